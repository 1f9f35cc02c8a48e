"""Saves a picture of every screen of the phone app.

    python -m benchmarks.phone_screens OUT [--theme dark] [--language ja] [--text-size 1.5]

It also prints whatever is clipped, or too small to tap.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from mobile.core.setting_names import LANGUAGE, TEXT_SIZE, THEME
from mobile.text.translation import LANGUAGES
from testbed.phone.driver import PhoneDriver
from testbed.phone.screens import walk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--theme", choices=("light", "dark"), default="light")
    parser.add_argument("--language", choices=list(LANGUAGES), default="en")
    parser.add_argument("--text-size", default="1.0", choices=("1.0", "1.25", "1.5"))
    parser.add_argument("--density", type=int, default=1)
    flags = parser.parse_args()
    flags.out.mkdir(parents=True, exist_ok=True)

    def look(name: str, phone: PhoneDriver) -> None:
        phone.do("screenshot", str(flags.out.resolve() / f"{name}.png"))
        for fault in phone.do("faults"):
            print(f"{name}: {fault}")

    settings = {THEME: flags.theme, LANGUAGE: flags.language, TEXT_SIZE: flags.text_size}
    with TemporaryDirectory() as place:
        walk(Path(place), settings, look, flags.density)


if __name__ == "__main__":
    main()
