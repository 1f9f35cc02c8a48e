import math
from random import Random

import pytest

from node.device.node import Node
from node.routing.paper.conduit import pack_waypoint
from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.tables.bundle import Bundle
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M, Neighbourhood
from node.tables.table import Table, prefix_key
from node.wire.address import INDEX_BITS, cell_number, endpoint


class Street:
    """Hand-made bundles for named buildings, which are points in metres."""

    def __init__(self, **places):
        self.places = {name: (x + 1000, y + 1000) for name, (x, y) in places.items()}
        self.addresses = {
            name: cell_number(x // 100, y // 100) << INDEX_BITS | index
            for index, (name, (x, y)) in enumerate(self.places.items())
        }

    def endpoint(self, name, device=1):
        return endpoint(self.addresses[name], device)

    def waypoint(self, name):
        return pack_waypoint(self.addresses[name], *self.places[name])

    def bundle(self, name, protocol="paper", towards=None):
        """`towards` is the waypoint for every destination: a name, a raw value, or None."""
        names = sorted(self.places, key=self.addresses.get)
        here = self.places[name]
        around = Neighbourhood(
            [self.addresses[other] for other in names],
            [self.places[other][0] for other in names],
            [self.places[other][1] for other in names],
            [0] * len(names),
            [
                row
                for row, other in enumerate(names)
                if other != name and math.dist(here, self.places[other]) <= NEIGHBOUR_RANGE_M
            ],
        )
        value = self.waypoint(towards) if isinstance(towards, str) else towards
        table = Table([], []) if value is None else Table([prefix_key(0, 0)], [value])
        parameters = {"conduit_width_m": 150.0}
        return Bundle(protocol, parameters, 1, self.addresses[name], 41.1, -8.6, table, around)

    def node(self, name, device=1, **bundle):
        context = Context(self.endpoint(name, device), self.bundle(name, **bundle), Random(device))
        return Node(protocol_for(context))


@pytest.fixture(scope="session")
def make_street():
    return Street


@pytest.fixture(scope="session")
def street():
    """A road east from `start` to `end`, with one building behind it and one off to the side."""
    return Street(
        behind=(-40, 0),
        start=(0, 0),
        near=(30, 0),
        far=(60, 0),
        aside=(50, 80),
        corner=(300, 0),
        end=(300, 400),
    )


@pytest.fixture(scope="session")
def drain():
    """Runs a node's timers out, and returns each action with its time."""

    def run(node, now=0.0):
        actions = []
        while node.protocol.next_timer < math.inf:
            now = max(now, node.protocol.next_timer)
            actions += [(now, action) for action in node.protocol.poll(now)]
        return actions

    return run
