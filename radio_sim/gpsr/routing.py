"""GPSR's choice of the next hop: greedy where it can be, and round the faces where it cannot."""

from collections.abc import Mapping
from typing import NamedTuple

from node.radio_range import SURE_RANGE_M
from radio_sim.gpsr import geometry
from radio_sim.gpsr.geometry import Point, distance_squared
from radio_sim.gpsr.header import PROGRESS_STEPS, Header, Perimeter, edge_tag

WALK_RANGE_M = SURE_RANGE_M + 1.5
"""Whether two devices farther apart have heard each other is luck, so their neighbours would
disagree on the planar graph. The addend covers the rounding of both positions."""


class Hop(NamedTuple):
    """The neighbour to send a packet to, and the walk's state to send with it."""

    neighbour: int
    perimeter: Perimeter | None
    """None in greedy mode."""


def next_hop(
    here: Point, neighbours: Mapping[int, Point], destination: int, arrival: Header
) -> Hop | None:
    """Where to send a packet that came with the header `arrival`. None if there is no way on."""
    goal, walk = arrival.goal, arrival.perimeter
    if walk and distance_squared(here, goal) < distance_squared(walk.entry, goal):
        walk = None
    nearer = _greedy(here, neighbours, destination, goal, walk.entry if walk else here)
    if nearer is not None:
        return Hop(nearer, None)
    # Devices on the same spot are one vertex, for which the last of them stands.
    devices = {point: endpoint for endpoint, point in neighbours.items() if point != here}
    if not devices:
        return None
    sure = [point for point in devices if distance_squared(here, point) <= WALK_RANGE_M**2]
    edges = geometry.gabriel_neighbours(here, sure or devices)
    if walk is None:
        end = geometry.next_counterclockwise(here, goal, edges)
        return Hop(devices[end], Perimeter(here, 0, edge_tag(here, end)))
    end = geometry.next_counterclockwise(here, arrival.position, edges)
    if edge_tag(here, end) == walk.first_edge:
        return None  # It has been all the way round the face.
    while (progress := _progress(here, end, walk.entry, goal)) > walk.progress:
        end = geometry.next_counterclockwise(here, end, edges)
        walk = Perimeter(walk.entry, progress, edge_tag(here, end))
    return Hop(devices[end], walk)


def _greedy(
    here: Point, neighbours: Mapping[int, Point], destination: int, goal: Point, best_yet: Point
) -> int | None:
    """The neighbour nearest the goal, if that beats `best_yet`.

    That is often one at the very edge of the range, which was heard by luck and costs many
    retries. So those within the sure range come first.
    """
    to_beat = distance_squared(best_yet, goal)
    candidates = [
        (distance_squared(here, point) > SURE_RANGE_M**2, endpoint != destination, left, endpoint)
        for endpoint, point in neighbours.items()
        if (left := distance_squared(point, goal)) < to_beat or endpoint == destination
    ]
    return min(candidates)[-1] if candidates else None


def _progress(here: Point, end: Point, entry: Point, goal: Point) -> int:
    """Where an edge cuts the line from `entry` to `goal`, as in `Perimeter`; 0 if it does not."""
    return int((geometry.crossing(here, end, entry, goal) or 0) * PROGRESS_STEPS)
