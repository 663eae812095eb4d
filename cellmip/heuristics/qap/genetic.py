"""The genetic hybrid of Fleurent and Ferland (1994): children of good parents, each improved by a short tabu search."""

import numpy as np

from cellmip.heuristics.qap.baseline import Searcher, Tour
from cellmip.heuristics.qap.search import cross, decided
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count, Crowd
from cellmip.runtime.run import Run

#: Parents are drawn by rank, as the size of the population times a uniform number to this power.
RANK_BIAS = 2
#: A tabu search has so many iterations for each facility.
TABU_LENGTH = 4
#: It bans a return for up to so many iterations for each facility.
TABU_TENURE = 4


def genetic_hybrid(problem: QAP, run: Run, *, searches: Count = 1000, population: Crowd | None = None) -> None:
    """Two children replace the two worst of a `population` of 2 n, at most 100, until the tabu `searches` are spent."""
    if decided(problem, run):
        return
    searcher = Searcher(problem, run)
    size = min(searches, population or min(100, 2 * searcher.n))

    def improved(site_of: np.ndarray) -> Tour:
        tour = searcher.improve(site_of, TABU_LENGTH * searcher.n, TABU_TENURE * searcher.n)
        searcher.note(tour)
        return tour

    members = [improved(run.rng.permutation(searcher.n)) for _ in range(size)]
    for _ in range((searches - size) // 2):
        members = sorted(members, key=lambda tour: tour[0])[:size]
        for ranks in (size * run.rng.random((2, 2)) ** RANK_BIAS).astype(int):
            members.append(improved(cross(members[ranks[0]][1], members[ranks[1]][1], 0, searcher.rng_state)))
