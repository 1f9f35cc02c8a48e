"""Measure-and-Place (Table II): plan, measure the plan's backhaul links, and plan again."""

from dataclasses import dataclass

from citymap.support.kernels import Bools
from citymap.support.random_streams import stream
from planner.cover import backbone
from planner.cover.best import fewest_nodes, repaired
from planner.cover.bound import lower_bound
from planner.cover.discs import cover_with_discs
from planner.cover.paper import minimize_nodes
from planner.cover.problem import Problem
from planner.cover.signal import Links, Pair, Signals
from planner.cover.study import Study


@dataclass(frozen=True, eq=False)
class Placement:
    """One round's result: the chosen nodes, and the backhaul links that they rely on."""

    problem: Problem
    nodes: Bools
    tree: Links
    doubt_db: float
    """How far below the threshold the estimate of a link that has no reading may be."""
    disc_radius_m: float | None

    @property
    def unconfirmed(self) -> Links:
        return self.tree.take(~self.tree.is_among(self.problem.readings))


def place(
    study: Study, method: str, seed: int, readings: Signals, before: Bools | None = None
) -> Placement:
    """Chooses nodes. The paper starts afresh in each round; ours mends those from `before`."""
    problem, doubt_db = study.problem(readings)
    random, radius_m = stream(seed, "cover"), None
    if method == "paper":
        nodes = minimize_nodes(problem, study.progress)
    elif method == "discs":
        nodes, radius_m = cover_with_discs(
            problem, study.sites.xy, study.targets.xy, study.progress
        )
    elif before is None:
        nodes = fewest_nodes(problem, lower_bound(problem), random, study.progress)
    else:
        nodes = repaired(problem, before, random)
    return Placement(problem, nodes, backbone.tree(problem, nodes), doubt_db, radius_m)


def simulate_crew(
    study: Study, method: str, seed: int, shadowing_db: float
) -> tuple[Placement, int]:
    """The confirmed plan, and the rounds of measuring that it took.

    A link's true signal is its estimate plus a normal draw (§IV-B), the same under every method.
    """
    readings: dict[Pair, float] = {}
    placement, rounds = place(study, method, seed, readings), 0
    while pending := placement.unconfirmed.signals():
        for pair, estimate_db in pending.items():
            one, other = sorted(study.sites.ids[it] for it in pair)
            random = stream(seed, f"shadowing {one} {other}")
            readings[pair] = estimate_db + random.normal(0, shadowing_db)
        rounds += 1
        placement = place(study, method, seed, readings, placement.nodes)
        links = len(placement.tree)
        study.progress("Measuring", links - len(placement.unconfirmed), links)
    return placement, rounds
