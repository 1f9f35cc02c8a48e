"""What every layer of `inbox` builds on.

- `records` is the one encoding for what is sent, signed or stored.
- `database` is a versioned SQLite file, which also counts running time.
- `area` is circles and polygons on the Earth.
- `text` limits names and messages, and makes them safe to show.
- `needs` lists what a call for help may say.
"""
