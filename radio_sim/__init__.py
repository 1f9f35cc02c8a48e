"""The emulator. Internal: the public API is the `citymesh` package.

From the bottom up, each folder importing only from those before it:

- `engine` sets up a `World` (devices, links, failures, the radio and virtual time), and runs a real
  node on each device. Which devices hear each other comes from a link model in `citymap.radio`.
- `gpsr`, beside it, is a baseline protocol that only the emulator can run.
- `experiment` is `citymesh simulate`: it sends packets between random pairs, and measures them.
- `sweep` runs a grid of experiments. `live`, beside it, is `citymesh run`: a whole town with
  residents, in step with the wall clock.
"""
