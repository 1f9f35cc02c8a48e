"""What a person's device does on the network, as state machines with no I/O.

`client` is the guest of some router. It owns the other parts, and polls them:

- `mail_sender` gets the outbox into the recipients' inboxes.
- `mail_collector` fetches from the person's own inboxes, and `inbox_search` finds new ones.
- `sos_sender` talks to desks, and `email_sender` to gateways.
- `bulletin_fetcher` and `tile_fetcher` get alerts and the map from the router itself.

The last two have their own retry schedules. Requests to inboxes, desks and gateways are retried by
`inbox.rpc.client`.
"""
