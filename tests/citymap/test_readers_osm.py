import bz2
import gzip

import osmium
import pytest
import shapely

from citymap.readers import Area, read_map
from node.support.errors import InputError

STEP_DEG = 1e-4  # Outlines are drawn on a grid of this step, from 10° E, 50° N.
BUILDING = '<tag k="building" v="yes"/>'
MULTIPOLYGON = '<tag k="type" v="multipolygon"/>'


def square(x, y, side=2):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


class Sketch:
    """Builds OSM XML from grid points."""

    def __init__(self, sign=1):
        self.sign = sign
        self.nodes = {}
        self.elements = []

    def way(self, ref, points, tags=BUILDING, attributes=""):
        refs = [self.nodes.setdefault(p, self.sign * (len(self.nodes) + 1)) for p in points]
        nodes = "".join(f'<nd ref="{node}"/>' for node in refs)
        self.elements.append(f'<way id="{ref}" {attributes}>{nodes}{tags}</way>')
        return self

    def relation(self, ref, roles, tags=BUILDING + MULTIPOLYGON, attributes=""):
        members = "".join(f'<member type="way" ref="{w}" role="{r}"/>' for w, r in roles.items())
        self.elements.append(f'<relation id="{ref}" {attributes}>{members}{tags}</relation>')
        return self

    def xml(self, backwards=False, without=None):
        nodes = [
            f'<node id="{ref}" lon="{10 + x * STEP_DEG:.7f}" lat="{50 + y * STEP_DEG:.7f}"/>'
            for (x, y), ref in self.nodes.items()
            if (x, y) != without
        ]
        body = "\n".join((nodes + self.elements)[:: -1 if backwards else 1])
        return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>'


@pytest.fixture
def read(tmp_path):
    def read(content, area=None):
        path = tmp_path / "map.data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_map(path, area)

    return read


@pytest.fixture
def as_pbf(tmp_path):
    def as_pbf(xml, compression="zlib"):
        path = tmp_path / "converted.osm.pbf"
        file = osmium.io.File(path, f"pbf,pbf_compression={compression}")
        with osmium.SimpleWriter(file, overwrite=True) as writer:
            osmium.apply(osmium.io.FileBuffer(xml.encode(), "osm"), writer)
        return path.read_bytes()

    return as_pbf


def areas(footprints):
    """Each building's area, in grid squares."""
    assert shapely.is_valid(footprints.outlines).all()
    sizes = shapely.area(footprints.outlines) / STEP_DEG**2
    return dict(zip(footprints.ids, sizes.round(2), strict=True))


def house():
    return Sketch().way(1, square(-10, -10))


def block(sign=1):
    """A house, and a block in two pieces round a courtyard that has a pavilion in it."""
    outer = square(0, 0, 10)
    return (
        Sketch(sign)
        .way(sign * 1, square(-10, -10))
        .way(sign * 2, outer[:3], tags="")
        .way(sign * 3, outer[:1:-1], tags="")
        .way(sign * 4, square(2, 2, 6), tags="")
        .way(sign * 5, square(4, 4, 1), tags="")
        .relation(
            sign * 1, {sign * 2: "outer", sign * 3: "outer", sign * 4: "inner", sign * 5: "outer"}
        )
    )


def test_a_closed_way_is_a_polygon_in_longitude_and_latitude(read):
    footprints = read(Sketch().way(7, square(0, 0)).xml())
    assert (footprints.ids, footprints.skipped) == (["w7"], {})
    assert footprints.outlines[0].geom_type == "Polygon"
    assert footprints.outlines[0].bounds == pytest.approx((10, 50, 10.0002, 50.0002), abs=1e-9)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_relation_keeps_its_courtyard_in_any_order_of_objects(read, as_pbf, backwards):
    xml = block().xml(backwards)
    for content in (xml, as_pbf(xml)):
        assert list(areas(read(content)).items()) == [("w1", 4), ("r1", 65)]


@pytest.mark.parametrize("backwards", [False, True])
def test_negative_ids_are_read(read, as_pbf, backwards):
    xml = block(sign=-1).xml(backwards)
    for content in (xml, as_pbf(xml)):
        assert areas(read(content)) == {"w-1": 4, "r-1": 65}


def test_a_relation_may_have_a_way_with_the_id_zero(read):
    assert areas(read(Sketch().way(0, square(0, 0), "").relation(0, {0: "outer"}).xml())) == {
        "r0": 4
    }


