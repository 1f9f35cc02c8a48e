"""The platform on Android 8 and later, through pyjnius, in the activity and in the service.

The `android` package of python-for-android needs an activity, so it is imported where there is one.
"""

import errno
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from jnius import JavaException, autoclass

from mobile.core.platform import Battery, Platform
from mobile.text.translation import _

SERVICE_CLASS = "org.citymesh.citymesh.ServiceMesh"
"""python-for-android makes it from `package.*` and `services` in buildozer.spec."""
ONGOING_ID, ANNOUNCEMENT_ID = 1, 2
"""The first is the one that python-for-android gives the service's notification."""
ALARMS, MAIL, ONGOING = "alarms", "mail", "ongoing"
"""Notification channels. Android keeps a channel's sound for good, so a change needs a new name."""
VIBRATION_MS = [0, 2000, 500, 1000, 500, 1000]
CAMERA, NOTIFICATIONS = "android.permission.CAMERA", "android.permission.POST_NOTIFICATIONS"

log = logging.getLogger(__name__)

_Activity = autoclass("org.kivy.android.PythonActivity")
_Intent = autoclass("android.content.Intent")
_Notification = autoclass("android.app.Notification")
_Capabilities = autoclass("android.net.NetworkCapabilities")
_API: int = autoclass("android.os.Build$VERSION").SDK_INT


