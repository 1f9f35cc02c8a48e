"""One CityMesh device. Internal: the public API is the `citymesh` package.

From the outside in:

- `actor` is the trio task. It joins a `Node` to the two seams in `link`: a link and a clock.
- `device` is the `Node`. It turns bytes into frames (`frames`) once, and counts what it drops.
- `forwarding` is the seam for protocols: `resilient`, `paper` and `flood` are behind it.
- `bundle` is all that a device is told: a `table` and a `neighbourhood`, signed by the
  `authority`, in terms of the grid's `address`es.
- `router` is a `Node` that also takes `datagram`s for its services and its `geocast`. Its `host`
  serves each phone's `guest`, in `local` frames.
- `daemon` is a router as a process, with its `folder`, its `udp` or `attach` link, and `update`s.

Nothing here imports a numeric library, so it all runs on a router.
"""
