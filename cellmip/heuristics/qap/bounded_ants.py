"""Maniezzo's ANTS (1999): a lower bound leads the ants, and each is judged against the last ones' mean."""

from collections import deque
from statistics import fmean

import numpy as np
from scipy.optimize import linear_sum_assignment

from cellmip.heuristics.qap.baseline import Searcher
from cellmip.heuristics.qap.search import decided
from cellmip.kernels.jit import Array, kernel, roulette
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Crowd, Positive, Share
from cellmip.runtime.run import Run


@kernel
def construct(order: Array, attraction: Array, trail: Array, alpha: float, state: Array) -> Array:
    """Fill the sites in this order. A facility's chance goes with alpha * trail + (1 - alpha) * attraction."""
    n = len(order)
    site_of = np.zeros(n, np.int64)
    waiting = np.arange(n)
    fitness = np.zeros(n)
    for placed in range(n):
        site = order[placed]
        left = n - placed
        for t in range(left):
            fitness[t] = alpha * trail[waiting[t], site] + (1 - alpha) * attraction[waiting[t], site]
        t = roulette(state, fitness, left)
        site_of[waiting[t]] = site
        waiting[t] = waiting[left - 1]
    return site_of


def ants(
    problem: QAP,
    run: Run,
    *,
    layouts: Count = 40_000,
    window: Crowd | None = None,
    alpha: Share = 0.5,
    tau0: Positive = 0.5,
) -> None:
    """n ants at a time. Trails start from Gilmore and Lawler's assignment, and change by how a layout compares with
    the last `window` (4 n by default). Sites are filled from the most central."""
    if decided(problem, run):
        return
    searcher = Searcher(problem, run)
    core = problem.core
    n = searcher.n
    rows = searcher.facilities
    order = np.argsort(core.distance.sum(axis=1), kind="stable")
    least = _least_costs(problem, n)
    assigned = linear_sum_assignment(least)[1]
    bound = least[rows, assigned].sum()
    attraction = _attraction(least, assigned)
    trail = np.full((n, n), tau0)
    trail[rows, assigned] += tau0
    recent: deque[float] = deque(maxlen=window or 4 * n)
    for first in range(0, layouts, n):
        built = [construct(order, attraction, trail, alpha, searcher.rng_state) for _ in range(min(n, layouts - first))]
        for cost, site_of in map(searcher.descend, built):
            searcher.note((cost, site_of))
            recent.append(cost)
            if len(recent) == recent.maxlen and (room := fmean(recent) - bound) > 0:
                trail[rows, site_of] += tau0 * (1 - (cost - bound) / room)
        np.maximum(trail, 0, out=trail)


def _least_costs(problem: QAP, n: int) -> Array:
    """For each facility on each site, its largest flows at the shortest distances."""
    core = problem.core
    spare = n - len(problem.core.facilities)
    flows = -np.sort(-np.pad(core.flow, (0, spare)), axis=1)[:, :-1]
    return flows @ np.sort(core.distance, axis=1)[:, 1:].T + np.pad(core.linear, ((0, spare), (0, 0)))


def _attraction(least: Array, assigned: Array) -> Array:
    """From 1 down: how little the bound's assignment rises if a facility trades its site for another."""
    rows = np.arange(len(least))
    holder = np.argsort(assigned)
    own = least[rows, assigned]
    rise = np.maximum(0, least + least[holder][:, assigned].T - own[:, None] - own[holder])
    return 1 / (1 + rise / (rise.mean() or 1))
