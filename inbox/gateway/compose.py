"""An e-mail as an Internet message (RFC 5322)."""

import hashlib
import re
from email import policy
from email.header import Header
from email.message import EmailMessage
from email.utils import formatdate

from inbox.crypto.identity import fingerprint
from inbox.gateway.message import Message
from inbox.support.text import date_of
from node.support.harmless import harmless_lines

_POLICY = policy.SMTP.clone(refold_source="none")
"""Parsing or refolding a header decodes the encoded words in it, line breaks and all."""


def compose(message: Message, key: bytes, mail_id: bytes, sender: str, date: float) -> bytes:
    """`message` has been checked, and `key` is its writer's. `sender` is the gateway's address."""
    subject = message.subject or f"A message from {message.name}"
    # The same from every gateway, so that a second copy can be told for one.
    name = hashlib.sha256(key + mail_id).hexdigest()[:32]
    mail = EmailMessage(_POLICY)
    for header, value in (
        ("From", _literal("From", f"{message.name} via CityMesh", r"[\w ]+") + f"\n <{sender}>"),
        ("To", message.address),
        ("Subject", _literal("Subject", subject, r"(?!.*=\?)[ -~]+")),
        ("Date", formatdate(date, usegmt=True)),
        ("Message-ID", f"<{name}@citymesh.invalid>"),
    ):
        mail.set_raw(header, value)
    lines = [*harmless_lines(message.text), "", "-- ", *_footer(message, key)]
    mail.set_content("\n".join(lines), cte="quoted-printable")
    return mail.as_bytes()


def _literal(header: str, text: str, plain: str) -> str:
    """What does not match `plain` goes as encoded words (RFC 2047), where it has no syntax."""
    if re.fullmatch(plain, text, re.ASCII):
        return text
    return Header(text, "utf-8", header_name=header).encode()


def _footer(message: Message, key: bytes) -> list[str]:
    lines = [
        "Sent through a gateway of CityMesh, an emergency network.",
        f"The sender gave the name {message.name}, which nobody has checked.",
        f"Their fingerprint is {fingerprint(key)}.",
    ]
    if written := date_of(message.written):
        lines.append(f"It was written at {written:%Y-%m-%d %H:%M} UTC, by their clock.")
    return [*lines, "Replies to this e-mail do not reach them."]
