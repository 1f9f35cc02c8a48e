"""What every emulation runs on. Start with `world`, which sets up the rest.

- `layout` holds the links that a link model gives, and finds islands and paths over them.
- `failures` chooses the devices that go dark.
- `radio` is the shared medium: queues, back-off, loss and collisions. Its kernels are in `air`.
- `scheduler` is virtual time, and gives each actor its clock.
- `swarm` starts a real node, under its own actor, for each device of a world.
- `gc_thresholds` keeps Python's garbage collector from slowing a large run.
"""
