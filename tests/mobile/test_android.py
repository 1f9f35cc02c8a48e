"""The Android side, against a fake `jnius`, and what goes into the APK.

The fake accepts any class and method. So this checks only our own logic: it cannot show that
Android has these calls, or that they do what we expect.
"""

import ast
import configparser
import os
import py_compile
import queue
import re
import runpy
import subprocess
import sys
from collections import defaultdict
from importlib.metadata import requires
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import ANY, MagicMock, Mock

import pytest

import citymesh
from mobile.core.platform import Battery
from node.links import wifi
from node.links.choice import AUTO, LinkChoice

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy" / "android"
OK, CANCELLED, INSISTENT = -1, 0, 4


class JavaException(Exception):
    pass


class Lock:
    """Counts, as Android's do."""

    held = 0

    def acquire(self):
        self.held += 1

    def release(self):
        assert self.held
        self.held -= 1

    def isHeld(self):
        return self.held > 0


def address(host):
    return host and Mock(getHostAddress=lambda: host)


def network(handle, *gateways, over=("wifi",), dhcp=None):
    routes = [Mock(isDefaultRoute=lambda: False, getGateway=lambda: address("127.0.0.99"))]
    routes += [Mock(**{"getGateway.return_value": address(it)}) for it in gateways]
    link = Mock(getRoutes=lambda: routes, getDhcpServerAddress=lambda: address(dhcp))
    return Mock(getNetworkHandle=lambda: handle, link=link, hasTransport=over.__contains__)


class Java:
    def __init__(self, monkeypatch, api=34):
        self.classes, self.services = defaultdict(MagicMock), defaultdict(MagicMock)
        self.networks, self.locks = [], (Lock(), Lock())
        self.permissions, self.activity = Mock(), Mock()
        self.context = context = Mock(getSystemService=self.services.__getitem__)
        context.getApplicationContext = lambda: context
        self.classes |= {
            "android.os.Build$VERSION": Mock(SDK_INT=api),
            "android.net.NetworkCapabilities": Mock(TRANSPORT_WIFI="wifi", TRANSPORT_VPN="vpn"),
            "android.app.Notification": Mock(FLAG_INSISTENT=INSISTENT),
            "android.app.Notification$Builder": self._builder,
            "android.app.NotificationChannel": lambda id, _name, rank: Mock(id=id, rank=rank),
            "org.kivy.android.PythonActivity": Mock(mActivity=context, RESULT_OK=OK),
            "org.kivy.android.PythonService": Mock(mService=context),
        }
        self.services["connectivity"].configure_mock(
            getAllNetworks=lambda: self.networks,
            getNetworkCapabilities=lambda it: it,
            getLinkProperties=lambda it: it.link,
        )
        self.services["power"].newWakeLock.return_value = self.locks[0]
        self.services["wifi"].createMulticastLock.return_value = self.locks[1]
        for name, module in {
            "jnius": Mock(autoclass=self.classes.__getitem__, JavaException=JavaException),
            "android": Mock(),
            "android.permissions": self.permissions,
            "android.activity": self.activity,
        }.items():
            monkeypatch.setitem(sys.modules, name, module)
        spec = find_spec("mobile.android")
        self.module = module_from_spec(spec)
        spec.loader.exec_module(self.module)
        self.app, self.service = self.module.in_activity(), self.module.in_service()

    @staticmethod
    def _builder(_context, channel):
        builder = Mock()
        builder.build.return_value = SimpleNamespace(channel=channel, flags=16, builder=builder)
        return builder

    def answer(self, result, path=None):
        """As the file picker does."""
        self.context.getContentResolver().openFileDescriptor = lambda uri, mode: Mock(
            detachFd=lambda: os.open(uri, os.O_RDONLY if mode == "r" else os.O_WRONLY | os.O_CREAT)
        )
        request = self.context.startActivityForResult.call_args.args[1]
        listener = self.activity.bind.call_args.kwargs["on_activity_result"]
        listener(request, result, path and Mock(getData=lambda: path))


@pytest.fixture
def java(monkeypatch):
    return Java(monkeypatch)


