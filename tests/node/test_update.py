import errno
import logging
import shutil
import ssl
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
import trio
from nacl.signing import SigningKey
from trio.testing import MockClock

from node.daemon import update
from node.daemon.update import MAX_BODY_BYTES, bundle_tag, check_url, keep_updated
from node.support.errors import InputError
from node.tables.bundle import sign_bundle
from node.wire.address import format_address

KEY = SigningKey(bytes(32))
OK = b"HTTP/1.1 200 OK\r\n"
UNCHANGED = b"HTTP/1.1 304 Not Modified\r\n\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
BROKEN = b"HTTP/1.1 500 Oops\r\n\r\n"


def sized(body):
    return OK + b"Content-Length: %d\r\n\r\n" % len(body) + body


class Router:
    """Holds serial 5, and refreshes it from a loopback server that follows a script."""

    def __init__(self, street):
        self.street = street
        self.bundle = replace(street.bundle("near"), serial=5)
        self.adopted = []
        self.disk_errors = []
        self.requests = []

    def signed(self, serial=6, name="near", key=KEY, **changes):
        return sign_bundle(replace(self.street.bundle(name), serial=serial, **changes), key)

    def adopt(self, data, bundle):
        if self.disk_errors:
            raise self.disk_errors.pop(0)
        self.adopted.append(data)
        self.bundle = bundle

    async def keep_updated(self, url, every_s):
        await keep_updated(url, KEY.verify_key, lambda: self.bundle, self.adopt, every_s, Random(1))

    def ask(self, *answers, prefix="", tls=None):
        """Each answer is bytes, or a function of the stream. It ends in mid-exchange, by
        cancellation, when the router asks once more."""
        script = list(answers)

        async def answer(stream):
            if not script:
                self.nursery.cancel_scope.cancel()
                return
            step = script.pop(0)
            with suppress(trio.BrokenResourceError):
                if tls:
                    stream = trio.SSLStream(stream, tls, server_side=True)
                self.requests.append(bytes(await stream.receive_some()).decode())
                await (step(stream) if callable(step) else stream.send_all(step))

        async def main():
            (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
            self.origin = "{}:{}".format(*listener.socket.getsockname())
            with trio.fail_after(20):
                async with listener, trio.open_nursery() as self.nursery:
                    self.nursery.start_soon(trio.serve_listeners, answer, [listener])
                    scheme = "https" if tls else "http"
                    await self.keep_updated(f"{scheme}://{self.origin}{prefix}", 0.001)

        trio.run(main)


@pytest.fixture
def router(street):
    return Router(street)


def warnings(caplog):
    return [it.getMessage() for it in caplog.records if it.levelno == logging.WARNING]


@pytest.mark.parametrize(
    "url",
    ["http://city.example", "HTTPS://city.example.:8443/a/b%20c/", "http://[::1]:80", "http://a_b"],
)
def test_an_ordinary_url_is_accepted(url):
    check_url(url)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "city.example:8000",
        "ftp://city.example",
        "http://",
        "http://a..example",
        "http://city.example:0",
        "http://city.example:65536",
        "http://me:secret@city.example",
        "http://city.example/?a=b",
        "http://city.example/#a",
        "http://city.example/a b",
        "http://city.example/\r\nX: y",
        "http://city.example\n",
        "http://cité.example",
        f"http://{'a' * 64}.example",
        f"http://city.example/{'a' * 2000}",
    ],
    ids=lambda url: url[:30],
)
def test_any_other_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="--update-from") as refusal:
        check_url(url)
    assert "example" not in str(refusal.value)


def test_a_newer_bundle_is_adopted_and_the_next_request_names_it(router, caplog):
    router.ask(sized(router.signed()), UNCHANGED, prefix="/porto/")
    assert router.adopted == [router.signed()]
    assert router.bundle.serial == 6
    address = format_address(router.bundle.building)
    for request, serial in zip(router.requests, (5, 6), strict=True):
        assert request.startswith(f"GET /porto/v1/bundles/{address} HTTP/1.1\r\n")
        assert f"Host: {router.origin}\r\n" in request
        assert f"If-None-Match: {bundle_tag(KEY.verify_key, serial)}\r\n" in request
    assert not warnings(caplog)


