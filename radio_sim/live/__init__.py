"""A live run: a whole city's routers and some of its people, in step with the wall clock.

From the bottom up, each importing only from those before it:

- `world` puts routers, phones, residents and a scenario's events into the engine's `World`.
- `observe` watches them from outside, and turns what it sees into telemetry.
- `town` wires those two together. Up to here there is only virtual time.
- `serve` meets the wall clock and the network: the run's pace, its socket and its viewers.
- `run` is the main loop, and returns a `report`.
"""
