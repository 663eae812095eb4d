"""Crossover and distance for solutions that divide items into cells whose numbers mean nothing."""

import numpy as np

from cellmip.kernels.linear_assignment import best_columns
from cellmip.problems.base import renumber


def cross_groupings(rng: np.random.Generator, mother: np.ndarray, father: np.ndarray) -> np.ndarray:
    """A child with half of the mother's cells, whole, and what they leave of the father's cells."""
    kept = rng.random(mother.max() + 1) < 0.5
    return renumber(np.where(kept[mother], mother, father + len(kept)))


def grouping_distance(a: np.ndarray, b: np.ndarray) -> float:
    """The share of items outside the best-matching cell of the other grouping."""
    width = b.max() + 1
    overlap = np.bincount(a * width + b, minlength=(a.max() + 1) * width).reshape(-1, width)
    return float(1 - min(overlap.max(axis=0).sum(), overlap.max(axis=1).sum()) / len(a))


def renumbered_like(mother: np.ndarray, father: np.ndarray, cells: int) -> np.ndarray:
    """The father's cells, with the numbers of those of the mother that are most like them."""
    overlap = np.bincount(father * cells + mother, minlength=cells * cells).reshape(cells, cells)
    return best_columns(-overlap)[father]
