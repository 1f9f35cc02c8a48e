"""The city's Ed25519 keys, and the one-line files that hold them."""

import hashlib
import re
from pathlib import Path

from nacl.signing import SigningKey, VerifyKey

from node.support.errors import InputError
from node.support.files import replacing
from node.support.versions import refuse_newer, refuse_newer_line

KEY_FORMAT = 1
_LINE = re.compile(rb"(?i)citymesh-authority-(public|secret) (\d{1,6}) (\S+)")
_MAX_FILE_BYTES = 1024
_CITY = "CITYMESH-CITY"


def fingerprint(key: VerifyKey) -> str:
    """A name for the key that two people can compare aloud."""
    return hashlib.sha256(bytes(key)).digest()[:16].hex(" ", 2)


def write_public_key(path: Path, key: VerifyKey) -> None:
    _write(path, "public", bytes(key), 0o666)


def write_secret_key(path: Path, key: SigningKey) -> None:
    _write(path, "secret", bytes(key), 0o600)


def read_public_key(path: Path) -> VerifyKey:
    return VerifyKey(_read(path, "public"))


def read_secret_key(path: Path) -> SigningKey:
    return SigningKey(_read(path, "secret"))


def _write(path: Path, kind: str, key: bytes, mode: int) -> None:
    with replacing(path, mode) as draft:
        draft.write_text(f"citymesh-authority-{kind} {KEY_FORMAT} {key.hex()}\n")


def _read(path: Path, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            # Without its zero bytes, ASCII that was saved as UTF-16 reads the same.
            text = file.read(_MAX_FILE_BYTES).replace(b"\0", b"")
    except OSError as error:
        raise InputError(
            f"cannot read the authority's {kind} key {path}: {error.strerror}; put it back there"
        ) from error
    return _key_in(text, kind, str(path))


def _key_in(text: bytes, kind: str, name: str) -> bytes:
    """Whatever stands before or after its line, such as a note, is passed over."""
    line = _LINE.search(text)
    if line is None or line[1].decode().lower() != kind:
        raise InputError(f"{name} is not an authority's {kind} key; use the one that `build` wrote")
    refuse_newer(name, int(line[2]), KEY_FORMAT)
    if int(line[2]) != KEY_FORMAT or not re.fullmatch(rb"(?i)[0-9a-f]{64}", line[3]):
        raise InputError(f"the key in {name} is damaged; restore it from a copy")
    return bytes.fromhex(line[3].decode())


def city_line(key: VerifyKey) -> str:
    """For a QR code on a poster."""
    return f"{_CITY}:{bytes(key).hex().upper()}"


def read_city_line(text: str) -> VerifyKey:
    """That line, or what an `authority.pub` holds."""
    if _LINE.match(line := text.strip().encode(errors="replace")):
        return VerifyKey(_key_in(line, "public", "this code"))
    refuse_newer_line(text, _CITY)
    found = re.fullmatch(rf"(?i)\s*{_CITY}:([0-9a-f]{{64}})\s*", text)
    if found is None:
        raise InputError("this is not a city's code; scan the one on a CityMesh poster")
    return VerifyKey(bytes.fromhex(found[1]))
