"""A delegated key: its secret file, and the line by which the services file names it."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

from nacl.signing import SigningKey

from inbox.crypto.identity import agreement_key
from inbox.support.records import InvalidData
from node.support.errors import InputError
from node.support.versions import refuse_newer_line
from node.tables.authority import write_secret_key

_PREFIX = "CITYMESH-KEY:"


def make_key(path: Path) -> bytes:
    """Returns its public half. The file has the form of an authority's."""
    if path.exists():
        raise InputError(f"{path} exists, and may be a key in use; choose another name")
    key = SigningKey.generate()
    write_secret_key(path, key)
    return bytes(key.verify_key)


def key_line(key: bytes) -> str:
    return _PREFIX + (key + hashlib.sha256(key).digest()[:2]).hex().upper()


def read_key_line(line: str) -> bytes:
    letters = re.sub(r"\s", "", line).upper()
    refuse_newer_line(letters, _PREFIX[:-1])
    if re.fullmatch(rf"{_PREFIX}[0-9A-F]{{68}}", letters):
        key = bytes.fromhex(letters.removeprefix(_PREFIX))[:32]
        with suppress(InvalidData):
            if key_line(key) == letters and agreement_key(key):
                return key
    raise InputError(
        f"this is not a whole key; copy the line from `citymesh services key`, which starts with "
        f"{_PREFIX}"
    )
