"""The ant algorithm of Solimanpur, Vrat and Shankar (2004), section 4."""

import numpy as np

from cellmip.bounds.gilmore_lawler import gilmore_lawler
from cellmip.heuristics.colony import deposits
from cellmip.heuristics.qap.search import decided
from cellmip.heuristics.qap.swaps import TabuSearch, swap_data_of
from cellmip.kernels.jit import Array, kernel, raised, random_state, roulette
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Crowd, Positive, Share
from cellmip.runtime.run import Run


@kernel
def construct(
    flow: Array, distance: Array, linear: Array, trail: Array, alpha: float, rng_state: Array, flag: Array
) -> Array:
    """Fill the sites in order. A facility's fitness is alpha * trail + (1 - alpha) / (1 + the cost that it adds); if
    any is negative, all are shifted up by as much."""
    n = len(trail)
    site_of = np.zeros(n, np.int64)
    facility_at = np.zeros(n, np.int64)
    waiting = np.arange(n)
    fitness = np.zeros(n)
    for site in range(n):
        lowest = 0.0
        for t in range(n - site):
            i = waiting[t]
            added = linear[i, site]
            for earlier in range(0 if raised(flag) else site):
                j = facility_at[earlier]
                added += flow[j, i] * distance[earlier, site] + flow[i, j] * distance[site, earlier]
            fitness[t] = alpha * trail[i, site] + (1 - alpha) / (1 + added)
            lowest = min(lowest, fitness[t])
        for t in range(n - site):
            fitness[t] -= lowest
        t = roulette(rng_state, fitness, n - site)
        facility_at[site] = waiting[t]
        site_of[waiting[t]] = site
        waiting[t] = waiting[n - site - 1]
    return site_of


def ant(
    problem: QAP,
    run: Run,
    *,
    ants: Crowd | None = None,
    idle_iterations: Count | None = None,
    alpha: Share = 0.8,
    tau0: Positive = 0.25,
) -> None:
    """The paper's colony, with 3 n `ants` and n `idle_iterations` by default. Trails start at `tau0`."""
    if decided(problem, run):
        return
    core = problem.core
    tabu_search = TabuSearch(swap_data_of(core), random_state(run.rng), run.flag)
    n = tabu_search.n
    spare = tabu_search.n - len(core.facilities)
    data = (np.pad(core.flow, (0, spare)), core.distance, np.pad(core.linear, ((0, spare), (0, 0))))
    bound = gilmore_lawler(problem, run.flag) - core.constant
    trail = np.full((n, n), tau0)
    best_cost = np.inf
    idle = 0
    while idle < (idle_iterations or n):
        idle += 1
        tours = []
        for _ in range(ants or 3 * n):
            tours.append(tabu_search.descend(construct(*data, trail, alpha, tabu_search.rng_state, run.flag)))
            if tours[-1][0] < best_cost - tabu_search.data.noise:
                best_cost = tours[-1][0]
                idle = 0
                run.offer(problem.expand(tours[-1][1]))
            if run.stopped:
                return
        for (_, site_of), change in zip(tours, deposits(np.array([cost for cost, _ in tours]), bound, tau0)):
            trail[np.arange(n), site_of] += change
        run.count("iterations")
