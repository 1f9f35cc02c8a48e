"""The best tree of a small graph, by HiGHS. It is the yardstick for the search."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra

from citymap.support.kernels import Ints
from planner.shelters.graph import ROOT, Graph


def most_people(graph: Graph, limit_s: float = np.inf) -> float | None:
    """Choose arcs, at most one into a vertex. Each chosen shelter draws its own flow through them.

    There is a variable for each arc and shelter, so about a dozen shelters is the limit.
    None if it is not solved in time.
    """
    tails, heads = np.concatenate([graph.ends, graph.ends[:, ::-1]]).T
    costs = np.tile(graph.costs, 2)
    needed = (heads != ROOT) & ((tails == ROOT) | (costs < graph.root_costs[heads]))
    tails, heads, costs = (
        tails[needed],
        heads[needed],
        (costs + (heads >= graph.first_site))[needed],
    )
    if not (arcs := len(costs)):
        return float(graph.people[ROOT])

    def incidence(vertices: Ints) -> "sparse.csr_array[np.float64]":
        return sparse.csr_array((np.ones(arcs), (vertices, np.arange(arcs))), (graph.size, arcs))

    # A flow has no use for an arc that is on no path to its shelter within the budget.
    shelters, budget = np.arange(1, graph.first_site), graph.problem.budget
    away = dijkstra(sparse.csr_array((costs, (tails, heads)), (graph.size, graph.size)))
    usable = (away[ROOT, tails] + costs + away[heads][:, shelters].T <= budget).ravel()
    entering, leaving = incidence(heads)[1:], incidence(tails)[1:]
    drawn = sparse.vstack([entering.multiply(heads == it) for it in shelters])
    carried = sparse.kron(sparse.eye_array(len(shelters)), entering - leaving, "csr")[:, usable]
    chosen = sparse.vstack([sparse.eye_array(arcs)] * len(shelters), "csr")[usable]
    flows = int(usable.sum())
    blocks = [
        [sparse.csr_array(costs[None]), None],
        [entering, None],
        [-drawn, carried],
        [chosen, -sparse.eye_array(flows)],
    ]
    heights = [1, graph.size - 1, drawn.shape[0], flows]
    lows, highs = np.zeros(sum(heights)), np.repeat([budget, 1, 0, 1], heights)
    result = milp(
        np.append(-graph.people[heads], np.zeros(flows)),
        constraints=LinearConstraint(sparse.block_array(blocks), lows, highs),
        integrality=np.repeat([1, 0], [arcs, flows]),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": limit_s},
    )
    if result.x is None or not result.success:
        return None
    return float(graph.people[ROOT] + graph.people[heads[result.x[:arcs] > 0.5]].sum())
