import numpy as np
import pytest
import shapely
from shapely.affinity import translate

from citymap.model.addressing import NO_BUILDINGS, assign_addresses
from node.support.errors import InputError

HOUSES = {
    number: shapely.box(x, y, x + 12, y + 10)
    for number, (y, x) in enumerate((y, x) for y in range(0, 150, 30) for x in range(0, 160, 20))
}
NAMINGS = {
    "no ids": lambda row, number: "",
    "lasting ids": lambda row, number: f"way/{700_000_000 + number}",
    "row numbers": lambda row, number: str(row),
    "numbered features": lambda row, number: f"buildings.{row + 1}",
    "one id for all": lambda row, number: "building",
}


@pytest.fixture(params=NAMINGS)
def naming(request):
    return request.param


@pytest.fixture
def addresses_in(grid, naming):
    """Takes one map after another, as outlines by number, and gives each number's address."""
    known = [NO_BUILDINGS, NO_BUILDINGS]

    def next_map(houses):
        ids = [NAMINGS[naming](row, number) for row, number in enumerate(houses)]
        known[:] = assign_addresses(grid, np.array([*houses.values()]), ids, *known)
        current, retired = known
        assert (np.diff(current.addresses) > 0).all()
        assert not set(current.addresses) & set(retired.addresses)
        addresses = dict(zip(current.outlines, current.addresses.tolist(), strict=True))
        return {number: addresses[outline] for number, outline in houses.items()}

    return next_map


def without(mapping, *numbers):
    return {number: it for number, it in mapping.items() if number not in numbers}


def shifted(houses, east_m, north_m):
    return {number: translate(outline, east_m, north_m) for number, outline in houses.items()}


def test_first_addresses_do_not_depend_on_the_files_order(addressed):
    outlines = [*HOUSES.values()]
    assert addressed(outlines).outlines.tolist() == addressed(outlines[::-1]).outlines.tolist()


def test_addresses_survive_a_change_of_order(addresses_in):
    assert addresses_in(HOUSES) == addresses_in(dict(reversed(HOUSES.items())))


def test_addresses_survive_imagery_that_shifts_buildings_into_other_cells(addresses_in):
    assert addresses_in(HOUSES) == addresses_in(shifted(HOUSES, -3, -2))


def test_addresses_survive_a_demolition_and_new_imagery_at_once(addresses_in):
    assert without(addresses_in(HOUSES), 2) == addresses_in(shifted(without(HOUSES, 2), 1, 1))


@pytest.mark.parametrize("naming", ["lasting ids", "row numbers"])
def test_ids_follow_buildings_that_shift_onto_their_neighbours(addresses_in):
    assert addresses_in(HOUSES) == addresses_in(shifted(HOUSES, 17, 0))


def test_an_extended_building_keeps_its_address(addresses_in):
    assert addresses_in(HOUSES) == addresses_in(HOUSES | {0: shapely.box(0, 0, 12, 25)})


def test_a_retired_address_passes_to_no_newcomer(addresses_in):
    before = addresses_in(HOUSES)
    addresses_in(without(HOUSES, 39))
    after = addresses_in(without(HOUSES, 39) | {40: translate(HOUSES[39], 0, 15)})
    assert after[40] not in before.values()
    assert without(after, 40) == without(before, 39)


@pytest.mark.parametrize("naming", ["no ids", "lasting ids", "one id for all"])
def test_a_newcomer_beside_a_demolition_gets_a_new_address(addresses_in):
    before = addresses_in(HOUSES)
    after = addresses_in(without(HOUSES, 39) | {40: translate(HOUSES[39], 0, 15)})
    assert after[40] not in before.values()


def test_a_building_that_returns_gets_its_address_back(addresses_in):
    before = addresses_in(HOUSES)
    assert addresses_in(without(HOUSES, 0, 7)) == without(before, 0, 7)
    addresses_in(without(HOUSES, 0, 7, 8))
    assert addresses_in(HOUSES) == before


def test_a_map_can_grow_on_every_side_and_between_the_houses(addresses_in):
    before = addresses_in(HOUSES)
    places = {41: (-5000, -5000), 42: (90_000, 0), 43: (0, 15)}
    after = addresses_in({n: translate(HOUSES[0], *place) for n, place in places.items()} | HOUSES)
    assert without(after, *places) == before
    assert len(set(after.values())) == len(after)


def test_a_cell_with_more_buildings_than_addresses_is_refused(addressed):
    x, y = np.mgrid[0:65, 0:64].reshape(2, -1)
    with pytest.raises(InputError, match="4096 addresses"):
        addressed(shapely.box(x, y, x + 1, y + 1))
