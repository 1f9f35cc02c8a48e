"""Making an encrypted backup, and restoring one."""

from functools import partial

from inbox.client import backup
from inbox.client.backup import SHORTEST_PASSPHRASE, NotABackup, WrongPassphrase
from inbox.support.database import StorageError
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.base import BaseScreen, changes_state, now
from mobile.ui.screens.file_picker import BACKUPS, pick_file, save_file


def restore_from_file(app: AppInterface) -> None:
    def picked(data: bytes) -> None:
        try:
            backup.check_backup(data)
        except NotABackup:
            _refuse_file(app)
        else:
            app.open(RestoreScreen, data)

    pick_file(app, False, backup.MAX_BYTES, picked)


def _refuse_file(app: AppInterface) -> None:
    app.tell(
        _("Not restored"), _("Choose the file that your old phone saved, and update CityMesh.")
    )


class BackupScreen(BaseScreen):
    """The screen that asks for a passphrase, and saves a backup."""

    def make(self) -> None:
        app, passphrase = self.app, self.ids.passphrase.text.strip()
        if len(passphrase) < SHORTEST_PASSPHRASE:
            advice = _("Use at least {count} characters. Four or five words are best.")
            app.tell(_("Passphrase"), advice.format(count=SHORTEST_PASSPHRASE))
        elif passphrase != self.ids.again.text.strip():
            app.tell(_("Passphrase"), _("The two are not the same. Type them again."))
        else:
            self.is_busy = True
            app.in_background(partial(backup.make_backup, app.folder, passphrase), self._made)

    def _made(self, data: bytes | Exception) -> None:
        self.is_busy = False
        if isinstance(data, Exception):
            self.app.tell(_("Not saved"), formatting.disk_full())
        else:
            save_file(self.app, f"citymesh{BACKUPS[0]}", data)


class RestoreScreen(BaseScreen):
    """The screen that asks for a backup's passphrase, and restores it."""

    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._data = data

    def restore(self) -> None:
        self.is_busy, app = True, self.app
        about = (self._data, self.ids.passphrase.text, app.folder, now())
        app.in_background(partial(backup.restore_backup, *about), self._restored)

    @changes_state
    def _restored(self, error: Exception | None) -> None:
        self.is_busy, app = False, self.app
        if isinstance(error, WrongPassphrase):
            app.tell(_("Not restored"), _("The passphrase is wrong, or the file is damaged."))
        elif isinstance(error, OSError | StorageError):
            app.tell(_("Not restored"), formatting.disk_full())
        elif error is not None:
            _refuse_file(app)
        else:
            app.open_identity()
            app.restyle()
            app.tell(
                _("Restored"),
                _("Stop using CityMesh on the old phone, or it will take your messages."),
            )
