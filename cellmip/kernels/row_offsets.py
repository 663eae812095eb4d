"""The best offsets of a row's machines, once their order along the aisle and their sides are given.

Let gap[k] be the distance between the centres of the k-th machine by offset and the next, and cut[k] the traffic
between the first k + 1 machines and the others. The cost is the sum of cut[k] x gap[k]. Two machines that follow each
other on one side need half of both rooms between their centres, which is a lower limit on a sum of consecutive gaps.

Call a longest stretch of the order on one side a *run*. Inside a run, each gap has its own limit. The only other limits
are those of the two machines around a run, which stand on the other side. Such a limit is met by the gap before the
run, the gap after it, or the cheapest gap inside it. Neighbouring runs share one gap, so this linear programme is a
path, and dynamic programming over convex piecewise linear functions solves it exactly. Lengths are whole numbers of
ticks, which floating point holds without error.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inlined, inner, kernel
from cellmip.problems.row.problem import Row


class RowArrays(NamedTuple):
    """A `Row` as plain arrays. Half rooms and pins are in ticks, and a machine without a pin has -1."""

    traffic: np.ndarray
    half: np.ndarray
    pin: np.ndarray
    sides: int
    has_pins: bool


class Spacing(NamedTuple):
    """One thread's `cut` and `gap`, and its working arrays."""

    cut: np.ndarray
    gap: np.ndarray
    #: The pieces of the function that the dynamic programme carries along, twice over: their slopes and their lengths.
    slope: np.ndarray
    length: np.ndarray
    #: For each run: where it starts, its cheapest gap, what its limit lacks, and the most that the gap before it adds.
    start: np.ndarray
    cheapest: np.ndarray
    lacking: np.ndarray
    available: np.ndarray


def row_arrays_of(problem: Row) -> RowArrays:
    """The problem as the kernels take it."""
    half = problem.half_ticks.astype(float)
    return RowArrays(problem.traffic.copy(), half, problem.pin_ticks.astype(float), problem.sides, problem.has_pins)


def spacing_for(n: int) -> Spacing:
    """Allocate one thread's arrays."""
    cut, gap, lacking, available = np.zeros((4, n + 1))
    slope, length = np.zeros((2, 2, n + 2))
    start, cheapest = np.zeros((2, n + 1), dtype=np.int64)
    return Spacing(cut, gap, slope, length, start, cheapest, lacking, available)


@inlined
def _find_runs(half: Array, order: Array, side: Array, count: int, spacing: Spacing) -> int:
    """Give each gap inside a run its own limit, and each other gap 0. Returns the number of runs."""
    cut, gap, _, _, start, cheapest, lacking, _ = spacing
    runs = 1
    start[0] = 0
    cheapest[0] = -1
    inside = 0.0
    for k in range(count - 1):
        if side[order[k]] == side[order[k + 1]]:
            gap[k] = half[order[k]] + half[order[k + 1]]
            inside += gap[k]
            if cheapest[runs - 1] < 0 or cut[k] < cut[cheapest[runs - 1]]:
                cheapest[runs - 1] = k
        else:
            gap[k] = 0.0
            if runs > 1:
                lacking[runs - 1] = half[order[start[runs - 1] - 1]] + half[order[k + 1]] - inside
            start[runs] = k + 1
            cheapest[runs] = -1
            inside = 0.0
            runs += 1
    return runs


