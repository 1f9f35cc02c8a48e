"""Compare the emulator with ns-3 on the same floods. It needs g++ and Debian's libns3-dev."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.ns3 import radio, speed
from benchmarks.ns3.program import CHANNELS, compiled
from node.support.errors import InputError, require_range


def main() -> int:
    options = _parser().parse_args()
    try:
        with TemporaryDirectory() as scratch:
            print(options.report(options, Path(scratch)))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


def _speed(options: argparse.Namespace, scratch: Path) -> str:
    require_range("--floods", options.floods, 1, 1000)
    program = None if options.ours_only else compiled(options.out)
    return speed.report(scratch, options.floods, program, options.channels)


def _radio(options: argparse.Namespace, scratch: Path) -> str:
    require_range("--seeds", options.seeds, 1, 100)
    return radio.report(scratch, options.seeds, compiled(options.out), options.out / "ns3.png")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.ns3", description=__doc__)
    commands = parser.add_subparsers(required=True)
    timing = commands.add_parser("speed", help=speed.__doc__)
    timing.set_defaults(report=_speed)
    timing.add_argument("--floods", type=int, default=5, help="as well as one (default: 5)")
    timing.add_argument("--ours-only", action="store_true", help="leave ns-3 out")
    timing.add_argument(
        "--channels",
        nargs="+",
        choices=CHANNELS,
        default=["single", "listed"],
        help="ns-3's set-ups (default: %(default)s)",
    )
    check = commands.add_parser("radio", help=radio.__doc__)
    check.set_defaults(report=_radio)
    check.add_argument("--seeds", type=int, default=5, help="layouts of each kind (default: 5)")
    for command in commands.choices.values():
        command.add_argument(
            "--out",
            type=Path,
            default=Path("out/benchmarks/ns3"),
            help="for the compiled program and the picture (default: %(default)s)",
        )
    return parser


if __name__ == "__main__":
    sys.exit(main())
