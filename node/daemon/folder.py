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
from node.wire.address import DEVICE_BITS, IN_ZONE_BITS, endpoint, format_address

STATE_FORMAT = 1
FIRST_RANDOM_DEVICE = 1 << 16
"""The emulator numbers a building's devices from 1, and a real one may join them."""
FIRST_RANDOM_IN_ZONE = 1 << 8
"""The same within a zone, where the city has numbered ones."""

log = logging.getLogger(__name__)


def is_same_zone(one: Bundle, other: Bundle) -> bool:
    """Whether two bundles are for one router. One for a whole building is for any router there."""
    if not (one.zone and other.zone):
        return one.building == other.building
    ids = {one.zone.device_id, other.zone.device_id} - {""}
    return (one.building, one.zone.number) == (other.building, other.zone.number) and len(ids) < 2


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

    def endpoint_in(self, building: int, zone: int = 0) -> int:
        """Devices number themselves at random. Two of 80 in a building clash 1 time in 5,000.

        The number starts with that of the `zone`, if there is one. Once chosen, it never changes.
        """
        if self._home is None:
            in_zone = range(FIRST_RANDOM_IN_ZONE, 1 << IN_ZONE_BITS)
            numbers = in_zone if zone else range(FIRST_RANDOM_DEVICE, 1 << DEVICE_BITS)
            device = zone << IN_ZONE_BITS | secrets.choice(numbers)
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
        if zone and device >> IN_ZONE_BITS != zone:
            log.warning(
                "%s is older than this zone, and keeps its address, since cards may name it; "
                "if it holds no inbox or desk, give a new --state folder, which routes better",
                self.path,
            )
        return endpoint(building, device)

    def newest(self, table: Path, authority: VerifyKey) -> tuple[bytes, Bundle]:
        """The bundle in `table`, unless a later one for its zone has been saved here."""
        signed, bundle = read_bundle(table, authority)
        require_runnable(bundle)
        if (self.path / "bundle").exists():
            try:
                saved = read_bundle(self.path / "bundle", authority)
                require_runnable(saved[1])
            except InputError as error:
                log.warning("ignoring the saved bundle: %s", error)
            else:
                if is_same_zone(saved[1], bundle) and saved[1].serial >= bundle.serial:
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
