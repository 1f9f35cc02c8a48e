"""What a live run puts into the engine's `World`. None of it knows that it is being watched.

- `routers` runs a real router on each device, with inboxes and a power switch.
- `wifi` joins phones, and real processes that have attached, to those routers.
- `residents` walk about, write to each other and call for help.
- `drills` signs and sends the run's own alerts, and `desks` answers its calls for help.
- A `scenario` is the TOML file that says who is there and what happens. `events` carries it out.
"""
