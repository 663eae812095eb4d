"""Taillard's fast ant system (1998): one ant, no evaporation, and a memory that is wiped to leave a rut."""

import numpy as np

from cellmip.heuristics.qap.baseline import Searcher, follow_trails
from cellmip.heuristics.qap.search import decided
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Positive
from cellmip.runtime.run import Run

#: Its local search looks at each pair twice.
SWEEPS = 2


def fant(problem: QAP, run: Run, *, iterations: Count = 1000, reinforcement: Positive = 6) -> None:
    """Each layout adds 1 to its trails, and the best one `reinforcement`. Meeting the best again raises that 1."""
    if decided(problem, run):
        return
    searcher = Searcher(problem, run)
    increment = 1
    trail = np.ones((searcher.n, searcher.n))
    for _ in range(iterations):
        tour = searcher.swept(follow_trails(trail, 0.0, searcher.rng_state), SWEEPS)
        if searcher.note(tour):
            increment = 1
            trail.fill(increment)
        elif (tour[1] == searcher.best[1]).all():
            increment += 1
            trail.fill(increment)
        else:
            trail[searcher.facilities, tour[1]] += increment
            trail[searcher.facilities, searcher.best[1]] += reinforcement
