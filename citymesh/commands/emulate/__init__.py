"""The commands that emulate a city: `simulate`, `sweep`, a live `run`, the dashboard to `watch` it,
and the `demo`, which puts these together.
"""
