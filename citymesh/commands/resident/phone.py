"""`citymesh phone`."""

import logging
import os
import re
from argparse import Namespace
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import Any

from citymesh.commands.menu import read_command
from citymesh.commands.shared.link_options import add_link, link_of
from citymesh.commands.shared.options import add_authority, add_state
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import log_to_stderr
from inbox.client import folder
from node.support import event_loop
from node.support.errors import InputError, NotThere
from node.support.files import make_private_folder
from node.tables.authority import read_public_key

_EXTRA = (
    *("kivy", "bidi", "fontTools", "PIL", "polib", "segno", "zxingcpp"),
    *("manimgx_fonts", "noto_cjk_sans_jp_regular", "fonticon_mdi7"),
)


def require_extra() -> None:
    for module in _EXTRA:
        if find_spec(module) is None:
            raise InputError(
                f"the phone app needs {module}, from the extra `phone`; "
                "run `pip install '.[phone]'` in CityMesh's folder"
            )
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"))):
        raise InputError("the phone app needs a screen; run it on a desktop, or use `citymesh msg`")


def declare(parser: Parser) -> None:
    parser.does(
        _open,
        "--state ana --attach 127.0.0.1:47802 --at 41.1456,-8.6109",
        "It shares its state with `citymesh msg`. It asks for the city's key if it has none. "
        "With no link at all, it looks for the router of the Wi-Fi that has been joined.",
    )
    add_state(parser)
    add_authority(parser, required=False)
    about = "Its size in pixels, and its distance from the left."
    parser.add_argument("--window", default="360x640", metavar="WxH[+X]", help=about)
    add_link(parser, is_client=True)


def run(words: list[str], *tasks: Callable[[Any], Awaitable[object]]) -> int:
    """For programs that drive the app. `tasks` run beside it, and are given it."""
    _open(read_command(["phone", *words]), *tasks)
    return 0


def _open(flags: Namespace, *tasks: Callable[[Any], Awaitable[object]]) -> None:
    choice = link_of(flags)
    authority = None if flags.authority is None else read_public_key(flags.authority)
    if not (window := re.fullmatch(r"([1-9]\d{2,3})x([1-9]\d{2,3})(?:\+(\d{1,4}))?", flags.window)):
        raise InputError(f"--window is {flags.window!r}; give pixels, such as 360x640")
    if choice is not None and choice.attach is not None:
        with suppress(NotThere):  # It can wait for a run, but not for a wrong place or token.
            choice.check()
    require_extra()
    if authority is not None and folder.has_identity(flags.state):
        with folder.opened(flags.state) as state:
            if state.profile.authority != authority:
                raise InputError(
                    f"{flags.state} belongs to another city than {flags.authority}; "
                    "drop --authority, or give another --state folder"
                )
    make_private_folder(flags.state)
    log_to_stderr(logging.ERROR)
    with folder.followed(flags.state):
        from mobile.ui.window import prepare

        prepare((int(window[1]), int(window[2])), None if window[3] is None else int(window[3]))
        from mobile.core.platform import Platform
        from mobile.ui.app import PhoneApp, stop_on_signals

        app = PhoneApp(flags.state, choice, authority, Platform())
        event_loop.run(partial(app.live, stop_on_signals, *tasks))