def test_the_same_serial_from_a_plain_mirror_is_neither_adopted_nor_a_failure(router, caplog):
    router.ask(sized(router.signed(5)))
    assert not router.adopted
    assert not warnings(caplog)


def test_an_answer_of_no_stated_length_is_read_to_its_end_in_pieces(router):
    async def in_pieces(stream):
        for byte in OK + b"\r\n" + router.signed():
            await stream.send_all(bytes([byte]))

    router.ask(in_pieces)
    assert router.adopted == [router.signed()]


def test_a_mirror_may_send_an_interim_answer_and_then_chunks(router):
    parts = (router.signed()[:100], router.signed()[100:], b"")
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(it), it) for it in parts)
    router.ask(b"HTTP/1.1 103 Early Hints\r\n\r\n" + CHUNKED + chunks)
    assert router.adopted == [router.signed()]


def test_a_whole_answer_is_used_though_the_server_does_not_hang_up(router):
    async def linger(stream):
        await stream.send_all(sized(router.signed()))
        await trio.sleep_forever()

    router.ask(linger)
    assert router.adopted == [router.signed()]


def endless(start, more=b"x" * 4096):
    async def pour(stream):
        await stream.send_all(start)
        while True:
            await stream.send_all(more)

    return pour


BAD_ANSWERS = [
    ("another authority", lambda it: sized(it.signed(key=SigningKey(b"x" * 32)))),
    ("another building", lambda it: sized(it.signed(name="far"))),
    ("older serial", lambda it: sized(it.signed(4))),
    ("upgrade CityMesh", lambda it: sized(it.signed(protocol="future"))),
    ("malformed", lambda it: sized(it.signed(parameters={}))),
    ("cut short", lambda it: sized(it.signed())[:-1]),
    ("altered", lambda it: OK + b"\r\n" + it.signed()[:-1]),
    ("not a bundle", lambda it: sized(b"<html>\x1b[2J")),
    ("not a bundle", lambda it: sized(bytes(MAX_BODY_BYTES))),
    ("over 256 KiB", lambda it: OK + b"Content-Length: %d\r\n\r\n" % (MAX_BODY_BYTES + 1)),
    ("over 256 KiB", lambda it: endless(OK + b"\r\n")),
    ("over 256 KiB", lambda it: endless(CHUNKED, b"1000\r\n%s\r\n" % bytes(0x1000))),
    ("over 256 KiB", lambda it: endless(CHUNKED, b"1;%s\r\nx\r\n" % (b"x" * 4096))),
    ("cut short", lambda it: CHUNKED + b"5\r\nab"),
    ("cut short", lambda it: endless(CHUNKED)),
    ("not HTTP", lambda it: endless(OK)),
    ("not HTTP", lambda it: endless(b"", b"HTTP/1.1 100 Continue\r\n\r\n")),
    ("not HTTP", lambda it: OK + b"Content-Length: %s\r\n\r\n" % (b"1" * 5000)),
    ("not HTTP", lambda it: b"\x1b[2J\xff\r\n\r\n"),
    ("not HTTP", lambda it: b""),
    ("redirects", lambda it: b"HTTP/1.1 302 Found\r\nLocation: /moved\r\n\r\n"),
    ("does not know", lambda it: b"HTTP/1.1 404 Not Found\r\n\r\n"),
    ("no longer on", lambda it: b"HTTP/1.1 410 Gone\r\n\r\n"),
    ("status 503", lambda it: b"HTTP/1.1 503 \x1b[2J\r\n\r\n" + it.signed()),
]


@pytest.mark.parametrize(("cause", "make"), BAD_ANSWERS, ids=[it for it, _ in BAD_ANSWERS])
def test_a_bad_answer_is_logged_once_and_a_good_one_still_works(router, caplog, cause, make):
    router.ask(make(router), make(router), sized(router.signed(7)))
    assert router.adopted == [router.signed(7)]
    (message,) = warnings(caplog)
    assert cause in message
    assert "[2J" not in message
    assert len(set(router.requests)) == 1


