"""`citymesh demo`: the dashboard on a terminal, or else a report."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from citymap.model.build_settings import DEFAULT_PROTOCOL
from citymesh import api
from citymesh.commands.emulate.run import add_scenario
from citymesh.commands.emulate.simulate import show_result
from citymesh.commands.shared.map_options import (
    LOSS,
    PAIRS,
    WORLD,
    add_protocol,
    add_trace_and_plot,
    add_world,
)
from citymesh.commands.shared.options import CITY_OR_MAP, add_seed
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import has_terminal
from citymesh.live import RunSettings
from node.support.errors import InputError

LIVE_BUILDINGS = 1500
"""Few enough to be ready in moments, and for each to be seen on a terminal."""


def declare(parser: Parser) -> None:
    details = "It opens the dashboard. With no terminal, or any flag for a report, it reports."
    parser.does(_demo, "--scenario earthquake", details)
    add, usual = parser.add_argument, api.DEMO_SETTINGS
    about = f"{CITY_OR_MAP} Default: a generated town."
    add("city", nargs="?", type=Path, metavar="CITY", help=about)
    about = f"The town's. Default: {LIVE_BUILDINGS}, or {api.DEMO_BUILDINGS} for a report."
    add("--buildings", type=int, metavar="N", help=about)
    add_protocol(parser, None)
    about = f"{LOSS} Default: the scenario's, or {usual.loss:g} for a report."
    add("--loss", type=float, metavar="L", help=about)
    add_seed(parser)
    add_world(parser)
    live = parser.add_section("for the dashboard")
    add_scenario(live)
    live.add_switch("--phones", "Also open two phones in the town.")
    report = parser.add_section("for a report")
    report.add_switch("--report", "Simulate and report, also on a terminal.")
    report.add_argument("--pairs", type=int, metavar="N", help=f"{PAIRS} Default: {usual.pairs}.")
    add_trace_and_plot(report)
    report.add_json()


def _demo(flags: Namespace) -> None:
    is_shaped = (flags.pairs, flags.trace, flags.plot) != (None,) * 3
    wants_report = flags.report or flags.json or is_shaped
    if flags.city is not None and (flags.phones or flags.buildings is not None):
        raise InputError("--phones and --buildings are for a generated town; drop them, or CITY")
    if flags.phones and wants_report:
        raise InputError("--phones opens a live town, and makes no report; drop the other flags")
    if flags.phones or (has_terminal() and not wants_report):
        _go_live(flags)
    else:
        _report(flags)


def _go_live(flags: Namespace) -> None:
    from citymesh.commands.emulate.demo_town import show_town

    if flags.city is not None and flags.city.is_dir() and flags.protocol:
        raise InputError("a built city runs its own protocol; drop --protocol, or give its map")
    size = LIVE_BUILDINGS if flags.buildings is None else flags.buildings
    world = {name: getattr(flags, name) for name in WORLD}
    settings = RunSettings(flags.scenario, seed=flags.seed, loss=flags.loss, **world)
    show_town(flags.city or size, flags.protocol or DEFAULT_PROTOCOL, settings, flags.phones)


def _report(flags: Namespace) -> None:
    if flags.scenario is not None:
        raise InputError("--scenario is for the dashboard; for a report, use `citymesh run`")
    given = {name: getattr(flags, name) for name in ("protocol", "pairs", "loss", "seed", *WORLD)}
    settings = replace(api.DEMO_SETTINGS, **{k: it for k, it in given.items() if it is not None})
    size = api.DEMO_BUILDINGS if flags.buildings is None else flags.buildings
    emulate = partial(api.simulate, flags.city) if flags.city else partial(api.demo, buildings=size)
    with showing_progress() as progress:
        result = emulate(settings, trace=flags.trace, plot=flags.plot, progress=progress)
    show_result(result, flags)
