"""A device's part in one ring of a search, and whether it need relay at all."""

import math
from dataclasses import dataclass, field

from node.bundle import Bundle
from node.resilient.timing import is_crowded
from node.resilient.wire import Step

ENOUGH_COPIES = 2
"""A device that has heard fewer always relays. Each retry of the packet asks for one more."""
ENOUGH_IN_BUILDING = 3
"""The map cannot tell one building's devices apart, so among them copies are only counted."""
PLENTY_OF_COPIES = 10
"""A device that has heard so many never relays."""
ENOUGH_NEWS = 3
"""News need not reach every corner: a leader that misses it is told at its next ring."""
REACH_M = 72.0
"""How far a device expects to be heard."""
LONG_SHOT_M = 80.0
"""How far it may be heard now and then. A packet can cross such a link into a dead end, and the
search must then be able to cross back."""
WIDE_RING = 16
"""From here on a missed way out costs so much that relays try harder."""
REPEATS_PER_RETRY = 2
"""In a wide ring a relay is repeated once, and this much more for each retry of the packet."""
COVERED_M = 68.0
"""How far another device's relay is trusted to have been heard."""

Identity = tuple[int, int, int]


def identity_of(step: Step) -> Identity:
    """Later rings, and the searches of better leaders, compare higher."""
    return -step.place, step.token, step.tries


@dataclass(slots=True)
class Search:
    identity: Identity
    senders: list[int] = field(default_factory=list)
    """The buildings that it has been heard from."""
    depth: int = 0
    """That of this device's own relay."""
    relays: int = 0
    passed_on: bool = False
    """A deeper relay has been heard."""
    news_copies: int = 0

    @property
    def place(self) -> int:
        return -self.identity[0]

    def heard_from(self, building: int, depth: int) -> None:
        self.passed_on |= depth > self.depth
        if len(self.senders) < PLENTY_OF_COPIES:
            self.senders.append(building)

    def worth_telling(self) -> bool:
        return self.news_copies < ENOUGH_NEWS

    def worth_relaying(self, bundle: Bundle, step: Step) -> bool:
        """Whether to relay, or to relay again when nobody was heard to pass it on."""
        copies, wide = len(self.senders), step.ring >= WIDE_RING
        if self.relays:
            if self.passed_on or not wide or self.relays > 1 + REPEATS_PER_RETRY * step.attempt:
                return False
        elif copies < ENOUGH_COPIES + step.attempt + is_crowded(
            bundle.neighbourhood, bundle.building
        ):
            return True
        if copies >= PLENTY_OF_COPIES or self.senders.count(bundle.building) >= ENOUGH_IN_BUILDING:
            return False
        return self._reaches_more(bundle, LONG_SHOT_M if wide else REACH_M)

    def _reaches_more(self, bundle: Bundle, reach_m: float) -> bool:
        """Whether this device may reach a building that the senders did not.

        Counting copies alone would silence the one device beside a gap, which is the very one
        that a search needs. The map shows which that is.
        """
        around = bundle.neighbourhood
        xs, ys, radii, own = around.x, around.y, around.radii_m, bundle.row
        rows = [row for row in map(around.find, self.senders) if row is not None and row != own]
        heard_at = [(xs[row], ys[row]) for row in rows]
        here = (xs[own], ys[own])
        for row in around.neighbours:
            there = (xs[row], ys[row])
            # Half a radius stands for a device that is off its building's centre, the helpful way.
            distance_m = math.dist(here, there) - radii[own] / 2
            if distance_m - radii[row] / 2 <= reach_m:
                covered_m = max(COVERED_M, distance_m)
                if all(math.dist(sender, there) > covered_m for sender in heard_at):
                    return True
        return False
