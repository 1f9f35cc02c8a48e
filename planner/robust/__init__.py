"""The most users within a budget, on a network that survives the loss of any one node.

After Chen, Chekuri and Klabjan, *Topology Formation for Wireless Mesh Network Planning*.

- `inputs` reads the sites, `reach` links them, and `problem` states the task as a graph.
- `usable` sets aside the sites that no plan could hold.
- `choosing` runs a method, and `infeasible` says why there is no plan.
- `gsr` and `rounding` are the paper's method.
- `best` is ours: `search` drives the `moves` on a `draft`, which buy their `paths`.
- `exact` is the integer program, and the bound. Its cuts come from `flows`.
- `layout` turns the chosen sites into a plan, and `plot` draws it.
"""
