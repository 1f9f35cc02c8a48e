"""When a router repeats one part of a bulletin.

First comes a flood, in which the map picks the routers worth hearing from. Then rounds of growing
length, as in Trickle (RFC 6206): in each, a router speaks unless it has heard a neighbour do so.
They reach whoever missed the flood, lost power, or was cut off.
"""

from dataclasses import dataclass, field
from random import Random

from node.routing.suppression import RELAY_WINDOW_S, THIN_STREET_SENDS, relay_delay_s, should_relay
from node.tables.bundle import Bundle
from node.wire.address import building_of

SHORTEST_WINDOW_S, LONGEST_WINDOW_S, WINDOW_S_A_DEVICE = 0.05, 0.5, 0.005
"""For a flood's relays to choose among themselves. The more there are, the longer they need."""
DEVICE_RADIUS_M = 8.0
"""Of a footprint of 200 m², which at the paper's density has one device."""
FEW_COPIES, MANY_COPIES = 2, 3
"""With fewer, a router relays. With so many, it does not. In between, the map decides."""
SHORT_ROUND_S, GROWTH = 10.0, 6
"""The first round is only for routers that the flood left with few copies."""
SHORTEST_LAST_ROUND_S, LONGEST_ROUND_S, ROUNDS_A_LIFETIME = 60.0, 900.0, 30


@dataclass(slots=True)
class Rebroadcast:
    due: float
    lifetime_s: float
    is_inside: bool = True
    """Otherwise it is in the margin, and speaks only where those inside have not."""
    senders: list[int] = field(default_factory=list)
    """The routers that it has been heard from, in the flood or else in this round."""
    sends: int = 0
    round_s: float = 0.0
    """0 during the flood."""
    window_s: float = LONGEST_WINDOW_S
    enough: int = MANY_COPIES
    """The copies that silence it in this round."""

    def flood(self, sender: int | None, bundle: Bundle, random: Random) -> None:
        """With no `sender` it starts here."""
        around, share = bundle.neighbourhood, random.random()
        rows = (bundle.row, *around.neighbours)
        devices = sum(max(1.0, (around.radii_m[row] / DEVICE_RADIUS_M) ** 2) for row in rows)
        self.window_s = min(max(devices * WINDOW_S_A_DEVICE, SHORTEST_WINDOW_S), LONGEST_WINDOW_S)
        if sender is not None:
            share = relay_delay_s(random, bundle, building_of(sender)) / RELAY_WINDOW_S
            self.senders.append(sender)
        self.due += self.window_s * (share + (not self.is_inside))

    def heard_from(self, router: int) -> None:
        """A repeat from the one behind is no sign that anyone ahead has it."""
        if len(self.senders) < MANY_COPIES and router not in self.senders:
            self.senders.append(router)

    def hurry(self, random: Random, now: float) -> None:
        """Start the rounds afresh: after a reboot, or for a neighbour that has an older version."""
        if self.round_s != SHORT_ROUND_S or self.enough > 1:
            self._start_round(SHORT_ROUND_S, random, now)

    def turn(self, bundle: Bundle, random: Random, now: float) -> bool:
        """Whether to send now. It sets the next turn."""
        copies = len(self.senders)
        if self.round_s:
            sends = copies < self.enough
            longest_s = max(self.lifetime_s / ROUNDS_A_LIFETIME, SHORTEST_LAST_ROUND_S)
            self._start_round(min(GROWTH * self.round_s, longest_s, LONGEST_ROUND_S), random, now)
            return sends
        many = MANY_COPIES if self.is_inside and not self.sends else FEW_COPIES
        sends = should_relay(bundle, [*map(building_of, self.senders)], FEW_COPIES, many)
        self.sends += sends
        if sends and self.sends < THIN_STREET_SENDS and (self.is_inside or not copies):
            self.due = now + self.window_s * (2 + random.random())
        else:
            self.round_s, self.enough = (
                SHORT_ROUND_S,
                MANY_COPIES - self.sends - (not self.is_inside),
            )
            self.due = now + SHORT_ROUND_S * (1 + random.random()) / 2
        return sends

    def _start_round(self, round_s: float, random: Random, now: float) -> None:
        self.round_s, self.enough, self.due = round_s, 1, now + round_s * (1 + random.random()) / 2
        self.senders.clear()
