"""Range, collisions and carrier sense in each simulator, as one picture."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.ns3.outcome import Outcome
from citymap.support.drawing import BLUE, GREEN, ORANGE, RED
from citymap.support.kernels import Bools, Floats
from node.radio_range import SURE_RANGE_M

_STYLES = ((BLUE, "-", 3.0), (RED, "-", 1.5), (ORANGE, "--", 1.5), (GREEN, ":", 2.0))
_LINK_EDGES_M = np.arange(60.0, 91)
_RIVAL_EDGES_M = np.arange(0.0, 201, 10)


def draw(
    even: Mapping[str, Outcome], dense: Mapping[str, Outcome], quiet_m: float, path: Path
) -> None:
    """Both have an outcome for each simulator. A rival beyond `quiet_m` counts as none."""
    figure = Figure((11, 3.6), dpi=90, layout="constrained")
    fading, collisions, sensing = figure.subplots(1, 3)
    for name, (colour, dashes, width) in zip(even, _STYLES, strict=True):
        style = {"color": colour, "ls": dashes, "lw": width}
        it = even[name].receptions
        alone, sure = it.rival_m > quiet_m, it.link_m <= SURE_RANGE_M
        fading.plot(*_shares(it.link_m[alone], it.heard[alone], _LINK_EDGES_M), label=name, **style)
        collisions.plot(*_shares(it.rival_m[sure], it.heard[sure], _RIVAL_EDGES_M), **style)
        counts = np.histogram(np.concatenate(dense[name].unsensed_m), _RIVAL_EDGES_M)[0]
        sensing.plot(_middles(_RIVAL_EDGES_M), 100 * counts / dense[name].frames, **style)
    fading.set(title="A frame alone (even layout)", xlabel="sender to receiver, m", ylabel="heard")
    collisions.set(
        title="Overlapping frames (even layout)",
        xlabel="nearest rival to receiver, m",
        ylabel="heard, on links up to 70 m",
    )
    sensing.set(
        title="Carrier sense (dense layout)",
        xlabel="sender to sender, m",
        ylabel="starts during another frame,\nper 100 frames and 10 m",
    )
    for axes in (fading, collisions):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(even))
    figure.savefig(path)


def _shares(distances_m: Floats, heard: Bools, edges_m: Floats) -> tuple[Floats, Floats]:
    """The share heard in each band of distance that has any receptions."""
    tried = np.histogram(distances_m, edges_m)[0]
    got = np.histogram(distances_m[heard], edges_m)[0]
    return _middles(edges_m)[tried > 0], got[tried > 0] / tried[tried > 0]


def _middles(edges_m: Floats) -> Floats:
    return (edges_m[:-1] + edges_m[1:]) / 2
