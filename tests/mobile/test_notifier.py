"""What is announced, how loudly, and in which words."""

from inbox.alerts.alert import Alert, Severity, Status
from inbox.client.store.bulletins import AlertState, HeldAlert
from inbox.directory import ServiceEntry
from inbox.rpc.messages import SosStatus
from inbox.support.area import Area
from inbox.support.needs import Need
from mobile.background.notifier import Notifier
from mobile.core.platform import Platform
from mobile.text import formatting
from tests.inbox.mail_harness import new_state


def test_a_desks_answer_sounds_the_alarm_once():
    state, platform, told = new_state("Ana"), Platform(), []
    platform.notify = lambda tag, _title, _text, is_alarm: told.append((tag, is_alarm))
    notifier, desk = Notifier(state, platform), ServiceEntry("Desk", 1, state.profile.card.key)
    state.sos.call(Need.TRAPPED, 1, "", 0)
    for serial, answer in ((0, ""), (1, "Go to the roof"), (1, "Go to the roof")):
        call = state.sos.latest()
        state.sos.record_status(
            call, desk, SosStatus(call.number, call.revision, serial, False, answer)
        )
        notifier.announce(["en"], is_in_front=False)
        assert told == [("sos", True)] * serial


def test_each_severity_has_its_own_words_while_the_alert_stands():
    def words(severity, alert_state=AlertState.CURRENT):
        alert = Alert(Status.ACTUAL, severity, False, Area(), ())
        return formatting.severity(HeldAlert(1, "", None, alert, alert_state, False, True))

    assert len(set(map(words, Severity))) == len(Severity)
    assert words(Severity.UNKNOWN) == words(Severity.EXTREME, AlertState.CANCELLED) == ""