def test_new_and_old_objects_mix_without_their_ids_clashing(read):
    sketch = Sketch().way(1, square(0, 0))
    sketch.nodes |= {(5, 0): -1, (5, 2): -2}
    sketch.way(-1, [(2, 0), (5, 0), (5, 2), (2, 2), (2, 0)])
    assert areas(read(sketch.xml())) == {"w-1": 6, "w1": 4}


@pytest.mark.parametrize(
    "save",
    [
        lambda xml: gzip.compress(xml.encode()),
        lambda xml: bz2.compress(xml.encode()),
        lambda xml: xml.encode("utf-8-sig"),
        lambda xml: xml.encode("utf-16"),
        lambda xml: xml.replace("UTF-8", "UTF-16").encode("utf-16-be"),
        lambda xml: xml.replace("UTF-8", "windows-1252").encode("cp1252"),
        lambda xml: "\r\n " + xml.replace('"', "'"),
        lambda xml: xml.replace("<osm", "<!-- not <html> --><osm"),
    ],
)
def test_xml_is_read_however_it_was_saved(read, save):
    xml = Sketch().way(1, square(0, 0), BUILDING + '<tag k="name" v="Café"/>').xml()
    assert areas(read(save(xml))) == {"w1": 4}


def test_other_things_are_neither_read_nor_counted(read):
    sketch = (
        house()
        .way(2, square(0, 0), '<tag k="building" v="no"/>')
        .way(3, square(3, 0), '<tag k="building:part" v="yes"/>')
        .way(4, square(6, 0), '<tag k="leisure" v="park"/>')
        .relation(5, {4: "outer"}, MULTIPOLYGON + '<tag k="building" v="no"/>')
    )
    footprints = read(sketch.xml())
    assert (footprints.ids, footprints.skipped) == (["w1"], {})


def test_a_building_that_is_also_a_part_is_read(read):
    tags = BUILDING + '<tag k="building:part" v="yes"/>'
    assert read(Sketch().way(1, square(0, 0), tags).xml()).ids == ["w1"]


def test_the_smallest_footprint_is_kept(read):
    assert read(Sketch().way(1, square(0, 0, side=0.001)).xml()).ids == ["w1"]


def test_an_outline_that_crosses_itself_keeps_both_halves(read):
    bow_tie = [(0, 0), (4, 4), (4, 0), (0, 4), (0, 0)]
    assert areas(read(Sketch().way(1, bow_tie).xml())) == {"w1": 8}


def test_a_courtyard_that_crosses_the_wall_is_cut_out(read):
    sketch = Sketch().way(1, square(0, 0, 4), "").way(2, square(3, 1), "")
    assert areas(read(sketch.relation(1, {1: "outer", 2: "inner"}).xml())) == {"r1": 14}


def test_overlapping_outer_rings_are_merged(read):
    sketch = Sketch().way(1, square(0, 0, 4), "").way(2, square(3, 1), "")
    assert areas(read(sketch.relation(1, {1: "outer", 2: "outer"}).xml())) == {"r1": 18}


def test_a_ring_with_no_role_inside_another_is_a_courtyard(read):
    sketch = Sketch(sign=-1).way(1, square(0, 0, 4), "").way(2, square(1, 1), "")
    assert areas(read(sketch.relation(1, {1: "", 2: ""}).xml())) == {"r1": 12}


@pytest.mark.parametrize(
    ("reason", "sketch"),
    [
        ("open outline", house().way(2, square(0, 0)[:-1])),
        ("open outline", house().way(2, square(0, 0)[:-1], "").relation(1, {2: "outer"})),
        ("missing nodes", house().way(2, [(0, 0), (1, 0), (1, 1), (99, 99), (0, 0)])),
        ("missing nodes", house().way(2, square(0, 0), "").relation(1, {2: "outer", 3: "inner"})),
        ("outline encloses nothing", house().way(2, [(0, 0), (1, 0), (2, 0), (0, 0)])),
        ("outline encloses nothing", house().way(2, [(0, 0)])),
        ("no geometry", house().relation(1, {})),
        ("not a polygon", house().relation(1, {1: "outline"}, BUILDING)),
        ("duplicate", house().way(2, square(-10, -10)[::-1])),
        ("deleted", house().way(2, square(0, 0), attributes='visible="false"')),
        ("deleted", house().way(2, square(0, 0), attributes="action='delete' visible='true'")),
        ("deleted", house().way(2, [], attributes='user="a>b" action="delete"')),
        ("deleted", house().relation(1, {1: "outer"}, attributes='action="delete"')),
        ("deleted", house().way(2, square(0, 0)).way(2, [], "", 'version="2" visible="false"')),
    ],
)
def test_a_skipped_building_is_counted_under_its_reason(read, reason, sketch):
    footprints = read(sketch.xml(without=(99, 99)))
    assert (footprints.ids, footprints.skipped) == (["w1"], {reason: 1})


