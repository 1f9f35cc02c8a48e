import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from inbox.alerts.alert import Severity, Status, Wording
from inbox.alerts.cap import MAX_VERTICES, NAMESPACES, CapMessage, CapPart, read_cap
from inbox.alerts.xml_file import MAX_DEPTH, MAX_ELEMENTS, MAX_FILE_BYTES
from inbox.support.area import Circle
from node.support.errors import InputError

Read = Callable[[str | bytes], CapMessage]
SIGNATURE = '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><a/></Signature>'
SENT = 1_927_647_000
EARLIER = "civil@porto.example,flood-6,2031-01-31T12:00:00-00:00"
RING = "41.14,-8.62 41.15,-8.62 41.15,-8.6 41.14,-8.62"


def tags(**texts: str | None) -> str:
    return "".join(f"<{name}>{text}</{name}>\n" for name, text in texts.items() if text is not None)


def area(words: str = "Ribeira", **shapes: str) -> str:
    return tags(area=tags(areaDesc=words, **(shapes or {"circle": "41.14,-8.61 0.5"})))


def info(*areas: str, **changes: str | None) -> str:
    usual = {"category": "Met", "event": "Flood", "urgency": "Immediate", "severity": "Severe"}
    return tags(info=tags(**usual | {"certainty": "Likely"} | changes) + "".join(areas or area()))


def alert(*rest: str, **changes: str | None) -> str:
    usual = {
        "identifier": "flood-7",
        "sender": "civil@porto.example",
        "sent": "2031-01-31T18:30:00+01:00",
        "status": "Actual",
        "msgType": "Alert",
        "scope": "Public",
    }
    body = tags(**usual | changes) + "".join(rest or info())
    return f'<alert xmlns="{NAMESPACES[0]}">{body}</alert>'


def declared(encoding: str, event: str) -> str:
    return f'<?xml version="1.0" encoding="{encoding}"?>\n' + alert(info(event=event))


def envelope(status: str, inside: str) -> str:
    return tags(EDXLDistribution=tags(distributionStatus=status, contentObject=inside))


@pytest.fixture
def read(tmp_path: Path) -> Read:
    def read(content: str | bytes) -> CapMessage:
        path = tmp_path / "alert.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cap(path)

    return read


def assert_refused(read: Read, content: str | bytes, cause: str) -> None:
    with pytest.raises(InputError, match=rf"alert\.xml: .*{re.escape(cause)}") as caught:
        read(content)
    assert str(caught.value).isprintable() and "; " in str(caught.value)


def test_an_alert_is_read_whole(read: Read) -> None:
    block = info(
        area(polygon=RING, circle="41.14,-8.61 1.1") + area("The bridge", circle="41.1,-8.6 0"),
        expires="2031-01-31T18:30:00-00:00",
        senderName="Civil Protection",
        headline="The river is rising",
        description="\n\t  The quay is   under water.\n\n    High tide&lt;br /&gt;is at 9.\n  ",
        instruction="<![CDATA[Go uphill & stay if water is < 1 m away.]]>",
    )
    text = (
        "The river is rising\nThe quay is under water.\nHigh tide\nis at 9.\n"
        "Go uphill & stay if water is < 1 m away.\nRibeira; The bridge\nCivil Protection"
    )
    part = CapPart(
        Status.ACTUAL,
        Severity.SEVERE,
        (Circle((41.14, -8.61), 1100), Circle((41.1, -8.6), 0)),
        (((41.14, -8.62), (41.15, -8.62), (41.15, -8.6)),),
        "Ribeira; The bridge",
        (Wording("en-US", text),),
    )
    name = "civil@porto.example,flood-7,2031-01-31T17:30:00-00:00"
    assert read(alert(block)) == CapMessage(name, (), "alert", SENT, None, SENT + 3600, (part,))


