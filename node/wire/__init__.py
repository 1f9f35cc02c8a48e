"""What crosses the air. Released devices read it, so none of it may change.

`address` numbers buildings and devices. `frames` has packets and routed frames, `local` the frames
that go one hop only, and `datagram` the ports inside a packet's payload.
"""
