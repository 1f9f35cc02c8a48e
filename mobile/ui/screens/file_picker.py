"""Choosing a file, or a folder to save in, where the platform has no dialog for it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

from kivy.uix.widget import Widget

from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.base import BaseScreen
from mobile.ui.widgets.basic import Row, TextButton
from node.support.errors import InputError, one_line
from node.support.files import replacing

PICTURES = (".png", ".jpg", ".jpeg", ".webp", ".gif", ".bmp")
BACKUPS = (".cmbackup",)
LOOKED_AT, LISTED = 5000, 60
"""The newest files are listed, and then folders."""


def pick_file(
    app: AppInterface, is_picture: bool, most_bytes: int, then: Callable[[bytes], None]
) -> None:
    def read(path: Path) -> None:
        try:
            with path.open("rb") as file:
                data = file.read(most_bytes)
        except OSError:
            app.tell(_("That did not work"), _("This file cannot be read. Choose another."))
        else:
            then(data)

    if app.platform.picks_files:
        app.platform.open_file(is_picture, most_bytes, partial(app.soon, then))
    else:
        app.open(FilePickerScreen, PICTURES if is_picture else BACKUPS, read)


def save_file(app: AppInterface, name: str, data: bytes) -> None:
    def told(is_saved: bool, where: str = name) -> None:
        if is_saved:
            app.tell(_("Saved"), f"{one_line(where)}\n{_('Copy it to somewhere off this phone.')}")
        else:
            app.tell(_("Not saved"), f"{_('Choose another place.')} {formatting.disk_full()}")

    def write(folder: Path) -> None:
        first = folder / name
        others = (first.with_stem(f"{first.stem}-{number}") for number in count(2))
        try:
            path = next(it for it in chain([first], others) if not it.exists())
            with replacing(path, 0o600) as draft:
                draft.write_bytes(data)
        except (OSError, InputError):
            told(False)
        else:
            told(True, str(path))

    if app.platform.picks_files:
        app.platform.save_file(name, data, partial(app.soon, told))
    else:
        app.open(FilePickerScreen, (), write)


class FilePickerScreen(BaseScreen):
    """The screen for choosing a file with one of `endings`, or a folder if there are none."""

    def __init__(self, endings: tuple[str, ...], then: Callable[[Path], None]) -> None:
        super().__init__()
        self._endings = endings
        self._then = then
        self.ids.title.text = _("Choose a file") if endings else _("Choose a folder")
        if not endings:
            does = lambda: self._choose(self._folder)  # noqa: E731
            self.ids.choices.add_widget(TextButton(text=_("Save here"), fill="accent", does=does))
        self._enter(Path.cwd())

    def _enter(self, folder: Path) -> None:
        self._folder, files, folders = folder, [], []
        with suppress(OSError):
            for path in islice(folder.iterdir(), LOOKED_AT):
                with suppress(OSError):
                    if path.is_dir() and not path.name.startswith("."):
                        folders.append(path)
                    elif path.is_file() and path.suffix.lower() in self._endings:
                        files.append((-path.stat().st_mtime, path))
        listed = [("up", folder.parent)] * (folder.parent != folder)
        listed += [("file", path) for _age, path in sorted(files)[:LISTED]]
        listed += [("folder", path) for path in sorted(folders)[:LISTED]]
        self.ids.where.text = one_line(str(folder))
        self.ids.rows.show(listed, self._row)
        self.ids.scroll.scroll_y = 1

    def _row(self, listed: tuple[str, Path]) -> Widget:
        icon, path = listed
        does = partial(self._choose if icon == "file" else self._enter, path)
        return Row(text=_("Up") if icon == "up" else one_line(path.name), icon=icon, does=does)

    def _choose(self, path: Path) -> None:
        self.app.back()
        self._then(path)