@inlined
def best_gaps(half: Array, order: Array, side: Array, count: int, spacing: Spacing) -> float:
    """Fill `gap` for the first `count` machines of the order, without regard to pins. Returns their gaps' cost.

    Going forward, the pieces say what each further tick of the gap before a run saves in the earlier runs, the largest
    saving first. Going backward, each run's limit is met from the gap after it, the gap before it, and last from
    inside.
    """
    cut, gap, slope, length, start, cheapest, lacking, available = spacing
    runs = _find_runs(half, order, side, count, spacing)
    pieces = 0
    for run in range(1, runs):
        old, new = run % 2, 1 - run % 2
        before = start[run] - 1
        # The ticks of the gap before this run that save more than they cost are taken in any case.
        piece = 0
        while piece < pieces and slope[old, pieces - 1 - piece] >= cut[before]:
            gap[before] += length[old, pieces - 1 - piece]
            piece += 1
        if run == runs - 1:
            break
        lacking[run] -= gap[before]
        needed = lacking[run]
        inside_price = cut[cheapest[run]] if cheapest[run] >= 0 else np.inf
        available[run] = 0.0
        made = 0
        while needed > 0:
            price = cut[before] - slope[old, pieces - 1 - piece] if piece < pieces else cut[before]
            amount = min(needed, length[old, pieces - 1 - piece]) if piece < pieces else needed
            if price > inside_price:
                price = inside_price
                amount = needed
            else:
                available[run] += amount
            slope[new, made] = price
            length[new, made] = amount
            needed -= amount
            made += 1
            piece += 1
        pieces = made
    for run in range(runs - 2, 0, -1):
        needed = lacking[run] - gap[start[run + 1] - 1]
        if needed > 0:
            gap[start[run] - 1] += min(needed, available[run])
            if needed > available[run]:
                gap[cheapest[run]] += needed - available[run]
    cost = 0.0
    for k in range(count - 1):
        cost += cut[k] * gap[k]
    return cost


@inlined
def pinned_gaps(row: RowArrays, order: Array, side: Array, spacing: Spacing) -> tuple[float, float]:
    """Fill `gap` so that the pins are kept. Returns the cost, and by how many ticks pinned machines come too late.

    Each machine stands as early as it can. The slack before a pin goes into the cheapest gap since the last pin, or
    before the first machine. For one side that is optimal; for two it is a heuristic. ``gap[n]`` is the first offset.
    """
    cut, gap = spacing.cut, spacing.gap
    n = len(order)
    here = lateness = 0.0
    own_end = other_end = 0.0  # where the last room ends on the side of the last machine, and on the other side
    other_place = -1
    cheapest = n
    for k in range(n):
        i = order[k]
        if k > 0 and side[i] != side[order[k - 1]]:
            own_end, other_end = other_end, own_end
            other_place = k - 1
        step = max(0.0, own_end + row.half[i] - here)
        gap[k - 1 if k else n] = step
        here += step
        if k > 0 and (cheapest < 0 or (cheapest < n and cut[k - 1] < cut[cheapest])):
            cheapest = k - 1
        if row.pin[i] >= 0:
            slack = row.pin[i] - here
            if slack >= 0:
                gap[cheapest] += slack
                here += slack
                if other_place >= 0 and (cheapest == n or other_place > cheapest):
                    other_end += slack
            else:
                lateness -= slack
            cheapest = -1
        own_end = here + row.half[i]
    cost = 0.0
    for k in range(n - 1):
        cost += cut[k] * gap[k]
    return cost, lateness


@inner
def fill_cuts(traffic: Array, order: Array, cut: Array) -> None:
    """Compute each cut as a sum of traffic without any subtraction, so that a small cut is exact beside a huge one."""
    n = len(order)
    for k in range(n):
        cut[k] = 0.0
    for a in range(n - 1):
        beyond = 0.0
        for b in range(n - 1, a, -1):
            beyond += traffic[order[a], order[b]]
            cut[b - 1] += beyond


@kernel
def solution_of(row: RowArrays, order: Array, side: Array, spacing: Spacing) -> Array:
    """The solution vector with this order and these sides. Without pins, its first room starts at 0."""
    n = len(order)
    fill_cuts(row.traffic, order, spacing.cut)
    if row.has_pins:
        pinned_gaps(row, order, side, spacing)
    else:
        best_gaps(row.half, order, side, n, spacing)
    x = np.zeros(2 * n, np.int64)
    here = spacing.gap[n] if row.has_pins else 0.0
    shift = 0.0
    for k in range(n):
        x[order[k]] = side[order[k]]
        x[n + order[k]] = int(here)
        shift = max(shift, row.half[order[k]] - here)
        here += spacing.gap[k]
    for i in range(n):
        x[n + i] += int(shift)
    return x


def spaced(problem: Row, order: np.ndarray, side: np.ndarray | None = None) -> np.ndarray:
    """`solution_of` for one call. By default, all machines are on the first side."""
    side = np.zeros(problem.n, dtype=np.int64) if side is None else side
    arrays = (np.array(values, dtype=np.int64) for values in (order, side))
    return solution_of(row_arrays_of(problem), *arrays, spacing_for(problem.n))
