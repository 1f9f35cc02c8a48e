"""The dashboard. Internal: the public API is the `citymesh` package.

It runs on asyncio in a process of its own, and knows a run only by its `node.telemetry`.

- `app` lays out the `widgets`, and turns keys into commands. `driver` reads the terminal.
- `sources` connects to a live run, and `replay` plays a recording. Both yield the same records.
- `model` is the run's state, built from those records. `atlas` holds its map as arrays.
- `painter` draws the part of the map that is in the `viewport` on a braille `canvas`.
- `palette` has the colours and marks, and `formatting` writes numbers.
"""

import os

# Textual reads this as it is imported. By default it waits 100 ms to tell Esc from an arrow key.
os.environ.setdefault("ESCDELAY", "25")
