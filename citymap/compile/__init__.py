"""The table compiler: from buildings to a signed bundle for each.

`compiler` runs the stages, and chooses the tables by protocol:

- `resilient_tables` runs a `landmark_search` over the `link_costs`.
- `paper_tables` finds the cheapest `paths`, and condenses each table with `ortc`.
"""
