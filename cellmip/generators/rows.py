"""Rows in the manner of the public instances."""

import numpy as np

from cellmip.data.limits import within_limit
from cellmip.problems.row.problem import Row

#: Lengths and traffic are whole numbers from 1 up to these.
LONGEST_MACHINE = 20
MOST_TRAFFIC = 10


def random_row(machines: int, density: float = 0.6, seed: int = 0) -> Row:
    """Random lengths, and random traffic between the share `density` of the pairs."""
    within_limit("machines", machines)
    rng = np.random.default_rng(seed)
    shape = (machines, machines)
    traffic = np.triu(rng.integers(1, MOST_TRAFFIC + 1, shape) * (rng.random(shape) < density), 1)
    return Row(traffic + traffic.T, rng.integers(1, LONGEST_MACHINE + 1, machines))
