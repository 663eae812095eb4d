"""Bounds that look at one machine at a time. They are weak, and take no time at any size."""

import numpy as np

from cellmip.problems.partition import Partition


def degree_bound(problem: Partition) -> float:
    """A machine keeps at most its `max_cell_size - 1` heaviest links inside its cell; the others are cut."""
    lightest = np.sort(problem.traffic, axis=1)[:, : problem.n - problem.capacity + 1]
    return float(lightest.sum() / 2 * (1 - 1e-12))
