"""Where a live run meets the wall clock and the network.

- `pace` ties virtual time to the wall clock.
- `server` is the TCP port for viewers and attached devices.
- `feed` is what viewers are sent, and `control` carries out what a connection asks.
"""
