"""`citymesh msg email`, and the e-mails in `msg status`."""

import time
from argparse import Namespace
from contextlib import suppress

from citymesh.commands.resident.online import KEPT, required_link
from citymesh.commands.shared import terminal
from citymesh.commands.shared.terminal import UNFINISHED, complain, show
from inbox.client import ClientState, folder
from inbox.client.blocking import go_online
from inbox.client.store.emails import Email, EmailState
from inbox.support.database import StorageError
from inbox.support.text import MAX_TEXT_BYTES

WARNING = "e-mail is not private: the gateway, and mail servers after it, can read it"
_MEANINGS = {
    EmailState.QUEUED: "no gateway has it yet",
    EmailState.HELD: "it has not left yet; `citymesh msg read` asks again, and `status` shows",
    EmailState.SENT: "the gateway's mail server has accepted it; no reply can reach you here",
    EmailState.FAILED: "it will not be tried again",
    EmailState.EXPIRED: "no longer tried, and not known to have left",
}


def email(flags: Namespace) -> int:
    text = terminal.text_or_input(flags.text, MAX_TEXT_BYTES)
    with folder.opened(flags.state) as state:
        choice, name = required_link(state, flags), state.profile.card.name
        number = state.emails.write(flags.address, flags.subject, text, name, int(time.time()))
        complain(WARNING)
        with terminal.if_interrupted(KEPT.format("the e-mail")):
            outcome = go_online(state, choice, flags.timeout, lambda it: it.until_emailed(number))
        sent = state.emails.by_id(number)
        words = f"{sent.state.capitalize()}: {_MEANINGS[sent.state]}"
        if sent.state is EmailState.HELD and sent.note:
            words += f"\n({sent.note})"
        show(_record(state, sent) | {"warning": WARNING}, words, flags.json)
        if sent.state is EmailState.QUEUED:
            cause = outcome.client.disk_trouble or outcome.trouble or sent.note
            is_known = outcome.client.email_sender.gateways
            cause = cause or ("no gateway has answered" if is_known else "no gateway is known here")
            complain(f"still queued: {cause}; every `citymesh msg read` tries again")
        elif sent.state is EmailState.FAILED:
            complain(f"{sent.note}; check the address, and write again")
    return 0 if sent.state in (EmailState.HELD, EmailState.SENT) else UNFINISHED


def status_view(state: ClientState) -> tuple[list[dict[str, object]], list[str]]:
    """The JSON records, and the lines under their own heading. Both are empty with no e-mail."""
    with suppress(StorageError):
        state.emails.expire()
    records = [_record(state, it) for it in state.emails.all()]
    lines = ["E-mail:"] if records else []
    for it in records:
        start = terminal.preview(str(it["subject"] or it["text"]))
        note = f" ({it['note']})" if it["note"] else ""
        lines.append(f"  {it['state']:12}  to {it['to']}{note}: {start}")
    return records, lines


def _record(state: ClientState, sent: Email) -> dict[str, object]:
    message, is_placed = state.emails.message(sent), sent.state is not EmailState.QUEUED
    return {
        "id": sent.id,
        "to": message.address,
        "subject": message.subject,
        "text": message.text,
        "state": sent.state,
        "gateway": sent.gateway.name if sent.gateway and is_placed else None,
        "note": sent.note,
        "gateway_can_read": True,
    }
