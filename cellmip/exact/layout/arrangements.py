"""Enumerates the solutions of a small QAP that cost at most a limit, by depth-first branch-and-bound.

The items are the machines of one cell and the places are its slots, or the items are cells and the places are sites.
Item d is placed at depth d. The search is resumable: each call of `next_arrangement` continues from the last solution.
One `Arrangements` holds several searches on the same places, called levels, so that a caller can nest them.

Invariant: ``added_cost[level, d, i, k]`` is item i's linear cost on place k, plus the cost of its flows with the items
before depth d. The bound at a node is the cost so far, plus each later item's least `added_cost` on a free place, plus
the flows among the later items at the shortest distance. These three parts count disjoint terms of the objective, each
at no more than its value, so no solution within the limit is pruned.
"""

from typing import NamedTuple

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.kernels.jit import Array, copy_into, inner, raised
from cellmip.kernels.symmetry import Symmetry, mark_copies


class Arrangements(NamedTuple):
    """The data and the state of the searches. The first index of every array from `size` on is the level.

    The caller fills in `size` (the number of items), `flow`, `linear` (infinite where an item may not stand),
    `counts_as_moves` (how many relocations a placement counts as) and `symmetric` (whether mirror images may be left
    out), and then calls `restart`. `nearest` is the shortest distance between two places.
    """

    distance: np.ndarray
    nearest: float
    symmetry: Symmetry
    size: np.ndarray
    flow: np.ndarray
    linear: np.ndarray
    counts_as_moves: np.ndarray
    symmetric: np.ndarray
    place: np.ndarray
    best: np.ndarray
    depth: np.ndarray
    added_cost: np.ndarray
    cost: np.ndarray
    moves: np.ndarray
    rest: np.ndarray
    free: np.ndarray
    is_copy: np.ndarray


def arrangements_for(distance: np.ndarray, symmetry: Symmetry, levels: int, items: int) -> Arrangements:
    """Allocate this many levels, each for at most this many items."""
    places = len(distance)
    steps = nearest_steps(distance)
    return Arrangements(
        distance,
        float(steps[0]) if len(steps) else 0.0,
        symmetry,
        size=np.zeros(levels, np.int64),
        flow=np.zeros((levels, items, items)),
        linear=np.zeros((levels, items, places)),
        counts_as_moves=np.zeros((levels, items, places), np.int64),
        symmetric=np.ones(levels, np.bool_),
        place=np.zeros((levels, items + 1), np.int64),
        best=np.zeros((levels, items + 1), np.int64),
        depth=np.zeros(levels, np.int64),
        added_cost=np.zeros((levels, items + 1, items, places)),
        cost=np.zeros((levels, items + 1)),
        moves=np.zeros((levels, items + 1), np.int64),
        rest=np.zeros((levels, items + 1)),
        free=np.zeros((levels, places), np.bool_),
        is_copy=np.zeros((levels, items + 1, places), np.bool_),
    )


@inner
def _enter(search: Arrangements, level: int, depth: int) -> None:
    """Begin a node: no place has been tried, and places that mirror an earlier free place are marked as copies."""
    search.place[level, depth] = -1
    if search.symmetric[level]:
        mark_copies(search.symmetry, search.free[level], search.is_copy[level, depth])


@inner
def restart(search: Arrangements, level: int) -> None:
    """Start a level's search at its root. `rest[d]` becomes a lower bound on the cost among the items from d on."""
    size = search.size[level]
    search.depth[level], search.cost[level, 0], search.moves[level, 0], search.rest[level, size] = 0, 0.0, 0, 0.0
    for i in range(size - 1, -1, -1):
        search.rest[level, i] = search.rest[level, i + 1]
        for j in range(i + 1, size):
            search.rest[level, i] += (search.flow[level, i, j] + search.flow[level, j, i]) * search.nearest
        for k in range(len(search.distance)):
            search.added_cost[level, 0, i, k] = search.linear[level, i, k]
            search.free[level, k] = True
    _enter(search, level, 0)


@inner
def _bound_on_rest(search: Arrangements, level: int, depth: int, at: int) -> float:
    """With item `depth` on place `at`, fill the next `added_cost`, and return a bound on the later items' cost."""
    total = search.rest[level, depth + 1]
    for j in range(depth + 1, search.size[level]):
        towards = search.flow[level, j, depth]
        away = search.flow[level, depth, j]
        least = np.inf
        for k in range(len(search.distance)):
            added_cost = (
                search.added_cost[level, depth, j, k] + towards * search.distance[k, at] + away * search.distance[at, k]
            )
            search.added_cost[level, depth + 1, j, k] = added_cost
            if search.free[level, k] and k != at:
                least = min(least, added_cost)
        total += least
    return total


@inner
def next_arrangement(search: Arrangements, level: int, limit: float, budget: int, flag: Array) -> float:
    """Find the next arrangement that costs at most the finite `limit` and makes at most `budget` relocations.

    It is left in `place`, and its cost is returned. The cost is infinite if there is none, or if the flag is raised.
    """
    depth, size = search.depth[level], search.size[level]
    while depth >= 0 and not raised(flag):
        at = search.place[level, depth]
        if at >= 0:
            search.free[level, at] = True
        cost, moves, fits = 0.0, 0, False
        while not fits and at + 1 < len(search.distance):
            at += 1
            if not search.free[level, at] or (search.symmetric[level] and search.is_copy[level, depth, at]):
                continue
            cost = search.cost[level, depth] + search.added_cost[level, depth, depth, at]
            moves = search.moves[level, depth] + search.counts_as_moves[level, depth, at]
            if moves <= budget and cost + search.rest[level, depth] <= limit:
                fits = cost + _bound_on_rest(search, level, depth, at) <= limit
        if not fits:
            depth -= 1
            continue
        search.place[level, depth], search.free[level, at] = at, False
        search.cost[level, depth + 1], search.moves[level, depth + 1] = cost, moves
        if depth + 1 == size:
            search.depth[level] = depth
            return cost
        depth += 1
        _enter(search, level, depth)
    search.depth[level] = -1
    return np.inf


@inner
def cheapest_arrangement(search: Arrangements, level: int, limit: float, budget: int, flag: Array) -> float:
    """Return the least cost within the limit, and leave its arrangement in `best`. It is infinite if there is none."""
    restart(search, level)
    least = np.inf
    while True:
        cost = next_arrangement(search, level, limit, budget, flag)
        if cost == np.inf:
            return least
        least = cost
        limit = np.nextafter(cost, -np.inf)
        copy_into(search.best[level], search.place[level])
