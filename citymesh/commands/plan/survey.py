"""`citymesh plan survey`."""

from argparse import Namespace

from citymesh.commands.plan.options import add_planning, add_radio, at_setting, written
from citymesh.commands.shared.map_options import add_devices
from citymesh.commands.shared.options import CITY_OR_MAP, add_city
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.reporting import call_and_show
from citymesh.commands.shared.wording import counted, lines
from node.support.errors import one_line
from planner.survey.entry import plan_survey
from planner.survey.report import AtLinkBudget, AtRange, SurveyReport

SUMMARY = "Count the islands at each radio range, and find the buildings that hold them together."
_SHOWN_M = (30, 50, 70, 100, 150, 200)
_SHOWN_DB = (94, 98, 102, 106, 110)
_SHOWN_BUILDINGS = 5


def declare(parser: Parser) -> None:
    parser.does(_plan, "porto -o devices.geojson --plot islands.png")
    add_city(parser, CITY_OR_MAP)
    add_radio(parser)
    add_devices(parser)
    add_planning(parser)


def _plan(flags: Namespace) -> None:
    call_and_show(plan_survey, _describe, flags)


def _islands(found: AtRange | AtLinkBudget | SurveyReport) -> str:
    return f"{counted(found.islands, 'island')}; the largest has {found.largest_share:.1%}"


def _describe(report: SurveyReport, flags: Namespace) -> str:
    rows = {
        f"At {it.range_m:g} m": _islands(it)
        for it in report.by_range
        if it.range_m in (*_SHOWN_M, report.range_m)
    } | {
        f"At {it.link_budget_db:g} dB": _islands(it)
        for it in report.by_link_budget
        if it.link_budget_db in (*_SHOWN_DB, report.link_budget_db)
    }
    rows = rows or {"Measured": _islands(report)}
    for rank, it in enumerate(report.critical[:_SHOWN_BUILDINGS], 1):
        name = one_line(f"{it.building} ({it.id})" if it.id else it.building)
        rows[f"Critical {rank}"] = f"{name} at {it.lat},{it.lon}: its loss cuts off {it.cut_off:,}"
    heading = (
        f"{counted(report.devices, 'device')} in {counted(report.buildings, 'building')}: "
        f"{counted(report.islands, 'island')} {at_setting(report.range_m, report.link_budget_db)}"
    )
    return lines(heading, rows | written(flags), report.notes)
