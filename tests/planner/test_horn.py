from itertools import permutations
from random import Random

import pytest

from planner.horn import best_first


@pytest.mark.parametrize("seed", range(30))
def test_no_order_of_a_forest_waits_less(seed):
    random = Random(seed)
    parents = [random.randrange(-1, node) for node in range(6)]
    gains, costs = random.choices([0, 0, 1, 5, 20], k=6), random.choices([0, 1, 1, 3], k=6)

    def is_allowed(order):
        return all(parents[node] in (-1, *order[:at]) for at, node in enumerate(order))

    def wait(order):
        return sum(
            gains[it] * sum(costs[n] for n in order[: at + 1]) for at, it in enumerate(order)
        )

    order = best_first(parents, gains, costs)
    assert sorted(order) == [*range(6)] and is_allowed(order)
    assert wait(order) == min(map(wait, filter(is_allowed, permutations(range(6)))))
