"""Dynamic programming over subsets for a double row without pins, on a grid of offsets.

Machines are placed in the order of their offsets. Between one centre and the next, the traffic that passes is the cut
of the machines placed so far. What can follow depends only on the state: that set, its last machine, and the
*overhang*, by which the last room on the other side ends beyond the last machine's centre. An overhang of minus the
longest half room stands for anything less, since every machine then fits opposite.

If all half rooms are multiples of the grid, some optimal layout lies on it, and the result is the optimum. If the table
would be too large for that, the half rooms are rounded down to a coarser grid. Shorter rooms only admit more layouts,
so the result is then a bound, and so is the least cost of each set.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inner, kernel, lowest_bit, raised
from cellmip.problems.row.problem import Row

#: The table holds at most so many numbers, of 8 bytes each.
LARGEST_TABLE = 60_000_000
#: With more machines, the table has no room for a useful grid.
MOST_MACHINES = 18
#: The longest half room is at most so many steps of the grid.
FINEST_GRID = 5000


class Table(NamedTuple):
    """``cost[first[S] + r, reach + overhang]`` is the least cost of S if its r-th machine is last, in grid steps.

    `reach` is the longest of the `half` rooms, and the cost counts the aisle up to the last machine's centre.
    """

    half: np.ndarray
    reach: int
    cut: np.ndarray
    first: np.ndarray
    cost: np.ndarray


def grid_for(problem: Row) -> int:
    """The finest grid that the table has room for, in ticks."""
    most_steps = min(FINEST_GRID, (LARGEST_TABLE // (problem.n << problem.n - 1) - 1) // 2)
    longest = int(problem.half_ticks.max())
    multiple = -(-longest // (most_steps * problem.grid_ticks))
    return problem.grid_ticks * max(1, multiple)


def table_for(problem: Row, grid_ticks: int, cut: np.ndarray) -> Table:
    """Allocate the table."""
    half = problem.half_ticks // grid_ticks
    first = np.append(0, np.cumsum(np.bitwise_count(np.arange(len(cut))), dtype=np.int64))
    return Table(half, int(half.max()), cut, first, np.empty((first[-1], 2 * half.max() + 1)))


@inner
def _extend(table: Table, placed: int, j: int, cost: Array, source: Array) -> None:
    """The cost of each overhang if machine j follows a set; and in `source` the last machine, overhang and side
    change."""
    half, reach = table.half, table.reach
    passing = table.cut[placed]
    for place in range(len(cost)):
        cost[place] = np.inf
    if placed == 0:
        cost[0] = 0.0
    rest = placed
    state = table.first[placed]
    while rest:
        i = lowest_bit(rest)
        for overhang in range(-reach, reach + 1):
            for changes_side in range(2):
                gap = max(0, overhang + half[j]) if changes_side else half[i] + half[j]
                place = reach + max(-reach, (half[i] if changes_side else overhang) - gap)
                total = table.cost[state, reach + overhang] + passing * gap
                if total < cost[place]:
                    cost[place] = total
                    source[0, place], source[1, place], source[2, place] = i, overhang, changes_side
        rest &= rest - 1
        state += 1
    for place in range(len(cost) - 1, 0, -1):  # a longer gap leaves less overhang
        if cost[place] + passing < cost[place - 1]:
            cost[place - 1] = cost[place] + passing
            for field in range(3):
                source[field, place - 1] = source[field, place]


@kernel
def programme(table: Table, least: Array, order: Array, side: Array, flag: Array) -> None:
    """Fill `least` with each set's least cost, and `order` and `side` with the best layout, unless the flag is
    raised."""
    source = np.zeros((3, table.cost.shape[1]), np.int64)
    last = place = 0
    for subset in range(1, len(table.cut)):
        least[subset] = np.inf
        rest = subset
        for state in range(table.first[subset], table.first[subset + 1]):
            j = lowest_bit(rest)
            _extend(table, subset ^ 1 << j, j, table.cost[state], source)
            for at in range(table.cost.shape[1]):
                if table.cost[state, at] < least[subset]:
                    least[subset] = table.cost[state, at]
                    last, place = j, at
            rest &= rest - 1
        if raised(flag):
            return
    subset = len(table.cut) - 1
    cost = np.zeros(table.cost.shape[1])
    on_side = 0
    for position in range(len(order) - 1, -1, -1):
        order[position] = last
        side[last] = on_side
        subset ^= 1 << last
        _extend(table, subset, last, cost, source)
        on_side ^= source[2, place]
        last, place = source[0, place], table.reach + source[1, place]
