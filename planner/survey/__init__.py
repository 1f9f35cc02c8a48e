"""How a city's devices fall into islands (CityMesh paper, §3.2), and what holds those together.

`surveying` counts the islands, `critical` finds what each building's loss cuts off, and `plot`
draws them.
"""
