import zlib
from dataclasses import astuple, replace
from random import Random

import pytest
from nacl.signing import SigningKey

from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.tables.authority import read_public_key, write_public_key
from node.tables.bundle import BundleError, sign_bundle, verify_bundle
from node.tables.table import Table

KEY = SigningKey(bytes(32))


@pytest.fixture
def bundle(street):
    return replace(street.bundle("near", towards="corner"), services=b"inboxes")


def test_a_signed_bundle_opens_to_what_was_signed(bundle):
    opened = verify_bundle(sign_bundle(bundle, KEY), KEY.verify_key)
    for part in ("table", "neighbourhood"):
        assert tuple(map(list, astuple(getattr(opened, part)))) == astuple(getattr(bundle, part))
    assert replace(opened, table=bundle.table, neighbourhood=bundle.neighbourhood) == bundle


def test_a_bundle_altered_in_any_byte_is_refused(bundle):
    data = sign_bundle(bundle, KEY)
    for at in range(len(data)):
        altered = bytearray(data)
        altered[at] ^= 1 << at % 8
        with pytest.raises(BundleError):
            verify_bundle(bytes(altered), KEY.verify_key)


def test_a_bundle_cut_anywhere_or_extended_is_refused(bundle):
    data = sign_bundle(bundle, KEY)
    for wrong in [*(data[:length] for length in range(len(data))), data + b"\0"]:
        with pytest.raises(BundleError):
            verify_bundle(wrong, KEY.verify_key)


def test_a_bundle_signed_by_another_key_is_refused(bundle):
    with pytest.raises(BundleError, match="another authority"):
        verify_bundle(sign_bundle(bundle, SigningKey(b"x" * 32)), KEY.verify_key)


@pytest.mark.parametrize("body", [b"not zlib", zlib.compress(b"\x80"), zlib.compress(b"\x01")])
def test_signed_nonsense_is_refused(body):
    signed = b"CMSH\x01" + body
    with pytest.raises(BundleError, match="malformed"):
        verify_bundle(signed + KEY.sign(signed).signature, KEY.verify_key)


@pytest.mark.parametrize("change", [{"table": Table([1, 2], [3])}, {"building": 1}])
def test_a_signed_bundle_that_contradicts_itself_is_refused(bundle, change):
    with pytest.raises(BundleError, match="malformed"):
        verify_bundle(sign_bundle(replace(bundle, **change), KEY), KEY.verify_key)


def test_a_bundle_for_an_unknown_protocol_is_refused(bundle):
    with pytest.raises(BundleError, match="pigeon"):
        protocol_for(Context(1, replace(bundle, protocol="pigeon"), Random(0)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_public_key_that_an_editor_has_saved_again_still_reads(tmp_path, encoding):
    key, path = SigningKey.generate().verify_key, tmp_path / "authority.pub"
    write_public_key(path, key)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_public_key(path) == key
