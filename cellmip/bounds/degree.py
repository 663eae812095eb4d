"""Bounds that look at one machine at a time. They are weak, and take no time at any size."""

import numpy as np

from cellmip.problems.integrated import Integrated
from cellmip.problems.partition import Partition


def degree_bound(problem: Partition) -> float:
    """A machine keeps at most its `max_cell_size - 1` heaviest links inside its cell; the others are cut."""
    lightest = np.sort(problem.traffic, axis=1)[:, : problem.n - problem.capacity + 1]
    return float(lightest.sum() / 2 * (1 - 1e-12))


def cheapest_steps(problem: Integrated) -> np.ndarray:
    """The least that a machine can pay per unit of traffic to its nearest, second nearest, ... other machine."""
    inside = problem.intra_cost * (np.arange(problem.capacity - 1) // 2 + 1)
    outside = problem.inter_cost * (np.arange(problem.n) // (2 * problem.capacity) + 1)
    return np.sort(np.concatenate([inside, outside]))[: problem.n]


def row_degree_bound(problem: Integrated) -> float:
    """Each machine's heaviest links get the cheapest steps."""
    return float((-np.sort(-problem.traffic, axis=1) @ cheapest_steps(problem)).sum() / 2 * (1 - 1e-12))
