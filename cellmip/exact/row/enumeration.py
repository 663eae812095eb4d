"""Depth-first branch and bound for a double row without pins, for lengths that the grid of `two_sides` cannot hold.

A node is the first machines in the order of their offsets, with their sides. Its bound has two parts, which count
different stretches of the aisle. Up to its last machine, the cost is at least that of the best gaps for these machines
alone. Among the other machines, it is at least the least cost of their set at the start of a row, read from the other
end. Mirror images are left out: the first machine is on the first side, and machine 0 comes before machine 1.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, copy_into, kernel, raised
from cellmip.kernels.row_offsets import Spacing, best_gaps, spaced, spacing_for
from cellmip.problems.row.problem import Row
from cellmip.runtime.run import Run

#: What floating point may add to a bound, as a share of it.
ROUNDING = 1e-12


class SetCosts(NamedTuple):
    """By bit mask: each set's cut, and a bound on its cost at the start of a row. Lengths are in ticks."""

    cut: np.ndarray
    least: np.ndarray


@kernel
def search_from(
    half: Array, sets: SetCosts, first: int, limit: float, best: Array, spacing: Spacing, flag: Array
) -> float:
    """The least cost up to `limit` of the rows that begin with a machine; infinite if there is none.

    The rows of `best` become that layout's order and sides.
    """
    n = len(half)
    everything = (1 << n) - 1
    order, side = np.zeros(n, np.int64), np.zeros(n, np.int64)
    placed = np.zeros(n + 1, np.int64)
    tried = np.zeros(n + 1, np.int64)  # the next pair of a machine and a side at each depth
    order[0] = first
    placed[1] = 1 << first
    least = np.inf
    depth = 1
    while depth > 0 and not raised(flag):
        if tried[depth] == 2 * n:
            depth -= 1
            continue
        j = tried[depth] // 2
        on_side = tried[depth] % 2
        tried[depth] += 1
        if placed[depth] >> j & 1 or (j == 1 and not placed[depth] & 1):
            continue
        order[depth] = j
        side[j] = on_side
        placed[depth + 1] = placed[depth] | 1 << j
        spacing.cut[depth - 1] = sets.cut[placed[depth]]
        bound = best_gaps(half, order, side, depth + 1, spacing) + sets.least[everything ^ placed[depth + 1]]
        if bound > limit or bound >= least:
            continue
        if depth + 1 == n:
            least = bound
            copy_into(best[0], order)
            copy_into(best[1], side)
        else:
            depth += 1
            tried[depth] = 0
    return least


def solve(problem: Row, run: Run, sets: SetCosts) -> None:
    """Search on every core, and report the optimum if the search ends."""
    half = problem.half_ticks.astype(float)
    firsts = iter([i for i in range(problem.n) if i != 1])

    def work(_: int) -> bool:
        spacing = spacing_for(problem.n)
        best = np.zeros((2, problem.n), dtype=np.int64)
        for first in firsts:
            limit = run.cutoff / problem.tick * (1 + ROUNDING)
            if search_from(half, sets, first, limit, best, spacing, run.flag) < np.inf:
                run.offer(spaced(problem, best[0], best[1]))
            if run.flag[0]:
                return False
        return True

    if all(run.parallel(work)):
        run.exhaust()
