"""People writing to each other in a small town where everything goes wrong, from a seed.

Routers, inboxes and phones are the product's own code, under its own actor, on the emulated radio.

- `maps` says where the routers stand. `town` joins the `devices` to the radio. Each runs as a
  `process` that can be cut off at any moment, on a `disk` that can fail.
- `story` is what the people do, and `faults` is what is done to them.
- `ledger` watches every commit, and so knows the truth. It checks each change as it happens, and
  `checks` has what must hold once the town has healed. `totals` adds the seeds up.
- `rebuild` takes a town from one to the other of two `map_versions`.
"""