class Android(Platform):
    """The `Platform` of an Android phone. `context` is this process's activity or service."""

    picks_files = True
    _rings_until_seen = False
    """Whether an alarm repeats its sound until the person looks at it."""

    def __init__(self, context: Any) -> None:
        super().__init__()
        self._context = context
        self._connectivity = context.getSystemService("connectivity")
        self._wifi = context.getApplicationContext().getSystemService("wifi")
        self._notifications = context.getSystemService("notification")
        self._bound_to: int | None = None
        self._has_asked = False
        self._requests = count(1)
        self._on_chosen: dict[int, Callable[[Any], None]] | None = None

    @property
    def state_folder(self) -> Path:
        """The folder for the person's state. Android leaves it out of its backups."""
        return Path(self._context.getNoBackupFilesDir().getAbsolutePath()) / "state"

    def start(self, folder: Path) -> None:
        """Start the service. It is safe to call this again.

        The service finds `state_folder` by itself, since Android may restart it without the app.
        """
        from android.permissions import request_permissions

        try:
            autoclass(SERVICE_CLASS).start(self._context, "")
        except JavaException as error:  # The app has left the screen meanwhile.
            log.warning("the service did not start: %s", error)
        if _API >= 33 and not self._has_asked:  # Asking pauses the app, so the service goes first.
            self._has_asked = True
            request_permissions([NOTIFICATIONS])

    def languages(self) -> list[str]:
        tags = autoclass("android.os.LocaleList").getDefault().toLanguageTags()
        return list(filter(None, tags.split(",")))

    def battery(self) -> Battery | None:
        manager = self._context.getSystemService("batterymanager")
        percent = manager.getIntProperty(manager.BATTERY_PROPERTY_CAPACITY)
        return Battery(percent / 100, manager.isCharging()) if 0 <= percent <= 100 else None

    # Wi-Fi.

    def network(self) -> str:
        """The Wi-Fi's handle and frequency.

        Android names the access point itself only to an app that may know where the phone is.
        """
        if (network := self._wifi_network()) is None:
            return ""
        return f"{network.getNetworkHandle()} {self._wifi.getConnectionInfo().getFrequency()}"

    def find_gateway(self) -> str:
        """The address of the Wi-Fi's router.

        This also binds new sockets to the Wi-Fi, which Android avoids if it has no Internet.
        """
        network = self._wifi_network()
        handle = None if network is None else network.getNetworkHandle()
        if (last := self._bound_to) != handle:
            self._bound_to = handle if self._connectivity.bindProcessToNetwork(network) else None
        link = None if network is None else self._connectivity.getLinkProperties(network)
        if link is None or self._bound_to is None:
            raise OSError(errno.ENETDOWN, "no Wi-Fi has been joined")
        if last not in (None, handle):  # A socket dies with its network, even at the same address.
            raise OSError(errno.ENETRESET, "another Wi-Fi has been joined")
        routes = [it for it in link.getRoutes() if it.isDefaultRoute()]
        addresses = [it.getGateway() for it in routes]
        if _API >= 30:  # A router with no uplink may offer no default route.
            addresses.append(link.getDhcpServerAddress())
        hosts: list[str] = [it.getHostAddress() for it in addresses if it is not None]
        for host in hosts:
            if ":" not in host and host != "0.0.0.0":
                return host
        raise OSError(errno.ENETUNREACH, "this Wi-Fi names no router")

    def _wifi_network(self) -> Any:
        for network in self._connectivity.getAllNetworks():
            can = self._connectivity.getNetworkCapabilities(network)
            is_wifi = can is not None and can.hasTransport(_Capabilities.TRANSPORT_WIFI)
            if is_wifi and not can.hasTransport(_Capabilities.TRANSPORT_VPN):
                return network
        return None

    # Notifications.

    def notify(self, tag: str, title: str, text: str, is_alarm: bool) -> None:
        icon = "ic_dialog_alert" if is_alarm else "stat_notify_chat"
        builder = self._builder(ALARMS if is_alarm else MAIL, icon, title, text)
        builder.setAutoCancel(True)
        if is_alarm:
            builder.setCategory(_Notification.CATEGORY_ALARM)
            builder.setVisibility(_Notification.VISIBILITY_PUBLIC)
        notification = builder.build()
        if is_alarm and self._rings_until_seen:
            notification.flags |= _Notification.FLAG_INSISTENT
        self._notifications.notify(tag, ANNOUNCEMENT_ID, notification)

    def _builder(self, channel: str, icon: str, title: str, text: str) -> Any:
        self._make_channels()
        pending = autoclass("android.app.PendingIntent")
        opening = self._context.getPackageManager().getLaunchIntentForPackage(
            self._context.getPackageName()
        )
        style = autoclass("android.app.Notification$BigTextStyle")()
        style.bigText(text)
        builder = autoclass("android.app.Notification$Builder")(self._context, channel)
        builder.setSmallIcon(getattr(autoclass("android.R$drawable"), icon))
        builder.setContentTitle(title)
        builder.setContentText(text)
        builder.setStyle(style)
        builder.setContentIntent(
            pending.getActivity(self._context, 0, opening, pending.FLAG_IMMUTABLE)
        )
        return builder

    def _make_channels(self) -> None:
        """Making a channel again only renames it, so the names follow the language."""
        manager, make = self._notifications, autoclass("android.app.NotificationChannel")
        alarms = make(ALARMS, _("Emergency alerts"), manager.IMPORTANCE_HIGH)
        sound = autoclass("android.media.AudioAttributes$Builder")()
        sound.setUsage(autoclass("android.media.AudioAttributes").USAGE_ALARM)  # Also when muted.
        tone = autoclass("android.provider.Settings$System").DEFAULT_ALARM_ALERT_URI
        alarms.setSound(tone, sound.build())
        alarms.setVibrationPattern(VIBRATION_MS)
        mail = make(MAIL, _("Messages"), manager.IMPORTANCE_HIGH)
        mail.enableVibration(True)
        ongoing = make(ONGOING, _("Connection"), manager.IMPORTANCE_LOW)
        ongoing.setShowBadge(False)
        for channel in (alarms, mail, ongoing):
            manager.createNotificationChannel(channel)

    # The camera and files.

    def has_camera(self) -> bool:
        packages = self._context.getPackageManager()
        return bool(packages.hasSystemFeature("android.hardware.camera.any"))

    def ask_for_camera(self, then: Callable[[bool], None]) -> None:
        from android.permissions import check_permission, request_permissions

        if check_permission(CAMERA):
            then(True)
        else:  # An interrupted question has no answers.
            request_permissions([CAMERA], lambda _names, answers: then(any(answers)))

    def open_file(self, is_picture: bool, most_bytes: int, then: Callable[[bytes], None]) -> None:
        """A file that cannot be read counts as an empty one."""

        def read(uri: Any) -> None:
            data = b""
            with suppress(OSError, JavaException), os.fdopen(self._open(uri, "r"), "rb") as file:
                data = file.read(most_bytes)
            then(data)

        intent = _Intent(_Intent.ACTION_OPEN_DOCUMENT)
        intent.setType("image/*" if is_picture else "*/*")
        self._choose(intent, read)

    def save_file(self, name: str, data: bytes, then: Callable[[bool], None]) -> None:
        def write(uri: Any) -> None:
            try:
                with os.fdopen(self._open(uri, "w"), "wb") as file:
                    file.write(data)
            except (OSError, JavaException):
                then(False)
            else:
                then(True)

        intent = _Intent(_Intent.ACTION_CREATE_DOCUMENT)
        intent.setType("application/octet-stream")
        extras = autoclass("android.os.Bundle")()  # To `putExtra`, pyjnius may pass a `char[]`.
        extras.putString(_Intent.EXTRA_TITLE, name)
        intent.putExtras(extras)
        self._choose(intent, write)

    def _choose(self, intent: Any, use: Callable[[Any], None]) -> None:
        """Open the Storage Access Framework's file picker, which needs no permission."""
        from android.activity import bind

        if self._on_chosen is None:
            self._on_chosen = {}
            bind(on_activity_result=self._chosen)
        request = next(self._requests)
        self._on_chosen[request] = use
        intent.addCategory(_Intent.CATEGORY_OPENABLE)
        try:
            self._context.startActivityForResult(intent, request)
        except JavaException:  # The phone's file picker has been disabled.
            self._on_chosen.pop(request)(None)

    def _chosen(self, request: int, result: int, intent: Any) -> None:
        """Android calls this on its own thread, which must not wait for a slow file provider."""
        use = (self._on_chosen or {}).pop(request, None)
        if use is not None and result == _Activity.RESULT_OK and intent is not None:
            threading.Thread(target=use, args=(intent.getData(),), daemon=True).start()

    def _open(self, uri: Any, mode: str) -> int:
        resolver = self._context.getContentResolver()
        file = None if uri is None else resolver.openFileDescriptor(uri, mode)
        if file is None:
            raise OSError(errno.EIO, "no file was given")
        return int(file.detachFd())


