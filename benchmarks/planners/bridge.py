"""Relays by both methods, what a budget buys, and delivery without the relays and with them."""

import time
from pathlib import Path

import citymesh
from benchmarks.cities import MAIN_MAPS, city, parser
from benchmarks.tables import markdown

BUDGETS = (10, 100)


def relays(folder: Path, plan: Path, seed: int) -> dict[str, object]:
    paper = citymesh.plan_bridge(folder, method="paper", seed=seed)
    started = time.process_time()
    ours = citymesh.plan_bridge(folder, seed=seed, output=[plan, plan.with_suffix(".csv")])
    return {
        "Devices": f"{ours.devices:,}",
        "Islands": f"{ours.islands_before:,}",
        "Left, paper": paper.islands_after,
        "Left, ours": ours.islands_after,
        "Relays, paper": f"{paper.relays:,} ({paper.relay_share:.2%})",
        "Relays, ours": f"{ours.relays:,} ({ours.relay_share:.2%})",
        "Fewer": f"{1 - ours.relays / paper.relays:.1%}",
        "Bound": ours.lower_bound,
        "CPU s, ours": f"{time.process_time() - started:.0f}",
    }


def budgets(folder: Path, seed: int) -> dict[str, object]:
    row: dict[str, object] = {}
    for budget in BUDGETS:
        for method in ("paper", "best"):
            report = citymesh.plan_bridge(folder, budget=budget, method=method, seed=seed)
            row["No relays"] = f"{report.largest_share_before:.1%}"
            row[f"{budget}, {method}"] = f"{report.largest_share_after:.1%}"
    return row


def delivery(folder: Path, plan: Path, pairs: int, seed: int) -> dict[str, object]:
    before, listed, after = (
        citymesh.simulate(
            folder, citymesh.Settings(any_pairs=True, loss=0.2, pairs=pairs, seed=seed, relays=it)
        )
        for it in (None, plan.with_suffix(".csv"), plan)
    )
    return {
        "Delivered before": f"{before.delivered / pairs:.1%}",
        "With the crew's list": f"{listed.delivered / pairs:.1%}",
        "With the plan": f"{after.delivered / pairs:.1%}",
        "Data frames a delivery": f"{after.data_frames / after.delivered:,.0f}",
        "Latency p50, p95": f"{after.latency_p50_s:.1f} s, {after.latency_p95_s:.1f} s",
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("names", nargs="*", default=MAIN_MAPS)
    arguments.add_argument("--pairs", type=int, default=200, help="0 skips the delivery")
    arguments.add_argument("--seed", type=int, default=0)
    chosen = arguments.parse_args()
    tables: list[list[dict[str, object]]] = [[], [], []]
    for name in chosen.names:
        folder, plan = city(name, chosen.maps, chosen.out), chosen.out / f"{name}-relays.geojson"
        tables[0].append({"Map": name, **relays(folder, plan, chosen.seed)})
        tables[1].append({"Map": name, **budgets(folder, chosen.seed)})
        if chosen.pairs:
            tables[2].append({"Map": name, **delivery(folder, plan, chosen.pairs, chosen.seed)})
    for rows in filter(None, tables):
        print(markdown([*rows[0]], [[*map(str, row.values())] for row in rows]), end="\n\n")


if __name__ == "__main__":
    main()
