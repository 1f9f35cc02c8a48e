"""Bulletins for everyone in an area: alerts, revoked keys, and new desks and gateways.

- `bulletin` is the signed format, in parts of one frame each. An `alert` is the body of one.
- `lifetime` has an alert's default and longest lifetime, and says how it counts down.
- `store` is the bulletins that a device holds. It checks signers, and refuses replays.
- `geocast` is a router's side. It keeps a store, and `rebroadcast` says when to repeat a part.
- `issuing` is the operator's side, which signs bulletins. A `sender` gets one into its area.
- `keys` makes delegated keys. `cap` reads Common Alerting Protocol files, through `xml_file`.
"""
