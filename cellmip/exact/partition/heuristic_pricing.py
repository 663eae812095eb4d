"""Heuristic pricing for cells of machines: a short tabu search that adds and drops nodes. It gives no bound."""

import numpy as np

from cellmip.exact.partition.pricing import PricingProblem
from cellmip.kernels.jit import Array, copy_into, inner, kernel, raised

#: A walk makes at most so many steps for each place in a cell, and `EXTRA_STEPS` more.
STEPS_PER_PLACE = 8
EXTRA_STEPS = 20
#: It ends after as many steps without a better cell as a cell has places, and this many more.
EXTRA_IDLE_STEPS = 12
#: A node that has joined or left is tabu for at least this many steps. The tenure cycles through `TENURES` values.
LEAST_TENURE = 2
TENURES = 4


@inner
def _flip(problem: PricingProblem, i: int, is_inside: Array, gain: Array, conflicts: Array) -> None:
    """Node i joins the cell or leaves it."""
    sign = -1 if is_inside[i] else 1
    is_inside[i] = not is_inside[i]
    for j in range(len(gain)):
        gain[j] += sign * problem.graph.traffic[i, j]
        conflicts[j] += sign * problem.conflict[i, j]


@kernel
def improve_cells(problem: PricingProblem, cells: Array, flag: Array) -> None:
    """Replace each cell, a row of booleans, by the best one on a walk that starts from it."""
    size, profit, capacity = problem.graph.size, problem.profit, problem.capacity
    n = len(profit)
    for cell in cells:
        is_inside = np.zeros(n, np.bool_)
        conflicts = np.zeros(n, np.int64)  # the members with which each node cannot share a cell
        tabu_until = np.zeros(n, np.int64)
        gain = profit.copy()  # what each node would add to the cell, or contributes to it
        value, load = 0.0, 0
        for i in range(n):
            if cell[i]:
                value += gain[i]
                load += size[i]
                _flip(problem, i, is_inside, gain, conflicts)
        best_value = -np.inf
        idle_steps = 0
        for step in range(1, STEPS_PER_PLACE * capacity + EXTRA_STEPS):
            best_change, node = -np.inf, -1
            for j in range(n):
                is_possible = load > size[j] if is_inside[j] else load + size[j] <= capacity and not conflicts[j]
                change = -gain[j] if is_inside[j] else gain[j]
                is_linked = is_inside[j] or gain[j] > profit[j]
                if is_possible and is_linked and tabu_until[j] < step and change > best_change:
                    best_change, node = change, j
            if node < 0:
                continue
            value += best_change
            load += -size[node] if is_inside[node] else size[node]
            _flip(problem, node, is_inside, gain, conflicts)
            tabu_until[node] = step + LEAST_TENURE + step % TENURES
            idle_steps += 1
            if value > best_value:
                best_value = value
                idle_steps = 0
                copy_into(cell, is_inside)
            if idle_steps > capacity + EXTRA_IDLE_STEPS:
                break
        if raised(flag):
            return
