"""How long a run may take, and on how many cores."""

import math
import os
from contextlib import AbstractContextManager

from cellmip.data import valid
from cellmip.errors import InputError


def require_time_limit(seconds: float) -> float:
    """A positive number, or infinity."""
    if seconds != math.inf and valid.amount("the time limit", seconds) == 0:
        raise InputError("the time limit must be more than 0 seconds")
    return seconds


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def linear_algebra_threads(count: int) -> AbstractContextManager[object]:
    """A context in which numpy's and scipy's matrix routines use so many threads."""
    import scipy.linalg  # noqa: F401 (its library must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(count, user_api="blas")
