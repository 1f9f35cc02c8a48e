"""The gateway's file, the message that it composes, and its SMTP client."""

from email import message_from_bytes, policy

import pytest
from hypothesis import HealthCheck, assume, example, given
from hypothesis import settings as settings_for
from hypothesis import strategies as st

from inbox.crypto.identity import fingerprint
from inbox.directory import Role, address_line
from inbox.gateway.compose import compose
from inbox.gateway.email_service import Job
from inbox.gateway.message import Message, open_message
from inbox.gateway.settings import read_settings
from inbox.gateway.spool import Spooled
from inbox.gateway.uplink import Uplink
from inbox.rpc.messages import Stage
from inbox.support import records
from inbox.support.records import InvalidData
from node.support.errors import InputError
from tests.inbox.mail_harness import Someone
from tests.inbox.smtp import MailServer

KEY = Someone().key
MESSAGE = Message(bytes(16), "rui@example.org", "Olá", "Estamos bem\n.\nJá", "Zé", 1_800_000_000)
HEADERS = ["From", "To", "Subject", "Date", "Message-ID"]
HEADERS += ["Content-Type", "Content-Transfer-Encoding", "MIME-Version"]
SMTP = '[smtp]\nhost = "localhost"\nusername = "u"\nsender = "g@example.org"\n'
PEER = f'[[peers]]\naddress = "{address_line(Role.GATEWAY, 1, KEY)}"\n'
TRICKS = ["=?utf-8?q?=0D=0A?=", "Bcc: e@example.org", *' ,"<>\\:é\n', "x" * 40]
tricky = st.lists(st.sampled_from(TRICKS) | st.text(max_size=3), max_size=6).map("".join)


def settings(folder, text):
    (folder / "gateway.toml").write_text(text, "utf-8")
    return read_settings(folder / "gateway.toml")


def job(**changes):
    packed = records.pack(MESSAGE._replace(**changes))
    return Job(Spooled(1, KEY, bytes(16), 1, Stage.WAITING, 0, "", packed))


@settings_for(suppress_health_check=[HealthCheck.filter_too_much], deadline=None)
@given(tricky, tricky, tricky)
@example("a=?utf-8?q?=0D=0A?=Bcc: e@example.org", "=?utf-8?q?=0A?=Bcc: e@example.org", "x")
@example("é" * 100, '"A" <e@example.org>,', "\r\n.\r\nRCPT TO:<e@example.org>")
def test_whatever_passes_the_checks_is_only_ever_text(subject, name, text):
    message = MESSAGE._replace(subject=subject.strip(), name=name.strip(), text=text)
    try:
        open_message(records.pack(message))
    except InvalidData:
        assume(False)
    data = compose(message, KEY, bytes(16), "gate@example.org", 0.0)
    mail = message_from_bytes(data, policy=policy.default)
    assert data.isascii() and max(map(len, data.split(b"\r\n"))) < 998
    assert data.count(b"\n") == data.count(b"\r") == data.count(b"\r\n")
    assert mail.keys() == HEADERS
    assert [it.addr_spec for it in mail["From"].addresses] == ["gate@example.org"]
    assert mail["Subject"] == message.subject or not message.subject


def test_every_gateway_gives_an_email_the_same_message_id():
    copies = (compose(MESSAGE, KEY, bytes(16), f"g@{it}.example", it) for it in (1, 2))
    assert len({message_from_bytes(it)["Message-ID"] for it in copies}) == 1


@pytest.mark.parametrize("tls, password", [("starttls", "s3cret"), ("implicit", "pão €")])
def test_emails_leave_over_tls_with_one_login(tmp_path, tls, password):
    with MailServer(tmp_path, tls, password).start() as server:
        uplink = Uplink(settings(tmp_path, server.section()).smtp)
        results = [uplink.do(it) for it in (Job(None), job(), job())]
        uplink.disconnect()
    assert [it[:3] for it in results] == [(None, "", ""), *[(Stage.SENT, "", "")] * 2]
    envelope, mail = server.received[0]
    assert (envelope.rcpt_tos, len(server.logins)) == (["rui@example.org"], 1)
    assert (mail["Subject"], mail["From"]) == ("Olá", "Zé via CityMesh <gate@example.org>")
    lines = mail.get_content().splitlines()
    assert lines[:3] == MESSAGE.text.splitlines() and "do not reach them" in lines[-1]
    assert fingerprint(KEY) in mail.get_content()


