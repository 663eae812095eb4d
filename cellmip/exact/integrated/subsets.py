"""`subsets`: dynamic programming over the set of machines already placed, for cells in a row.

The cost between cells is the sum of the cuts after each cell, and the cost inside a cell depends on its members alone.
So the cheapest way to fill the first cells with a set S does not depend on the other machines, and ``cheapest[S]`` is
the least of ``cheapest[S - C]``, the cut after S - C and the cost of C, over the possible last cells C. A state is
dropped if its cost plus the degree bound on the other machines exceeds the cutoff. A row costs the same from either
end, so sets are only extended while they hold less than half of the machines, and a set is then joined with its
complement.
"""

import numpy as np

from cellmip.bounds.degree import cheapest_steps, row_degree_bound
from cellmip.errors import InputError
from cellmip.heuristics.integrated.sequences import IntegratedArrays, best_order, integrated_arrays_of
from cellmip.kernels.jit import Array, inner, kernel, raised
from cellmip.problems.integrated import Integrated
from cellmip.runtime.run import Run

#: The tables take 20 bytes for each subset.
MOST_MACHINES = 25


def require_size(problem: Integrated) -> None:
    """Refuse a shop whose tables would not fit."""
    if problem.n > MOST_MACHINES:
        raise InputError(
            f"subsets needs 2^{problem.n} states here, past the limit of 2^{MOST_MACHINES}; "
            "use --method auto, which runs search and gives a valid bound"
        )


@inner
def _members(subset: int, n: int, members: Array) -> int:
    count = 0
    for i in range(n):
        members[count] = i
        count += subset >> i & 1
    return count


@inner
def _cut(traffic: Array, subset: int) -> float:
    total = 0.0
    for i in range(len(traffic)):
        if subset >> i & 1:
            for j in range(len(traffic)):
                total += traffic[i, j] * (1 - (subset >> j & 1))
    return total


@inner
def _bound_on_rest(traffic: Array, ranked: Array, steps: Array, subset: int) -> float:
    """The degree bound on the traffic among the machines outside the set."""
    total = 0.0
    for i in range(len(traffic)):
        if subset >> i & 1:
            continue
        rank = 0
        for t in range(len(traffic)):
            if not subset >> ranked[i, t] & 1:
                total += traffic[i, ranked[i, t]] * steps[rank] / 2
                rank += 1
    return total


@inner
def _inside_cost(
    shop: IntegratedArrays, group: Array, cell: int, members: Array, ordered: Array, table: Array
) -> float:
    """The cost of a cell in its best order; infinite if it breaks a rule."""
    count = _members(cell, len(group), members)
    for k in range(count):
        for j in range(len(group)):
            inside = cell >> j & 1
            if (inside and shop.rule_penalty[members[k], j] > 0) or (not inside and group[members[k]] == group[j]):
                return np.inf
    return shop.intra * best_order(shop.traffic, members, count, table, ordered)


@kernel
def programme(
    shop: IntegratedArrays, group: Array, ranked: Array, steps: Array, cutoff: float, last: Array, flag: Array
) -> int:
    """The set of machines in the first half of the best row that costs at most `cutoff`; 0 if there is no such row, and
    -1 if stopped. `last[S]` becomes the last cell of the cheapest row of the machines S."""
    n = len(group)
    everything = (1 << n) - 1
    cheapest = np.full(1 << n, np.inf)  # without the cut after the last cell
    inside = np.full(1 << n, -1.0)
    free, members, ordered = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    picks, table = np.zeros(shop.capacity + 1, np.int64), np.zeros((2, 1 << shop.capacity))
    cheapest[0] = 0.0
    for placed in range(everything):
        if cheapest[placed] > cutoff:
            continue
        count = _members(everything ^ placed, n, free)
        if 2 * count <= n:
            continue
        cost_so_far = cheapest[placed] + shop.inter * _cut(shop.traffic, placed)
        if cost_so_far + _bound_on_rest(shop.traffic, ranked, steps, placed) > cutoff:
            continue
        depth = cell = following = 0
        while depth > 0 or following < count:  # every cell among the free machines, in lexical order
            if following == count or depth == shop.capacity:
                depth -= 1
                cell = cell ^ 1 << free[picks[depth]]
                following = picks[depth] + 1
                continue
            picks[depth] = following
            cell = cell | 1 << free[following]
            depth, following = depth + 1, following + 1
            if inside[cell] < 0:
                inside[cell] = _inside_cost(shop, group, cell, members, ordered, table)
                if raised(flag):
                    return -1
            if cost_so_far + inside[cell] < cheapest[placed | cell]:
                cheapest[placed | cell] = cost_so_far + inside[cell]
                last[placed | cell] = cell
        if raised(flag):
            return -1
    best, best_cost = 0, cutoff
    for half in range(1, everything + 1):
        cost = cheapest[half] + cheapest[everything ^ half]
        if cost <= best_cost and cost + shop.inter * _cut(shop.traffic, half) <= best_cost:
            best = half
            best_cost = cost + shop.inter * _cut(shop.traffic, half)
    return best


@kernel
def ordered_cell(traffic: Array, members: Array) -> Array:
    """The machines in their best order."""
    ordered = members.copy()
    best_order(traffic, members, len(members), np.zeros((2, 1 << len(members))), ordered)
    return ordered


def solve(problem: Integrated, run: Run) -> None:
    """Prove the optimum, or leave the degree bound if the time runs out."""
    run.offer(problem.first())
    run.tighten(row_degree_bound(problem))
    if run.stopped:
        return
    n = problem.n
    shop = integrated_arrays_of(problem)
    last = np.zeros(1 << problem.n, dtype=np.int32)
    ranked = np.argsort(-problem.traffic, axis=1, kind="stable")
    cutoff = run.cutoff + 1e-14 * problem.ceiling
    half = programme(shop, problem.rules.groups(), ranked, cheapest_steps(problem), cutoff, last, run.flag)
    if half > 0:
        cells: list[int] = []
        for subset in (half, (1 << n) - 1 - half):
            cells.reverse()
            while subset:
                cells.append(int(last[subset]))
                subset ^= cells[-1]
        members = (np.flatnonzero(cell >> np.arange(n) & 1) for cell in cells)
        run.offer(problem.arrange([ordered_cell(shop.traffic, cell) for cell in members]))
    if half >= 0:
        run.exhaust()
