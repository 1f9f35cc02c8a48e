"""The table compiler: from buildings to a signed bundle for each building or zone.

`compiler` runs the stages, and chooses the tables by protocol:

- `landmark_tables` serves two. For `resilient` it runs a `landmark_search` over the `link_costs`,
  and for `anypath` an `anypath_search` over the `zone_links`.
- `paper_tables` finds the cheapest `paths`, and condenses each table with `ortc`.
"""
