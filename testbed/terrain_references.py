"""Independent answers that `plan terrain` is compared with, in its tests and its benchmark."""

import csv
import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from citymap.support.kernels import Floats
from planner.terrain.itm import Itm
from planner.terrain.objective import Objective
from planner.terrain.propagation import free_space_db
from planner.terrain.region import Spot


def itm_cases(folder: Path) -> Iterator[tuple[float, float]]:
    """The published loss of each case, and ours."""
    cases = csv.DictReader((folder / "p2p.csv").read_text().splitlines())
    for row, line in zip(cases, (folder / "pfls.csv").read_text().split(), strict=True):
        case = {key: float(it) for key, it in row.items()}
        steps, step_m, *ground_m = map(float, line.split(","))
        model = Itm(
            frequency_mhz=case["f__mhz"],
            heights_m=(case["h_tx__meter"], case["h_rx__meter"]),
            permittivity=case["epsilon"],
            conductivity_s_m=case["sigma"],
            refractivity=case["N_0"],
            is_vertical=bool(case["pol"]),
            climate=int(case["climate"]),
            quantiles=(case["time"] / 100, case["location"] / 100, case["situation"] / 100),
            variability=int(case["mdvar"]),
        )
        free_db = float(free_space_db(model.frequency_mhz, steps * step_m))
        yield case["A__db"], free_db + model.excess_db(ground_m, steps * step_m)


def random_network(count: int, seed: int) -> Floats:
    """SNRs from −10 to 35 dB, so that some nodes gain by relaying."""
    upper = np.triu(10 ** np.random.default_rng([count, seed]).uniform(-1, 3.5, (count, count)), 1)
    return np.asarray(upper + upper.T)


def convex_utility(snr: Floats) -> float:
    """The paper's formulation as it stands, in rates, flows and powers, solved by SLSQP."""
    senders = len(snr) - 1
    tails, heads = np.nonzero(snr[1:])
    arcs, arc_snr = len(tails), snr[tails + 1, heads]
    leaves, enters = np.eye(senders)[tails].T, np.eye(senders + 1)[heads].T[1:]

    def slack(x: Floats) -> Floats:
        rates, flows, powers = np.split(x, [senders, senders + arcs])
        capacities = np.log1p(arc_snr * powers)
        return np.hstack(
            [(leaves - enters) @ flows - rates, capacities - flows, 1 - leaves @ powers]
        )

    def loss(x: Floats) -> float:
        return -float(np.log(x[:senders]).sum())

    start = np.hstack([np.full(senders, 0.01), 0.01 * (heads == 0), np.full(arcs, 1 / senders)])
    result = minimize(
        loss,
        start,
        method="SLSQP",
        bounds=Bounds(np.hstack([np.full(senders, 1e-6), np.zeros(2 * arcs)]), np.inf),
        constraints=NonlinearConstraint(slack, 0, np.inf),
        options={"maxiter": 1000, "ftol": 1e-9},
    )
    if slack(result.x).min() < -1e-4:
        raise ArithmeticError(f"SLSQP found no feasible flow: {result.message}")
    return -float(result.fun)


def enumerated(objective: Objective, side: int) -> list[Spot]:
    """The best two of a lattice's dry points, by trying every pair."""
    region = objective.problem.region
    lattice = region.lattice((side, side))
    least, best = math.inf, []
    for pair in combinations(map(region.ashore, lattice[region.is_dry(lattice)]), 2):
        if (value := objective(pair, least)) < least:
            least, best = value, list(pair)
    return best
