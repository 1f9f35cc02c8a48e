"""The finished tiles of a download, in a folder beside its map until the map is whole."""

import re
import time
from contextlib import suppress
from pathlib import Path

from node.support.files import replacing

FRESH_S = 7 * 86_400
_ENDING = ".tile"


class TileStore:
    """The folder of finished tiles, from which a failed download resumes.

    A tile's key is hexadecimal. A quarter's key is its parent's and one more digit.
    """

    def __init__(self, output: Path) -> None:
        self.folder = output.with_name(f"{output.name}.partial")
        oldest = time.time() - FRESH_S
        self.earlier = {path.stem for path in self._files() if path.stat().st_mtime > oldest}
        self.split_earlier = {key[:end] for key in self.earlier for end in range(len(key))}

    def path(self, key: str) -> Path:
        return self.folder / f"{key}{_ENDING}"

    def save(self, key: str, pbf: bytes) -> None:
        self.folder.mkdir(exist_ok=True)
        with replacing(self.path(key)) as draft:
            draft.write_bytes(pbf)

    def clear(self) -> None:
        """Whatever else is in the folder stays."""
        for path in self._files():
            path.unlink()
        with suppress(OSError):
            self.folder.rmdir()

    def _files(self) -> list[Path]:
        found = self.folder.glob(f"*{_ENDING}")
        return [path for path in found if re.fullmatch("[0-9a-f]{16,}", path.stem)]
