import gzip
import json
import shutil
from pathlib import Path

import pytest

from tests.formats.renamed import in_todays_names

VERSIONS = sorted(it for it in Path(__file__).with_name("samples").iterdir() if it.is_dir())


@pytest.fixture(params=VERSIONS, ids=lambda it: it.name)
def kept(request):
    """One version's samples, only to be read."""
    return request.param


@pytest.fixture
def samples(kept, tmp_path):
    """A copy of them, as that version left them on a disk."""
    copy = shutil.copytree(kept, tmp_path / "samples")
    for packed in list(copy.rglob("*.sqlite.gz")):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    return copy


@pytest.fixture
def facts(kept):
    return json.loads((kept / "facts.json").read_bytes())


@pytest.fixture
def wire(kept):
    return in_todays_names(json.loads((kept / "wire.json").read_bytes()))