def test_languages_share_a_part_and_blocks_in_one_language_are_joined(read: Read) -> None:
    (part,) = read(
        alert(
            info(area("Cais"), language="pt-PT", event="Cheia"),
            info(language=""),
            info(area("Cais", circle="41.140,-8.610 .50"), language="PT_pt", event="Vento"),
            info(),
        )
    ).parts
    assert part.wordings == (("pt-PT", "Cheia\nCais\n\nVento\nCais"), ("en-US", "Flood\nRibeira"))


def test_each_area_and_severity_has_its_own_part_in_any_order_of_shapes(read: Read) -> None:
    one, other = area(), area(polygon=RING)
    blocks = info(one, other), info(other, one), info(one), info(one, severity="Minor")
    assert [(it.severity, len(it.polygons)) for it in read(alert(*blocks)).parts] == [
        (Severity.SEVERE, 1),
        (Severity.SEVERE, 0),
        (Severity.MINOR, 0),
    ]


def test_areas_without_shapes_are_told_apart_by_their_geocodes(read: Read) -> None:
    def coded(words: str, code: str) -> str:
        return area(words, polygon="", geocode=tags(valueName="zone", value=code))

    blocks = info(coded("North", "1")), info(coded("Norte", "1"), language="pt")
    parts = read(alert(*blocks, info(coded("South", "2")))).parts
    assert [it.area_words for it in parts] == ["North; Norte", "South"]
    assert not any(it.circles or it.polygons for it in parts)


def test_the_period_covers_every_block(read: Read) -> None:
    late = info(effective="2031-01-31T19:30:00Z", expires="2031-01-31T21:30:00Z")
    early = info(effective="2031-01-31T18:30:00Z", expires="2031-01-31T20:30:00Z")
    message = read(alert(late, early))
    assert (message.effective, message.expires) == (SENT + 3600, SENT + 4 * 3600)
    assert read(alert(late, info())).effective == SENT


@pytest.mark.parametrize(
    "sent",
    [
        "2031-02-01T00:00:00-00:00",
        "2031-02-01T00:00:00.75Z",
        "2031-01-31T24:00:00+00:00",
        "2031-01-31T20:30:00-03:30",
    ],
)
def test_a_reference_matches_a_name_however_the_time_is_spelt(read: Read, sent: str) -> None:
    name = read(alert(sent="2031-02-01T09:00:00+09:00")).name
    references = f"\n {EARLIER}\n\tcivil@porto.example,flood-7,{sent} {EARLIER}"
    update = read(alert(msgType="Update", references=references))
    assert (update.action, update.references) == ("update", (EARLIER, name))


def test_a_new_alert_replaces_nothing(read: Read) -> None:
    assert read(alert(references=EARLIER)).references == ()


@pytest.mark.parametrize("note", [None, "The river has fallen."])
def test_a_cancellation_needs_no_info(read: Read, note: str | None) -> None:
    message = read(alert("", status="Test", msgType="Cancel", references=EARLIER, note=note))
    assert (message.action, message.references) == ("cancel", (EARLIER,))
    assert message.parts == ((Status.TEST, Severity.UNKNOWN, (), (), "", (("", note or ""),)),)