def test_a_building_mapped_as_a_node_is_counted(read):
    sketch = house()
    sketch.elements.append(f'<node id="99" lon="10" lat="50">{BUILDING}</node>')
    assert read(sketch.xml()).skipped == {"not a polygon": 1}


def test_a_building_tagged_on_relation_and_outer_way_keeps_its_courtyard(read):
    sketch = Sketch().way(1, square(0, 0, 4)).way(2, square(1, 1), "")
    footprints = read(sketch.relation(1, {1: "outer", 2: "inner"}).xml())
    assert (areas(footprints), footprints.skipped) == ({"r1": 12}, {"duplicate": 1})


@pytest.mark.parametrize("backwards", [False, True])
def test_the_newest_version_of_an_object_counts(read, backwards):
    sketch = (
        Sketch()
        .way(1, square(0, 0), attributes='version="1"')
        .way(1, square(0, 0, 3), attributes='version="2"')
        .way(2, square(5, 0), attributes='version="1"')
        .way(2, square(5, 0), tags="", attributes='version="2"')
        .relation(1, {2: "outer"}, attributes='version="1"')
        .relation(1, {2: "outer"}, MULTIPOLYGON, attributes='version="2"')
    )
    footprints = read(sketch.xml(backwards))
    assert (areas(footprints), footprints.skipped) == ({"w1": 9}, {})


@pytest.mark.parametrize("backwards", [False, True])
def test_a_way_that_overpass_repeats_without_tags_is_still_a_building(read, backwards):
    assert areas(read(house().way(1, square(-10, -10), tags="").xml(backwards))) == {"w1": 4}


def test_positions_written_into_a_way_are_used(read):
    nodes = "".join(
        f'<nd ref="{1 + at % 4}" lon="{x * STEP_DEG:.7f}" lat="{y * STEP_DEG:.7f}"/>'
        for at, (x, y) in enumerate(square(0, 0))
    )
    assert areas(read(f'<osm version="0.6"><way id="1">{nodes}{BUILDING}</way></osm>')) == {"w1": 4}


def test_an_area_keeps_whole_buildings_and_counts_the_rest(read):
    footprints = read(block().xml(), Area(9.9, 49.9, 9.99915, 50))
    assert (areas(footprints), footprints.skipped) == ({"w1": 4}, {"outside the area": 1})


@pytest.mark.slow
def test_xml_cut_anywhere_is_refused(read):
    xml = house().xml()
    for length in range(len(xml)):
        with pytest.raises(InputError, match=r"cut off|empty"):
            read(xml[:length])


def test_a_pbf_cut_anywhere_in_a_block_is_refused(read, as_pbf):
    pbf = as_pbf(block().xml())
    last_block = pbf.rindex(b"\x0a\x07OSMData") - 4
    for length in set(range(len(pbf))) - {last_block}:
        with pytest.raises(InputError):
            read(pbf[:length])


def test_a_pbf_with_any_byte_changed_is_read_or_refused(read, as_pbf):
    pbf = as_pbf(house().xml())
    for at in range(len(pbf)):
        try:
            footprints = read(pbf[:at] + bytes([pbf[at] ^ 0x55]) + pbf[at + 1 :])
        except InputError:
            continue
        assert areas(footprints) == {"w1": 4}


def test_a_zero_byte_in_a_tag_is_refused_before_it_can_crash_osmium(read, as_pbf):
    pbf = as_pbf(house().xml(), compression="none")
    assert read(pbf).ids == ["w1"]
    with pytest.raises(InputError, match="a tag holds a zero byte"):
        read(pbf.replace(b"yes", b"y\0s"))


def test_an_overpass_answer_that_timed_out_is_refused(read):
    sketch = house()
    sketch.elements.append("<remark> runtime error: Query timed out </remark>")
    with pytest.raises(InputError, match=r"Query timed out\); download a smaller area"):
        read(sketch.xml())


def test_a_relation_with_inline_geometry_is_read(read):
    corners = "".join(f'<nd lat="1.000{y}" lon="2.000{x}"/>' for x, y in ("00", "10", "11", "00"))
    tags = '<tag k="building" v="yes"/><tag k="type" v="multipolygon"/>'
    member = f'<member type="way" ref="5" role="outer">\n{corners}</member>'
    assert read(f'<osm><relation id="1">{member}{tags}</relation></osm>').ids == ["r1"]
