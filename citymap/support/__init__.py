"""Small tools that know nothing of a city. The other folders, and the packages above, share them.

- Numbers: `kernels` (array types and numba), `random_streams`, and `area` (a box of degrees).
- Long jobs: `progress`, `memory` and `folder_lock`.
- Input and output: `compressed` files, `drawing` maps, and `harmless` text.
- `from_node` passes on what `planner` needs of `node`.
"""
