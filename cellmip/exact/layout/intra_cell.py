"""The least handling cost of a set of machines inside one cell, or a lower bound on it.

Every unit of traffic inside a cell travels at least `nearest`, the shortest distance between two slots. What the best
arrangement costs beyond that is the set's *excess*. An arrangement of a set also arranges each of its subsets, and no
link has a negative excess. So the excess never falls when a machine joins, and that of two disjoint sets together is
at least the sum of theirs. The trees rely on both facts.
"""

from typing import NamedTuple

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.exact.layout.arrangements import Arrangements, arrangements_for, cheapest_arrangement
from cellmip.heuristics.integrated.sequences import best_order
from cellmip.kernels.jit import Array, inner, keep_top, kernel, raised
from cellmip.kernels.layout_arrays import LayoutArrays
from cellmip.kernels.symmetry import Symmetry, symmetry_of

#: The methods: dynamic programming over subsets for slots in an even row, branch-and-bound for other slots, or
#: only the degree bound.
ROW, SEARCH, DEGREE = 0, 1, 2
#: The largest cells that the two exact methods are used for.
LONGEST_ROW, LARGEST_SEARCH = 12, 7
#: Each thread caches the excesses of 2 to the power of this many sets.
CACHE_BITS = 20


class IntraCell(NamedTuple):
    """One thread's data and cache. ``steps[k]`` is the least distance from any slot to its (k + 1)-th nearest one."""

    method: int
    nearest: float
    steps: np.ndarray
    flow: np.ndarray
    traffic: np.ndarray
    machine_keys: np.ndarray
    cached_key: np.ndarray
    cached_excess: np.ndarray
    table: np.ndarray
    ordered: np.ndarray
    top: np.ndarray
    arrangements: Arrangements


def best_method(layout: LayoutArrays) -> int:
    """The exact method that suits the slots, or `DEGREE` if the cells are too large for it."""
    distance = layout.slot_distance
    k = np.arange(len(layout.slot_distance))
    if (distance == np.abs(k[:, None] - k) * distance[0, -1] / max(1, k[-1])).all():
        return ROW if layout.capacity <= LONGEST_ROW else DEGREE
    return SEARCH if layout.capacity <= LARGEST_SEARCH and len(distance) <= 2 * LARGEST_SEARCH else DEGREE


def floor_symmetry(distance: np.ndarray) -> Symmetry:
    """The permutations of the places that keep all distances."""
    return symmetry_of(distance, np.zeros((len(distance), 1)))


def intra_cell_for(layout: LayoutArrays, method: int) -> IntraCell:
    """Allocate one thread's arrays. Up to 62 machines a set's cache key is its bit mask; beyond, a random hash."""
    n = len(layout.flow)
    steps = np.append(nearest_steps(layout.slot_distance), 0.0)
    machine_keys = 1 << np.arange(n) if n <= 62 else np.random.default_rng(0).integers(1, 2**62, n)
    searched = layout.slot_distance if method == SEARCH else np.zeros((1, 1))
    return IntraCell(
        method,
        float(steps[0]),
        steps,
        layout.flow,
        layout.flow + layout.flow.T,
        machine_keys,
        cached_key=np.zeros(1 << CACHE_BITS, np.int64),
        cached_excess=np.zeros(1 << CACHE_BITS),
        table=np.zeros((2, 1 << (layout.capacity if method == ROW else 0))),
        ordered=np.zeros(layout.capacity, np.int64),
        top=np.zeros(layout.capacity + 1),
        arrangements=arrangements_for(
            searched, floor_symmetry(searched), 1, layout.capacity if method == SEARCH else 1
        ),
    )


@inner
def own_excess(intra_cell: IntraCell, i: int, members: Array) -> float:
    """A lower bound on the excess of machine i's links to these machines: the heaviest get the nearest slots."""
    count, top = 0, intra_cell.top
    for j in members:
        if intra_cell.traffic[i, j] > 0:
            top[count] = -np.inf
            count = count + 1
            keep_top(top, count, intra_cell.traffic[i, j])
    excess = 0.0
    for k in range(1, count):
        excess += top[k] * (intra_cell.steps[k] - intra_cell.nearest)
    return excess


@inner
def degree_excess(intra_cell: IntraCell, members: Array) -> float:
    """The degree bound on a set's excess, which counts half of each link at either end."""
    excess = 0.0
    for i in members:
        excess += own_excess(intra_cell, i, members) / 2
    return excess


@inner
def traffic_among(intra_cell: IntraCell, members: Array) -> float:
    """The traffic among these machines, in both directions."""
    total = 0.0
    for a in range(len(members)):
        for b in range(a):
            total += intra_cell.traffic[members[a], members[b]]
    return total


@inner
def _exact_cost(intra_cell: IntraCell, members: Array, flag: Array) -> float:
    count = len(members)
    arrangements = intra_cell.arrangements
    if intra_cell.method == ROW:
        return intra_cell.nearest * best_order(intra_cell.traffic, members, count, intra_cell.table, intra_cell.ordered)
    arrangements.size[0] = count
    for i in range(count):
        for j in range(count):
            arrangements.flow[0, i, j] = intra_cell.flow[members[i], members[j]]
    return cheapest_arrangement(arrangements, 0, 1e300, 0, flag)


@inner
def excess_of(intra_cell: IntraCell, members: Array, flag: Array) -> float:
    """A set's excess, or under `DEGREE` a lower bound on it. Once the flag is raised, 0 stands in as the bound."""
    if len(members) < 2:
        return 0.0
    if intra_cell.method == DEGREE:
        return degree_excess(intra_cell, members)
    key = 0
    for i in members:
        key ^= intra_cell.machine_keys[i]
    place = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - CACHE_BITS)
    if intra_cell.cached_key[place] != key:
        cost = _exact_cost(intra_cell, members, flag)
        if raised(flag):
            return 0.0
        intra_cell.cached_key[place] = key
        intra_cell.cached_excess[place] = max(0.0, cost - intra_cell.nearest * traffic_among(intra_cell, members))
    return intra_cell.cached_excess[place]


@kernel
def intra_cell_costs(intra_cell: IntraCell, cells: Array, flag: Array) -> Array:
    """The least cost inside each cell, or a lower bound on it. A cell is a row of booleans, one for each machine."""
    costs, members = np.zeros(len(cells)), np.zeros(cells.shape[1], np.int64)
    for c, cell in enumerate(cells):
        count = 0
        for i in range(len(cell)):
            if cell[i]:
                members[count] = i
                count = count + 1
        costs[c] = excess_of(intra_cell, members[:count], flag) + intra_cell.nearest * traffic_among(
            intra_cell, members[:count]
        )
    return costs
