"""`decomposition` for the stochastic layout: outer linearisation of the margin, and then enumeration within the gap.

The objective is the mean cost plus the *margin* z (|u| + |v|). The entries of the vectors u and v are called *terms*,
and are linear in the links' lengths. The margin is convex and homogeneous, so it lies above its tangent at the best
layout, and that has no constant.

Under that tangent the cost separates into one QAP for each *level*: the machines of each cell, and the cells on their
sites. Both ends of a link lie in one level. So the levels' optima add up to a bound. A better layout can exceed each
level's optimum by at most the gap that is left. The few arrangements within that gap are listed, and combined under the
true objective.
"""

import math
from typing import NamedTuple

import numpy as np

from cellmip.bounds.gilmore_lawler import gilmore_lawler, rounding_margin
from cellmip.exact.qap.branch_and_bound import solve as solve_qap
from cellmip.exact.qap.gilmore_lawler_tree import GilmoreLawlerTree
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.kernels.jit import Array, kernel, raised
from cellmip.problems.base import TOLERANCE
from cellmip.problems.qap.problem import QAP
from cellmip.problems.stochastic import Stochastic
from cellmip.runtime.run import Run

#: The most numbers kept for the listed arrangements.
MOST_ENTRIES = 40_000_000


class Arrangements(NamedTuple):
    """The listed arrangements of all levels. Those of level c are ``start[c]:start[c + 1]``, by rising excess."""

    start: np.ndarray
    #: What each costs above its level's bound under the tangent; its mean cost; and what it adds to each term.
    excess: np.ndarray
    mean: np.ndarray
    values: np.ndarray
    #: For each term: 0 if it belongs to u, and 1 if to v.
    root: np.ndarray


def _report_sum(run: Run, level_bounds: list[float]) -> None:
    """Report the sum of the levels' bounds."""
    run.tighten(math.fsum(level_bounds) * (1 - 1e-13))


def solve(problem: Stochastic, run: Run) -> None:
    """Move the tangent while that finds better layouts, then close the gap."""
    run.offer(problem.first())
    while True:
        assert run.best is not None
        x = run.best.copy()
        before = run.objective
        levels = problem.level_problems(x)
        level_bounds = [gilmore_lawler(level, run.flag) - rounding_margin(level) for level in levels]
        solved = _solve_levels(problem, run, levels, x, level_bounds)
        if run.stopped or (solved and run.objective == before):
            break
    if not run.stopped:
        _close_gap(problem, run, levels, level_bounds)


def _solve_levels(problem: Stochastic, run: Run, levels: list[QAP], x: np.ndarray, level_bounds: list[float]) -> bool:
    """Raise `level_bounds`, and offer the layouts met.

    Small levels go first, and each gets its share of the time left.
    """
    solved = True
    _report_sum(run, level_bounds)
    for done, k in enumerate(sorted(range(len(levels)), key=lambda k: levels[k].n)):
        if run.stopped:
            return False
        child = run.child(levels[k])
        child.offer(x[problem.levels[k]])
        with run.clock.phase(min(1, 2 / (len(levels) - done))):
            solve_qap(levels[k], child)
        solved = solved and child.proven
        level_bounds[k] = max(level_bounds[k], child.strict_bound)
        x[problem.levels[k]] = child.best
        run.count("nodes", child.statistics.get("nodes", 0))
        run.offer(x)
        _report_sum(run, level_bounds)
    return solved