def test_a_slow_drip_is_given_up_on(router, caplog, monkeypatch):
    async def drip(stream):
        monkeypatch.undo()
        await stream.send_all(OK + b"\r\n")
        while True:
            await stream.send_all(b"x")
            await trio.sleep(0.02)

    monkeypatch.setattr(update, "DEADLINE_S", 0.5)
    router.ask(drip, sized(router.signed()))
    assert router.adopted == [router.signed()]
    assert "did not answer in full" in warnings(caplog)[0]


def test_a_bundle_overtaken_while_it_downloads_is_not_adopted(router):
    async def late(stream):
        router.bundle = replace(router.bundle, serial=7)
        await stream.send_all(sized(router.signed(6)))

    router.ask(late)
    assert router.bundle.serial == 7


def test_a_bundle_that_cannot_be_saved_is_fetched_again(router, caplog):
    full = [OSError(errno.ENOSPC, "No space left", f".draft-{number}") for number in range(2)]
    router.disk_errors = [*full, InputError("it is write-protected")]
    router.ask(*[sized(router.signed())] * 4)
    assert router.adopted == [router.signed()]
    first, second = warnings(caplog)
    assert "No space left" in first
    assert "write-protected" in second


def test_a_failure_is_logged_again_after_a_success(router, caplog):
    router.ask(BROKEN, BROKEN, UNCHANGED, BROKEN)
    assert len(warnings(caplog)) == 2


def test_a_server_that_is_gone_is_reported(router, caplog):
    async def main():
        with trio.socket.socket() as deaf, trio.fail_after(20):
            await deaf.bind(("127.0.0.1", 0))
            async with trio.open_nursery() as nursery:
                nursery.start_soon(
                    router.keep_updated, "http://{}:{}".format(*deaf.getsockname()), 9
                )
                while not warnings(caplog):  # noqa: ASYNC110
                    await trio.sleep(0.01)
                nursery.cancel_scope.cancel()

    trio.run(main)
    assert "keeping serial 5" in warnings(caplog)[0]
    assert "refused" in warnings(caplog)[0]


def test_tries_back_off_up_to_the_period_and_start_afresh_after_a_success(router, monkeypatch):
    works = [False] * 7 + [True, True, False, False]
    times = []

    async def fetch(*_):
        times.append(trio.current_time())
        if not works.pop(0):
            raise update._NoUpdate("gone")

    async def main():
        with suppress(IndexError):
            await router.keep_updated("http://127.0.0.1", 100)

    monkeypatch.setattr(update, "_fetch", fetch)
    trio.run(main, clock=MockClock(autojump_threshold=0))
    longest = [4, 8, 16, 32, 64, 100, 100, 100, 100, 4, 8]
    shares = [(b - a) / most for (a, b), most in zip(pairwise(times), longest, strict=True)]
    assert times[0] == 0
    assert all(0.75 <= share <= 1 for share in shares)
    assert max(shares) - min(shares) > 0.1


def test_a_node_that_lacks_h11_says_so_at_its_start_and_only_if_it_updates(tmp_path):
    def start(*flags):
        code = "import sys; sys.modules['h11'] = None; import citymesh.__main__"
        files = ["--table", "absent", "--authority", "absent", "--state", tmp_path]
        words = ["node", *files, "--broadcast", "127.255.255.255:9", *flags]
        return subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)

    assert "`pip install h11`" in start("--update-from", "http://127.0.0.1:9").stderr
    assert "absent" in start().stderr


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("there is no openssl to make a certificate with")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=city "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    update._tls_context.cache_clear()
    return tmp_path / "cert.pem", context


def test_https_works_with_a_trusted_certificate(router, certificate, monkeypatch):
    path, context = certificate
    monkeypatch.setenv("SSL_CERT_FILE", str(path))
    router.ask(sized(router.signed()), tls=context)
    assert router.adopted == [router.signed()]


def test_a_certificate_that_fails_its_check_points_to_the_clock(router, certificate, caplog):
    router.ask(sized(router.signed()), tls=certificate[1])
    assert not router.adopted
    assert "clock" in warnings(caplog)[0]
