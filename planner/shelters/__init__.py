"""A budget of relays that joins the most people in shelters to the stations that still work.

`inputs` reads a `problem`. Every method picks a tree in a `graph`, whose edges are chains of relays
(`detours` finds those that go round water):

- `paper`: the published method, with its `steiner` locations, and its predecessor.
- `greedy`: a baseline.
- `best`: ours. It adds `junctions` as `candidates`, and alternates `anneal` and `knapsack`.

`solve` runs them. `network` finds what a method's relays really connect, and the order to install
them. `result` turns that into a plan, and `plot` draws it.
"""
