"""Reading a QR code, from a picture or by camera."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from kivy.clock import Clock

from mobile.core import qr
from mobile.text.translation import _
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.base import BaseScreen
from mobile.ui.screens.file_picker import pick_file

POLL_EVERY_S = 0.3


def _citymesh_code(codes: Sequence[str] | Exception) -> str | None:
    """The code to use. CityMesh's is preferred, since a poster may have others on it too."""
    found = [] if isinstance(codes, Exception) else codes
    return min(found, key=lambda it: not it.upper().startswith("CITYMESH"), default=None)


def scan_picture(app: AppInterface, then: Callable[[str], None]) -> None:
    def read(codes: Sequence[str] | Exception) -> None:
        if (code := _citymesh_code(codes)) is None:
            app.tell(_("No code found"), _("Choose a sharp picture that shows the whole code."))
        else:
            then(code)

    def picked(data: bytes) -> None:
        app.in_background(partial(qr.codes_in_file, data), read)

    pick_file(app, True, qr.MAX_PICTURE_BYTES, picked)


def scan_with_camera(app: AppInterface, then: Callable[[str], None]) -> None:
    def answered(is_allowed: bool) -> None:
        try:
            camera = open_camera() if is_allowed else None
        except Exception:  # Each of Kivy's providers fails in its own way.
            camera = None
        if camera is None:
            app.tell(_("No camera"), _("Allow the camera, or take a picture and choose that."))
        else:
            app.open(CameraScreen, camera, then)

    app.platform.ask_for_camera(partial(app.soon, answered))


def open_camera() -> Any:
    """The camera, or None. The import is here because it makes Kivy look for a provider."""
    from kivy.core.camera import Camera

    return Camera and Camera(index=0, resolution=(1280, 720), stopped=True)


class CameraScreen(BaseScreen):
    """The screen that shows the camera's view until it finds a code."""

    def __init__(self, camera: Any, then: Callable[[str], None]) -> None:
        super().__init__()
        self._camera = camera
        self._then = then
        self._is_reading = False
        camera.bind(on_texture=self._show)
        camera.start()
        self._looks = Clock.schedule_interval(self._look, POLL_EVERY_S)

    def leave(self) -> None:
        self._looks.cancel()
        # On Android, stopping it would keep it from every other app.
        getattr(self._camera, "_release_camera", self._camera.stop)()

    def _show(self, camera: Any) -> None:
        self.ids.view.texture = camera.texture
        self.ids.view.canvas.ask_update()

    def _look(self, _elapsed_s: float) -> None:
        if (texture := self._camera.texture) is not None and not self._is_reading:
            self._is_reading = True
            self.app.in_background(
                partial(qr.codes_in_frame, texture.pixels, texture.size), self._read
            )

    def _read(self, codes: Sequence[str] | Exception) -> None:
        self._is_reading = False
        if (code := _citymesh_code(codes)) is not None and self.app.screen is self:
            self.app.back()
            self._then(code)
