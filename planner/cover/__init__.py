"""The fewest mesh nodes that cover an area, after *Deploying Mesh Nodes under Non-Uniform
Propagation*, whose sections the comments cite.

- In: `region` is the area, `places` its candidate sites and targets, `signal` (with `rays`) the
  estimate for each link, and `link_file` the signals that a user gives. `inputs` gathers
  them into a `study`.
- `problem` is the graph that results. `assignment` says which node serves which target, `backbone`
  joins nodes up, and `feasible` explains what cannot be done.
- Methods: `paper`, `discs` and `best` (with `anneal`). `bound` says how few nodes might do.
- Measure-and-Place: `rounds` is the routine, and `survey` the crew's folder of sheets.
- Out: `layout` makes the plan, `plot` its picture.
"""
