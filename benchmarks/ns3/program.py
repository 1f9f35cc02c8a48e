"""Compiles `flood.cc` against the installed ns-3, and runs it."""

import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benchmarks.ns3.floods import Scene
from node.radio_range import DECISION_MS, MAX_RANGE_M, SURE_RANGE_M
from node.routing.flood import JITTER_S
from node.support.errors import InputError

CHANNELS = ("single", "multi", "yans", "listed")
"""`SpectrumWifiPhy` on a single-model or a multi-model channel; `YansWifiPhy` on one channel, or on
one for each sender that lists its neighbours alone."""

_SOURCE = Path(__file__).with_name("flood.cc")
_FLAGS = ("-std=c++17", "-O3", "-DNDEBUG", "-Wall")
# Named here because Debian's pkg-config files for ns-3 are malformed.
_MODULES = ("wifi", "spectrum", "propagation", "mobility", "network", "core")
_REMEDY = "install g++ and Debian's libns3-dev 3.37"


@dataclass(frozen=True)
class Setup:
    """The settings of ns-3's radio.

    The defaults have the emulator's bit rate, and fade out from 70 to 80 m.
    """

    channel: str
    megabits: int = 6
    power_dbm: float = 12.0
    """12 Mb/s has that range at 15 dBm, and 6 Mb/s needs 3 dB less."""
    detection_db: float = 1.0
    """ns-3's 4 dB, less the same 3 dB. Otherwise the preamble would end the range at 70 m."""
    max_loss_db: float = 110.0
    """129 m. Further off, a frame is not even interference."""
    disc: bool = False
    """The emulator's geometry: every signal is as strong as any other, and ends at 80 m."""


@dataclass(frozen=True)
class Cost:
    """The frames of a run, and the CPU time that they took."""

    frames: int
    receptions: int
    set_up_s: float
    flooding_s: float
    """CPU time, like the set-up's."""


def compiled(folder: Path) -> Path:
    """The program, which is kept in `folder` until its source changes."""
    program = folder.resolve() / "flood"
    if program.exists() and program.stat().st_mtime > _SOURCE.stat().st_mtime:
        return program
    if shutil.which("g++") is None:
        raise InputError(f"there is no g++ to compile {_SOURCE.name}; {_REMEDY}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder} ({error.strerror}); give another --out") from None
    libraries = [f"-lns3-{module}" for module in _MODULES]
    _call(["g++", *_FLAGS, str(_SOURCE), "-o", str(program), *libraries], "")
    return program


def replay(program: Path, scene: Scene, setup: Setup, trace: Path | None = None) -> list[Cost]:
    """The cost of the first flood, of the first two, and so on."""
    options = {
        "channel": setup.channel,
        "megabits": setup.megabits,
        "powerDbm": setup.power_dbm,
        "detectionDb": setup.detection_db,
        "maxLossDb": setup.max_loss_db,
        "disc": int(setup.disc),
        "frameBytes": scene.frame_bytes,
        "seed": scene.seed,
        "jitterS": JITTER_S,
        "driverDelayS": DECISION_MS / 1000,
        "sureRangeM": SURE_RANGE_M,
        "maxRangeM": MAX_RANGE_M,
        **({} if trace is None else {"trace": trace}),
    }
    rows = [[len(scene.xy)], *scene.xy.tolist(), *scene.pairs]
    output = _call(
        [str(program), *(f"--{name}={value}" for name, value in options.items())],
        "\n".join(" ".join(map(str, row)) for row in rows),
    )
    set_up, *floods = map(json.loads, output.splitlines())
    return [
        Cost(it["frames"], it["receptions"], set_up["cpu_s"], it["cpu_s"] - set_up["cpu_s"])
        for it in floods
    ]


def _call(command: list[str], given: str) -> str:
    done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    if done.returncode:
        lines = done.stderr.splitlines() or [f"status {done.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise InputError(f"{command[0]} failed ({cause}); {_REMEDY}")
    return done.stdout
