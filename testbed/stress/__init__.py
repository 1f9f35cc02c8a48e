"""Real processes under stress, on a `testbed.rig`. Tests run each briefly, and benchmarks in full.

- `lossy_line` sends mail over hops that lose frames.
- `inbox_crashes` kills an inbox under load.
- `junk_flood` sends a node junk, and measures its memory.
"""
