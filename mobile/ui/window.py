"""Sets Kivy up. Call it before `mobile.ui.app` is imported, since that opens the window."""

import logging

from node.support.errors import InputError

FRAMES_PER_S = 40


def prepare(size: tuple[int, int] | None = None, left: int | None = None) -> None:
    """Set up the window. With no `size` it takes the whole screen, as on a phone."""
    logging.getLogger("kivy").addHandler(logging.NullHandler())
    logging.getLogger("kivy").propagate = False
    from kivy.config import Config

    settings: dict[tuple[str, str], object] = {
        ("kivy", "exit_on_escape"): 0,
        ("graphics", "maxfps"): FRAMES_PER_S,
        ("input", "mouse"): "mouse,disable_multitouch",
    }
    if size is not None:
        settings |= {("graphics", "width"): size[0], ("graphics", "height"): size[1]}
        for option in set(Config.options("input")) - {"mouse"}:  # A touchpad is no touch screen.
            Config.remove_option("input", option)
    if left is not None:
        settings |= {("graphics", "position"): "custom", ("graphics", "left"): left}
        settings |= {("graphics", "top"): 80}
    for (section, option), value in settings.items():
        Config.set(section, option, value)
    from kivy.core.window import Window

    if Window is None:
        raise InputError("the phone app cannot open a window; run it on a desktop with OpenGL")
