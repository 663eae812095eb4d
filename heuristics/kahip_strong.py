"""The peer for partition: KaHIP's strong mode, restarted until time is up. It needs: pip install ".[peers]"."""

import time
from collections.abc import Iterator

import kahip
import numpy as np

from cellmip import Partition

STRONG = 2


def strong(problem: Partition, rng: np.random.Generator, time_limit: float) -> Iterator[np.ndarray]:
    """KaHIP wants a number of blocks and an imbalance, so restarts try the fewest blocks that fit and a few more."""
    deadline, record, n = time.monotonic() + time_limit, np.inf, problem.n
    row, column = np.nonzero(problem.traffic)
    weights = problem.traffic[row, column]
    if len(weights) and (weights % 1 != 0).any() | (weights.sum() > 1e9):  # KaHIP counts in 32-bit integers
        weights = np.ceil(weights * 1e8 / weights.sum())
    graph = [[1] * n, np.searchsorted(row, np.arange(n + 1)).tolist(), weights.astype(int).tolist(), column.tolist()]
    yield problem.first()
    while True:
        began = time.monotonic()
        blocks = min(n, -(-n // problem.capacity) + int(rng.integers(3)))
        imbalance = (problem.capacity + 0.01) / -(-n // blocks) - 1
        cell_of = np.array(kahip.kaffpa(*graph, blocks, imbalance, True, int(rng.integers(2**31)), STRONG)[1])
        if not problem.violations(cell_of) and (cost := problem.objective(cell_of)) < record:
            record = cost
            yield cell_of
        if 2 * time.monotonic() - began > deadline:
            return
