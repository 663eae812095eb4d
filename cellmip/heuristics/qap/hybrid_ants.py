"""HAS-QAP, by Gambardella, Taillard and Dorigo (1999): ants change their layouts by the trails, and build none."""

import numpy as np

from cellmip.heuristics.qap.baseline import Searcher, Tour
from cellmip.heuristics.qap.search import decided
from cellmip.kernels.jit import Array, below, kernel, roulette, uniform
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Crowd, Rate, Share
from cellmip.runtime.run import Run

#: Trails start at the best layout's worth, divided by this.
Q = 100
#: Its local search goes twice over all ordered pairs.
SWEEPS = 4


@kernel
def modified(layout: Array, trail: Array, swaps: int, greed: float, rng_state: Array) -> Array:
    """A random facility changes places with the one for which the two new trails are strongest, or with a drawn one."""
    n = len(layout)
    site_of = layout.copy()
    weight = np.zeros(n)
    for _ in range(swaps):
        r = below(rng_state, n)
        strongest = 0
        for s in range(n):
            weight[s] = 0.0 if s == r else trail[r, site_of[s]] + trail[s, site_of[r]]
            if weight[s] > weight[strongest]:
                strongest = s
        s = strongest if uniform(rng_state) < greed else roulette(rng_state, weight, n)
        site_of[r], site_of[s] = site_of[s], site_of[r]
    return site_of


def has_qap(
    problem: QAP, run: Run, *, iterations: Count = 100, ants: Crowd = 10, greed: Share = 0.9, evaporation: Rate = 0.1
) -> None:
    """Each ant makes n / 3 swaps. After a new best, ants keep the better of their two layouts until none improves;
    after n / 2 iterations without one, all but the best start anew."""
    if decided(problem, run):
        return
    searcher = Searcher(problem, run)
    n = searcher.n
    (colony, trail) = _fresh_start(searcher, ants, [])
    is_intense, idle = True, 0
    for _ in range(iterations):
        layouts = [modified(layout, trail, max(1, n // 3), greed, searcher.rng_state) for _, layout in colony]
        tours = [searcher.swept(layout, SWEEPS) for layout in layouts]
        has_new_best = sum(map(searcher.note, tours)) > 0
        has_improved = any(map(searcher.beats, tours, colony))
        colony = [old if is_intense and not searcher.beats(new, old) else new for new, old in zip(tours, colony)]
        is_intense = has_new_best or (is_intense and has_improved)
        trail *= 1 - evaporation
        trail[searcher.facilities, searcher.best[1]] += evaporation * searcher.worth(searcher.best)
        idle = 0 if has_new_best else idle + 1
        if idle >= n / 2:
            (colony, trail) = _fresh_start(searcher, ants - 1, [searcher.best])
            is_intense = True
            idle = 0


def _fresh_start(searcher: Searcher, count: int, kept: list[Tour]) -> tuple[list[Tour], Array]:
    colony = list(kept)
    for _ in range(count):
        colony.append(searcher.swept(searcher.run.rng.permutation(searcher.n), SWEEPS))
        searcher.note(colony[-1])
    return colony, np.full((searcher.n, searcher.n), searcher.worth(searcher.best) / Q)
