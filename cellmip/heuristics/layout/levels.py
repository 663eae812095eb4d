"""Improving one level of a layout while the other stands: whole cells trade sites, or one cell is laid out anew.

Each is a small dense QAP in which an empty place holds an item without flow. `price` is charged for each moved machine,
beside its move cost, and stands for the limit on moves.
"""

import numpy as np

from cellmip.kernels.annealing import accepts
from cellmip.kernels.jit import Array, copy_into, inner, kernel, raised
from cellmip.kernels.layout_arrays import LayoutArrays, is_moved

#: A level is cooled between these shares of a typical item's cost for a typical step.
HOT, COLD = 0.5, 0.02


@inner
def _swap_cost(flow: Array, distance: Array, linear: Array, place_of: Array, a: int, b: int) -> float:
    here, there = place_of[a], place_of[b]
    change = linear[a, there] + linear[b, here] - linear[a, here] - linear[b, there]
    change += (flow[a, b] - flow[b, a]) * (distance[there, here] - distance[here, there])
    for c in range(len(place_of)):
        if c != a and c != b:
            at = place_of[c]
            change += (flow[a, c] - flow[b, c]) * (distance[there, at] - distance[here, at])
            change += (flow[c, a] - flow[c, b]) * (distance[at, there] - distance[at, here])
    return change


@inner
def _rearrange(
    flow: Array, distance: Array, linear: Array, orders: Array, sweeps: int, rng_state: Array, flag: Array
) -> None:
    """Anneal, and leave the best arrangement in ``orders[0]``. The search starts from the identity."""
    best = orders[0]
    place_of = orders[1]
    count = len(place_of)
    total = 0.0
    span = 0.0
    for a in range(count):
        place_of[a] = best[a] = a
        for b in range(count):
            total, span = total + flow[a, b], span + distance[a, b]
    temperature = HOT * total / count * span / count**2
    cooling = (COLD / HOT) ** (1 / sweeps)
    change = 0.0
    best_cost = -1e-9 * temperature
    for _ in range(sweeps):
        temperature *= cooling
        for a in range(1, count):
            for b in range(a):
                cost = _swap_cost(flow, distance, linear, place_of, a, b)
                if accepts(rng_state, cost, temperature):
                    place_of[a], place_of[b] = place_of[b], place_of[a]
                    change += cost
                    if change < best_cost:
                        best_cost = change
                        copy_into(best, place_of)
        if raised(flag):
            break


@inner
def _place_cost(layout: LayoutArrays, i: int, site: int, slot: int, price: float) -> float:
    if layout.pin_site[i] not in (-1, site) or layout.pin_slot[i] not in (-1, slot):
        return np.inf
    return layout.move_cost[i] + price if is_moved(layout, i, site, slot) else 0.0


@kernel
def swap_cells(layout: LayoutArrays, x: Array, price: float, sweeps: int, rng_state: Array, flag: Array) -> None:
    """Put the cells, as they are, on better sites."""
    n, sites = len(layout.flow), len(layout.site_distance)
    flow, linear = np.zeros((sites, sites)), np.zeros((sites, sites))
    for i in range(n):
        for e in range(layout.start[i], layout.start[i + 1]):
            if x[i] != x[layout.neighbour[e]]:
                flow[x[i], x[layout.neighbour[e]]] += layout.flow[i, layout.neighbour[e]]
        for site in range(sites):
            linear[x[i], site] += _place_cost(layout, i, site, x[n + i], price)
    orders = np.zeros((2, sites), np.int64)
    _rearrange(flow, layout.site_distance, linear, orders, sweeps, rng_state, flag)
    for i in range(n):
        x[i] = orders[0, x[i]]


@kernel
def lay_out_cells(layout: LayoutArrays, x: Array, price: float, sweeps: int, rng_state: Array, flag: Array) -> None:
    """Put the machines of each cell on better slots."""
    n, slots = len(layout.flow), len(layout.slot_distance)
    members, orders = np.zeros(slots, np.int64), np.zeros((2, slots), np.int64)
    for site in range(len(layout.site_distance)):
        flow = np.zeros((slots, slots))
        linear = np.zeros((slots, slots))
        count = 0
        for i in range(n):
            if x[i] == site:
                members[count] = i
                count = count + 1
        for i in members[:count]:
            for j in members[:count]:
                flow[x[n + i], x[n + j]] = layout.flow[i, j]
            for slot in range(slots):
                linear[x[n + i], slot] = _place_cost(layout, i, site, slot, price)
        if count:
            _rearrange(flow, layout.slot_distance, linear, orders, sweeps, rng_state, flag)
        for i in members[:count]:
            x[n + i] = orders[0, x[n + i]]
