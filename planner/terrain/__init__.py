"""Access points on terrain: the SRRA+C problem of the paper on wireless mesh design over terrain.

- The model: `radios` (read from a `radio_file`), `region` (the cells to cover, and the dry land),
  and `propagation` with `diffraction` and `itm`.
- The backhaul's worth: `subgradient` as the paper estimates it, and `routing` exactly.
- `objective` joins that to the `coverage`, and charges its work to a `budget`.
- The searches: `direct` is the paper's. `search` is ours, and starts from the sites of `pool`.
- The result: `layout` makes the plan, `report` its figures and `plot` its picture.
"""
