"""Holds the urban radio against measured pairs of real routers, and fits its link budget.

PAIRS.csv has `distance_m`, `outdoor_ends`, `both_mesh`, `buildings_between` and `quality_worse`.
Most pairs have no count of the buildings between them, so the model is taken with none.
"""

import argparse
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import minimize

from benchmarks.tables import markdown
from citymap.radio import urban
from citymap.radio.link_model import GOOD_DELIVERY
from citymap.support.drawing import BLUE, RED
from citymap.support.kernels import Bools, Floats
from node.radio_range import INDOOR_RANGE_M, LINK_BUDGET_DB, OUTDOOR_RANGE_M

BINS_M = (0, 10, 20, 30, 50, 70, 100, 200, 400)
FITTED_M = (20, 200)
"""Nearer pairs say more about misplaced pins and different channels than about the radio."""
KINDS = ("Both indoors", "One outdoors", "Both outdoors")
LEAST_PAIRS = 10
CREDIT = "Pairs: the Freifunk communities' node maps of 2020, by way of mwarning/meshnet-lab"

Pairs = NDArray[Any]
"""Rows of PAIRS.csv, with its columns by name."""


def chance(budget_db: float, length_m: Floats, ends: int) -> Floats:
    reach_m = OUTDOOR_RANGE_M if ends == 2 else INDOOR_RANGE_M
    margin_db = urban.clear_margin_db(budget_db, length_m, ends)
    return urban.good_chance(margin_db) * (length_m <= reach_m)


def is_good(pairs: Pairs) -> Bools:
    return np.asarray(pairs["quality_worse"] >= GOOD_DELIVERY)


def fit(pairs: Pairs, with_buildings: bool = False) -> tuple[int, Floats, Floats]:
    """The likeliest B with no outdoor gain, then the loss a building, and their standard errors."""
    pairs = pairs[(pairs["distance_m"] >= FITTED_M[0]) & (pairs["distance_m"] < FITTED_M[1])]

    def surprise(values: Floats) -> float:
        margin_db = urban.clear_margin_db(values[0], pairs["distance_m"])
        if with_buildings:
            margin_db -= values[1] * pairs["buildings_between"]
        good = urban.good_chance(margin_db)
        return float(-np.log(np.where(is_good(pairs), good, 1 - good) + 1e-12).sum())

    best = minimize(surprise, [100.0, 1.0][: 1 + with_buildings], method="Nelder-Mead").x
    steps = np.eye(len(best)) * 0.05
    curvature = [
        [
            sum(s * t * surprise(best + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    return len(pairs), best, np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 0.1**2)))


def bins(pairs: Pairs) -> Iterator[tuple[str, Pairs]]:
    for low, high in pairwise(BINS_M):
        inside = pairs[(pairs["distance_m"] >= low) & (pairs["distance_m"] < high)]
        if len(inside) >= LEAST_PAIRS:
            yield f"{low}–{high}", inside


def plot(path: Path, kinds: list[Pairs], fitted_db: float) -> None:
    figure = Figure((11, 3.9), layout="constrained")
    lengths_m = np.geomspace(2, 400, 300)
    charts = figure.subplots(1, 3, sharey=True)
    for ends, (chart, pairs) in enumerate(zip(charts, kinds, strict=True)):
        groups = [it for _, it in bins(pairs)]
        shares = np.array([is_good(it).mean() for it in groups])
        errors = 1.96 * np.sqrt(shares * (1 - shares) / [len(it) for it in groups])
        middles_m = [max(np.median(it["distance_m"]), 2) for it in groups]
        label = "measured, with 95% interval"
        chart.errorbar(middles_m, shares, errors, fmt="o", color="black", capsize=3, label=label)
        for budget_db, colour, name in ((fitted_db, BLUE, "fit"), (LINK_BUDGET_DB, RED, "default")):
            label = f"model, B = {budget_db:.4g} dB ({name})"
            chart.semilogx(lengths_m, chance(budget_db, lengths_m, ends), c=colour, label=label)
        chart.set(title=f"{KINDS[ends]} ({len(pairs):,} pairs)", xlabel="metres apart")
        chart.set_xticks(ticks := [2, 5, 10, 20, 50, 100, 200, 400], map(str, ticks))
        chart.grid(alpha=0.3)
    charts[0].set(ylabel="share of pairs with a good link", ylim=(0, 1.03))
    charts[2].legend(loc="lower left", fontsize=8)
    figure.supxlabel(f"{CREDIT}. The model is with no building between.", size=8)
    figure.savefig(path, dpi=100)


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("pairs", type=Path, metavar="PAIRS.csv")
    arguments.add_argument("--plot", type=Path, default=Path("out/benchmarks/radio.png"))
    flags = arguments.parse_args()
    pairs = np.genfromtxt(flags.pairs, delimiter=",", names=True)
    pairs = pairs[pairs["both_mesh"] == 1]
    kinds = [pairs[pairs["outdoor_ends"] == ends] for ends in range(3)]
    fits = [fit(it) for it in kinds]
    fitted_db = round(fits[0][1][0], 1)
    rows: list[tuple[str, ...]] = [
        (name, f"{count:,}", f"{db:.1f} ± {error:.1f}", f"{db - fits[0][1][0]:.1f}", f"{gain:g}")
        for name, (count, (db,), (error,)), gain in zip(
            KINDS, fits, urban.OUTDOOR_GAIN_DB, strict=True
        )
    ]
    print(markdown(("Ends", "Pairs", "Fitted B, dB", "Gain, dB", "The model's gain"), rows), "\n")
    budgets_db = (fitted_db, LINK_BUDGET_DB)
    rows = [
        (
            KINDS[ends],
            span,
            f"{len(it):,}",
            f"{is_good(it).mean():.2f}",
            *(f"{chance(db, it['distance_m'], ends).mean():.2f}" for db in budgets_db),
        )
        for ends in range(3)
        for span, it in bins(kinds[ends])
    ]
    heading = ("Ends", "Metres", "Pairs", "Measured", *(f"B = {it:g}" for it in budgets_db))
    print(markdown(heading, rows), "\n")
    if len(counted := kinds[0][~np.isnan(kinds[0]["buildings_between"])]):
        count, best, errors = fit(counted, with_buildings=True)
        print(
            f"{count:,} indoor pairs with buildings counted: B = {best[0]:.1f} ± {errors[0]:.1f} "
            f"dB, and {best[1]:.1f} ± {errors[1]:.1f} dB a building."
        )
    flags.plot.parent.mkdir(parents=True, exist_ok=True)
    plot(flags.plot, kinds, fitted_db)
    print(f"{CREDIT}. Wrote {flags.plot}.")


if __name__ == "__main__":
    main()
