"""Runs the methods on one problem, sharing the work that they have in common."""

from functools import cached_property

import numpy as np

from citymap.support.kernels import Floats, Ints
from citymap.support.progress import Progress, quietly
from planner.shelters.best import best_tree
from planner.shelters.candidates import edges_to_nearest
from planner.shelters.detours import with_detours
from planner.shelters.graph import Graph
from planner.shelters.greedy import greedy_tree
from planner.shelters.network import Network, network_of
from planner.shelters.paper import bisect, complete_graph
from planner.shelters.problem import Problem
from planner.shelters.steiner import steiner_locations

BASELINES = ("paper", "predecessor", "greedy")
Choice = tuple[Graph, Ints]
"""A graph, and a tree in it."""


class Solver:
    """The methods' answers to one problem, each worked out when it is first wanted."""

    def __init__(self, problem: Problem, seed: int = 0, progress: Progress = quietly) -> None:
        self._problem, self._seed, self._progress = problem, seed, progress

    def networks(self, method: str) -> dict[str, Network]:
        """The networks by method. `best` comes with the baselines, and is never worse than one.

        It starts from their trees, but a chain of theirs may happen to pass one more shelter. Then
        it takes that baseline's plan.
        """
        found = {}
        for name in (method, *BASELINES) if method == "best" else (method,):
            graph, tree = getattr(self, name)
            found[name] = network_of(self._problem, graph.relays(tree))
        return found | {method: max(found.values(), key=lambda it: it.merit)}

    @cached_property
    def paper(self) -> Choice:
        graph = complete_graph(self._base, self._locations)
        return graph, bisect(graph, self._progress, "The paper's method")

    @cached_property
    def predecessor(self) -> Choice:
        return self._complete, bisect(self._complete, self._progress, "Its predecessor")

    @cached_property
    def greedy(self) -> Choice:
        return self._complete, greedy_tree(self._complete)

    @cached_property
    def best(self) -> Choice:
        """Its graph has the paper's locations, with fewer edges, and every baseline's tree."""
        baselines = (self.paper, self.predecessor, self.greedy)
        graph, shelters = self._base.with_sites(self._locations), self._problem.shelters
        sites = np.arange(len(self._problem.xy), len(graph.xy))
        theirs = [it.pairs[tree] for it, tree in baselines]
        graph = graph.with_edges(
            np.concatenate([edges_to_nearest(graph, sites, shelters), *theirs])
        )
        starts = [it.members(tree) for it, tree in baselines]
        return best_tree(graph, starts, self._seed, self._progress)

    @cached_property
    def _base(self) -> Graph:
        return with_detours(Graph.of(self._problem), self._progress)

    @cached_property
    def _complete(self) -> Graph:
        return complete_graph(self._base, np.empty((0, 2)))

    @cached_property
    def _locations(self) -> Floats:
        return steiner_locations(self._base)
