"""One simulation: packets between random pairs of devices, and what became of them.

- `settings` says what to simulate, with one of the `protocols` or a researcher's own `rules`.
- `setup` makes the world and draws the pairs. `simulation` sends their packets, and returns a
  `result`.
- An `observer` watches from outside: `metrics` counts, `trace` writes every event, and `journey`
  follows one packet for the `plot`.
"""
