"""Tunnels between gateways, and requests that cross them."""

import pytest

from inbox.desk import LAYOUT, CallLog, Desk
from inbox.gateway import bridge
from inbox.gateway.bridge import Bridge
from inbox.gateway.tunnel import DOWN_AFTER_S, KEEP_ALIVE_S
from inbox.rpc.channel import REQUEST, bridged
from inbox.support.database import Database
from node.wire.datagram import MAX_DATAGRAM_BYTES, Peer
from node.wire.frames import MAX_FRAME_BYTES, Priority
from tests.inbox.gateway_harness import Site, Town
from tests.inbox.mail_harness import HOME, Someone

WEST, EAST, ELSEWHERE = ("west", 1), ("east", 1), ("elsewhere", 1)
PAYLOAD = REQUEST + bytes(100)


def islands(**options):
    west, east = Site(1, sends=False), Site(5, sends=False)
    west.pair(east)
    east.pair(west)
    return Town((0, 1, 2, 5, 6, 7), west, east, **options)


@pytest.mark.parametrize("here, there, loss", [(0, 7, 0.0), (1, 5, 0.0), (2, 6, 0.15)])
def test_sealed_mail_crosses_between_islands_and_is_delivered(here, there, loss):
    town = islands(loss=loss)
    ana, bo = town.person("Ana", here), town.person("Bo", there)
    contact = ana.state.add_contact(bo.state.profile.signed_card)
    ana.state.outbox.write(contact, "a secret " * 500, 0)
    town.run_bridged(120 if loss else 15)
    assert [it.text for it in bo.state.received.messages()] == ["a secret " * 500]
    assert [it.state for it in ana.state.outbox.texts()] == ["delivered"]
    assert max(map(len, town.tunnelled)) <= MAX_FRAME_BYTES


def test_a_call_for_help_reaches_a_desk_on_another_island():
    desk = Desk(CallLog(Database(LAYOUT)), lambda: 0.0)
    town = islands(desk=(7, desk))
    ana = town.person("Ana", 0)
    ana.state.sos.call(None, 2, "on the roof", 0)
    town.run_bridged(8)
    assert ana.state.sos.latest().state == "received"
    assert [it.note for it in desk.log.calls()] == ["on the roof"]


def test_a_call_under_way_turns_to_a_gateway_that_is_announced_meanwhile():
    desk = Desk(CallLog(Database(LAYOUT)), lambda: 0.0)
    town = islands(desk=(7, desk))
    ana = town.person("Ana", 0)
    town.run_bridged(1)
    gateways = ana.rpc.bridges
    ana.rpc.use_bridges([])
    ana.state.sos.call(None, 2, "on the roof", 0)
    ana.wake()
    town.run_bridged(2)
    assert not desk.log.calls()
    ana.rpc.use_bridges(gateways)
    town.run_bridged(8)
    assert ana.state.sos.latest().state == "received"


class Pair:
    """Two bridges. Only the west knows where the other is, as behind a NAT."""

    def __init__(self):
        self.now, self.west_at, self.sent = 0.0, WEST, []
        self.west, self.east = self.boot("west", "east", EAST), self.boot("east", "west")
        self.run(1)

    def boot(self, name, peer, home=None):
        end = Bridge(Someone(name).identity, [Someone(peer).key])
        end.tunnels[Someone(peer).key].home = home
        return end

    def run(self, for_s):
        """Returns what the east gave its mesh."""
        datagrams = []
        for _ in range(int(for_s)):
            self.now += 1
            self.west.poll(self.now)
            while self.west.to_peers or self.east.to_peers:
                for _, packet in self.drain(self.west):
                    self.sent.append(packet)
                    self.east.hear(packet, self.west_at, self.now)
                for address, packet in self.drain(self.east):
                    if address == self.west_at:
                        self.west.hear(packet, EAST, self.now)
            datagrams += self.east.poll(self.now)
        return datagrams

    def drain(self, end):
        packets, end.to_peers[:] = list(end.to_peers), []
        return packets

    def request(self, port=1, attempt=0, payload=PAYLOAD, source=HOME):
        self.west.receive(source, bridged(Peer(99, port), payload, attempt), self.now)

    @property
    def is_up(self):
        return self.west.counters.peers_up == self.east.counters.peers_up == 1


