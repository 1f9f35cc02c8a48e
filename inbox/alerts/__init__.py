"""Signed news for everyone in an area: alerts, revoked keys, and new desks and gateways.

- Each is a `bulletin` of a few frames, each of which is signed. An `alert` is the body of one.
- A `board` is what a device holds. It judges signers, refuses replays, and counts lifetimes down.
- `geocast` is a router's herald. It keeps a board, and `spreading` says when to repeat a frame.
- `posting` is the sender's side, and `cap` reads Common Alerting Protocol files.
"""
