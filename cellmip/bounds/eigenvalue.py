"""The projected eigenvalue bound for partition (Rendl and Wolkowicz), equation 18 of Spiliopoulos and Sofianopoulou.

Dummy machines fill K cells to M machines each, N = K M in all. For any diagonal d that sums to 0,

    cut >= (K - 1) / K * total traffic - M / 2 * (sum of the K - 1 largest eigenvalues of V'(C + diag d)V),

where V spans the vectors that sum to 0. Every d gives a valid bound, so d is optimised by a quasi-Newton method and the
best value met is kept. The dummies are alike and share one entry of d, which folds them into a single row.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from cellmip.problems.partition import Partition
from cellmip.runtime.run import Run


class _Enough(Exception):
    """Leaves the optimiser early."""


def eigenvalue_bound(
    problem: Partition, *, cells: int | None = None, iterations: int = 200, stop: Callable[[], bool] = lambda: False
) -> float:
    """A lower bound on the traffic between cells.

    It is derived for solutions with at most `cells` cells. The default is always enough.
    """
    cells = cells or problem.enough_cells()
    n = problem.n
    size = problem.capacity
    scale = problem.traffic.max()
    if cells == 1 or scale == 0:
        return 0.0
    dummies = cells * size - n
    ones = np.append(np.ones(n), [np.sqrt(dummies)] if dummies else [])
    count = ones**2
    traffic = np.zeros((len(ones), len(ones)))
    traffic[:n, :n] = problem.traffic / scale
    # A reflection that takes the all-ones direction to the first axis: its other columns are V.
    mirror = ones / np.linalg.norm(ones)
    mirror[0] += 1
    mirror *= np.sqrt(2) / np.linalg.norm(mirror)
    best = 0.0

    def negated(free: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        if stop():
            raise _Enough
        diagonal = free - free @ count / count.sum()
        matrix = traffic + np.diag(diagonal)
        matrix -= np.outer(mirror, mirror @ matrix)
        matrix -= np.outer(matrix @ mirror, mirror)
        values, reduced = eigh(matrix[1:, 1:], driver="evd", check_finite=False)
        vectors = np.vstack([np.zeros(len(values)), reduced]) - np.outer(mirror, mirror[1:] @ reduced)
        # Differences between dummies are eigenvectors too, with the dummies' diagonal entry as their eigenvalue.
        spectrum = np.append(values, np.full(min(max(dummies - 1, 0), cells), diagonal[-1]))
        top = np.argsort(spectrum)[::-1][: cells - 1]
        slope = (vectors[:, top[top < len(values)]] ** 2).sum(axis=1)
        slope[-1] += (top >= len(values)).sum()
        value = (cells - 1) / cells * traffic.sum() / 2 - size / 2 * spectrum[top].sum()
        best = max(best, value - 1e-11 * cells * size * np.abs(spectrum).max())
        return -value, size / 2 * (slope - count * slope.sum() / count.sum())

    try:
        start = -traffic.sum(axis=1)  # the Laplacian
        minimize(negated, start, jac=True, method="L-BFGS-B", options={"maxfun": iterations, "ftol": 1e-7})
    except _Enough:
        pass
    return float(best * scale)


def tighten(problem: Partition, run: Run) -> None:
    """Report the bound, if a few eigendecompositions fit in the time."""
    if (problem.n / 1000) ** 3 < run.clock.remaining:
        run.tighten(eigenvalue_bound(problem, iterations=60, stop=lambda: run.stopped))
