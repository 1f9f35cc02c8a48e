"""An e-mail on its way to a gateway. Both ends check it by the same rules."""

import re
from typing import Annotated, NamedTuple

from inbox.support import records
from inbox.support.records import InvalidData
from inbox.support.text import encode_text, is_name
from node.support.errors import InputError
from node.support.harmless import harmless_lines

MAX_ADDRESS_BYTES, MAX_SUBJECT_BYTES, SALT_BYTES = 254, 200, 16
_ATOM, _LABEL = r"[\w#$&'*+/=^`{}~-]+", r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"
_ADDRESS = re.compile(rf"(?ai)(?=.{{1,64}}@){_ATOM}(?:\.{_ATOM})*@(?:{_LABEL}\.)+(?=[a-z]){_LABEL}")
"""RFC 5321's dot-string, less % ! | and ?, which can name a route, a pipe or an encoded word."""


class Message(NamedTuple):
    """An e-mail as its sender wrote it."""

    salt: Annotated[bytes, SALT_BYTES]
    """So that the same words, written twice, are two e-mails."""
    address: str
    subject: str
    text: str
    name: str
    """The sender's own word for it."""
    written: int
    """Unix time by the sender's clock."""


def check_address(address: str) -> None:
    if len(address) > MAX_ADDRESS_BYTES or not _ADDRESS.fullmatch(address):
        raise InputError(
            f"{address[:80]!r} is not one plain e-mail address; "
            "give it as name@example.org, in ASCII"
        )


def check_message(message: Message) -> None:
    check_address(message.address)
    subject = message.subject
    if harmless_lines(subject) != [subject] or len(subject.encode()) > MAX_SUBJECT_BYTES:
        raise InputError(
            f"a subject is one line of up to {MAX_SUBJECT_BYTES} bytes, with no control codes; "
            "change it"
        )
    encode_text(message.text)


def open_message(packed: bytes) -> Message:
    message = records.unpack(Message, packed)
    try:
        check_message(message)
    except InputError as error:
        raise InvalidData("an unfit address, subject or text") from error
    if not is_name(message.name):
        raise InvalidData("an unfit name")
    return message
