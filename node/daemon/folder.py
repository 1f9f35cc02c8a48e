"""A router's `--state` folder.

    node.json   the device's number, which must outlive a reboot because cards name it
    bundle      the newest bundle that it has been sent, if any
    alerts      what its geocast keeps

Services keep their own files beside these.
"""

import json
import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from nacl.signing import VerifyKey

from node.routing.registry import require_runnable
from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX, flush_to_disk, make_private_folder, replacing
from node.support.folder_lock import held
from node.support.versions import refuse_newer
from node.tables.bundle import Bundle, read_bundle
from node.wire.address import DEVICE_BITS, endpoint, format_address

STATE_FORMAT = 1
FIRST_RANDOM_DEVICE = 1 << 16
"""The emulator numbers a building's devices from 1, and a real one may join them."""

log = logging.getLogger(__name__)


class StateFile:
    """A small file that is often replaced whole, by the one node that holds its folder.

    Its draft has one name. pathlib interns each new one, and that costs a node 0.7 MiB in the end.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, path.parent
        self._draft = path.with_name(f"{DRAFT_PREFIX}{path.name}")

    def read(self) -> bytes | None:
        return self._path.read_bytes() if self._path.exists() else None

    def write(self, data: bytes) -> None:
        try:
            self._draft.write_bytes(data)
            flush_to_disk(self._draft)
            self._draft.replace(self._path)
            flush_to_disk(self._folder)
        finally:
            self._draft.unlink(missing_ok=True)


class _Home(NamedTuple):
    building: int
    device: int


class NodeFolder:
    """The files that a router keeps from one start to the next.

    Raises `InputError` for a folder that a later version has used.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.alerts = StateFile(path / "alerts")
        self._file = path / "node.json"
        self._home = self._read() if self._file.exists() else None

    def endpoint_in(self, building: int) -> int:
        """Devices number themselves at random. Two of 80 in a building clash 1 time in 5,000."""
        if self._home is None:
            device = FIRST_RANDOM_DEVICE + secrets.randbelow(
                (1 << DEVICE_BITS) - FIRST_RANDOM_DEVICE
            )
            stored = {"format": STATE_FORMAT, "device": device, "building": building}
            with replacing(self._file) as draft:
                draft.write_text(json.dumps(stored) + "\n")
            self._home = _Home(building, device)
        home, device = self._home
        if home != building:
            raise InputError(
                f"{self.path} belongs to a node in building {format_address(home)}, where cards "
                f"may name it, and --table is for {format_address(building)}; "
                "give that building's table, or a new --state folder"
            )
        return endpoint(building, device)

    def newest(self, table: Path, authority: VerifyKey) -> tuple[bytes, Bundle]:
        """The bundle in `table`, unless a later one for its building has been saved here."""
        signed, bundle = read_bundle(table, authority)
        require_runnable(bundle)
        if (self.path / "bundle").exists():
            try:
                saved = read_bundle(self.path / "bundle", authority)
                require_runnable(saved[1])
            except InputError as error:
                log.warning("ignoring the saved bundle: %s", error)
            else:
                if saved[1].building == bundle.building and saved[1].serial >= bundle.serial:
                    return saved
        return signed, bundle

    def save(self, signed: bytes) -> None:
        with replacing(self.path / "bundle") as draft:
            draft.write_bytes(signed)

    def _read(self) -> _Home:
        try:
            stored = json.loads(self._file.read_bytes())
            refuse_newer(self._file, stored["format"], STATE_FORMAT)
            home = _Home(int(stored["building"]), int(stored["device"]))
            if stored["format"] == STATE_FORMAT and 0 < home.device < 1 << DEVICE_BITS:
                return home
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            pass
        raise InputError(f"{self._file} is damaged; restore it from a copy")


@contextmanager
def node_folder(path: Path) -> Iterator[NodeFolder]:
    """Made if need be, and held against other nodes."""
    make_private_folder(path)
    with held(path, f"another node is using {path}; give each its own --state"):
        folder = NodeFolder(path)
        for draft in path.glob(f"{DRAFT_PREFIX}*"):  # Left by a power cut.
            draft.unlink()
        yield folder
