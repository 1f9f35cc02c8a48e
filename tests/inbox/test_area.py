import pytest

from inbox.support.area import MAX_POINTS, Area, Circle, direction, distance_m, moved
from inbox.support.records import InvalidData

PORTO = (41.15, -8.6)
U_SHAPE = [(0, 0), (900, 0), (900, 900), (600, 900), (600, 300), (300, 300), (300, 900), (0, 900)]


def polygon(corners, origin=PORTO):
    return Area.of(polygons=[[moved(origin, *it) for it in corners]])


@pytest.mark.parametrize("origin", [PORTO, (-16.8, 179.996), (-16.8, -179.999), (82.5, -62.3)])
def test_a_concave_polygon_leaves_its_bay_out_anywhere_on_earth(origin):
    area = polygon(U_SHAPE, origin)
    for point, gap_m in [((150, 800), 0), ((750, 800), 0), ((450, 800), 150), ((1000, 100), 100)]:
        assert area.distance_m(moved(origin, *point)) == pytest.approx(gap_m, abs=1)
    assert area.distance_m((origin[0], origin[1] % 360 - 180)) > 1e6


def test_a_circle_reaches_over_the_date_line_and_the_pole():
    assert Area.of([Circle((0, 179.999), 500)]).distance_m((0, -179.999)) == 0
    over_the_pole = Area.of([Circle((89.999, 0), 500)])
    assert over_the_pole.distance_m((89.999, 180)) == 0 < over_the_pole.distance_m((89.99, 180))


@pytest.mark.parametrize("centre", [PORTO, (69.6, 179.9), (90, 0), (-89.99, 10)])
@pytest.mark.parametrize("radius_m", [300, 80_000])
def test_a_circle_holds_itself_and_no_wider_one(centre, radius_m):
    area = Area.of([Circle(centre, radius_m)])
    assert area.holds(area) and not area.holds(Area.of([Circle(centre, radius_m + 100)]))


def test_an_area_does_not_hold_one_that_spans_its_bay():
    area = polygon(U_SHAPE)
    assert area.holds(area) and area.holds(polygon([(50, 50), (850, 50), (450, 250)]))
    assert not area.holds(polygon([(150, 800), (750, 800), (450, 100)]))


def test_only_the_whole_city_holds_the_whole_city():
    assert Area().holds(Area()) and Area().holds(polygon(U_SHAPE))
    assert not Area.of([Circle(PORTO, 2e6)]).holds(Area())


@pytest.mark.parametrize(
    "area",
    [
        Area(b"short"),
        Area(b"", (bytes(25),)),
        Area(b"", (bytes(16),)),
        Area(b"", (bytes(8 * MAX_POINTS + 8),)),
        Area.of([Circle((91, 0), 1)]),
    ],
)
def test_a_malformed_area_is_invalid(area):
    with pytest.raises(InvalidData):
        area.check()


def test_the_way_over_the_date_line_is_the_short_one():
    assert direction((0, 179.999), (0, -179.999)) == "east"
    assert distance_m((0, 179.999), (0, -179.999)) == pytest.approx(222, abs=1)
