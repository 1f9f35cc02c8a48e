import sys
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio

from citymap.readers import Area
from citymap.terrain import read_terrain, reading
from node.support.errors import InputError
from tests.citymap.heights import height_m


def from_origin(west, north, across, down):
    return rasterio.Affine(across, 0, west, 0, -down, north)


AREA = Area(7.02, 43.92, 7.08, 43.98)
SLOPE = np.add.outer(2 * np.arange(100), np.arange(100)).astype("int16")
"""Rises by 2 a row southwards, and by 1 a column eastwards."""
DEGREES = from_origin(7, 44, 0.001, 0.001)


def tile(base=0):
    return (base + np.add.outer(2 * np.arange(1201), np.arange(1201))).astype(">i2")


@pytest.fixture
def tiff(tmp_path):
    def write(heights=SLOPE, crs="EPSG:4326", transform=DEGREES, tags=None, count=1, **members):
        path, (height, width) = tmp_path / "ground.tif", heights.shape
        with rasterio.open(
            path, "w", "GTiff", width, height, count, crs, transform, heights.dtype
        ) as file:
            file.update_tags(**tags or {})
            for name, value in members.items():
                setattr(file, name, value)
            file.write(heights, 1)
        return path

    return write


def test_a_tile_is_bilinear_up_to_its_edges_and_across_its_voids(tmp_path):
    heights = tile()
    heights[590:610, 580:630] = -32768
    heights.tofile(path := tmp_path / "s04w039.hgt")
    terrain = read_terrain(path, Area(-39, -4, -38, -3))
    lat, lon = np.array([-3, -4, -3.5, -3.12345]), np.array([-39, -38, -38.5, -38.6789])
    assert height_m(terrain, lat, lon) == pytest.approx(2400 * (-3 - lat) + 1200 * (lon + 39))
    assert "1,000 of" in terrain.notes[0]


def test_zipped_tiles_join_across_the_date_line(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "fiji.zip", "w") as archive:
        archive.writestr("S17E179.hgt", tile().tobytes())
        archive.writestr("S17W180.hgt", tile(1200).tobytes())
    terrain = read_terrain(path, Area(179.9, -16.1, -179.9, -16))
    assert height_m(terrain, -16, [179.95, 180, -180, -179.95]) == pytest.approx(
        [1140, 1200, 1200, 1260]
    )


@pytest.mark.parametrize("kind", ["Area", "Point"])
def test_a_geotiff_sample_is_at_its_pixels_centre(tiff, kind):
    terrain = read_terrain(tiff(tags={"AREA_OR_POINT": kind}), Area(7, 43.9, 7.1, 44))
    assert height_m(terrain, 43.9495, 7.0305) == pytest.approx(130)
    assert height_m(terrain, [44, 43.9], [7, 7.1]) == pytest.approx([0, 297])


def test_a_projected_geotiff_with_a_scale_in_feet_gives_metres(tiff):
    grid = from_origin(340_000, 4_870_000, 30, 30)
    path = tiff(SLOPE, "EPSG:32632", grid, scales=[0.5], offsets=[100], units=["ft"])
    lon, lat = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(
        340_000 + 30 * 30.5, 4_870_000 - 30 * 50.5
    )
    terrain = read_terrain(path, Area(lon - 0.001, lat - 0.001, lon + 0.001, lat + 0.001))
    assert height_m(terrain, lat, lon) == pytest.approx(165 * 0.3048)


def test_a_vertical_crs_gives_the_unit(tiff):
    terrain = read_terrain(tiff(crs="EPSG:4326+6360"), AREA)
    assert height_m(terrain, 43.9495, 7.0305) == pytest.approx(130 * 1200 / 3937)


def test_a_raster_of_the_whole_earth_wraps(tiff):
    path = tiff(transform=from_origin(-180, 50, 3.6, 1))
    terrain = read_terrain(path, Area(178, 48, -178, 49.5))
    assert height_m(terrain, 49.5, [178.2, 180, -178.2]) == pytest.approx([99, 49.5, 0], abs=1e-6)


@pytest.mark.parametrize(("void", "members"), [(-1, {"nodata": -1}), (-9999, {}), (np.nan, {})])
def test_a_zipped_geotiffs_voids_are_filled(tiff, tmp_path, void, members):
    heights = SLOPE.astype("float32")
    heights[45:55, 25:35] = void
    with zipfile.ZipFile(path := tmp_path / "ground.zip", "w") as archive:
        archive.write(tiff(heights, **members), "ground.tif")
    assert height_m(read_terrain(path, AREA), 43.9495, 7.0305) == pytest.approx(130)


@pytest.mark.parametrize(
    ("message", "written"),
    [
        ("covers 7.05,43.9,7.15,44", {"transform": from_origin(7.05, 44, 0.001, 0.001)}),
        ("does not say where", {"crs": None}),
        ("a picture", {"count": 3}),
        ("cannot be metres", {"heights": SLOPE * 100}),
        ("no height for 100%", {"heights": np.full_like(SLOPE, -32768)}),
        ("unknown unit", {"units": ["fathom"]}),
        ("laid out in feet", {"crs": "EPSG:2263"}),
    ],
)
def test_a_doubtful_geotiff_is_refused(tiff, message, written):
    with pytest.raises(InputError, match=message):
        read_terrain(tiff(**written), AREA)


def test_damaged_and_nameless_files_are_refused(tiff, tmp_path):
    for name, data, message in [
        ("cut.tif", tiff().read_bytes()[:5000], "damaged"),
        ("N43E007.hgt", tile().tobytes()[:-2], "whole SRTM tile"),
        ("hills.hgt", tile().tobytes(), "no SRTM name"),
    ]:
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=message):
            read_terrain(tmp_path / name, AREA)


def test_too_large_an_area_is_refused(tiff, monkeypatch):
    monkeypatch.setattr(reading, "MAX_SAMPLES", 100)
    with pytest.raises(InputError, match="smaller area"):
        read_terrain(tiff(), AREA)


def test_geotiff_names_the_missing_extra(tiff, monkeypatch):
    path = tiff()
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"pip install '\.\[gis\]'"):
        read_terrain(path, AREA)


@pytest.mark.parametrize(("name", "west", "south"), [("N43E007", 7, 43), ("N42E001", 1, 42)])
def test_real_tiles_read_as_gdal_reads_them(real_data, name, west, south):
    path = real_data(f"terrain/{name}.hgt.zip")
    terrain = read_terrain(path, Area(west, south, west + 1, south + 1))
    with rasterio.open(f"/vsizip/{path}/{name}.hgt") as file:
        known = file.read(1, masked=True)
        lon, lat = np.meshgrid(
            file.xy([0] * 1201, range(1201))[0], file.xy(range(1201), [0] * 1201)[1]
        )
    heights = height_m(terrain, lat, lon)
    assert abs(heights - known).max() < 1e-3
    assert known.min() - 1e-3 <= heights.min() and heights.max() <= known.max() + 1e-3
    assert f"{known.mask.sum():,} of" in terrain.notes[0]
