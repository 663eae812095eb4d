"""A plug-in to copy. Try it:

cellmip solve tiny-qap --method heuristics/template.py:swaps --time-limit 1
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np


def swaps(problem: Any, rng: np.random.Generator, time_limit: float) -> Iterator[np.ndarray]:
    """Swap two entries of the solution vector, and keep the swap if it is feasible and no worse. Fits every problem."""
    deadline, sign = time.monotonic() + time_limit, -1 if problem.maximise else 1
    best = problem.first()
    yield best
    for _ in range(200 * len(best)):
        trial, pair = best.copy(), rng.integers(len(best), size=2)
        trial[pair] = trial[pair[::-1]]
        if not problem.violations(trial) and sign * problem.objective(trial) <= sign * problem.objective(best):
            best = trial
            yield best
        if time.monotonic() > deadline:
            return
