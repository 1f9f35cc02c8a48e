"""What a router does for the phones near it.

A phone is a `guest`, and its router is the `host`. They `retransmit` each frame until it is
acknowledged. `discovery` finds a service for a guest, and `geocast` is the interface through which
a router takes alerts for its area.
"""
