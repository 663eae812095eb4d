"""A resumable search through the ways to put a few things on places: a cell's machines on slots, or cells on sites.

One `Arranger` holds several such searches, its levels, on the same places. Invariant: ``pull[level, depth, i, k]`` is
what thing i pays on place k, alone and to the things before `depth`.
"""

from typing import NamedTuple

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.kernels.jit import Array, copy_into, inner, raised
from cellmip.kernels.symmetry import Symmetry, mark_copies


class Arranger(NamedTuple):
    """The caller fills `size`, `flow`, `linear` (infinite where a thing may not stand), `shifts` (the moves that a
    placement counts as) and `symmetric` (whether mirror images may be left out), and calls `begin`."""

    distance: np.ndarray
    nearest: float
    symmetry: Symmetry
    size: np.ndarray
    flow: np.ndarray
    linear: np.ndarray
    shifts: np.ndarray
    symmetric: np.ndarray
    place: np.ndarray
    best: np.ndarray
    depth: np.ndarray
    pull: np.ndarray
    cost: np.ndarray
    moves: np.ndarray
    rest: np.ndarray
    free: np.ndarray
    is_copy: np.ndarray


def arranger_for(distance: np.ndarray, symmetry: Symmetry, levels: int, things: int) -> Arranger:
    """Room for this many levels, each of at most this many things."""
    places, steps = len(distance), nearest_steps(distance)
    return Arranger(
        distance,
        float(steps[0]) if len(steps) else 0.0,
        symmetry,
        size=np.zeros(levels, np.int64),
        flow=np.zeros((levels, things, things)),
        linear=np.zeros((levels, things, places)),
        shifts=np.zeros((levels, things, places), np.int64),
        symmetric=np.ones(levels, np.bool_),
        place=np.zeros((levels, things + 1), np.int64),
        best=np.zeros((levels, things + 1), np.int64),
        depth=np.zeros(levels, np.int64),
        pull=np.zeros((levels, things + 1, things, places)),
        cost=np.zeros((levels, things + 1)),
        moves=np.zeros((levels, things + 1), np.int64),
        rest=np.zeros((levels, things + 1)),
        free=np.zeros((levels, places), np.bool_),
        is_copy=np.zeros((levels, things + 1, places), np.bool_),
    )


@inner
def _enter(a: Arranger, level: int, depth: int) -> None:
    a.place[level, depth] = -1
    if a.symmetric[level]:
        mark_copies(a.symmetry, a.free[level], a.is_copy[level, depth])


@inner
def begin(a: Arranger, level: int) -> None:
    """Start a level's search anew. `rest[depth]` is the least that the things from there on pay each other."""
    size = a.size[level]
    a.depth[level], a.cost[level, 0], a.moves[level, 0], a.rest[level, size] = 0, 0.0, 0, 0.0
    for i in range(size - 1, -1, -1):
        a.rest[level, i] = a.rest[level, i + 1]
        for j in range(i + 1, size):
            a.rest[level, i] += (a.flow[level, i, j] + a.flow[level, j, i]) * a.nearest
        for k in range(len(a.distance)):
            a.pull[level, 0, i, k], a.free[level, k] = a.linear[level, i, k], True
    _enter(a, level, 0)


@inner
def _still_to_pay(a: Arranger, level: int, depth: int, at: int) -> float:
    """With thing `depth` on a place: fill the next pulls, and return the least that the later things pay."""
    total = a.rest[level, depth + 1]
    for j in range(depth + 1, a.size[level]):
        towards, away, least = a.flow[level, j, depth], a.flow[level, depth, j], np.inf
        for k in range(len(a.distance)):
            pull = a.pull[level, depth, j, k] + towards * a.distance[k, at] + away * a.distance[at, k]
            a.pull[level, depth + 1, j, k] = pull
            if a.free[level, k] and k != at:
                least = min(least, pull)
        total += least
    return total


@inner
def advance(a: Arranger, level: int, limit: float, budget: int, flag: Array) -> float:
    """The cost of the next arrangement within a finite `limit` and `budget` moves, which is left in `place`; infinite
    if there is none, or the flag is raised."""
    depth, size = a.depth[level], a.size[level]
    while depth >= 0 and not raised(flag):
        at = a.place[level, depth]
        if at >= 0:
            a.free[level, at] = True
        cost, moves, fits = 0.0, 0, False
        while not fits and at + 1 < len(a.distance):
            at += 1
            if not a.free[level, at] or (a.symmetric[level] and a.is_copy[level, depth, at]):
                continue
            cost = a.cost[level, depth] + a.pull[level, depth, depth, at]
            moves = a.moves[level, depth] + a.shifts[level, depth, at]
            if moves <= budget and cost + a.rest[level, depth] <= limit:
                fits = cost + _still_to_pay(a, level, depth, at) <= limit
        if not fits:
            depth -= 1
            continue
        a.place[level, depth], a.free[level, at] = at, False
        a.cost[level, depth + 1], a.moves[level, depth + 1] = cost, moves
        if depth + 1 == size:
            a.depth[level] = depth
            return cost
        depth += 1
        _enter(a, level, depth)
    a.depth[level] = -1
    return np.inf


@inner
def cheapest(a: Arranger, level: int, limit: float, budget: int, flag: Array) -> float:
    """The least cost within the limit, with its arrangement in `best`; infinite if there is none."""
    begin(a, level)
    least = np.inf
    while True:
        cost = advance(a, level, limit, budget, flag)
        if cost == np.inf:
            return least
        least = cost
        limit = np.nextafter(cost, -np.inf)
        copy_into(a.best[level], a.place[level])
