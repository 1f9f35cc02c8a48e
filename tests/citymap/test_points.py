import codecs
import gzip

import pytest

from citymap.points import Columns, read_points, sheet
from node.support.errors import InputError

CLEAN = "id,name,lat,lon,population\na,São João,41.15,-8.61,1250\nb,Sé,41.16,-8.625,80\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
PORTO = (41.15, -8.6)


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None, wants=("population",), near=None):
        path = tmp_path / "points"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(path, columns or Columns(), wants=wants, near=near)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(it) for it in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("1250", '"1,250"'),
        CLEAN.replace("1250", "１２５０"),
        CLEAN.replace("41.15", '="41.15"').replace("-", "−"),
        "sep=;\n" + SEMICOLONS.replace("1250", "1.250"),
        SEMICOLONS.replace("1250", "1\u202f250"),
        "Location\n\nShelters, by district\n" + CLEAN + ",,,,\nTotal,,,,1330\nAs of 21.12.2024\n",
        CLEAN.replace("lat,lon,population", "BREITENGRAD,Längengrad (WGS84),Einwohner"),
        CLEAN.replace("lat,lon,population", "Y,X,Number of people"),
        CLEAN.replace("41.15,-8.61", "41°09′00″N,W 8 36.6"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    points = read(content)
    assert (points.ids, points.names) == (["a", "b"], ["São João", "Sé"])
    assert [*points.lat, *points.lon] == pytest.approx([41.15, 41.16, -8.61, -8.625])
    assert list(points.population) == [1250, 80]


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [
        ("cp932", "名称,緯度,経度,人数", "山王小学校"),
        ("cp932", "name,lat,lon,人数", "山王小学校"),
        ("cp932", "name,lat,lon,population", "御祓地区コミュニティセンター"),
        ("gbk", "名称,纬度,经度,人口", "第一中学"),
        ("cp949", "이름,위도,경도,인구", "서울초등학교"),
        ("cp1251", "Название,Широта,Долгота,Население", "Школа"),
        ("cp1250", "Nazwa,Szerokość,Długość,Ludność", "Szkoła"),
    ],
)
def test_a_code_page_is_guessed_and_the_user_is_told(read, encoding, header, name):
    points = read(f"{header}\n{name},37.04,36.97,175\n".encode(encoding))
    assert (points.names, points.population[0]) == ([name], 175)
    assert "guessed" in points.notes[0]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Coordinates", "41.15, -8.61"),
        ("Coordinates", "41,15 -8,61"),
        ("GPS", "8°36'36\"W 41°9'N"),
        ("lon/lat", "-8.61,41.15"),
        ("coordinates", "[-8.61, 41.15]"),
        ("WKT", "POINT Z (-8.61 41.15 90)"),
    ],
)
def test_one_column_may_hold_both_coordinates(read, header, cell):
    points = read(f"id\t{header}\na\t{cell}\n")
    assert (points.lat[0], points.lon[0]) == pytest.approx((41.15, -8.61))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1250", "1.250"), "row 2: .* may be 1.25 or 1250"),
        (SEMICOLONS.replace("1250", "1,250"), "row 2: .* may be 1.25 or 1250"),
        (CLEAN.replace("1250", "1,250"), "row 2: it has 6 cells"),
        ("lat,lon,pop,note\n41.1,-8.6,1,250,\n", "row 2: it has 5 cells"),
        ("lat,lon,a,b\n41,15,-8,61,,\n", "row 2: it has 6 cells"),
        *(
            (CLEAN.replace("80", it), "row 3: .*not a count")
            for it in ("ca. 80", "-1", "8²", "nan")
        ),
        (CLEAN.replace("80", ""), "row 3: 'population' is empty"),
        (CLEAN.replace("41.16", ""), "row 3: 'lat' is empty"),
        *(
            (CLEAN.replace("-8.625", it), "row 3: .*not a position")
            for it in ("8.625.000", "8°61'W", "8.6 O", "-8.6 E")
        ),
        (CLEAN.replace("41.16,-8.625", "0,0"), "row 3: .*missing position"),
        (CLEAN.replace("41.16,-8.625", "8.6W,41.1N"), "row 3: .*swapped"),
        (CLEAN + "c,,41.17,-8.6,1\nd,,-8.6,41.17,1\n", "row 5: .*swapped"),
        (CLEAN + "Total,,82.31,-17.235,1330\n", "row 4: .*total"),
        (CLEAN + "c;Bonfim;41.15;-8.59;3\n", "row 4: 'lat' is empty"),
        (CLEAN.replace("São", '"São'), "row 2: a quote"),
        (CLEAN.encode() + b"c,\xe9,41,-8,1\n" + CLEAN.encode(), "character in line 4"),
        (codecs.BOM_UTF8 + CLEAN.encode("cp1252"), "marked as utf-8"),
        ("lat,lon\n136.97,37.04\n", "row 2: .*swapped"),
        ("x,y\n532000,4555000\n", "row 2: .*projected"),
        ("x,y\n5,10\n60,75\n", "spread too far"),
        ("lat,Latitude,lon\n1,2,3\n", "several columns .*--lat-column"),
        ("lat,lon,lon\n1,2,3\n", "several columns .*--lon-column"),
        ("lat,lon,people,residents\n1,2,3,4\n", "several columns .*--population-column"),
        ("41.15,-8.61\n", "no latitude and longitude"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_place_in_the_city_shows_that_a_whole_list_is_swapped(read):
    assert len(read(CLEAN, near=PORTO)) == 2
    with pytest.raises(InputError, match=r"row 2: .*from the map.*swapped"):
        read(CLEAN.replace("lat,lon", "lon,lat"), near=PORTO)


def test_named_columns_settle_the_rest(read):
    text = "Up,Across,lat,Beds,people\n41.15,-8.61,1,7,9\n"
    points = read(text, Columns("up", "ACROSS", "Beds"))
    assert (points.lat[0], points.lon[0], points.population[0]) == (41.15, -8.61, 7)
    assert points.others == [{"lat": "1", "people": "9"}]
    with pytest.raises(InputError, match="no column 'cots'"):
        read(text, Columns("Up", "Across", "cots"))
    with pytest.raises(InputError, match="minus sign"):
        read("lat,Longitude (W)\n41.15,8.61\n", Columns(lon="Longitude (W)"))


@pytest.mark.parametrize("header", ["note", "Population 65+", "pop_0_4", "Population (1,000)"])
def test_with_no_population_each_point_counts_as_one_and_the_user_is_told(read, header):
    points = read(f"lat;lon;{header}\n41.15;-8.61;7\n")
    assert list(points.population) == [1]
    assert "counts as one" in points.notes[-1]


def test_sites_have_users_and_roles_only_if_asked(read):
    text = "lat,lon,users,role\n41.1,-8.6,,Gateway\n41.2,-8.6,12,\n"
    sites = read(text, wants=("users", "role"))
    assert (list(sites.users), sites.roles, sites.population) == ([0, 12], ["gateway", ""], None)
    assert read(text, wants=()).others[0] == {"users": "", "role": "Gateway"}
    with pytest.raises(InputError, match="row 2: the role is 'hub'"):
        read(text.replace("Gateway", "hub"), wants=("role",))


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="over 1 rows"):
        read(CLEAN)


@pytest.fixture
def shelters(real_data):
    return real_data("shelters")


def test_tokyo_keeps_its_repeated_positions_and_far_islands(shelters):
    points = read_points(shelters / "tokyo_130001_evacuation_center.csv", wants=["population"])
    assert len(points) == points.population.sum() == 2636
    assert sum(it["指定区市町村名"] == "葛飾区" for it in points.others) == 77
    assert points.lat.min() < 27 and all(points.names)


def test_nanao_counts_heads_and_not_its_free_text_capacity(shelters, read):
    path = shelters / "nanao_2024-01-11.csv"
    for content in (path.read_bytes(), path.read_text("utf-8-sig").encode("cp932")):
        points = read(content)
        assert (len(points), points.population.sum()) == (28, 1888)
    with pytest.raises(InputError, match=r"row 2: .*not a count"):
        read_points(path, Columns(population="想定収容人数"), wants=["population"])
