"""The MAX-MIN ant system with 2-opt, by Stützle and Hoos (2000): one ant lays trails, which stay within two limits."""

import numpy as np

from cellmip.heuristics.qap.baseline import Searcher, Tour, follow_trails
from cellmip.heuristics.qap.search import decided
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Crowd, Rate
from cellmip.runtime.run import Run

#: The chance that a converged colony builds its best layout, which sets the lower limit of the trails.
CHANCE_OF_BEST = 0.005
#: An ant draws about so many of its sites by chance, and takes the strongest trail for the others.
DRAWN_SITES = 15
#: The trails are reset after so many iterations without a better layout.
STAGNATION = 30
#: From each age of the trails on, the best layout since the reset lays them once in so many iterations.
SCHEDULE = ((25, 1), (10, 2), (0, 3))


def mmas(problem: QAP, run: Run, *, iterations: Count = 200, ants: Crowd = 5, persistence: Rate = 0.8) -> None:
    """Trails start at their upper limit. The iteration's best ant lays them, and ever more often the best of all."""
    if decided(problem, run):
        return
    searcher = Searcher(problem, run)
    n = searcher.n
    root = CHANCE_OF_BEST ** (1 / searcher.n)
    greed = max(0, n - DRAWN_SITES) / n
    lowest_share = min(1, (1 - root) / (max(1, n / 2 - 1) * root))
    nothing: Tour = (np.inf, searcher.facilities)
    trail = np.ones((n, n))
    leader = nothing
    age = 0
    idle = 0
    for _ in range(iterations):
        layouts = [follow_trails(trail, greed if age else 0.0, searcher.rng_state) for _ in range(ants)]
        winner = min(map(searcher.descend, layouts), key=lambda tour: tour[0])
        searcher.note(winner)
        leader, idle = (winner, 0) if searcher.beats(winner, leader) else (leader, idle + 1)
        highest = searcher.worth(searcher.best) / (1 - persistence)
        if not age:
            trail.fill(highest)
        age += 1
        period = next(period for start, period in SCHEDULE if age >= start)
        layer = leader if age % period == 0 else winner
        trail *= persistence
        trail[searcher.facilities, layer[1]] += searcher.worth(layer)
        np.clip(trail, lowest_share * highest, highest, out=trail)
        if idle >= STAGNATION:
            trail = np.ones((n, n))
            leader = nothing
            age = 0
            idle = 0
