"""Two phones in the demo's town, which have swapped cards, and shelters for their maps."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import shapely
import trio

from citymap.readers import read_map
from inbox.client import folder as states
from inbox.client.session import online
from node.links.choice import LinkChoice
from node.support import event_loop
from node.tables.authority import read_public_key

NAMES = ("Ana", "Bo")
SHELTERS = ("School", "Sports hall", "Library", "Market hall")
SETTING_UP_S, CLOSING_S = 40.0, 5.0
WINDOW_STEP = 380
SERVICES, PLACES = "services.toml", "places.json"


def write_demo_files(map_file: Path, folder: Path) -> Path:
    """Writes a services file, and where the phones start: either side of the town's middle."""
    outlines = read_map(map_file, None).outlines
    places = shapely.get_coordinates(shapely.centroid(outlines))[:, ::-1].round(6)
    largest = places[np.argsort(-shapely.area(outlines))]
    (folder / SERVICES).write_text(
        "".join(
            f'[[shelters]]\nname = "{name}"\nat = {at.tolist()}\nnote = "Invented for the demo"\n'
            for name, at in zip(SHELTERS, largest, strict=False)
        )
    )
    goals = np.quantile(places, [0.35, 0.65], axis=0)
    starts = [places[np.hypot(*(places - goal).T).argmin()].tolist() for goal in goals]
    (folder / PLACES).write_text(json.dumps(starts))
    return folder / SERVICES


@contextmanager
def phones(folder: Path, city: Path, address: str) -> Iterator[list["subprocess.Popen[bytes]"]]:
    places = json.loads((folder / PLACES).read_text())
    choices = [LinkChoice(attach=address, at=tuple(at)) for at in places]
    event_loop.run(lambda: _swap_cards(folder, city, choices))
    with ExitStack() as stack:
        windows = []
        for number, name in enumerate(NAMES):
            words = [sys.executable, "-m", "citymesh", "phone", "--state", str(folder / name)]
            place = ["--window", f"360x640+{40 + number * WINDOW_STEP}"]
            link = ["--attach", address, "--at", "{},{}".format(*places[number])]
            quiet = subprocess.DEVNULL  # The terminal is the dashboard's.
            window = subprocess.Popen([*words, *place, *link], stdin=quiet, stdout=quiet)
            windows.append(window)
            stack.callback(_close, window)
        yield windows


def _close(window: "subprocess.Popen[bytes]") -> None:
    """Waits for a phone to exit before its folder goes. After Ctrl-C, `Popen` would not wait."""
    window.terminate()
    with suppress(subprocess.TimeoutExpired):
        window.wait(CLOSING_S)
    window.kill()
    window.wait()


async def _swap_cards(folder: Path, city: Path, choices: list[LinkChoice]) -> None:
    async def set_up(name: str, choice: LinkChoice) -> None:
        states.create(folder / name, name, read_public_key(city / "authority.pub"))
        with states.opened(folder / name) as state:
            async with online(state, choice) as session:
                with trio.move_on_after(SETTING_UP_S):
                    await session.until_set_up()

    async with trio.open_nursery() as nursery:
        for name, choice in zip(NAMES, choices, strict=True):
            nursery.start_soon(set_up, name, choice)
    with states.opened(folder / NAMES[0]) as one, states.opened(folder / NAMES[1]) as other:
        one.add_contact(other.profile.signed_card)
        other.add_contact(one.profile.signed_card)
