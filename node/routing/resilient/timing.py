"""Who speaks when. A frame takes about 1.5 ms from one device's decision to its reception."""

from random import Random

from node.routing.resilient.rank import gain
from node.routing.suppression import RELAY_WINDOW_S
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
ACK_WINDOW_S = 0.030
"""An acknowledgement floods faster than the search that it must overtake."""
RING_S = 0.7 * (RELAY_WINDOW_S + ACK_WINDOW_S)
"""For a search to go one ring out and be acknowledged. Relays draw half a window on average."""
MARGIN_S = 0.012
"""For two frames to get through their queues and the air."""


def is_crowded(around: Neighbourhood, building: int) -> bool:
    row = around.find(building)
    return row is None or around.radii_m[row] >= CROWDED_RADIUS_M


def named_delay_s(random: Random, turn: int, crowded: bool) -> float:
    window_s = CROWD_WINDOW_S if crowded else LONE_WINDOW_S
    return turn * TURN_S + _contest_s(window_s, random.expovariate(1) / 5)


def answer_delay_s(random: Random) -> float:
    return _contest_s(ANSWER_WINDOW_S, random.expovariate(1) / 5)


def open_delay_s(random: Random, old_rank: int, new_rank: int) -> float:
    """A device that gains a whole hop is as likely to win as twenty that gain nothing."""
    return _contest_s(OPEN_WINDOW_S, (random.expovariate(1) + 3 * gain(old_rank, new_rank)) / 10)


def _contest_s(window_s: float, earliness: float) -> float:
    """A delay that ends `earliness` windows before the window does.

    With an exponential `earliness`, few draw early, and the gap behind the winner is the same among
    two rivals as among a hundred. That matters because nobody knows their number.
    """
    return window_s * max(0.0, 1 - earliness)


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
