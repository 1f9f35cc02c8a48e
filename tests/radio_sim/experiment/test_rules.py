import json

import pytest

import citymesh
from citymesh import InputError, Rule, Settings

FEW = Settings(pairs=3, loss=0.1, seed=4)


class Repeat(Rule):
    """`flood`, written against the public API."""

    def __init__(self, device):
        super().__init__(device)
        self.seen = set()

    def originate(self, packet, now):
        self.seen.add(packet)
        self.device.broadcast(packet, 0)

    def hear(self, frame, now):
        packet, device = frame.packet, self.device
        if packet not in self.seen:
            self.seen.add(packet)
            if packet.destination == device.endpoint:
                self.arrived(packet)
            else:
                when = now + device.random.random() * 0.05
                device.start_timer(packet, when, lambda _: device.broadcast(packet, frame.hops + 1))

    def arrived(self, packet):
        self.device.deliver(packet)


@pytest.fixture
def run(small_city):
    return lambda rule, **more: citymesh.simulate(small_city.path, FEW, rule=rule, **more)


def sender(action, header=""):
    """A rule that does nothing but this, at each source."""
    methods = {"originate": action, "hear": lambda *_: None, "HEADER": header}
    return type("Sender", (Rule,), methods)


def test_a_rule_meets_the_same_pairs_and_radio_as_our_protocols(run, traced, tmp_path):
    result = run(Repeat, plot=tmp_path / "a.png")
    flood = traced("flood", pairs=3, loss=0.1, seed=4).result
    assert (result.protocol, result.delivered) == ("Repeat", 3)
    assert (result.data_frames, result.receptions) == (flood.data_frames, flood.receptions)
    assert (tmp_path / "a.png").stat().st_size


def test_a_packet_with_its_ends_swapped_counts_as_a_receipt(run, tmp_path):
    class Answering(Repeat):
        def arrived(self, packet):
            super().arrived(packet)
            if packet.payload:
                self.originate(citymesh.Packet(packet[1], packet[0], packet.number, b""), 0)

    result = run(Answering, trace=tmp_path / "trace")
    assert result.delivered == 3
    assert result.receipt_frames == pytest.approx(result.data_frames, rel=0.05)
    lines = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    assert {it["packet"] for it in lines if it.get("kind") == "receipt"} == {0, 1, 2}


def test_a_rule_cannot_claim_a_delivery(run):
    class Emptying(Repeat):
        def arrived(self, packet):
            super().arrived(packet._replace(payload=b""))

    def keep(rule, packet, now):
        rule.device.deliver(packet._replace(destination=rule.device.endpoint))

    assert run(Emptying).delivered == run(sender(keep)).delivered == 0
    with pytest.raises(InputError, match="another device's packet"):
        run(sender(lambda rule, packet, now: rule.device.deliver(packet)))


def test_a_rule_that_never_falls_silent_still_ends(run):
    def beacon(rule, packet, now):
        rule.device.broadcast(citymesh.Packet(rule.device.endpoint, 0, 0, b""), 0)
        rule.device.start_timer("beacon", now + 100, lambda then: beacon(rule, packet, then))

    result = run(sender(beacon))
    assert 900 <= result.virtual_seconds <= 1200
    assert result.data_frames > 9


def test_a_device_knows_its_surroundings_from_its_bundle(run):
    checked = []

    def look(rule, packet, now):
        device = rule.device
        assert set(device.route(packet.destination).buildings) <= set(device.neighbours)
        assert device.route(device.endpoint).place < device.route(packet.destination).place
        assert all(map(device.centre_of, [device.building, *device.neighbours]))
        assert device.centre_of(-1) is None
        checked.append(packet)

    run(sender(look))
    assert len(checked) == 3


def test_a_rules_own_error_reaches_its_author(run):
    with pytest.raises(ZeroDivisionError):
        run(sender(lambda *_: 1 / 0))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (object, "no rule"),
        (sender(None, "25s"), "at most 24 bytes"),
        (sender(None, "<I"), "no byte order"),
        (sender(lambda it, packet, _: it.device.broadcast(packet, 0, (1, 2)), "24s"), "one value"),
    ],
)
def test_a_wrong_rule_is_explained(run, rule, words):
    with pytest.raises(InputError, match=words):
        run(rule)


def test_a_rule_takes_no_other_protocol(small_city):
    with pytest.raises(InputError, match="drop the settings' protocol"):
        citymesh.simulate(small_city.path, Settings(protocol="paper"), rule=Repeat)
