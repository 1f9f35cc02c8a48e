"""The default protocol, which finds its way round breaks that the map does not show.

Every device has a `rank` for each destination: what its table says the rest of the way costs. A
packet only ever moves to a lower rank, so it cannot loop.

- `hop_by_hop` moves a packet one hop at a time. The device that has it is its *forwarder*, until it
  overhears the packet at a lower rank.
- `forwarding` is what a forwarder tries: it offers the packet to the next buildings in its table,
  then to any neighbour of lower rank, and then searches ever wider rings.
- `ring_search` floods one ring. A *progress acknowledgement* floods back when it finds a way on.
- `end_to_end` adds receipts and the source's retries. The later retries also go by a
  `directed_flood`, which no forged frame can stop.
- `packet_state` is what a device knows of one packet, and `route_cache` what it has learnt of its
  neighbours and of detours.
- `timing` says who speaks when, and `rate_limits` how often.
- `header` is the wire format, and `frame_summary` a decoded frame that its receivers share.
"""

from node.routing.resilient.end_to_end import Resilient

__all__ = ["Resilient"]
