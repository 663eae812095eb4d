"""What the gateway asks of a solver, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Job:
    """`start` is a full vector of values. The callbacks hear each better solution and each safe bound.

    `doubt` says why no solver can be believed about this model. Rows that a user wrote may be `nearly_tight`: missed
    by a design by less than a solver's tolerance. HiGHS does without `presolve` where that is unsafe.
    """

    start: np.ndarray | None = None
    relax: bool = False
    on_solution: Callable[[np.ndarray], object] = lambda values: None
    on_bound: Callable[[float], None] = lambda bound: None
    doubt: str | None = None
    nearly_tight: bool = False
    presolve: bool = True


@dataclass
class Outcome:
    """`complete` says that the solver ended by itself; with no values, it then found the model infeasible.

    `objective` and `bound` are in the model's terms, and the bound already allows for tolerances. Unless the solver
    is `trusted`, there is no bound, and its "infeasible" means nothing.
    """

    complete: bool
    values: np.ndarray | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    start_accepted: bool = False
    trusted: bool = True


def tidy_value(value: float) -> float:
    """A solver's value without the noise in its last digits."""
    return float(f"{value:.12g}") + 0.0
