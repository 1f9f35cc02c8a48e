"""The protocol for a broken city.

Every device has a `rank` for each destination: what its table says the rest of the way costs.
A packet only ever moves to a better place, so it cannot loop.

- `transit` moves it a hop at a time. One device *leads* until it overhears a better place. It
  names the next building, then takes any better device, then searches ever wider rings.
- `search` is a ring's flood, and the news that floods back when it finds a way on.
- `routes` keeps what that taught, `budget` rations it, and `timing` says who speaks when.
- `ends` adds receipts and the source's retries, of which the later ones also `flood`.
- `wire` is the header, and `summary` what it means to all who hear it.
"""

from node.routing.resilient.end_to_end import Resilient

__all__ = ["Resilient"]
