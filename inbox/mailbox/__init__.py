"""An inbox: the service on a router that holds sealed letters until their owners collect them.

The `service` answers requests, `partial_letters` gathers fragments, the `store` keeps accounts and
mail on disk, and `quotas` says what fits.
"""

from inbox.mailbox.service import Mailbox
from inbox.mailbox.store import LAYOUT, MailStore

__all__ = ["LAYOUT", "MailStore", "Mailbox"]
