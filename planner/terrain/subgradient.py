"""The value of flow as the paper estimates it: dual decomposition, equations 6 to 9.

`snr[i, j]` is an arc's signal-to-noise ratio at full power, or 0 if it is not to be used. Node 0 is
headquarters. Rates are in nats a second a hertz, and a utility is the sum of their logarithms.
"""

import math

import numpy as np

from citymap.support.kernels import Floats, Ints, kernel

ITERATIONS = 500
"""As many as the paper runs."""
_FIRST_STEP, _LAST_STEP = 0.3, 0.003
"""The paper gives no steps. These came nearest the optimum on random networks."""
_IDLE_PRICE = 0.1
"""No price may start at 0, from which no factor would lift it."""
_MOST_OVERLOAD = 10
"""Keeps a weak arc's price from overflowing. A limit below the node count would bias prices."""


@kernel
def widest(strength: Floats) -> Floats:
    """For each two nodes, the weakest link on the strongest path between them."""
    width = strength.copy()
    np.fill_diagonal(width, np.inf)
    for via in range(len(width)):
        for one in range(len(width)):
            for other in range(len(width)):
                width[one, other] = max(width[one, other], min(width[one, via], width[via, other]))
    return width


@kernel
def _route(prices: Floats, snr: Floats, traffic: Floats) -> float:
    """The network subproblem: each node sends 1/cost along its cheapest path. Fills `traffic`."""
    count = len(snr)
    cost = np.full(count, np.inf)
    onward, order = np.zeros(count, np.int64), np.arange(count)
    cost[0] = 0.0
    for settled in range(1, count):
        last, nearest = order[settled - 1], settled
        for at in range(settled, count):
            node = order[at]
            if snr[node, last] > 0 and cost[last] + prices[node, last] < cost[node]:
                cost[node], onward[node] = cost[last] + prices[node, last], last
            if cost[node] < cost[order[nearest]]:
                nearest = at
        order[settled], order[nearest] = order[nearest], order[settled]
    traffic[:] = 0.0
    carried, value = np.zeros(count), 0.0
    for node in order[:0:-1]:
        traffic[node, onward[node]] = carried[node] + 1 / cost[node]
        carried[onward[node]] += traffic[node, onward[node]]
        value -= math.log(cost[node]) + 1
    return value


@kernel
def _share_power(prices: Floats, snr: Floats, capacity: Floats, chosen: Ints) -> float:
    """One node's resource subproblem, by water-filling. Fills `capacity`; `chosen` is scratch."""
    capacity[:] = 0.0
    count, price_sum, floor_sum = 0, 0.0, 1.0
    while True:
        best, most = -1, price_sum / floor_sum
        for arc in range(len(snr)):
            if capacity[arc] == 0 and prices[arc] * snr[arc] > most:
                best, most = arc, prices[arc] * snr[arc]
        if best < 0:
            break
        chosen[count], capacity[best] = best, 1.0
        count, price_sum, floor_sum = count + 1, price_sum + prices[best], floor_sum + 1 / snr[best]
    value = 0.0
    for arc in chosen[:count]:
        power = 1.0 if count == 1 else prices[arc] * floor_sum / price_sum - 1 / snr[arc]
        capacity[arc] = math.log1p(snr[arc] * min(max(power, 0.0), 1.0))
        value += prices[arc] * capacity[arc]
    return value


@kernel
def dual_utility(snr: Floats, enough: float) -> tuple[float, int]:
    """The least dual value found, which is above the true utility, and the iterations it took.

    It stops early once that is below `enough`. Rates span many orders of magnitude, so a price
    moves by a factor, and its subgradient is taken as a share of its arc's capacity.
    """
    count = len(snr)
    full = np.log1p(snr)
    reach = widest(full)[:, 0]
    prices = np.ones((count, count))
    for one in range(1, count):
        for other in range(count):
            idle = _IDLE_PRICE / max(full[one, other], reach[one])
            prices[one, other] = max(1 / reach[one] - 1 / reach[other], 0.0) + idle
    traffic, capacity, scratch = np.zeros((count, count)), np.zeros(count), np.arange(count)
    least = math.inf
    for iteration in range(1, ITERATIONS + 1):
        value = _route(prices, snr, traffic)
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (iteration / ITERATIONS)
        for node in range(1, count):
            value += _share_power(prices[node], snr[node], capacity, scratch)
            for arc in range(count):
                excess = traffic[node, arc] - capacity[arc]
                if excess != 0:
                    overload = min(excess / full[node, arc], max(_MOST_OVERLOAD, count))
                    prices[node, arc] *= math.exp(step * overload)
        least = min(least, value)
        if least < enough:
            break
    return least, iteration
