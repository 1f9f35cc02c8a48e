"""A person's device: their mail, alerts, calls for help, e-mail and map.

From the bottom up:

- `store` is all that the person keeps, in one SQLite file. It can be used with no network.
- `folder` opens that file, and `backup` moves it to another phone.
- `protocol` is the `Client`, a state machine that does the network's side with no I/O.
- `session` puts a client on a real link, and `blocking` does so for one blocking function call.
"""

from inbox.client.protocol.client import Client
from inbox.client.store.outbox import State
from inbox.client.store.schema import LAYOUT
from inbox.client.store.state import ClientState

__all__ = ["LAYOUT", "Client", "ClientState", "State"]