@pytest.mark.parametrize("change", ["west restarts", "east restarts", "nat", "outage"])
def test_a_tunnel_comes_back_by_itself(change):
    pair = Pair()
    assert pair.is_up
    if change == "west restarts":
        pair.west = pair.boot("west", "east", EAST)
    elif change == "east restarts":
        pair.east = pair.boot("east", "west")
    elif change == "nat":
        pair.west_at = ("west", 2)
    else:
        pair.now += DOWN_AFTER_S
    pair.run(KEEP_ALIVE_S + 1)
    pair.request()
    assert len(pair.run(1)) == 1
    pair.run(3 * DOWN_AFTER_S)
    assert pair.is_up and len(pair.sent) < 25


@pytest.mark.parametrize("restarted", [None, "west", "east"])
def test_replayed_and_reflected_packets_carry_nothing_and_move_no_address(restarted):
    pair = Pair()
    pair.request()
    pair.run(1)
    old = list(pair.sent)
    if restarted == "west":
        pair.west = pair.boot("west", "east", EAST)
    if restarted == "east":
        pair.east = pair.boot("east", "west")
    pair.run(KEEP_ALIVE_S + 1)
    pair.drain(pair.east)
    [mark] = [it.mark for it in pair.west.tunnels.values()]
    for packet in old:
        pair.east.hear(packet, ELSEWHERE, pair.now)
        pair.west.hear(mark + packet[len(mark) :], ELSEWHERE, pair.now)
    for _, answer in pair.drain(pair.east):
        assert len(answer) <= min(map(len, old))
        pair.west.hear(answer, ELSEWHERE, pair.now)
    assert pair.east.poll(pair.now) == pair.west.poll(pair.now) == []
    for end in (pair.west, pair.east):
        end.receive(HOME, bridged(Peer(99, 1), PAYLOAD), pair.now)
    assert {to for to, _ in pair.west.to_peers + pair.east.to_peers} == {WEST, EAST}


def test_a_key_that_is_not_pinned_gets_no_answer():
    pair = Pair()
    stranger = pair.boot("stranger", "east", EAST)
    stranger.poll(0)
    [(_, hello)], [tunnel] = stranger.to_peers, pair.east.tunnels.values()
    for packet in (hello, tunnel.mark + hello[5:], tunnel.mark, b""):
        pair.east.hear(packet, ELSEWHERE, pair.now)
    assert (pair.east.to_peers, pair.east.counters.junk) == ([], 4)


def test_only_requests_to_inboxes_and_desks_cross_and_never_with_a_wide_search():
    pair = Pair()
    for port in (0, 2, 4, 255):
        pair.request(port)
    pair.request(payload=b"\x01\x02" + bytes(100))
    pair.request(1, attempt=200, payload=PAYLOAD.ljust(MAX_DATAGRAM_BYTES - 12))
    pair.request(3)
    assert [it[2:] for it in pair.run(1)] == [(1, Priority.NORMAL), (0, Priority.EMERGENCY)]
    assert max(map(len, pair.sent)) <= MAX_FRAME_BYTES


def test_one_router_cannot_fill_a_tunnel_and_a_flood_of_calls_for_help_loses_its_priority():
    pair = Pair()
    for _ in range(1000):
        pair.request(3)
    pair.request(source=Peer(7, HOME.port))
    *flood, other = pair.run(1)
    assert len(flood) <= bridge.ROUTER_BURST and other.to.port == 1
    assert sum(it.priority == Priority.EMERGENCY for it in flood) <= bridge.URGENT_BURST
