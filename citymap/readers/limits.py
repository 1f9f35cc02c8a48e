"""How large a map may be. Each limit is far above real use, and is checked while unpacking."""

import bz2
import gzip
import io
from typing import IO

from citymap.readers.footprints import MapError
from citymap.support.compressed import UNPACKING_ERRORS

MAX_FILE_BYTES = 4 << 30
"""Also once unpacked."""
MAX_RATIO, ANY_RATIO_BYTES = 200, 32 << 20
"""Maps pack to a thirtieth at best. What is small once unpacked may have any ratio."""
MAX_NESTED_ARCHIVES = 3
MAX_MEMBERS = 10_000
_CHUNK_BYTES = 1 << 22
_GZIP, _BZIP2 = b"\x1f\x8b", b"BZh"


def require_size(size: int, packed_size: int | None = None) -> None:
    if size > MAX_FILE_BYTES:
        raise MapError(f"is over {MAX_FILE_BYTES >> 30} GiB", "cut one city out of it first")
    if packed_size is not None and size > max(ANY_RATIO_BYTES, MAX_RATIO * packed_size):
        cause = f"unpacks to over {MAX_RATIO} times its size, which no map does"
        raise MapError(cause, "check where it came from, or unpack it yourself")


def unpacked(content: bytes) -> bytes | None:
    """None unless it is gzip or bzip2."""
    if not content.startswith((_GZIP, _BZIP2)):
        return None
    opener = gzip.open if content.startswith(_GZIP) else bz2.open
    whole = io.BytesIO()
    try:
        with opener(io.BytesIO(content)) as stream:
            copy_within_limits(stream, whole, len(content))  # type: ignore[arg-type]
    except UNPACKING_ERRORS as error:
        raise MapError.damaged(error) from error
    return whole.getvalue()


def copy_within_limits(source: IO[bytes], target: IO[bytes], packed_size: int) -> None:
    while chunk := source.read(_CHUNK_BYTES):
        target.write(chunk)
        require_size(target.tell(), packed_size)
