"""Who speaks when. A frame takes about 1.5 ms from one device's decision to another's ear."""

import math
from random import Random

from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.tables.bundle import Bundle
from node.tables.neighbourhood import Neighbourhood

TURN_S = 0.018
"""Between the turns of an offer's names: time to overhear the one before, and its successor."""
LONE_WINDOW_S = 0.005
CROWD_WINDOW_S = 0.045
"""For a named building's devices to choose among themselves, if it has one, or several."""
CROWDED_RADIUS_M = 10
"""A footprint of 300 m², which at the paper's density has two devices."""
ANSWER_WINDOW_S = 0.040
OPEN_WINDOW_S = 0.080
"""For all who could take over. Those who know that there is no need answer sooner."""
RELAY_WINDOW_S = 0.080
ACK_WINDOW_S = 0.030
"""News floods faster than the search that it chases."""
RING_S = 0.7 * (RELAY_WINDOW_S + ACK_WINDOW_S)
"""For a search to go one ring out and news to come back. Relays draw half a window on average."""
MARGIN_S = 0.012
"""For two frames to get through their queues and the air."""
MEAN_RANGE_M = (SURE_RANGE_M + MAX_RANGE_M) / 2


def is_crowded(around: Neighbourhood, building: int) -> bool:
    row = around.find(building)
    return row is None or around.radii_m[row] >= CROWDED_RADIUS_M


def named_delay_s(random: Random, turn: int, crowded: bool) -> float:
    window_s = CROWD_WINDOW_S if crowded else LONE_WINDOW_S
    return turn * TURN_S + _contest_s(window_s, random.expovariate(1) / 5)


def answer_delay_s(random: Random) -> float:
    return _contest_s(ANSWER_WINDOW_S, random.expovariate(1) / 5)


def open_delay_s(random: Random, gain: float) -> float:
    """A device that gains a whole hop is as likely to win as twenty that gain nothing."""
    return _contest_s(OPEN_WINDOW_S, (random.expovariate(1) + 3 * gain) / 10)


def _contest_s(window_s: float, earliness: float) -> float:
    """A delay that ends `earliness` windows before the window does.

    With an exponential `earliness`, few draw early, and the gap behind the winner is the same among
    two rivals as among a hundred. That matters because nobody knows their number.
    """
    return window_s * max(0.0, 1 - earliness)


def relay_delay_s(random: Random, bundle: Bundle, sender: int) -> float:
    """Sooner the farther this building is from the sender's, since it then covers more."""
    around, own = bundle.neighbourhood, bundle.row
    row = around.find(sender)
    apart_m = 0.0
    if row is not None:
        apart_m = math.hypot(around.x[row] - around.x[own], around.y[row] - around.y[own])
    return RELAY_WINDOW_S * (random.random() + max(0.0, 1 - apart_m / MEAN_RANGE_M)) / 2


def ack_delay_s(random: Random) -> float:
    return random.random() * ACK_WINDOW_S


def flood_delay_s(random: Random, sends: int) -> float:
    """A repeat waits until the next buildings have had their window."""
    return RELAY_WINDOW_S * (random.random() + bool(sends))


def offer_timeout_s(names: int, crowded: bool) -> float:
    return (names - 1) * TURN_S + (CROWD_WINDOW_S if crowded else LONE_WINDOW_S) + MARGIN_S


def search_timeout_s(ring: int) -> float:
    relays_s = ring * RING_S + ACK_WINDOW_S if ring else 0.0
    return relays_s + OPEN_WINDOW_S + MARGIN_S


def jittered_s(random: Random, wait_s: float) -> float:
    """Two senders whose frames collided must not try again in step."""
    return wait_s * (1 + random.random() / 4)