def test_each_refusal_is_blamed_on_the_email_or_on_the_uplink(tmp_path):
    with MailServer(tmp_path).start() as server:
        uplink = Uplink(settings(tmp_path, server.section()).smtp)
        for step, reply, stage, is_uplinks in (
            (MESSAGE.address, "550 5.1.1 No such user", Stage.FAILED, False),
            (MESSAGE.address, "450 Greylisted", Stage.WAITING, False),
            (MESSAGE.address, "421 Closing", Stage.WAITING, True),
            ("DATA", "554 Spam", Stage.FAILED, False),
            ("DATA", "451 Later", Stage.WAITING, False),
            ("DATA", "550 5.4.5 Daily quota", Stage.WAITING, False),
            ("354", "550 5.4.5 Daily quota", Stage.WAITING, False),
            ("354", "554 No valid recipients", Stage.FAILED, False),
            (MESSAGE.address, "553 5.7.1 <g@h>: Sender address rejected", Stage.WAITING, True),
            (MESSAGE.address, "554 5.7.1 <h>: Client host rejected", Stage.WAITING, True),
            (MESSAGE.address, "550 5.1.8 Bad domain", Stage.WAITING, True),
            ("DATA", "554 5.2.252 SendAsDenied", Stage.WAITING, True),
            ("MAIL", "553 Not your address", None, True),
        ):
            server.replies = {step: reply}
            result = uplink.do(job())
            assert (result.stage, bool(result.trouble)) == (stage, is_uplinks)
            assert reply in (result.trouble or result.note)
        server.replies = {"SendAs@example.org": "550 5.1.1 <sendas@example.org>: No such user"}
        assert uplink.do(job(address="SendAs@example.org")).stage is Stage.FAILED
        wrong = Uplink(settings(tmp_path, server.section(password="wrong")).smtp).do(job())
        assert wrong.stage is None and wrong.is_login_refused and not server.received


def test_once_logged_in_it_waits_for_each_reply_as_long_as_the_standard_asks(tmp_path):
    with MailServer(tmp_path).start() as server:
        uplink = Uplink(settings(tmp_path, server.section()).smtp)
        assert not uplink.do(Job(None)).trouble
        assert uplink._smtp.sock.gettimeout() >= 600  # RFC 5321, 4.5.3.2
        uplink.disconnect()


@pytest.mark.parametrize(
    "server_has, file_has, cause",
    [
        ({}, {"ca_file": None}, "not trusted"),
        ({"tls": "implicit"}, {"ca_file": None}, "not trusted"),
        ({"name": "other.example"}, {}, "not trusted"),
        ({"tls": "none"}, {"tls": "starttls"}, "STARTTLS"),
    ],
)
def test_a_server_that_is_not_proven_never_gets_the_password(tmp_path, server_has, file_has, cause):
    with MailServer(tmp_path, **server_has).start() as server:
        result = Uplink(settings(tmp_path, server.section(**file_has)).smtp).do(job())
    assert result.stage is None and cause in result.trouble
    assert server.logins == server.received == []


def test_a_password_file_is_found_beside_the_gateway_file_and_never_shown(tmp_path):
    (tmp_path / "secret").write_text("pão\r\n", "utf-16")
    read = settings(tmp_path, f'{SMTP}port = 465\npassword_file = "secret"')
    assert (read.smtp.password, read.smtp.tls, read.listen[0]) == ("pão", "implicit", "127.0.0.1")
    assert "pão" not in repr(read)
    with pytest.raises(InputError, match="in quotes") as refusal:
        settings(tmp_path, f"{SMTP}password = 123456")
    assert "123456" not in str(refusal.value)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("format = 2", "upgrade"),
        ("[smpt]", "did you mean 'smtp'"),
        (SMTP, "password or a password_file"),
        (f'{SMTP}password = ""', "line 5: password is empty"),
        (f'{SMTP}password_file = "missing"', "cannot read password_file"),
        (f'{SMTP}password = "p"\ntls = "none"', "line 6: nothing is sent without TLS"),
        (f'{SMTP}password = "p"\nca_file = "gateway.toml"', "no certificate"),
        (SMTP.replace("localhost", "localhost:25"), "with no port"),
        (SMTP.replace("g@", "g "), "line 4: 'g example.org' is not"),
        ("[limits]\ntotal = 0", "line 2: total is 0"),
        ('[bridge]\nlisten = "47802"', "a colon"),
        (PEER * 2, "peer 2: this peer is listed twice"),
        (PEER.replace(":", ":A"), "damaged"),
        (f'{PEER}at = "192.0.2.1:47802"', "cannot be reached from loopback"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        settings(tmp_path, text)
