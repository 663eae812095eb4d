"""Reading and setting x[i, j], which is 1 if machines i < j share a cell."""

from typing import Any

import numpy as np

from cellmip.models.components import assign, values
from cellmip.problems.base import Problem


def same(m: Any, i: int, j: int) -> Any:
    """x for a pair in either order."""
    return m.x[min(i, j), max(i, j)]


def pair_matrix(m: Any) -> np.ndarray:
    """x as a symmetric matrix with a zero diagonal."""
    upper = values(m.x, len(m.machines), len(m.machines))
    return upper + upper.T


def encode(m: Any, problem: Problem, x: np.ndarray) -> None:
    """Set x from each machine's cell."""
    assign(m.x, lambda i, j: x[i] == x[j])


def decode(m: Any, problem: Problem) -> np.ndarray | None:
    """Each machine's cell, named by its first member; None if x breaks a triangle row."""
    together = (pair_matrix(m) > 0.5) | np.eye(len(m.machines), dtype=bool)
    cell_of = together.argmax(axis=1)
    return cell_of if (together == (cell_of[:, None] == cell_of)).all() else None
