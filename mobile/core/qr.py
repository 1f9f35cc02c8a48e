"""QR codes: drawing one, and finding them in a picture."""

import io
import warnings
from collections.abc import Sequence

import segno
from PIL import Image, ImageOps

MAX_PICTURE_BYTES = 40 << 20
LARGEST_SIDE = 2400


def modules(line: str) -> tuple[int, bytes]:
    """The length of the code's side, and a byte for each module: 0 for dark, 255 for light."""
    rows = [
        bytes(0 if it else 255 for it in row)
        for row in segno.make_qr(line, error="L").matrix_iter(border=4)
    ]
    return len(rows), b"".join(rows)


def codes_in_file(data: bytes) -> Sequence[str]:
    """The text of each code in a picture file. A file that is no picture has none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(
                io.BytesIO(data), formats=("PNG", "JPEG", "WEBP", "GIF", "BMP")
            ) as file:
                file.thumbnail((LARGEST_SIDE, LARGEST_SIDE))
                picture = Image.new("RGBA", file.size, "white")  # A clear background is white.
                picture.alpha_composite(file.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Warning):
        return []
    return _codes(picture.convert("L"))


def codes_in_frame(pixels: bytes, size: tuple[int, int]) -> Sequence[str]:
    """The text of each code in a camera's RGBA frame, whose rows may run upwards."""
    picture = Image.frombytes("RGBA", size, pixels).convert("L")
    return _codes(picture) or _codes(ImageOps.flip(picture))


def _codes(picture: Image.Image) -> Sequence[str]:
    try:
        import zxingcpp
    except ModuleNotFoundError:  # Android has a recipe only for this one.
        from pyzbar import pyzbar

        return [it.data.decode(errors="replace") for it in pyzbar.decode(picture)]
    return [it.text for it in zxingcpp.read_barcodes(picture)]
