"""The linear assignment problem by shortest augmenting paths, for use inside kernels."""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inner, kernel, raised


class Assignment(NamedTuple):
    """The solution, its duals and the scratch space."""

    column_of: np.ndarray
    row_of: np.ndarray
    row_dual: np.ndarray
    column_dual: np.ndarray
    distance: np.ndarray
    previous: np.ndarray
    pending: np.ndarray


def assignment_space(size: int) -> Assignment:
    """Room for problems with up to this many columns."""
    return Assignment(*(np.zeros(size + 8, kind) for kind in (int, int, float, float, float, int, int)))


@inner
def assign(cost: Array, rows: int, columns: int, space: Assignment, cutoff: float, flag: Array) -> float:
    """The least cost of giving each row its own column; rows <= columns.

    Invariant: the duals are feasible and `total` is their value. It is returned early once it passes `cutoff` or the
    flag is raised, and is a valid bound even then.
    """
    column_of, row_of, u, v, distance, previous, pending = space
    total = 0.0
    for k in range(columns):
        row_of[k] = -1
        v[k] = np.inf if rows == columns else 0.0
    for i in range(rows):
        lowest = np.inf
        for k in range(columns):
            lowest = min(lowest, cost[i, k])
        u[i], column_of[i] = lowest, -1
        total += lowest
        if rows == columns:
            for k in range(columns):
                v[k] = min(v[k], cost[i, k] - lowest)
    for k in range(columns):
        total += v[k]
    if total > cutoff:
        return total
    for i in range(rows):
        for k in range(columns):
            if cost[i, k] - u[i] <= v[k] and row_of[k] < 0:
                row_of[k], column_of[i] = i, k
                break
    for start in range(rows):
        if column_of[start] >= 0:
            continue
        for k in range(columns):
            pending[k], distance[k] = k, np.inf
        i, left, reach, k = start, columns, 0.0, 0
        while i >= 0:
            nearest = np.inf
            at = 0
            base = reach - u[i]
            for t in range(left):
                k = pending[t]
                through = base + cost[i, k] - v[k]
                known = distance[k]
                previous[k] = i if through < known else previous[k]
                known = min(known, through)
                distance[k] = known
                at = t if known < nearest else at
                nearest = min(nearest, known)
            reach = nearest
            left = left - 1
            k = pending[at]
            if total + reach > cutoff:
                return total + reach
            pending[at] = pending[left]
            pending[left] = k
            i = row_of[k]
        total += reach
        u[start] += reach
        for t in range(left + 1, columns):
            gain = reach - distance[pending[t]]
            v[pending[t]] -= gain
            u[row_of[pending[t]]] += gain
        while k >= 0:
            i = previous[k]
            row_of[k] = i
            column_of[i], k = k, column_of[i]
        if raised(flag):
            break
    return total


@kernel
def _solve(cost: Array, space: Assignment, flag: Array) -> float:
    return assign(cost, cost.shape[0], cost.shape[1], space, np.inf, flag)


def cheapest_assignment(cost: Array, flag: Array | None = None) -> float:
    """`assign`, for Python."""
    flag = np.zeros(1, np.uint8) if flag is None else flag
    return _solve(np.array(cost, dtype=float, order="C"), assignment_space(cost.shape[1]), flag)


def best_columns(cost: Array) -> Array:
    """The column of each row in the cheapest assignment."""
    space = assignment_space(cost.shape[1])
    _solve(np.array(cost, dtype=float, order="C"), space, np.zeros(1, np.uint8))
    return space.column_of[: len(cost)]
