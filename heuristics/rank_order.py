"""The classical peer for voids, efficacy and exceptions: King's rank order clustering (1980)."""

from typing import Any

import numpy as np


def clustering(problem: Any, rng: np.random.Generator, time_limit: float) -> np.ndarray:
    """Sort rows and columns as binary numbers until they settle. King leaves the cells to the eye; here the sorted
    machines are cut into stretches, greedily by the objective, and each part joins its best cell."""
    rows, columns = np.arange(problem.m), np.arange(problem.p)
    for _ in range(problem.m + problem.p):
        before = rows
        rows = rows[np.lexsort(~problem.incidence[np.ix_(rows, columns)].T[::-1])]
        columns = columns[np.lexsort(~problem.incidence[np.ix_(rows, columns)][::-1])]
        if (rows == before).all():
            break

    def design(cuts: set[int]) -> np.ndarray:
        return problem.with_best_parts(np.searchsorted(sorted(cuts), np.argsort(rows), side="right"))

    def cost(cuts: set[int]) -> tuple[int, float]:
        x = design(cuts)
        return len(problem.violations(x)), -problem.objective(x) if problem.maximise else problem.objective(x)

    cuts = {k * problem.m // problem.fewest for k in range(1, problem.fewest)}
    while True:
        moved = [cuts - {cut} | {cut + step} for cut in cuts for step in (-1, 1) if 0 < cut + step < problem.m]
        better = min([cuts, *moved, *(cuts ^ {cut} for cut in range(1, problem.m))], key=cost)
        if better == cuts:
            return design(cuts)
        cuts = better
