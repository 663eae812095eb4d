"""Bounds on a row that need no search. They leave out the pins, which only restrict a layout."""

import numpy as np

from cellmip.problems.row.problem import Row

#: What floating point may add to a sum of terms that are not negative, as a share of it.
ROUNDING = 1e-12
#: The spectral bound is computed for up to so many machines. It takes about a second for the second number.
MOST_SPECTRAL = 3000
MACHINES_PER_SECOND = 1500


def star_bound(problem: Row) -> float:
    """Each machine has its partners as near as they can be if it alone decides. Every link counts half at either
    end."""
    if problem.sides == 1:
        return _one_side(problem.traffic, problem.rooms)
    by_halving = max(0.0, halved(problem, _one_side(problem.traffic, problem.rooms)))
    return max(_two_sides(problem.traffic, problem.rooms), by_halving)


def _one_side(traffic: np.ndarray, rooms: np.ndarray) -> float:
    """A machine's partners are jobs on two parallel processors, its left and its right.

    The weighted sum of their midpoints is at least half of that on one processor, where Smith's rule is optimal
    (Eastman, Even and Isaacs, 1964). It is also at least that of jobs which all start at once.
    """
    total = 0.0
    for room, weights in zip(rooms, traffic):
        partners = np.flatnonzero(weights)
        partners = partners[np.argsort(rooms[partners] / weights[partners])]
        midpoints = np.cumsum(rooms[partners]) - rooms[partners] / 2
        beyond = max(weights[partners] @ midpoints / 2, weights[partners] @ rooms[partners] / 2)
        total += (weights.sum() * room / 2 + beyond) / 2
    return total * (1 - ROUNDING)


def _two_sides(traffic: np.ndarray, rooms: np.ndarray) -> float:
    """A machine's heaviest partners get the least distances that its k-th nearest partner can have.

    If k partners lie within d on the opposite side, 2d covers their rooms, less half of the first and the last. On the
    machine's own side, 2d covers its own room too, and at least half of them stand in one direction.
    """
    total = 0.0
    for room, weights in zip(rooms, traffic):
        partners = np.flatnonzero(weights)
        if len(partners):
            shortest = np.sort(rooms[partners])
            before = np.cumsum(shortest) - shortest
            opposite = before / 2
            in_one_direction = room / 2 + before + shortest / 2
            own_side = np.repeat(in_one_direction, 2)[: len(partners)]
            nearest = np.sort(np.concatenate([opposite, own_side]))[: len(partners)]
            total += -np.sort(-weights[partners]) @ nearest / 2
    return total * (1 - ROUNDING)


def laplacian_bound(problem: Row) -> float:
    """A spectral bound, which is strong where the traffic is dense. It is 0 past `MOST_SPECTRAL` machines.

    With s the second eigenvalue of the traffic's Laplacian, any k machines have at least s k (n - k) / n of traffic
    with the others. In a single row, the traffic along the k-th room is the mean of such cuts for k - 1 and k. The cost
    is least if the shortest rooms get the largest of these.
    """
    n = problem.n
    if not 2 <= n <= MOST_SPECTRAL:
        return 0.0
    values = np.linalg.eigvalsh(np.diag(problem.traffic.sum(axis=1)) - problem.traffic)
    second = max(0.0, values[1] - ROUNDING * n * values[-1])
    cuts = second * np.arange(n + 1) * np.arange(n, -1, -1) / n
    bound = float(np.sort(problem.rooms)[::-1] @ np.sort(cuts[:-1] + cuts[1:]) / 2) * (1 - ROUNDING)
    return bound if problem.sides == 1 else max(0.0, halved(problem, bound))


def quick_bound(problem: Row, seconds: float) -> float:
    """The star bound, or the spectral one if that is better and there is time for it."""
    has_time = (problem.n / MACHINES_PER_SECOND) ** 3 < seconds
    return max(star_bound(problem), laplacian_bound(problem) if has_time else 0.0)


def halved(problem: Row, one_sided_bound: float) -> float:
    """A bound for two sides, from a bound for the same machines on one side.

    Take a two-sided layout, and put its machines on one side in the order of their offsets. Between two machines, the
    rooms on each side fit into their distance d, but for half a room at either end. Adding both sides, their distance
    in the single row is at most 2d plus the longest room.
    """
    overhang = float(problem.rooms.max() * problem.traffic.sum() / 2)
    return (one_sided_bound * (1 - ROUNDING) - overhang * (1 + ROUNDING)) / 2
