"""Benchmarks of mail, alerts and calls for help.

- In virtual time: `town` runs mail through many seeds of faults, and `rebuild` through a change of
  map. `alerts` measures an alert's spread, and `sos` calls for help on a busy mesh.
- With real processes: `line` sends mail over lossy hops, and `crashes` keeps killing an inbox.
"""
