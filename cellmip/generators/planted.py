"""QAPs that swaps of two facilities find hard, with a known optimum.

In the planted layout no pair has more flow than any pair that stands closer. By the rearrangement inequality nothing
costs less, so the optimum is the sorted flows times the distances sorted the other way.
"""

import math

import numpy as np

#: Blocks, and blocks of blocks, have this many members.
BLOCK = 5


def _symmetric(rng: np.random.Generator, count: int, low: int, high: int) -> np.ndarray:
    upper = np.triu(rng.integers(low, high + 1, (count, count)), 1)
    return upper + upper.T


def sparse_grid(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """After Drezner: only neighbours on a grid have flow. They are 1 apart, and other sites from 2 to 10 at random."""
    y, x = np.divmod(np.arange(n), math.isqrt(n - 1) + 1)
    is_near = np.abs(x - x[:, None]) + np.abs(y - y[:, None]) == 1
    return _symmetric(rng, n, 1, 10) * is_near, np.where(is_near, 1, _symmetric(rng, n, 2, 10))


def nested_blocks(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """After Taillard: sites lie in tight blocks, and those in looser ones. Flows are heavy inside a block, and light
    between the nearest blocks."""
    block = np.arange(n) // BLOCK
    count = block[-1] + 1
    group = np.arange(block[-1] + 1) // BLOCK
    apart = np.where(group == group[:, None], _symmetric(rng, count, 100, 250), _symmetric(rng, count, 170, 900))
    distance = apart[np.ix_(block, block)] + _symmetric(rng, n, 1, 20)
    flow = np.where(block == block[:, None], 20 * (26 - distance), np.maximum(0, (230 - distance) // 25))
    np.fill_diagonal(flow, 0)
    return flow, distance


PLANTED = {"grid": sparse_grid, "blocks": nested_blocks}


def planted_matrices(kind: str, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Flows and distances, each in a random order."""
    flow, distance = PLANTED[kind](rng, n)
    facilities, sites = rng.permutation(n), rng.permutation(n)
    return flow[np.ix_(facilities, facilities)], distance[np.ix_(sites, sites)]
