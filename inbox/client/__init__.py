"""A person's side of the mail.

What is kept, in one SQLite file (`schema`), and can be used with no network:

- `state` joins the `profile` (keys, card and inboxes), the `people`, the `outbox`, and what has
  been `received`; `groups` and `threads` of those; the `sos`, `emails` and `notices`; and an app's
  `settings`. `spare` keeps the urgent ones in memory while the disk fails.
- `folder` opens that file, and `backup` moves it to another phone.

What happens on the network, as a state machine:

- `machine` is the `Client`. It is a guest of some router, and makes its calls through the
  `rpc`. `sending` empties the outbox, `collecting` visits its own inboxes, and `seeking`
  finds new ones. `calling` talks to desks, `emailing` to gateways, and `listening` and `mapping`
  to its router.
- `session` puts a client on a real link, and `outings` does so for one blocking call.
"""

from inbox.client.protocol.client import Client
from inbox.client.store.outbox import State
from inbox.client.store.schema import LAYOUT
from inbox.client.store.state import ClientState

__all__ = ["LAYOUT", "Client", "ClientState", "State"]
