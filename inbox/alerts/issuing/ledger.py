"""Files of signed bulletins: a city's ledger of what it has issued, and what `alert -o` saves."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from nacl.signing import VerifyKey

from inbox.alerts.alert import Alert, unpack_alert
from inbox.alerts.bulletin import Head, Subject, open_part
from node.support.errors import InputError
from node.support.files import replacing

BULLETINS_FORMAT = 1
MAX_FILE_BYTES = 32 << 20


class City(Protocol):
    """The city that bulletins are signed for: its folder, and its authority's public key."""

    @property
    def path(self) -> Path: ...

    @property
    def authority(self) -> VerifyKey: ...


class Signed(NamedTuple):
    """A whole bulletin with valid signatures: its header, its frames' parts, and its body."""

    head: Head
    parts: Sequence[bytes]
    body: bytes
    cap: str = ""
    """The name of the CAP message that it came from."""

    @property
    def id(self) -> str:
        return self.head.topic.hex()

    @property
    def alert(self) -> Alert:
        return unpack_alert(self.body)


def write_bulletins(path: Path, bulletins: Sequence[Signed]) -> None:
    stored = [{"cap": it.cap, "parts": [part.hex() for part in it.parts]} for it in bulletins]
    with replacing(path) as draft:
        draft.write_text(json.dumps({"format": BULLETINS_FORMAT, "bulletins": stored}) + "\n")


def read_bulletins(path: Path, city: City) -> list[Signed]:
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(MAX_FILE_BYTES))
        if (version := int(stored["format"])) == BULLETINS_FORMAT:
            return [
                verified(list(map(bytes.fromhex, it["parts"])), city, str(it["cap"]))
                for it in stored["bulletins"]
            ]
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is damaged, or holds no bulletins signed for {city.path}; get a good copy"
        ) from None
    raise InputError(f"{path} has format {version}; upgrade CityMesh to read it")


def verified(signed: Sequence[bytes], city: City, cap: str) -> Signed:
    parts = [open_part(it, bytes(city.authority)) for it in signed]
    if [it[:2] for it in parts] != [(parts[0].head, at) for at in range(parts[0].head.parts)]:
        raise ValueError("parts that do not make a whole")
    head, body = parts[0].head, b"".join(it.data for it in parts)
    if head.subject == Subject.ALERT:
        unpack_alert(body)
    return Signed(head, signed, body, cap)