def _close_gap(problem: Stochastic, run: Run, levels: list[QAP], level_bounds: list[float]) -> None:
    """List each level's arrangements within the gap, and try their combinations. That ends the proof."""
    terms = problem.terms
    x = problem.first()
    gap = run.cutoff - math.fsum(level_bounds) * (1 - 1e-13)
    layouts = []
    excess = []
    means = []
    values = []
    for members, level, level_bound in zip(problem.levels, levels, level_bounds):
        links = np.flatnonzero(np.isin(terms.tail, members))
        ends = [np.searchsorted(members, end[links]) for end in (terms.tail, terms.head)]
        found = _arrangements(
            run, level, ends, level_bound + gap, MOST_ENTRIES // len(levels) // (len(terms.root) + 20)
        )
        if found is None:
            return
        layouts.append(found)
        for arrangement in found:
            lengths = np.zeros(len(terms.tail))
            lengths[links] = level.distance[arrangement[ends[0]], arrangement[ends[1]]]
            excess.append(float(level.objective(arrangement)) - level_bound)
            means.append(terms.mean @ lengths)
            values.append(np.bincount(terms.term, terms.weight * lengths[terms.link], len(terms.root)))
    run.statistics["arrangements"] = len(excess)
    if all(layouts):
        start = np.cumsum([0, *map(len, layouts)])
        choice = np.full(len(levels), -1)
        listed = Arrangements(start, np.array(excess), np.array(means), np.array(values, dtype=float), terms.root)
        finished = combine(listed, problem.z, gap, float(run.objective or 0), choice, run.flag)
        if choice[0] >= 0:
            for members, found, k in zip(problem.levels, layouts, choice - start[:-1]):
                x[members] = found[k]
            run.offer(x)
        if not finished:
            return
    run.exhaust()


def _arrangements(run: Run, level: QAP, ends: list[np.ndarray], limit: float, most: int) -> list[np.ndarray] | None:
    """The level's layouts that cost at most `limit` and differ in some link's length, cheapest first; None if cut
    short."""
    found: dict[bytes, np.ndarray] = {}

    def keep(layout: np.ndarray) -> None:
        # The true cost depends only on the links' lengths, so one layout stands for all that have the same.
        found.setdefault(level.distance[layout[ends[0]], layout[ends[1]]].tobytes(), layout)

    linked = np.union1d(*ends)
    tree = GilmoreLawlerTree(SearchSpace(level, linked), run, lambda: limit if len(found) <= most else -math.inf, keep)
    tree.search()
    if len(found) > most:
        run.note("the margin leaves too many near-optimal arrangements to list, so the gap stays open")
    return sorted(found.values(), key=level.objective) if tree.bound() > limit and len(found) <= most else None


@kernel
def combine(listed: Arrangements, z: float, gap: float, best_cost: float, best: Array, flag: Array) -> bool:
    """Try each choice of one arrangement per level whose excesses fit in `gap`; the best goes into `best` if it beats
    `best_cost`. Returns whether the search was complete."""
    start, excess, mean, values, root = listed
    levels = len(best)
    choice = start[:-1].copy()
    excess_so_far = np.zeros(levels + 1)
    mean_so_far = np.zeros(levels + 1)
    sums = np.zeros((levels + 1, len(root)))
    depth = 0
    while depth >= 0:
        k = choice[depth]
        if k == start[depth + 1] or excess_so_far[depth] + excess[k] > gap:
            choice[depth] = start[depth]
            depth = depth - 1
            choice[max(depth, 0)] += 1
            continue
        excess_so_far[depth + 1], mean_so_far[depth + 1] = (
            excess_so_far[depth] + excess[k],
            mean_so_far[depth] + mean[k],
        )
        for t in range(len(root)):
            sums[depth + 1, t] = sums[depth, t] + values[k, t]
        if depth < levels - 1:
            depth += 1
            continue
        first = second = 0.0
        for t in range(len(root)):
            square = sums[levels, t] ** 2
            first, second = first + square * (root[t] == 0), second + square * (root[t] == 1)
        cost = mean_so_far[levels] + z * (np.sqrt(first) + np.sqrt(second))
        if cost < best_cost:
            gap -= (best_cost - cost) * (1 - TOLERANCE)  # no more than the run's cutoff falls by
            best_cost = cost
            for level in range(levels):
                best[level] = choice[level]
        choice[depth] += 1
        if raised(flag):
            return False
    return True
