"""Outcomes as pictures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.cities import MAIN_MAPS
from benchmarks.routing.cases import CASES, PROTOCOLS, Run
from benchmarks.routing.outcomes import PROMPT_S, Outcome
from benchmarks.routing.tables import frames_a_packet

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#777777")
_MARKERS = "osD^"


def comparison(runs: Sequence[Run], outcomes: Mapping[str, Outcome], path: Path) -> None:
    figure = Figure((12, 7.5), dpi=110, layout="constrained")
    grid = figure.subplots(2, len(MAIN_MAPS), sharex="row", sharey=True)
    for (delivery, frames), name in zip(grid.T, MAIN_MAPS, strict=True):
        for index, protocol in enumerate(PROTOCOLS):
            own = [run for run in runs if (run.map, run.settings.protocol) == (name, protocol)]
            if not own:
                continue
            results = [outcomes[run.key].result for run in own]
            rows = [list(CASES).index(run.case) + (index - 1.5) * 0.17 for run in own]
            style = {"color": _COLOURS[index], "marker": _MARKERS[index], "ls": "", "ms": 5}
            delivery.plot([r.delivered / r.pairs for r in results], rows, label=protocol, **style)
            frames.plot([*map(frames_a_packet, results)], rows, **style)
        delivery.set(title=name.title(), xlabel="delivered, of pairs on the largest island")
        delivery.xaxis.set_major_formatter(PercentFormatter(1))
        frames.set(xscale="log", xlabel="frames a delivery (a packet, if none arrives)")
        for axes in (delivery, frames):
            axes.set_yticks(range(len(CASES)), list(CASES))
            axes.set_ylim(len(CASES) - 0.5, -0.5)
            axes.grid(axis="x", alpha=0.3)
            for row in range(0, len(CASES), 2):
                axes.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, lw=0)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path)


def load(runs: Sequence[Run], outcomes: Mapping[str, Outcome], path: Path) -> None:
    figure = Figure((12, 4), dpi=110, layout="constrained")
    late, prompt, frames = figure.subplots(1, 3, sharex=True)
    for index, name in enumerate(dict.fromkeys(run.map for run in runs)):
        rates = [run.settings.rate for run in runs if run.map == name]
        own = [outcomes[run.key] for run in runs if run.map == name]
        style = {"color": _COLOURS[index], "marker": _MARKERS[index], "label": name.title()}
        late.plot(rates, [it.result.delivered / it.result.pairs for it in own], **style)
        prompt.plot(rates, [it.prompt / it.result.pairs for it in own], **style)
        frames.plot(rates, [frames_a_packet(it.result) for it in own], **style)
    for axes, seconds in ((late, 300), (prompt, PROMPT_S)):
        axes.set(title=f"Delivered within {seconds:g} s", ylim=(0, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    frames.set(title="Data and receipt frames a delivery", ylim=(0, None))
    for axes in (late, prompt, frames):
        axes.set(xscale="log", xlabel="packets a second, ℓ = 0.2")
        axes.grid(alpha=0.3)
    late.legend(title="resilient", loc="lower left")
    figure.savefig(path)
