"""The SMTP client. It blocks, so it runs in a thread, and it touches no state machine."""

import base64
import re
import smtplib
import ssl
import time
from contextlib import suppress

from inbox.gateway.compose import compose
from inbox.gateway.email_service import Job, Result
from inbox.gateway.message import Message
from inbox.gateway.settings import IMPLICIT, Smtp
from inbox.rpc.messages import Stage
from inbox.support import records
from node.support.errors import one_line

LOGIN_TIMEOUT_S = 30.0
"""Short, so that clients soon learn of a dead uplink and turn to another gateway."""
REPLY_TIMEOUT_S = 600.0
"""The longest of RFC 5321, 4.5.3.2. Giving up early on the last reply makes duplicates."""
MAX_NOTE_BYTES = 200
_OUR_FAULT = (421, 530)
"""The server is closing, or wants a login, whatever the e-mail."""
_BLAMES_US = re.compile(rb"(?i)^5\.1\.[78]\b|sender (address|verify)|send ?as|client host")
"""Postfix keeps its verdict on the sender until RCPT, and Exchange until the end of DATA."""
_CONGESTED = b"5.4.5"
"""RFC 3463. Some providers say it, with a permanent code, of an account's daily quota."""


class Uplink:
    """A gateway's SMTP client. It stays connected from one job to the next, until `disconnect`."""

    def __init__(self, settings: Smtp) -> None:
        self._settings = settings
        self._smtp: smtplib.SMTP | None = None

    def do(self, job: Job) -> Result:
        stage, settings = None, self._settings
        try:
            smtp = self._smtp or self._log_in()
            _require(*smtp.mail(settings.sender))
            result = Result()
            if (email := job.email) and email.packed:
                stage = Stage.WAITING  # So that one which breaks the link cannot block the rest.
                message = records.unpack(Message, email.packed)
                data = compose(message, email.sender, email.mail_id, settings.sender, time.time())
                result = _send(smtp, message.address, data)
        except (OSError, ValueError) as error:
            self._close()
            is_refused = isinstance(error, smtplib.SMTPAuthenticationError) and (
                error.smtp_code >= 500
            )
            return Result(stage, "the uplink broke", _explain(error), is_refused)
        if result.stage is not Stage.SENT:
            try:
                _require(*smtp.rset())
            except OSError:
                self._close()
        return result

    def disconnect(self) -> None:
        if self._smtp is not None:
            with suppress(OSError):
                self._smtp.putcmd("QUIT")
            self._close()

    def _close(self) -> None:
        smtp, self._smtp = self._smtp, None
        if smtp is not None:
            with suppress(OSError):
                smtp.close()

    def _log_in(self) -> smtplib.SMTP:
        it = self._settings
        where = (it.host, it.port, it.sender.partition("@")[2])
        smtp: smtplib.SMTP
        if it.tls == IMPLICIT:
            smtp = self._smtp = smtplib.SMTP_SSL(
                *where, timeout=LOGIN_TIMEOUT_S, context=it.context
            )
        else:
            smtp = self._smtp = smtplib.SMTP(*where, timeout=LOGIN_TIMEOUT_S)
            smtp.starttls(context=it.context)  # It raises if the server does not offer it.
        smtp.ehlo_or_helo_if_needed()
        if (it.username + it.password).isascii():
            smtp.login(it.username, it.password)
        else:  # smtplib cannot, though RFC 4616 has UTF-8.
            secret = base64.b64encode(f"\0{it.username}\0{it.password}".encode()).decode()
            if (reply := smtp.docmd("AUTH", f"PLAIN {secret}"))[0] != 235:
                raise smtplib.SMTPAuthenticationError(*reply)
        if smtp.sock is not None:
            smtp.sock.settimeout(REPLY_TIMEOUT_S)
        return smtp


def _send(smtp: smtplib.SMTP, address: str, data: bytes) -> Result:
    code, words = smtp.rcpt(address)
    if code // 100 == 2:
        try:
            code, words = smtp.data(data)
            if code // 100 == 2:
                return Result(Stage.SENT)
        except smtplib.SMTPDataError as error:  # The reply to the word DATA itself.
            code, words = error.smtp_code, _as_bytes(error.smtp_error)
    # A reply may quote the recipient, whose address must not pass for the server's own words.
    is_ours = code >= 500 and _BLAMES_US.search(
        words.lower().replace(address.lower().encode(), b"")
    )
    if is_ours or code in _OUR_FAULT or code // 100 not in (4, 5):
        raise smtplib.SMTPResponseException(code, words)
    is_final = code >= 500 and not words.startswith(_CONGESTED)
    return Result(Stage.FAILED if is_final else Stage.WAITING, _said(code, words))


def _require(code: int, words: bytes) -> None:
    if code // 100 != 2:
        raise smtplib.SMTPResponseException(code, words)


def _as_bytes(words: bytes | str) -> bytes:
    return words.encode() if isinstance(words, str) else words


def _said(code: int, words: bytes | str) -> str:
    text = _as_bytes(words)[:MAX_NOTE_BYTES]
    return f"the mail server said {code} {one_line(text.decode(errors='ignore'))}"


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = error.verify_message
        return f"its certificate is not trusted ({cause}); check host, ca_file and the date"
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return f"{_said(error.smtp_code, error.smtp_error)}; check username and password"
    if isinstance(error, smtplib.SMTPResponseException):
        return f"{_said(error.smtp_code, error.smtp_error)}; if that lasts, check [smtp]"
    return f"{one_line(str(error)).rstrip('.')}; if the Internet works, check host, port and tls"
