import numpy as np
import pytest
import shapely
from pyproj import Geod

from citymap.city.build import build
from citymap.city.folder import City
from citymap.model.grid import Grid
from node.support.errors import InputError
from node.wire.address import CELL_M, INDEX_BITS, cell_corner

EARTH = Geod(ellps="WGS84")
PLACES = {
    "the date line": (-16.8, 180.0),
    "the far north": (78.2, 15.6),
    "the south pole": (-90.0, 0.0),
    "the equator at Greenwich": (0.0, 0.0),
}


@pytest.mark.parametrize("radius_m", [40, 3000, 400_000])
@pytest.mark.parametrize("place", PLACES)
def test_metres_and_cells_are_true_anywhere_on_earth(place, radius_m):
    random, (lat, lon) = np.random.default_rng(0), PLACES[place]
    bearings, distances = random.uniform(0, 360, 50), random.uniform(0, radius_m, 50)
    # Beside a pole, north turns as the centre moves. A ring has the same box whichever way it is.
    lon, lat, _ = EARTH.fwd(lon, lat, 0, radius_m / 10)  # No grid is centred on the pole itself.
    bearings[:16], distances[:16] = np.arange(16) * 22.5, radius_m
    lon, lat, _ = EARTH.fwd([lon] * 50, [lat] * 50, bearings, distances)
    lon, lat = np.array(lon), np.array(lat)
    grid = Grid.around(shapely.points(lon, lat))
    points = np.column_stack(grid.to_metres(lat, lon))

    apart_m = EARTH.inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2]
    np.testing.assert_allclose(np.hypot(*np.diff(points, axis=0).T), apart_m, rtol=0.0015)
    # PROJ's inverse takes an arcsine, whose rounding error reaches 0.1 m beside a pole.
    errors_m = EARTH.inv(lon, lat, *grid.to_degrees(*points.T)[::-1])[2]
    assert (errors_m < np.where(abs(lat) > 89.999, 0.25, 0.01)).all()

    cells = grid.cells(points)
    inside = grid.from_corner(points) - [cell_corner(cell << INDEX_BITS) for cell in cells.tolist()]
    assert ((inside >= 0) & (inside < CELL_M)).all()
    levels = (int(cells.min() ^ cells.max()).bit_length() + 1) // 2
    assert CELL_M << levels <= 6 * radius_m  # Under twice the diagonal of the points' box.


@pytest.mark.parametrize("place", ["the date line", "the far north", "the equator at Greenwich"])
def test_a_street_across_an_awkward_place_keeps_its_shape(write_map, tmp_path, place):
    west = np.array([-70, -10, 50])
    street = write_map(shapely.box(west, -5, west + 20, 5), around=Grid(*PLACES[place], 0))
    build(street, tmp_path / "city", {"protocol": "paper"})
    city = City.open(tmp_path / "city")
    np.testing.assert_allclose(city.buildings.areas_m2, 200, rtol=0.001)
    np.testing.assert_allclose(np.sort(city.buildings.centroids[:, 0]), [-60, 0, 60], atol=0.2)
    assert abs(city.buildings.centroids[city.building_at(*PLACES[place]), 0]) < 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("longitudes", [(0, 20), (0, 0, 180), (-90, 90)])
def test_a_map_wider_than_the_grid_is_refused(longitudes):
    with pytest.raises(InputError, match="--area"):
        Grid.around(shapely.points(longitudes, 0))


@pytest.mark.parametrize("x", [-820_001, 818_400, np.inf, np.nan])
def test_a_point_off_the_grid_has_no_cell(grid, x):
    with pytest.raises(InputError, match="outside the city's grid"):
        grid.cells(np.array([[x, 0.0]]))
