"""The protocol of the CityMesh paper, as published.

`protocol` forwards a packet inside a `conduit` between waypoints, and `delay` says who speaks
first.
"""