def test_the_gateway_is_the_wifis_and_sockets_are_tied_to_it(java):
    bind = java.services["connectivity"].bindProcessToNetwork
    others = [network(1, "127.0.0.7", over=("cell",)), network(2, over=("wifi", "vpn"))]
    java.networks = [*others, mesh := network(3, "fe80::1", "127.0.0.3")]
    assert [java.app.find_gateway() for _ in range(2)] == ["127.0.0.3"] * 2
    bind.assert_called_once_with(mesh)
    assert java.app.network()
    java.networks = others
    with pytest.raises(OSError, match="no Wi-Fi"):
        java.app.find_gateway()
    bind.assert_called_with(None)
    assert java.app.network() == ""


def test_with_no_default_route_the_router_is_the_dhcp_server(java, monkeypatch):
    java.networks = [network(1, "0.0.0.0", dhcp="127.0.0.3")]
    assert java.app.find_gateway() == "127.0.0.3"
    old = Java(monkeypatch, api=29)
    old.networks = java.networks
    with pytest.raises(OSError, match="no router"):
        old.app.find_gateway()


def test_a_refused_tie_is_tried_again(java):
    java.networks = [network(1, "127.0.0.3")]
    java.services["connectivity"].bindProcessToNetwork.side_effect = [False, True]
    with pytest.raises(OSError):
        java.app.find_gateway()
    assert java.app.find_gateway() == "127.0.0.3"


def test_another_wifi_with_the_same_addresses_gets_a_new_socket(java, monkeypatch):
    monkeypatch.setattr(wifi, "find_gateway", java.app.find_gateway)
    link, names = LinkChoice(router=AUTO).make(), set()
    link.watch(rebound := Mock())
    for handle in (1, 1, 2, 2, 2):
        java.networks = [network(handle, "127.0.0.3")]
        names.add(java.app.network())
        link.open(strictly=False)
    assert (rebound.call_count, len(names), link.trouble) == (2, 2, "")
    link.close()


def test_it_reads_the_battery_and_the_languages(java):
    manager = java.services["batterymanager"]
    manager.getIntProperty.side_effect, manager.isCharging.return_value = [15, -(2**31)], False
    assert [java.app.battery(), java.app.battery()] == [Battery(0.15, False), None]
    java.classes["android.os.LocaleList"].getDefault().toLanguageTags.return_value = "ja-JP,es"
    assert java.app.languages() == ["ja-JP", "es"]


@pytest.mark.parametrize(("api", "questions"), [(32, 0), (33, 1)])
def test_a_refused_service_can_be_started_again_and_asks_once(monkeypatch, api, questions):
    java = Java(monkeypatch, api)
    start = java.classes[java.module.SERVICE_CLASS].start
    start.side_effect = [JavaException("in the background"), None]
    for _ in range(2):
        java.app.start(Path())
    assert (start.call_count, java.permissions.request_permissions.call_count) == (2, questions)


@pytest.mark.parametrize("answers", [[True], [False], []])
def test_the_camera_is_allowed_only_by_a_yes(java, answers):
    java.permissions.check_permission.return_value = False
    java.permissions.request_permissions = lambda names, then: then(names, answers)
    java.app.ask_for_camera(then := Mock())
    then.assert_called_once_with(answers == [True])


def test_only_the_services_alarms_ring_until_they_are_withdrawn(java):
    manager = java.services["notification"]
    java.app.notify("alert 1", "Alert", "Flood", True)
    java.service.notify("alert 2", "Alert", "Fire", True)
    java.service.notify("mail", "CityMesh", "1 unread message", False)
    posted = [call.args[2] for call in manager.notify.call_args_list]
    assert [(it.channel, it.flags & INSISTENT) for it in posted] == [
        ("alarms", 0),
        ("alarms", INSISTENT),
        ("mail", 0),
    ]
    posted[1].builder.setContentText.assert_called_once_with("Fire")
    channels = {it.args[0].id: it.args[0] for it in manager.createNotificationChannel.mock_calls}
    assert channels["alarms"].rank is manager.IMPORTANCE_HIGH and channels["alarms"].setSound.called
    assert channels["ongoing"].rank is manager.IMPORTANCE_LOW
    for _ in range(2):
        java.service.withdraw()
    assert sorted(it.args[0] for it in manager.cancel.mock_calls) == ["alert 2", "mail"]


def test_the_service_posts_its_line_and_takes_its_locks_only_on_a_change(java):
    for is_wanted in (False, True, True, False):
        java.service.keep_awake(is_wanted)
        java.service.show("Connected")
        assert [it.held for it in java.locks] == [is_wanted] * 2
    java.services["notification"].notify.assert_called_once_with(1, ANY)


