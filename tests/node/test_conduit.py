import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from shapely import LineString, Point

from node.routing.paper.conduit import (
    in_conduit,
    pack_waypoint,
    waypoint_address,
    waypoint_position,
)
from node.wire.address import INDEX_BITS, cell_number

points = st.tuples(st.integers(-200, 200), st.integers(-200, 200))


@pytest.mark.parametrize(
    ("inside", "outside"),
    [((100, 75), (100, 76)), ((9, -75), (9, -76)), ((-75, 0), (-76, 0)), ((375, 0), (376, 0))],
)
def test_a_conduit_is_bounded_at_its_sides_and_both_ends(inside, outside):
    assert in_conduit(*inside, 0, 0, 300, 0, 150)
    assert not in_conduit(*outside, 0, 0, 300, 0, 150)


def test_a_conduit_of_no_length_is_a_disc():
    assert in_conduit(55, 70, 10, 10, 10, 10, 150)
    assert not in_conduit(55, 71, 10, 10, 10, 10, 150)


@given(points, points, points)
def test_a_conduit_holds_what_is_within_half_its_width(point, start, end):
    distance_m = LineString([start, end]).distance(Point(point))
    assume(abs(distance_m - 75) > 1e-6)
    assert in_conduit(*point, *start, *end, 150) == (distance_m < 75)


@given(st.integers(0, 2**14 - 1), st.integers(0, 2**14 - 1), points)
def test_a_waypoint_keeps_its_address_and_position_even_outside_its_cell(column, row, offset):
    address = cell_number(column, row) << INDEX_BITS | 7
    position = (column * 100 + offset[0], row * 100 + offset[1])
    waypoint = pack_waypoint(address, *position)
    assert (waypoint_address(waypoint), waypoint_position(waypoint)) == (address, position)
