"""When a router repeats one part of a bulletin. There are two phases.

First comes a flood with suppression. A router waits a moment and counts the copies that it hears.
It relays if they are few, or if the map shows that it can reach a building that their senders could
not.

Then come intervals of growing length, as in Trickle (RFC 6206). In each, a router sends the part
once, unless it has heard a neighbour send it. This reaches routers that missed the flood, lost
power, or were cut off.
"""

from dataclasses import dataclass, field
from random import Random

from node.routing.suppression import (
    RELAY_WINDOW_S,
    THIN_STREET_SENDS,
    enough_copies,
    relay_delay_s,
    should_relay,
)
from node.tables.bundle import Bundle
from node.wire.address import building_of

SHORTEST_WINDOW_S, LONGEST_WINDOW_S, WINDOW_S_A_DEVICE = 0.05, 0.5, 0.005
"""The window over which a flood's relays spread their sends. The more devices are near, the longer
they need in order to hear each other first."""
DEVICE_RADIUS_M = 8.0
"""The radius of a footprint of 200 m², which at the paper's density has one device."""
FEW_COPIES, MANY_COPIES = 2, 3
"""A router relays if it has heard fewer copies than the first, and does not once it has heard the
second. In between, the map decides."""
FIRST_INTERVAL_S, GROWTH = 10.0, 6
"""Trickle's first interval, and the factor by which each grows. In the first, only routers that
heard few copies of the flood send."""
SHORTEST_CAP_S, LONGEST_CAP_S, INTERVALS_A_LIFETIME = 60.0, 900.0, 30
"""Intervals stop growing at this fraction of the lifetime, kept between the two caps."""


@dataclass(slots=True)
class Rebroadcast:
    """One router's schedule for repeating one part of a bulletin."""

    due: float
    lifetime_s: float
    is_inside: bool = True
    """If not, the router is in the area's margin, and sends only where those inside have not."""
    senders: list[int] = field(default_factory=list)
    """The routers that the part has been heard from, in the flood or else in this interval."""
    sends: int = 0
    interval_s: float = 0.0
    """Trickle's current interval, or 0 during the flood."""
    window_s: float = LONGEST_WINDOW_S
    redundancy: int = MANY_COPIES
    """Trickle's k: hearing this many copies in the interval suppresses the send."""
    enough: int = MANY_COPIES
    """The copies that silence this router in the flood. No more are counted."""

    def flood(self, sender: int | None, bundle: Bundle, random: Random) -> None:
        """Schedule the first relay. With no `sender`, the flood starts at this router."""
        nearby, share = bundle.neighbourhood, random.random()
        self.enough = max(MANY_COPIES, enough_copies(bundle, FEW_COPIES, MANY_COPIES))
        rows = (bundle.row, *nearby.neighbours)
        devices = sum(max(1.0, (nearby.radii_m[row] / DEVICE_RADIUS_M) ** 2) for row in rows)
        self.window_s = min(max(devices * WINDOW_S_A_DEVICE, SHORTEST_WINDOW_S), LONGEST_WINDOW_S)
        if sender is not None:
            share = relay_delay_s(random, bundle, building_of(sender)) / RELAY_WINDOW_S
            self.senders.append(sender)
        self.due += self.window_s * (share + (not self.is_inside))

    def heard_from(self, router: int) -> None:
        """Each router counts once: a repeat from behind is no sign that anyone ahead has it."""
        if len(self.senders) < self.enough and router not in self.senders:
            self.senders.append(router)

    def reset(self, random: Random, now: float) -> None:
        """Go back to the first interval: after a reboot, or for a neighbour that is out of date."""
        if self.interval_s != FIRST_INTERVAL_S or self.redundancy > 1:
            self._start_interval(FIRST_INTERVAL_S, random, now)

    def on_timer(self, bundle: Bundle, random: Random, now: float) -> bool:
        """Whether to send now. It also sets the next `due`."""
        copies = len(self.senders)
        if self.interval_s:
            sends = copies < self.redundancy
            cap_s = max(self.lifetime_s / INTERVALS_A_LIFETIME, SHORTEST_CAP_S)
            self._start_interval(min(GROWTH * self.interval_s, cap_s, LONGEST_CAP_S), random, now)
            return sends
        sends = copies < FEW_COPIES
        if not self.sends and (self.is_inside or bundle.zone is not None):
            sends = should_relay(bundle, [*map(building_of, self.senders)], FEW_COPIES, MANY_COPIES)
        self.sends += sends
        if sends and self.sends < THIN_STREET_SENDS and (self.is_inside or not copies):
            self.due = now + self.window_s * (2 + random.random())
        else:
            self.interval_s = FIRST_INTERVAL_S
            self.redundancy = self.enough - self.sends - (not self.is_inside)
            self.due = now + FIRST_INTERVAL_S * (1 + random.random()) / 2
        return sends

    def _start_interval(self, interval_s: float, random: Random, now: float) -> None:
        self.interval_s, self.redundancy = interval_s, 1
        self.due = now + interval_s * (1 + random.random()) / 2
        self.senders.clear()