def test_files_are_saved_and_read_where_the_person_chooses(java, tmp_path):
    told = queue.SimpleQueue()
    java.app.save_file("me.cmbackup", b"never", told.put)
    java.answer(CANCELLED)
    for path, is_saved in ((tmp_path / "me", True), (tmp_path / "gone" / "me", False)):
        java.app.save_file("me.cmbackup", b"\0\xffsecret", told.put)
        java.answer(OK, path)
        assert told.get(timeout=30) is is_saved
        java.app.open_file(False, 4, told.put)
        java.answer(OK, path)
        assert told.get(timeout=30) == (b"\0\xffse" if is_saved else b"")
    java.context.startActivityForResult.side_effect = JavaException("no file picker")
    java.app.save_file("me.cmbackup", b"", told.put)
    assert told.get(timeout=30) is False and told.empty()
    java.activity.bind.assert_called_once()


@pytest.fixture(scope="module")
def spec():
    parser = configparser.ConfigParser()
    parser.read(DEPLOY / "buildozer.spec")
    return parser["app"]


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    target = tmp_path_factory.mktemp("android") / "app"
    runpy.run_path(str(DEPLOY / "stage.py"))["stage"](target)
    return target


def listed(text):
    return {it.strip().partition("==")[0] for it in text.split(",")}


def test_the_spec_agrees_with_the_code_and_the_docs(spec, java, staged):
    name, script, *_ = spec["services"].split(":")
    package = f"{spec['package.domain']}.{spec['package.name']}"
    assert f"{package}.Service{name.capitalize()}" == java.module.SERVICE_CLASS
    assert (staged / script).exists() and not spec.getboolean("android.allow_backup")
    assert spec["version"] == citymesh.__version__
    permissions = listed(spec["android.permissions"])
    asked = re.findall(r"android\.permission\.(\w+)", (ROOT / "mobile/android.py").read_text())
    docs = (ROOT / "docs/reference/android.md").read_text()
    assert set(asked) <= permissions and all(f"`{it}`" in docs for it in permissions)


def test_every_module_that_a_phone_imports_is_required_or_staged(spec, staged):
    imported = set()
    for path in (it for top in ("node", "inbox", "mobile") for it in (staged / top).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", it.name) for it in node.names]
                imported |= {it.partition(".")[0] for it in names}
    imported -= {*sys.stdlib_module_names, "zxingcpp", *(it.name for it in staged.iterdir())}
    spelling = {"PIL": "pillow", "bidi": "python_bidi", "jnius": "pyjnius", "nacl": "pynacl"}
    trios = {re.match(r"\w+", it)[0] for it in requires("trio") if ";" not in it}
    assert {spelling.get(it, it) for it in imported} | trios <= listed(spec["requirements"])


def test_the_stage_has_only_what_a_phone_can_use(staged):
    assert {it.name for it in staged.iterdir() if it.is_dir() and "-" not in it.name} == {
        *("node", "inbox", "mobile", "msgpack", "fontTools"),
        *("fonticon_mdi7", "manimgx_fonts", "noto_cjk_sans_jp_regular"),
    }
    assert not list(staged.rglob("*.so"))
    for pattern in ("*.kv", "*.po"):
        ours, theirs = (
            sorted(p.name for p in it.rglob(pattern)) for it in (ROOT / "mobile", staged)
        )
        assert ours == theirs


def test_fonts_are_found_where_only_byte_code_is_left_as_in_an_apk(staged):
    for package in ("fonticon_mdi7", "manimgx_fonts", "noto_cjk_sans_jp_regular"):
        source = staged / package / "__init__.py"
        py_compile.compile(source, source.with_suffix(".pyc"), optimize=2)
        source.unlink()
    code = (
        "import msgpack; from mobile.text import fonts\n"
        "print(msgpack.fallback.__file__, fonts.ICONS, sep='\\n')\n"
        "for char in '\\u65e5\\u0639\\U0001f600': print(fonts.face_for(char).path)"
    )
    out = subprocess.check_output([sys.executable, "-OO", "-c", code], cwd=staged, text=True)
    paths = set(map(Path, out.splitlines()))
    assert len(paths) == 5 and all(it.is_relative_to(staged) and it.exists() for it in paths)
