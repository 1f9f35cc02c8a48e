"""What the `citymesh msg` commands that go online share."""

from argparse import Namespace

from citymesh.commands.shared.link_options import link_of
from inbox.client import ClientState, blocking
from node.links.choice import LINK_FLAGS, LinkChoice
from node.support.errors import InputError

KEPT = "{} stays in the outbox; see `citymesh msg status`"


def chosen_link(state: ClientState, flags: Namespace) -> LinkChoice | None:
    return blocking.chosen_link(state, link_of(flags))


def required_link(state: ClientState, flags: Namespace) -> LinkChoice:
    if (choice := chosen_link(state, flags)) is None:
        raise InputError(f"{blocking.UNLINKED}; give {LINK_FLAGS}")
    return choice
