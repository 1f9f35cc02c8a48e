import math
from collections import Counter
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from node.core.actions import Deliver
from node.device.node import Node
from node.routing.protocol import Context
from node.wire.frames import MAX_HOPS, Frame, Packet, Priority
from radio_sim.experiment.observer import Observer
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.simulation import simulate
from radio_sim.gpsr.forwarder import BEACON_ROUNDS, MAX_LAPS, RETRIES, Gpsr
from radio_sim.gpsr.header import Header, Kind, Perimeter, device_tag, pack, unpack

LINE = [(0, 0), (30, 0), (60, 0), (90, 0), (120, 0), (180, 0)]


class Mesh:
    """Devices that hear each other at once within 70 m, except where `lost` says otherwise."""

    def __init__(self, points):
        self.points, self.now = points, 0.0
        self.nodes = [
            Node(Gpsr(Context(device, None, Random(device)), point, points.__getitem__))
            for device, point in enumerate(points)
        ]
        for node in self.nodes:
            node.protocol.start_beacons(0.0)
        self.run()

    def send(self, source, destination, **options):
        self.nodes[source].send(destination, b"hi", self.now)
        self.run(**options)

    def run(self, lost=lambda sender, receiver, kind: False):
        self.frames, self.delivered = [], []
        while True:
            node = min(self.nodes, key=lambda it: it.protocol.next_timer)
            if node.protocol.next_timer == math.inf:
                return
            self.now = max(self.now, node.protocol.next_timer)
            for action in node.protocol.poll(self.now):
                if isinstance(action, Deliver):
                    self.delivered.append(node.endpoint)
                else:
                    self._broadcast(node.endpoint, action.data, lost)

    def _broadcast(self, sender, data, lost):
        kind = unpack(Gpsr.codec.decode(data).routing).kind
        self.frames.append((sender, kind))
        for receiver, point in enumerate(self.points):
            if math.dist(point, self.points[sender]) <= 70 and not lost(sender, receiver, kind):
                self.nodes[receiver].receive(data, self.now)

    def senders(self, *kinds):
        kinds = kinds or (Kind.GREEDY, Kind.PERIMETER)
        return [sender for sender, kind in self.frames if kind in kinds]

    def inject(self, receiver, hops, walk=None):
        """A frame from device 0 for the last device, which nobody else hears."""
        packet = Packet(0, len(self.points) - 1, 1, 0, Priority.NORMAL, b"hi")
        kind = Kind.PERIMETER if walk else Kind.GREEDY
        header = Header(kind, self.points[0], device_tag(receiver), self.points[-1], walk)
        frame = Frame(packet, 0, hops, pack(header))
        self.nodes[receiver].receive(Gpsr.codec.encode(frame), self.now)
        self.run()


def test_a_packet_goes_greedily_along_a_line_with_one_ack_a_hop():
    mesh = Mesh(LINE)
    mesh.send(0, 5)
    assert (mesh.senders(Kind.GREEDY), mesh.senders(Kind.ACK)) == ([0, 2, 4], [2, 4, 5])
    assert (len(mesh.frames), mesh.delivered) == (6, [5])


def test_a_packet_walks_round_a_void_and_turns_greedy_again():
    mesh = Mesh([(0, 0), (-20, 60), (0, 120), (60, 130), (120, 110), (160, 60), (180, 0)])
    mesh.send(0, 6)
    assert (mesh.senders(Kind.PERIMETER), mesh.senders(Kind.GREEDY)) == ([0, 1], [2, 3, 4, 5])
    assert mesh.delivered == [6]


def test_a_packet_for_an_unreachable_device_ends_after_one_lap():
    mesh = Mesh([(0, 0), (-40, 40), (-80, 0), (-40, -40), (500, 0)])
    mesh.send(0, 4)
    assert (mesh.senders(), mesh.delivered) == ([0, 1, 2, 3], [])
    assert mesh.nodes[0].counters.no_route == 1


def test_a_silent_neighbour_gets_8_retries_and_is_then_left_out_for_a_while():
    mesh = Mesh(LINE)

    def dark(sender, receiver, kind):
        return receiver == 2

    mesh.send(0, 5, lost=dark)
    assert (mesh.senders(), mesh.delivered) == ([0] * 9 + [0, 1, 3, 4], [5])
    mesh.send(0, 5, lost=dark)
    assert mesh.senders() == [0, 1, 3, 4]
    mesh.now += 60
    mesh.send(0, 5)
    assert mesh.senders() == [0, 2, 4]


def test_a_device_whose_neighbours_are_all_silent_tries_each_once_and_stops():
    mesh = Mesh([(0, 0), *((x, 10) for x in range(1, 41)), (500, 0)])
    mesh.send(0, 41, lost=lambda *_: True)
    assert mesh.senders() == [0] * 40 * (1 + RETRIES)


