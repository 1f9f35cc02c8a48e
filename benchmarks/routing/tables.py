"""The delivery benchmark's outcomes as Markdown tables."""

from collections.abc import Mapping, Sequence

from benchmarks.routing.cases import Run
from benchmarks.routing.outcomes import PROMPT_S, Outcome
from benchmarks.tables import markdown
from citymesh import Result


def frames_a_packet(result: Result) -> float:
    """Data and receipt frames for each packet delivered, or for each one sent if none was."""
    return (result.data_frames + result.receipt_frames) / (result.delivered or result.pairs)


def comparison(runs: Sequence[Run], outcomes: Mapping[str, Outcome]) -> str:
    """A row for each case and map, and in each protocol's column its delivery and frames."""
    rows: dict[tuple[str, str], list[str]] = {}
    for run in runs:
        result = outcomes[run.key].result
        start = [run.case, run.map.title(), f"{result.island_share:.0%}"]
        cell = f"{result.delivered / result.pairs:.1%}, {frames_a_packet(result):,.0f}"
        rows.setdefault((run.case, run.map), start).append(cell)
    protocols = dict.fromkeys(f"`{run.settings.protocol}`" for run in runs)
    return markdown(["Case", "Map", "Island", *protocols], rows.values())


def in_detail(runs: Sequence[Run], outcomes: Mapping[str, Outcome]) -> str:
    rows = []
    for run in runs:
        result = outcomes[run.key].result
        rows.append(
            [
                run.case,
                run.map.title(),
                f"{result.island_share:.0%}",
                f"{result.delivered:,} of {result.pairs:,}",
                f"{outcomes[run.key].prompt:,}",
                f"{result.confirmed:,}",
                f"{result.data_frames / result.min_hops:.2f}" if result.min_hops else "",
                f"{result.latency_p95_s:.2f} s" if result.latency_p95_s is not None else "",
            ]
        )
    heading = ["Case", "Map", "Island", "Delivered", f"Within {PROMPT_S:g} s", "Confirmed"]
    return markdown([*heading, "Data frames ÷ fewest hops", "p95 latency"], rows)