class AndroidService(Android):
    """The `Platform` of the service's process, which is also the service's `Background`."""

    _rings_until_seen = True

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        power = context.getSystemService("power")
        self._locks = (
            power.newWakeLock(power.PARTIAL_WAKE_LOCK, "citymesh:service"),
            self._wifi.createMulticastLock("citymesh"),
        )
        self._line: str | None = None
        self._tags: set[str] = set()

    def notify(self, tag: str, title: str, text: str, is_alarm: bool) -> None:
        self._tags.add(tag)
        super().notify(tag, title, text, is_alarm)

    def keep_awake(self, is_wanted: bool) -> None:
        for lock in self._locks:
            if is_wanted != lock.isHeld():
                lock.acquire() if is_wanted else lock.release()

    def show(self, line: str) -> None:
        """This replaces python-for-android's own notification, whose channel is hidden."""
        if line != self._line:
            builder = self._builder(ONGOING, "stat_notify_sync_noanim", "CityMesh", line)
            builder.setOngoing(True)
            self._notifications.notify(ONGOING_ID, builder.build())
            self._line = line

    def withdraw(self) -> None:
        while self._tags:
            self._notifications.cancel(self._tags.pop(), ANNOUNCEMENT_ID)


def in_activity() -> Android:
    return Android(_Activity.mActivity)


def in_service() -> AndroidService:
    return AndroidService(autoclass("org.kivy.android.PythonService").mService)
