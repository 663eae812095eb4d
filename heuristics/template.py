"""A plug-in to copy. Try it:

cellmip solve tiny-qap --method heuristics/template.py:swaps --time-limit 1
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from cellmip import solve


def swaps(problem: Any, rng: np.random.Generator, time_limit: float) -> Iterator[np.ndarray]:
    """Swap two entries of the solution vector, and keep the swap if it is feasible and no worse. Fits every problem."""
    deadline = time.monotonic() + time_limit
    sign = -1 if problem.maximise else 1
    best = feasible_start(problem, time_limit)
    if best is None:
        return
    yield best
    for _ in range(200 * len(best)):
        trial = best.copy()
        pair = rng.integers(len(best), size=2)
        trial[pair] = trial[pair[::-1]]
        if is_feasible(problem, trial) and sign * problem.objective(trial) <= sign * problem.objective(best):
            best = trial
            yield best
        if time.monotonic() > deadline:
            return


def is_feasible(problem: Any, x: np.ndarray) -> bool:
    """`violations` needs every entry to be in its range, which `read` checks."""
    try:
        return problem.read(x)[0] is not None and not problem.violations(x)
    except ValueError:
        return False


def feasible_start(problem: Any, time_limit: float) -> np.ndarray | None:
    """`first()` may break a rule or a plant's limits. The start is then the first solution that `search` finds."""
    if not problem.violations(problem.first()):
        return problem.first()
    found = solve(problem, "search", time_limit=time_limit, threads=1, target=0 if problem.maximise else 1e18)
    return None if found.solution is None else problem.read(found.solution)[0]
