"""What the published methods share: the cost of one exchange, a quick descent, layouts from trails, and the record."""

import numpy as np

from cellmip.heuristics.qap.swaps import SwapData, SwapTables, TabuSearch, set_up, swap, swap_data_of
from cellmip.kernels.jit import Array, inner, kernel, raised, random_state, roulette, shuffle, uniform
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.run import Run

#: A cost, and each facility's site.
Tour = tuple[float, Array]


@inner
def swap_cost(data: SwapData, tables: SwapTables, site_of: Array, r: int, s: int) -> float:
    """What exchanging two facilities would add."""
    moved = tables.cost_on_site
    here = site_of[r]
    there = site_of[s]
    alone = float(moved[r, there]) + moved[s, here] - moved[r, here] - moved[s, there]
    return alone + float(data.pair_flow[r, s]) * data.pair_distance[here, there]


@kernel
def sweep(data: SwapData, tables: SwapTables, site_of: Array, sweeps: int, rng_state: Array, flag: Array) -> float:
    """Taillard's quick local search: a few times over all pairs in a random order, taking each exchange that helps."""
    cost = set_up(data, tables, site_of)
    order = np.arange(len(site_of))
    for _ in range(sweeps):
        before = cost
        shuffle(rng_state, order)
        for k in range(len(order)):
            for later in range(k + 1, 0 if raised(flag) else len(order)):
                change = swap_cost(data, tables, site_of, order[k], order[later])
                if change < -data.noise:
                    swap(data, tables, site_of, order[k], order[later])
                    cost += change
        if cost == before:
            break
    return cost


@kernel
def follow_trails(trail: Array, greed: float, rng_state: Array) -> Array:
    """In a random order, each facility takes a free site: with the chance `greed` that of its strongest trail, and
    otherwise one drawn in proportion to the trails."""
    n = len(trail)
    site_of = np.zeros(n, np.int64)
    order = np.arange(n)
    free = np.arange(n)
    weight = np.zeros(n)
    shuffle(rng_state, order)
    for placed in range(n):
        facility = order[placed]
        left = n - placed
        strongest = 0
        for t in range(left):
            weight[t] = trail[facility, free[t]]
            if weight[t] > weight[strongest]:
                strongest = t
        t = strongest if uniform(rng_state) < greed else roulette(rng_state, weight, left)
        site_of[facility], free[t] = free[t], free[left - 1]
    return site_of


class Searcher(TabuSearch):
    """A walker that keeps the best layout, and offers it to the run."""

    def __init__(self, problem: QAP, run: Run) -> None:
        super().__init__(swap_data_of(problem.core), random_state(run.rng), run.flag)
        self.problem = problem
        self.run = run
        self.facilities = np.arange(self.n)
        self.best: Tour = (np.inf, self.facilities)

    def beats(self, tour: Tour, other: Tour) -> bool:
        """Whether a layout is cheaper than another by more than rounding."""
        return tour[0] < other[0] - self.data.noise

    def note(self, tour: Tour) -> bool:
        """Returns whether a layout is the best yet. Leaves the method if the run is over."""
        is_best = self.beats(tour, self.best)
        if is_best:
            self.best = tour[0], tour[1].copy()
            self.run.offer(self.problem.expand(tour[1]))
        self.run.count("local_searches")
        self.run.checkpoint()
        return is_best

    def swept(self, site_of: Array, sweeps: int) -> Tour:
        """A layout after the quick local search."""
        return sweep(self.data, self.tables, site_of, sweeps, self.rng_state, self.flag), site_of

    def worth(self, tour: Tour) -> float:
        """What a layout adds to a trail: the inverse of its cost."""
        return 1 / max(tour[0], 1e-100)
