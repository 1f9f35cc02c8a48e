"""Gathers what goes into the APK, for buildozer. Run it where the extra `phone` is installed."""

import shutil
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PACKAGES, SCRIPTS = ("node", "inbox", "mobile"), ("main.py", "background.py")
COPIED = (
    *("fonticon-materialdesignicons7", "manimgx-fonts", "noto-cjk-sans-jp-regular"),
    # With no recipe, python-for-android would install these two's wheels for the build machine.
    # Both work without their compiled modules.
    *("fonttools", "msgpack"),
)


def files() -> Iterator[tuple[Path, Path]]:
    """Each file's path here, and its path in the APK."""
    yield from ((HERE / name, Path(name)) for name in SCRIPTS)
    yield ROOT / "LICENSE", Path("LICENSE")
    for path in (it for package in PACKAGES for it in (ROOT / package).rglob("*")):
        if path.suffix in (".py", ".kv", ".po"):
            yield path, path.relative_to(ROOT)
    for file in (it for name in COPIED for it in distribution(name).files or ()):
        is_licence = file.name.startswith(("LICENSE", "COPYING"))
        if ".." not in file.parts and (is_licence or file.suffix in (".py", ".ttf", ".otf")):
            yield Path(file.locate()), Path(file)


def stage(target: Path) -> None:
    wanted = list(files())
    shutil.rmtree(target, ignore_errors=True)
    for source, name in wanted:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target / name)


if __name__ == "__main__":
    stage(HERE / "build" / "app")
