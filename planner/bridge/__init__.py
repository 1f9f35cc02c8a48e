"""Relays that join a city's islands.

`paper` is the published method, which goes round water by `roads`. Ours is `spans`, made smaller
by `rework`, and moved to better places by `siting`. Each gives bare positions. `backbone` finds
the links between them, `budget` the best few, and `order` which to install first. `planning`
joins the steps. `gaps` picks the devices that the tables should know of, and `installed` adds
the relays that stand already.

Under the urban radio or measured links, `hops` says which hops are likely, and `streets` chains
them, in place of `spans`, `rework` and `siting`.
"""
