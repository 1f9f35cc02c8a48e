"""Measure-and-Place, as a crew would go through it."""

import csv
import math
from pathlib import Path

import openpyxl
import pytest

from planner.cover.link_file import signal_db

FLAGS = "--grid 20 --site-spacing 40 --measure survey --json"


def rows_of(sheet):
    with Path(sheet).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def fill(sheet, readings):
    rows = rows_of(sheet)
    for row, reading in zip(rows[1:], readings, strict=False):
        row[2] = reading
    with Path(sheet).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def sheets():
    return {it: it.read_bytes() for it in Path("survey").glob("round*")}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["best", "paper"])
def test_rounds_of_partly_filled_sheets_end_with_every_link_confirmed(town, cover, method):
    report, taken = cover(f"{FLAGS} --method {method}"), []
    while report.sheet:
        links = [frozenset(row[:2]) for row in rows_of(report.sheet)[1:]][:5]
        assert not {*links} & {*taken}
        fill(
            report.sheet, ["none" if (len(taken) + at) % 3 == 0 else 24 for at in range(len(links))]
        )
        taken += links
        before = sheets()
        report = cover(f"{FLAGS} --method {method} -o plan.geojson")
        assert report.measurements == len(taken)
        assert before.items() <= sheets().items()
    assert report.links_confirmed == report.nodes - 1
    assert report.measurements_failed == math.ceil(len(taken) / 3)
    assert Path("plan.geojson").read_text().count('"snr_db": 24.0, "basis": "measured"') == (
        report.nodes - 1
    )


def test_with_no_new_reading_it_asks_for_the_same_sheet(town, cover):
    assert cover(FLAGS) == cover(FLAGS)
    assert len(sheets()) == 1


@pytest.mark.slow
def test_readings_outlive_the_state_file_and_a_change_of_flags(town, cover):
    first = cover(FLAGS)
    fill(first.sheet, [30] * first.links_to_measure)
    Path("survey/last-plan.json").write_text("[")
    assert cover(f"{FLAGS} --coverage 0.5").measurements == first.links_to_measure
    assert "not two sites of this plan" in str(cover(f"{FLAGS} --site-spacing 33").notes)
    assert cover(FLAGS).measurements == first.links_to_measure


def test_a_sheet_from_a_european_excel_is_read(town, cover):
    first = cover(FLAGS)
    header, *rows = rows_of(first.sheet)
    for row, reading in zip(rows, ["23,5", " 31 dB", "-70", "12-Mar", "?"], strict=False):
        row[2:] = [reading, "árvore", *(f"{float(it):.2f}".replace(".", ",") for it in row[4:])]
    rows[0][:2] = rows[0][1].lower(), rows[0][0]
    rows[0][4:8] = rows[0][6:8] + rows[0][4:6]
    lines = [["Equipa norte"], header, *reversed(rows), [""] * 9]
    Path(first.sheet).write_bytes("\r\n".join(map(";".join, lines)).encode("cp1252"))
    Path("survey/~$round-01.xlsx").write_bytes(b"\0lock")
    report = cover(FLAGS)
    assert (report.measurements, report.links_confirmed) == (3, 3)
    assert any("'12-Mar' is not a signal" in it for it in report.notes)
    assert "read as dBm" in str(report.notes)


@pytest.fixture
def street(town):
    """The middle site is needed, as the ends are estimated 3.7 dB too weak for each other."""
    town.points("sites.csv", ("007", 0, 0), ("1-2", 200, 0), ("=7", 400, 0))
    town.points("targets.csv", ("t", 0, 20), ("u", 400, 20))
    return "--sites sites.csv --targets targets.csv --measure survey"


def test_a_workbook_beside_the_sheet_is_read_though_excel_changed_the_ids(street, cover):
    header, *rows = rows_of(cover(f"{street} --json").sheet)
    assert not any(cell.startswith("=") for row in rows for cell in row)
    book = openpyxl.Workbook()
    book.active.append(header)
    for row in rows:
        ends = [{"007": 7, "1-2": "02-Jan"}.get(it, it) for it in row[:2]]
        book.active.append([*ends, 22, None, *map(float, row[4:])])
    book.save("survey/round-01.xlsx")
    assert "every backhaul link is confirmed" in cover(street).out


def test_of_two_crews_readings_the_weaker_counts_and_a_doubtful_link_gets_its_chance(street, cover):
    sheet = Path(cover(f"{street} --json").sheet)
    fill(sheet, [30, 30])
    Path("survey/copy.csv").write_bytes(sheet.read_bytes())
    fill("survey/copy.csv", [9])
    report = cover(f"{street} --json")
    assert "passed and failed" in str(report.notes)
    assert "up to 8 dB below" in str(report.notes)
    assert float(rows_of(report.sheet)[1][-1]) == pytest.approx(400, abs=2)
    fill(report.sheet, ["none"])
    refused = cover(street)
    assert refused.status == 2
    assert "after 3 readings" in refused.err


def test_a_simulated_crew_confirms_every_link_and_says_that_it_is_simulated(town, cover):
    flags = "--grid 20 --site-spacing 40 --json --simulate-crew"
    exact, shadowed = cover(f"{flags} 0"), cover(f"{flags} 12 -o plan.geojson")
    assert (exact.measurements, exact.simulated_rounds) == (exact.nodes - 1, 1)
    assert shadowed.measurements_failed > 0 == shadowed.links_to_measure
    assert Path("plan.geojson").read_text().count('"simulated"') == shadowed.nodes - 1


@pytest.mark.parametrize(
    ("text", "snr_db"),
    [("23", 23), ("~ 23,5dB", 23.5), ("−3", -3), ("-72", 23), ("-25 dBm", 70), ("2.35E+01", 23.5)]
    + [(it, None) for it in ("", "-", "n/a")]
    + [(it, -math.inf) for it in ("No signal", "x")],
)
def test_a_reading_as_people_type_it(text, snr_db):
    assert signal_db(text, -95)[0] == snr_db


@pytest.mark.parametrize("text", ["ok", "20-25", "45123", "72 dBm", "80%", "inf", "1e9", "-999"])
def test_what_is_not_surely_a_reading_is_not_guessed(text):
    with pytest.raises(ValueError, match="not a signal"):
        signal_db(text, -95)


def test_a_state_file_of_a_newer_format_is_refused_and_left_as_it_is(town, cover):
    Path("survey").mkdir()
    Path("survey/last-plan.json").write_text('{"format": 2}')
    outcome = cover(FLAGS.removesuffix(" --json"))
    assert outcome.status == 2 and "has format 2; upgrade" in outcome.err
    assert [it.read_text() for it in Path("survey").iterdir()] == ['{"format": 2}']
