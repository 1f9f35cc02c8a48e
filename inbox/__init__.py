"""What people use the mesh for: private mail (paper §3.1), alerts, calls for help and e-mail.

The package is internal: the public API is `citymesh`. Each layer imports only those below it:

- `services` opens the inbox, desk and gateway of a real router.
- `client` is a person's device: what it stores, and how it talks to the services.
- Four services run on routers. `mailbox` is an inbox, which holds sealed letters. `desk` takes
  calls for help, `gateway` sends e-mail and joins islands, and `alerts` carries signed bulletins
  to everyone in an area.
- `directory` reads a bundle's list of desks, gateways, shelters and delegated keys.
- `rpc` is encrypted requests and replies between a client and a service.
- `crypto` is identities, cards and sealed letters.
- `support` is the record encoding, SQLite, areas and safe text.
"""