@pytest.mark.parametrize("status", Status)
def test_every_part_has_the_status_of_the_message(read: Read, status: Status) -> None:
    message = read(alert(info(), info(severity="Minor"), status=status.name.title()))
    assert [it.status for it in message.parts] == [status, status]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (alert(status="TEST"), "<status> is 'TEST'"),
        (alert(status="actual"), "<status> is 'actual'"),
        (alert(status=""), "<status> is ''"),
        (alert(status="Actual<!-- or --> Test"), "<status> is 'Actual Test'"),
        (alert(status="Actual<b/>Test"), "elements inside"),
        (alert(info(), tags(status="Test")), "2 of <status>"),
        (alert(info(), tags(status="Actual"), status="Test"), "2 of <status>"),
        (alert(Status="Test"), "'Status' is not an element"),
        (alert(info(), '<status xmlns="urn:other">Test</status>'), "'status' is not an element"),
        (alert(info(status="Exercise")), "'status' is not an element"),
        (envelope("Exercise", alert()), "its wrapper says 'Exercise'"),
        (tags(entry=tags(status="Test", content=alert())), "its wrapper says 'Test'"),
    ],
    ids=lambda it: it[-30:],
)
def test_a_doubtful_status_is_refused(read: Read, content: str, cause: str) -> None:
    assert_refused(read, content, cause)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("status", "Draft", "not for the public"),
        ("status", "System", "not for the public"),
        ("msgType", "Ack", "a reply between systems"),
        ("msgType", "Error", "a reply between systems"),
        ("msgType", "Update", "does not say what it replaces"),
        ("msgType", "Cancel", "does not say what it replaces"),
        ("scope", "Restricted", "anyone can read"),
        ("scope", "Private", "anyone can read"),
        *((it, None, f"no <{it}>") for it in ("identifier", "sender", "sent", "status", "scope")),
        *(("identifier", it, "the identifier") for it in ("", "a b", "a,b", "a&amp;b", "a\nb")),
        ("sender", "a&lt;b", "the sender"),
        ("sent", "", "<sent> has the time"),
        ("sent", "2031-01-31T18:30:00", "<sent> has the time"),
        ("sent", "2031-02-30T18:30:00Z", "<sent> has the time"),
        ("sent", "2031-01-31T18:30:00+01:75", "<sent> has the time"),
        ("sent", "0001-01-01T00:00:00+14:00", "<sent> has the time"),
        ("sent", "9999-12-31T23:59:59-14:00", "<sent> has the time"),
    ],
)
def test_a_wrong_head_is_refused(read: Read, name: str, value: str | None, cause: str) -> None:
    assert_refused(read, alert(**{name: value}), cause)


@pytest.mark.parametrize("references", ["flood-6", "a,b,noon", f"{EARLIER},{EARLIER}"])
def test_wrong_references_are_refused(read: Read, references: str) -> None:
    assert_refused(read, alert(msgType="Update", references=references), "<references> has")


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ("", "no <info>"),
        *((info(**{it: None}), f"no <{it}>") for it in ("category", "event", "urgency")),
        *((info(**{it: "High"}), f"<{it}> is") for it in ("severity", "certainty", "responseType")),
        (info(event=" "), "no words"),
        (info(language="Português"), "<language> is"),
        (info(expires="tonight"), "<expires> has the time"),
        (info(description="Do <b>not</b> drink it"), "elements inside"),
        (info(tags(area=tags(polygon=RING))), "no <areaDesc>"),
        (info(area(Polygon=RING)), "'Polygon' is not an element"),
        (info(area(), area("Foz", polygon="")), "'Foz' has no shape"),
        (info(area(polygon="1,1 2,2 1,1")), "encloses nothing"),
        (info(area(polygon="1,1 2,2 2,2 1,1")), "encloses nothing"),
        (info(area(polygon="1,1 1,2 2,2 2,1")), "not closed"),
        (info(area(polygon="1,1,0 1,2,0 2,2,0 1,1,0")), "the point '1,1,0'"),
        *((info(area(circle=f"{it} 1")), "the point") for it in ("139,35", "nan,1", "4_1,8", "4")),
        *(
            (info(area(circle=f"1,1 {it}")), "<circle> is")
            for it in ("", "-1", "0,5", "5 m", "1e9")
        ),
    ],
    ids=lambda it: it[-30:],
)
def test_a_wrong_info_is_refused(read: Read, block: str, cause: str) -> None:
    assert_refused(read, alert(block), cause)


@pytest.mark.parametrize(
    "content",
    [
        alert().replace("cap:1.2", "cap:1.1"),
        re.sub("<(/?)", r"<\1c:", alert()).replace("xmlns", "xmlns:c"),
        '\n <?xml version="1.0"?><?xml-stylesheet href="a.xsl"?><!-- a -->' + alert(),
        alert(status="\n  Actual\n", references="", restriction=""),
        alert(info(certainty="Very Likely", expires="", responseType="")),
        alert(info(area(circle=" +41.14, -8.61\n 5e-1 "))),
        alert(info(resource=tags(resourceDesc="siren", derefUri="QUJD" * 100_000))),
        envelope("Actual", alert()),
        tags(feed=tags(title="Alerts", entry=tags(content=alert()))),
    ],
    ids=range(9),
)
def test_harmless_differences_change_nothing(read: Read, content: str) -> None:
    assert read(content) == read(alert())


