"""Making an encrypted backup, and restoring one."""

from functools import partial
from typing import TYPE_CHECKING

from inbox.client import backup
from inbox.client.backup import SHORTEST_PASSPHRASE, NotABackup, WrongPassphrase
from inbox.support.database import StorageError
from mobile import phrases
from mobile.screens.files import BACKUPS, pick_file, save_file
from mobile.screens.page import Page, acting, now
from mobile.words import _

if TYPE_CHECKING:
    from mobile.app import PhoneApp


def restore_from_file(app: "PhoneApp") -> None:
    def picked(data: bytes) -> None:
        try:
            backup.check_backup(data)
        except NotABackup:
            _refuse_file(app)
        else:
            app.open(RestorePage, data)

    pick_file(app, False, backup.MAX_BYTES, picked)


def _refuse_file(app: "PhoneApp") -> None:
    app.tell(
        _("Not restored"), _("Choose the file that your old phone saved, and update CityMesh.")
    )


class BackupPage(Page):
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
            self.app.tell(_("Not saved"), phrases.disk_full())
        else:
            save_file(self.app, f"citymesh{BACKUPS[0]}", data)


class RestorePage(Page):
    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._data = data

    def restore(self) -> None:
        self.is_busy, app = True, self.app
        about = (self._data, self.ids.passphrase.text, app.folder, now())
        app.in_background(partial(backup.restore_backup, *about), self._restored)

    @acting
    def _restored(self, error: Exception | None) -> None:
        self.is_busy, app = False, self.app
        if isinstance(error, WrongPassphrase):
            app.tell(_("Not restored"), _("The passphrase is wrong, or the file is damaged."))
        elif isinstance(error, OSError | StorageError):
            app.tell(_("Not restored"), phrases.disk_full())
        elif error is not None:
            _refuse_file(app)
        else:
            app.take_identity()
            app.restyle()
            app.tell(
                _("Restored"),
                _("Stop using CityMesh on the old phone, or it will take your messages."),
            )
