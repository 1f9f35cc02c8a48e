"""Long-lived keys. A person, and an inbox too, is an Ed25519 key and nothing else."""

import hashlib
import re
from typing import TYPE_CHECKING, Annotated

from nacl.exceptions import CryptoError
from nacl.public import Box, PublicKey
from nacl.signing import SigningKey, VerifyKey

from inbox.support.records import InvalidData

if TYPE_CHECKING:  # A plain relay is spared SQLite's memory.
    from inbox.support.database import Database

Key = Annotated[bytes, 32]
Signature = Annotated[bytes, 64]
SIGNATURE_BYTES = 64
PASS_BYTES = 8
"""A pass can be short, since it can only be guessed at over the air, one datagram a guess."""


class Identity:
    """The secret key of a person or a service, for signing and for key agreement."""

    def __init__(self, seed: bytes) -> None:
        self._signing = SigningKey(seed)
        self.key = bytes(self._signing.verify_key)
        self._agreeing = self._signing.to_curve25519_private_key()

    @staticmethod
    def new_seed() -> bytes:
        return bytes(SigningKey.generate())

    def sign(self, purpose: str, data: bytes) -> bytes:
        return self._signing.sign(_labelled(purpose, data)).signature

    def box_with(self, other: PublicKey) -> Box:
        try:
            return Box(self._agreeing, other)
        except CryptoError as error:
            raise InvalidData("not a key") from error

    def pass_for(self, other: bytes, owner: bytes, inbox: bytes) -> bytes:
        """The token that shows `owner`'s inbox that mail is from a contact, but not from which.

        The owner and the contact get the same bytes, each by giving the other's key as `other`.
        """
        secret = self.box_with(agreement_key(other)).shared_key()
        label = _labelled("pass", owner + inbox)
        return hashlib.blake2b(label, key=secret, digest_size=16).digest()[:PASS_BYTES]


def stored_identity(database: "Database") -> Identity:
    """A service's identity, from its table `identity`. It is made at the first start."""
    if database.value("SELECT seed FROM identity") is None:
        database.write(
            "INSERT INTO identity SELECT ? WHERE NOT EXISTS (SELECT 1 FROM identity)",
            Identity.new_seed(),
        )
    return Identity(database.value("SELECT seed FROM identity"))


def verify(key: bytes, purpose: str, data: bytes, signature: bytes) -> None:
    try:
        VerifyKey(key).verify(_labelled(purpose, data), signature)
    except CryptoError as error:
        raise InvalidData(f"a forged {purpose}") from error


def agreement_key(key: bytes) -> PublicKey:
    try:
        return VerifyKey(key).to_curve25519_public_key()
    except CryptoError as error:
        raise InvalidData("not a key") from error


def fingerprint(key: bytes) -> str:
    """What two people compare to be sure of each other."""
    return hashlib.sha256(key).digest()[:16].hex("-", 2)


def as_fingerprint(text: str) -> str | None:
    """The fingerprint that `text` spells, in either case and with any spacing."""
    digits = re.sub(r"[\s:-]", "", text)
    return bytes.fromhex(digits).hex("-", 2) if re.fullmatch("[0-9a-fA-F]{32}", digits) else None


def _labelled(purpose: str, data: bytes) -> bytes:
    """So that nothing signed for one purpose passes for another."""
    return f"citymesh {purpose} 1\0".encode() + data