def test_a_signature_is_only_noted(read: Read) -> None:
    assert read(alert(info(), SIGNATURE)) == read(alert())._replace(has_signature=True)


@pytest.mark.parametrize(
    ("label", "codec", "event"),
    [
        *(("UTF-8", it, "Inundação") for it in ("utf-8-sig", "utf-16", "utf-32")),
        *(("UTF-16", it, "Inundação") for it in ("utf-16-le", "utf-16-be", "utf-8")),
        ("ISO-8859-1", "cp1252", "“Inundação”"),
        ("windows-1251", "cp1251", "Наводнение"),
        ("Shift_JIS", "cp932", "洪水警報①"),
        ("Windows-31J", "cp932", "洪水警報"),
        ("ISO-2022-JP", "iso2022_jp", "洪水警報"),
    ],
)
def test_encodings_are_followed(read: Read, label: str, codec: str, event: str) -> None:
    (part,) = read(declared(label, event).encode(codec)).parts
    assert part.wordings[0].text == f"{event}\nRibeira"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not XML"),
        (alert()[:-20], "not XML"),
        (alert() + alert(), "not XML"),
        (declared("UTF-8", "Inundação").encode("latin-1"), "line 9 is not utf-8 text"),
        (declared("ISO-8859-1", "Inundação"), "is saved as UTF-8"),
        *((declared(it, "Flood"), "is unknown") for it in ("ANSI", "base64", "unicode_escape")),
        ("<!DOCTYPE alert>" + alert(), "<!DOCTYPE>"),
        ('<!DOCTYPE alert [<!ENTITY s "Actual">]>' + alert(status="&s;"), "<!DOCTYPE>"),
        (("<!DOCTYPE alert>" + alert()).encode("utf-16"), "<!DOCTYPE>"),
        ("<kml/>", "not an <alert>"),
        (alert().replace("cap:1.2", "cap:2.0"), "its namespace is"),
        (alert().replace(NAMESPACES[0], ""), "its namespace is ''"),
        (tags(rss=tags(item=tags(link="flood-7.xml"))), "its entry links to"),
        (tags(feed=tags(entry=alert()) + tags(entry="")), "exactly one"),
        (envelope("Actual", alert() + alert()), "exactly one"),
    ],
    ids=lambda it: repr(it[-20:]),
)
def test_other_files_are_refused(read: Read, content: str | bytes, cause: str) -> None:
    assert_refused(read, content, cause)


def test_size_depth_and_vertices_are_bounded(read: Read) -> None:
    assert_refused(read, alert() + " " * MAX_FILE_BYTES, "MiB")
    assert_refused(read, "<a>" * (MAX_DEPTH + 1), "levels")
    assert_refused(read, alert("<code/>" * MAX_ELEMENTS), "elements")
    half = info(area(polygon=f"{RING} " * (MAX_VERTICES // 8 + 1)))
    assert_refused(read, alert(half, half), "vertices")


def test_a_missing_file_or_a_folder_is_refused(tmp_path: Path) -> None:
    for path in (tmp_path / "absent.xml", tmp_path):
        with pytest.raises(InputError, match="cannot read it"):
            read_cap(path)


@pytest.mark.slow
@settings(deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 700), st.integers(0, 12), st.binary(max_size=4) | st.text().map(str.encode))
def test_a_damaged_exercise_is_refused_or_stays_one(
    read: Read, start: int, length: int, junk: bytes
) -> None:
    whole = alert(info(area(polygon=RING, circle="1,2 3")), status="Exercise").encode()
    with suppress(InputError):
        message = read(whole[:start] + junk + whole[start + length :])
        assert {it.status for it in message.parts} == {Status.EXERCISE}
