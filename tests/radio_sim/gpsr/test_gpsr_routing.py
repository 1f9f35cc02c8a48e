import math
from itertools import combinations
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from radio_sim.gpsr.geometry import crossing, gabriel_neighbours, next_counterclockwise
from radio_sim.gpsr.header import (
    MAX_COORDINATE_M,
    PROGRESS_STEPS,
    Header,
    Kind,
    Perimeter,
    edge_tag,
    pack,
    unpack,
)
from radio_sim.gpsr.neighbours import DROPPED_S, MAX_NEIGHBOURS, Neighbours
from radio_sim.gpsr.positions import believed_positions
from radio_sim.gpsr.routing import Hop, next_hop

HERE, GOAL, DESTINATION = (0, 0), (1000, 0), 99
START = Header(Kind.GREEDY, HERE, goal=GOAL)
points = st.tuples(*[st.integers(-MAX_COORDINATE_M, MAX_COORDINATE_M)] * 2)
tags = st.integers(0, 2**22 - 1)
walks = st.builds(Perimeter, points, st.integers(0, PROGRESS_STEPS - 1), tags)


@given(points, tags, points, st.none() | walks)
def test_a_header_survives_the_round_trip_in_three_words(position, receiver, goal, walk):
    header = Header(Kind.PERIMETER if walk else Kind.GREEDY, position, receiver, goal, walk)
    assert all(0 <= word < 2**64 for word in pack(header))
    assert unpack(pack(header)) == header


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=14))
def test_gabriel_edges_are_mutual_and_never_cross(vertices):
    edges = {(one, other) for one in vertices for other in gabriel_neighbours(one, vertices)}
    assert edges == {(other, one) for one, other in edges}
    assert not any(crossing(*first, *second) for first, second in combinations(edges, 2))


def test_the_right_hand_rule_turns_counterclockwise_and_goes_back_last():
    east, north, south = (5, 0), (0, 5), (0, -5)
    turns = [next_counterclockwise(HERE, it, [east, north, south]) for it in (east, north, south)]
    assert turns == [north, south, east]
    assert next_counterclockwise(HERE, east, [east]) == east


def test_greedy_mode_takes_the_most_progress_within_the_sure_range():
    assert next_hop(HERE, {1: (30, 0), 2: (65, 0), 3: (78, 0)}, DESTINATION, START) == Hop(2, None)
    assert next_hop(HERE, {1: (-30, 0), 3: (78, 0)}, DESTINATION, START) == Hop(3, None)


def test_the_destination_beats_a_device_on_the_same_spot():
    arrival = START._replace(goal=HERE)
    assert (
        next_hop(HERE, {1: HERE, DESTINATION: HERE}, DESTINATION, arrival).neighbour == DESTINATION
    )


def test_a_walk_starts_where_no_neighbour_is_nearer():
    hop = next_hop(HERE, {1: (-10, -50), 2: (-10, 50)}, DESTINATION, START)
    assert hop == Hop(2, Perimeter(HERE, 0, edge_tag(HERE, (-10, 50))))


def test_a_walk_takes_a_link_at_the_edge_of_the_range_only_if_there_is_no_other():
    assert next_hop(HERE, {1: (-10, -50), 2: (-10, 76)}, DESTINATION, START).neighbour == 1
    assert next_hop(HERE, {2: (-10, 76)}, DESTINATION, START).neighbour == 2


def test_a_walk_stays_a_walk_until_a_neighbour_beats_its_entry_point():
    walk = Perimeter((50, 100), 0, 0)
    arrival = Header(Kind.PERIMETER, (0, 50), 0, GOAL, walk)
    assert next_hop(HERE, {1: (0, 50), 2: (40, -9)}, DESTINATION, arrival) == Hop(2, walk)
    assert next_hop(HERE, {1: (0, 50), 2: (60, -9)}, DESTINATION, arrival) == Hop(2, None)


def test_a_walk_changes_face_at_an_edge_that_cuts_its_line():
    here, goal, neighbours = (10, 35), (40, 0), {1: (-30, 50), 2: (10, -35), 3: (60, 60)}
    arrival = Header(Kind.PERIMETER, neighbours[1], 0, goal, Perimeter((0, 0), 0, 0))
    new_face = Perimeter((0, 0), PROGRESS_STEPS // 4, edge_tag(here, neighbours[3]))
    assert next_hop(here, neighbours, DESTINATION, arrival) == Hop(3, new_face)


@pytest.mark.parametrize("seed", range(6))
def test_with_true_tables_a_packet_arrives_if_there_is_a_path_and_ends_if_not(seed):
    random, step_m = Random(seed), (1, 35)[seed % 2]  # A coarse grid is full of ties.
    xy = [(random.randrange(0, 560, step_m), random.randrange(0, 560, step_m)) for _ in range(110)]
    links = np.array([[math.dist(one, other) <= 70 for other in xy] for one in xy])
    islands = connected_components(links)[1]
    for _ in range(80):
        source, destination = random.sample(range(len(xy)), 2)
        at, header = source, Header(Kind.GREEDY, xy[source], goal=xy[destination])
        for _ in range(2000):
            table = {it: xy[it] for it in np.flatnonzero(links[at]).tolist() if it != at}
            if at == destination or not (hop := next_hop(xy[at], table, destination, header)):
                break
            at, header = hop.neighbour, header._replace(position=xy[at], perimeter=hop.perimeter)
        else:
            pytest.fail("the packet loops")
        assert (at == destination) == (islands[source] == islands[destination])


def test_a_dropped_neighbour_returns_in_time_or_when_it_is_heard():
    table = Neighbours()
    for endpoint in (1, 2):
        table.heard(endpoint, HERE)
        table.drop(endpoint, 10.0)
    table.heard(2, GOAL)
    assert table.usable(9.9 + DROPPED_S) == {2: GOAL}
    assert table.usable(10.0 + DROPPED_S) == {1: HERE, 2: GOAL}


def test_a_full_table_forgets_the_device_heard_longest_ago():
    table = Neighbours()
    for endpoint in [*range(MAX_NEIGHBOURS), 0]:
        table.heard(endpoint, HERE)
    table.drop(1, 0.0)
    table.heard(MAX_NEIGHBOURS, HERE)
    assert set(table.usable(0.0)) == set(range(MAX_NEIGHBOURS + 1)) - {1}


def test_position_errors_fill_a_disc_evenly():
    xy = np.full((4000, 2), [-500.0, 70.0])
    offsets = believed_positions(xy, 100, np.random.default_rng(0)) - xy
    errors_m = np.hypot(*offsets.T)
    assert 99 < errors_m.max() < 100.71
    assert (errors_m < 50).mean() == pytest.approx(0.25, abs=0.02)
    assert offsets.mean(axis=0) == pytest.approx([0, 0], abs=3)
