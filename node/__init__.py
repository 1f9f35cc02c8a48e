"""One CityMesh device. Internal: the public API is the `citymesh` package.

Each folder imports only from those below it in this list:

- `daemon`: a router as a process, with its state folder and its bundle updates.
- `links`: the real links, UDP broadcast and the socket into a live run.
- `device`: a whole device as a state machine, and the trio actor that drives it.
- `access`: what a router does for phones: the hop to a guest, service discovery and geocast.
- `routing`: the protocols that move a packet between routers.
- `core`: what every state machine is built on: timers, actions, rate limits, a link and a clock.
- `tables`: what a device is told: its signed bundle, and the map for phones.
- `wire`: addresses, frames and datagrams.
- `support`: errors, files, retries, caches and signals.

`radio_range` says how far a radio reaches, and `telemetry` has the records of a live run. Nothing
here imports a numeric library, so it all runs on a router.
"""
