import json

import numpy as np
import pytest
import shapely

from citymap.model.addressing import assign_addresses
from citymap.model.grid import Grid


@pytest.fixture(scope="session")
def grid():
    """South and west of zero. Cells have their corners at whole hundreds of metres."""
    return Grid(-33.4, -70.6, 820_000)


@pytest.fixture(scope="session")
def addressed(grid):
    """Makes `Buildings` of outlines in metres."""

    def address(outlines):
        return assign_addresses(grid, np.array(outlines, object), [""] * len(outlines))[0]

    return address


@pytest.fixture(scope="session")
def layout(addressed):
    """Makes awkward random districts: outlines touch, gaps tie, and rivers run through cells."""

    def scatter(seed, count=60):
        random = np.random.default_rng(seed)
        step_m = random.choice([1, 10, 20, 35])
        size_m = random.choice([150, 400, 900], 2)
        corners = np.unique(random.integers(0, size_m // step_m, (count, 2)) * step_m, axis=0)
        for axis in range(2):
            river_m = random.choice([0, 0, 75, 130])
            bridged = random.random(len(corners)) < random.choice([0, 0.1])
            corners[(corners[:, axis] > 105) & ~bridged, axis] += river_m
        sides = random.choice([5, 10, 20, 20, 60], (len(corners) if seed % 2 else 1, 2))
        return addressed(shapely.box(*corners.T, *(corners + sides).T))

    return scatter


@pytest.fixture
def write_map(tmp_path, grid):
    """Writes outlines in metres as a GeoJSON map."""

    def write(outlines, ids=None, name="map.geojson", around=grid):
        def in_degrees(points):
            return np.column_stack(around.to_degrees(*points.T)[::-1])

        features = [
            {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
            | ({"id": ids[row]} if ids else {})
            for row, shape in enumerate(shapely.transform(outlines, in_degrees))
        ]
        path = tmp_path / name
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return write
