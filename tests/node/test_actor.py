import math

import pytest
import trio
from trio.testing import MockClock

from node.core.actions import DeliveryStatus
from node.core.link import TrioClock
from node.device.actor import Actor
from node.routing.paper.delay import RANK_UNIT_S

SERVICE = 7


class MemoryLink:
    def __init__(self):
        self.peers = []
        self.sent_at = []

    def listen(self, on_frame):
        self.on_frame = on_frame

    def send(self, data, priority):
        self.sent_at.append(trio.current_time())
        for peer in self.peers:
            peer.on_frame(data)


class Service:
    def __init__(self):
        self.events = []

    def on_packet(self, packet, now):
        self.events.append(packet)

    def on_status(self, packet, status, now):
        self.events.append(status)


def run(function):
    return trio.run(function, clock=MockClock(autojump_threshold=0))


def send_along(nodes, destination, service=SERVICE):
    """Joins the nodes in a line; after an idle second, the first sends. Each also hears itself."""
    links, services = [MemoryLink() for _ in nodes], [Service() for _ in nodes]
    for index, link in enumerate(links):
        link.peers = links[max(index - 1, 0) : index + 2]

    async def main():
        actors = [
            Actor(node, link, TrioClock(), {SERVICE: handler})
            for node, link, handler in zip(nodes, links, services, strict=True)
        ]
        async with trio.open_nursery() as nursery:
            for actor in actors:
                nursery.start_soon(actor.run)
            await trio.sleep(1)
            packet = actors[0].send(destination, b"hi", service)
            await trio.sleep(1000)
            nursery.cancel_scope.cancel()
        return packet

    return run(main), [link.sent_at for link in links], [it.events for it in services]


@pytest.mark.parametrize("protocol", ["paper", "flood"])
def test_actors_carry_a_packet_along_a_line_and_fall_silent(street, protocol):
    nodes = [
        street.node(name, protocol=protocol, towards="far") for name in ("start", "near", "far")
    ]
    packet, sent_at, events = send_along(nodes, street.endpoint("far"))
    assert events == [[], [], [packet]]
    assert sent_at[0] == [1]
    [relayed_at] = sent_at[1]
    assert 1 < relayed_at < 1 + 5 * RANK_UNIT_S


def test_a_packet_for_a_service_that_is_not_there_is_dropped(street):
    nodes = [street.node(name, protocol="flood") for name in ("start", "near")]
    assert send_along(nodes, street.endpoint("near"), SERVICE + 1)[2] == [[], []]
    assert nodes[1].counters.delivered == 1


def test_a_packet_to_oneself_arrives_without_a_frame(street):
    packet, sent_at, events = send_along([street.node("start")], street.endpoint("start"))
    assert (sent_at, events) == ([[]], [[packet]])


def test_the_service_learns_the_status_of_its_packet(street):
    assert send_along([street.node("start")], street.endpoint("end"))[2] == [
        [DeliveryStatus.NO_ROUTE]
    ]


@pytest.mark.parametrize(
    ("moved_to", "rung"), [(2, [2]), (9, [9]), (-math.inf, [1]), (math.inf, [])]
)
def test_an_alarm_can_be_moved_while_a_task_waits_and_rings_once(moved_to, rung):
    times = []

    async def wait(clock):
        while True:
            await clock.wait_for_alarm()
            times.append(clock.now())

    async def main():
        clock = TrioClock()
        clock.set_alarm(5)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(wait, clock)
            await trio.sleep(1)
            clock.set_alarm(moved_to)
            await trio.sleep(100)
            nursery.cancel_scope.cancel()

    run(main)
    assert times == rung
