import json
import stat
from dataclasses import replace

import pytest
from nacl.signing import SigningKey

from node.daemon.folder import NodeFolder, node_folder
from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX
from node.tables.bundle import sign_bundle
from node.wire.address import building_of

KEY = SigningKey(bytes(32))


def test_a_device_keeps_its_number_and_another_gets_its_own(tmp_path):
    endpoints = []
    for name in ("one", "one", "other"):
        with node_folder(tmp_path / name) as folder:
            endpoints.append(folder.endpoint_in(77))
    assert endpoints[0] == endpoints[1] != endpoints[2]
    assert set(map(building_of, endpoints)) == {77}
    assert stat.S_IMODE((tmp_path / "one").stat().st_mode) == 0o700


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "[" * 100_000,
        '{"format": 1, "device": 70000}',
        '{"format": 1, "device": Infinity, "building": 77}',
        json.dumps({"format": 1, "device": 1 << 24, "building": 77}),
    ],
    ids=range(6),
)
def test_a_damaged_number_is_refused_and_not_drawn_again(tmp_path, text):
    (tmp_path / "node.json").write_text(text)
    with pytest.raises(InputError, match="damaged"):
        NodeFolder(tmp_path).endpoint_in(77)
    assert (tmp_path / "node.json").read_text() == text


def test_a_folder_is_held_against_others_and_only_its_holder_clears_drafts(tmp_path):
    draft = tmp_path / f"{DRAFT_PREFIX}0-bundle"
    with node_folder(tmp_path):
        draft.touch()
        with pytest.raises(InputError, match="another node"), node_folder(tmp_path):
            pass
        assert draft.exists()
    with node_folder(tmp_path):
        assert not draft.exists()


@pytest.mark.parametrize(
    ("building", "serial", "key", "is_used"),
    [
        ("start", 3, KEY, True),
        ("start", 1, KEY, False),
        ("near", 3, KEY, False),
        ("start", 3, SigningKey(bytes([1] * 32)), False),
    ],
    ids=["newer", "older", "another building's", "another authority's"],
)
def test_only_a_sound_and_newer_saved_bundle_displaces_the_table(
    tmp_path, street, building, serial, key, is_used
):
    table = sign_bundle(replace(street.bundle("start"), serial=2), KEY)
    saved = sign_bundle(replace(street.bundle(building), serial=serial), key)
    (tmp_path / "table").write_bytes(table)
    NodeFolder(tmp_path).save(saved)
    signed, bundle = NodeFolder(tmp_path).newest(tmp_path / "table", KEY.verify_key)
    assert (signed, bundle.serial) == ((saved, 3) if is_used else (table, 2))