def test_a_retry_after_a_lost_ack_is_acknowledged_but_not_passed_on():
    mesh = Mesh(LINE)
    mesh.send(0, 5, lost=lambda _, receiver, kind: receiver == 0 and mesh.senders().count(0) < 3)
    assert Counter(mesh.senders()) == {0: 3, 2: 1, 4: 1}
    assert (mesh.senders(Kind.ACK).count(2), mesh.delivered) == (3, [5])


def test_hearing_the_packet_go_on_does_for_an_ack():
    mesh = Mesh(LINE)
    mesh.send(0, 5, lost=lambda sender, _, kind: kind is Kind.ACK and sender != 5)
    assert mesh.senders() == [0, 2, 4]


def test_a_copy_made_by_a_new_route_ends_where_it_meets_the_first():
    mesh = Mesh(LINE)
    mesh.send(0, 5, lost=lambda sender, receiver, _: (sender, receiver) == (2, 0))
    assert Counter(mesh.senders()) == {0: 10, 1: 1, 2: 1, 3: 1, 4: 1}
    assert mesh.delivered == [5]


def test_a_walk_that_keeps_coming_back_is_passed_on_a_bounded_number_of_times():
    mesh, passed_on = Mesh([(0, 0), (-50, 0), (500, 0)]), []
    for hops in (5, 5, 15, 25, 35, 45):
        mesh.inject(1, hops, Perimeter((100, 0), 0, 0))
        passed_on.append(mesh.senders().count(1))
    assert passed_on[1] == passed_on[-1] == 0
    assert sum(passed_on) == MAX_LAPS


@pytest.mark.parametrize(("hops", "senders"), [(MAX_HOPS - 2, [2]), (MAX_HOPS - 1, [])])
def test_a_packet_stops_at_the_hop_limit(hops, senders):
    mesh = Mesh(LINE)
    mesh.inject(2, hops)
    assert (mesh.senders(), mesh.delivered) == (senders, [])


def test_any_header_is_survived_and_teaches_the_senders_position():
    mesh, random = Mesh(LINE), Random(0)
    packet = Packet(77, 88, 0, 0, Priority.NORMAL, b"")
    for number in range(100):
        first = random.getrandbits(42) << 22 | device_tag(0)
        words = (first, random.getrandbits(64), random.getrandbits(64))
        frame = Frame(replace(packet, number=number), 77, 0, words)
        mesh.nodes[0].receive(Gpsr.codec.encode(frame), mesh.now)
        assert mesh.nodes[0].protocol.neighbours.usable(mesh.now)[77] == unpack(words).position
        mesh.run()


def test_beacons_come_first_from_every_live_device_and_are_counted_apart(traced):
    run = traced("gpsr", pairs=30, loss=0.2, fail_buildings=0.1)
    beacons = [frame for frame in run.events("frame") if frame["kind"] == "beacon"]
    alive = [device["id"] for device in run.events("device") if device["alive"]]
    assert Counter(frame["device"] for frame in beacons) == dict.fromkeys(alive, BEACON_ROUNDS)
    assert {frame["packet"] for frame in beacons} == {None}
    assert beacons[-1]["t"] <= run.events("send")[0]["t"]
    result = run.result
    assert (result.beacon_frames, result.receipt_frames) == (len(beacons), 0)
    assert (result.protocol, result.header_bytes_max) == ("gpsr", 64)
    assert result.delivered >= 27  # About one packet in 100 is lost.
    # A few packets walk round the whole town, so the median says more than the sum.
    frames = Counter(frame["packet"] for frame in run.events("frame") if frame["kind"] == "data")
    # Each hop takes a frame and its acknowledgement: about 2.2 in all, with the retries.
    assert 1.5 <= np.median(list(frames.values())) / (result.min_hops / result.delivered) < 4


@pytest.mark.parametrize("error_m", [0, 15])
def test_devices_announce_one_position_within_the_error_and_sources_aim_at_it(small_city, error_m):
    class Watcher(Observer):
        def started(self, experiment):
            self.experiment, self.claims, self.goals = experiment, {}, {}

        def transmitted(self, broadcast, frame, packet, kind):
            header = unpack(frame.routing)
            assert self.claims.setdefault(broadcast.device, header.position) == header.position
            if header.kind is Kind.GREEDY:
                self.goals[self.experiment.pairs[packet].destination] = header.goal

    seen = Watcher()
    simulate(small_city, Settings(protocol="gpsr", pairs=5, position_error_m=error_m), [seen])
    errors_m = np.hypot(
        *(seen.experiment.world.xy[list(seen.claims)] - list(seen.claims.values())).T
    )
    assert errors_m.max() == pytest.approx(error_m, abs=0.71)
    assert len(seen.goals) == 5
    assert seen.goals.items() <= seen.claims.items()
