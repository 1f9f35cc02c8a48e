"""What the city's authority signs and a device holds.

A `bundle` has one building's routing `table` and its `neighbourhood` on the map. `tiles` are the
map that a router hands to phones, and `authority` has the keys that sign both.
"""
