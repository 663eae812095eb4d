"""A bound on a linear programme that rests on no solver's tolerances (Neumaier and Shcherbina, 2004).

For any multipliers y of the rows, with reduced costs r = c - A'y, every feasible x costs

    c'x = y'Ax + r'x >= sum over rows of y times the side that it prices + sum over columns of the least that r x can
    be.

The solver only suggests y. If its optimum is wrong, this bound is weak, but it is still valid.
"""

import math

import numpy as np

from cellmip.solvers.program import Program

#: What the rounding of the model's numbers and of these sums may add, as a share of the sizes of the terms.
ROUNDING = 2e-15
#: The solver's own linear algebra may be this many times less exact.
SOLVER_NOISE = 1000


def dual_bound(program: Program, multipliers: np.ndarray, values: np.ndarray) -> float | None:
    """In the model's terms. None if a variable without a limit has a reduced cost that is more than rounding noise.

    Where it is mere noise, that variable is taken at its value in `values`.
    """
    side = np.where(multipliers > 0, program.row_lower, program.row_upper)
    multipliers = np.where(np.isfinite(side), multipliers, 0)
    row_terms = multipliers * np.where(np.isfinite(side), side, 0)
    priced = program.value * np.repeat(multipliers, np.diff(program.start))
    reduced = program.cost - np.bincount(program.index, priced, len(program.cost))
    noise = ROUNDING * (np.abs(program.cost) + np.bincount(program.index, np.abs(priced), len(program.cost)))
    cheapest = np.where(reduced > 0, program.lower, program.upper)
    is_unlimited = ~np.isfinite(cheapest)
    if (np.abs(reduced) > SOLVER_NOISE * noise)[is_unlimited].any():
        return None
    cheapest = np.where(is_unlimited, values, cheapest)
    extent = np.where(np.abs(reduced) > noise, np.abs(cheapest), np.maximum(1, np.abs(values)))
    rounding = ROUNDING * (np.abs(row_terms).sum() + abs(program.offset / program.unit)) + noise @ extent
    return program.objective(math.fsum(row_terms) + math.fsum(reduced * cheapest) - float(rounding))
