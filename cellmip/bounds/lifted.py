"""A QAP as x' C x, where x has an entry for each facility and site; and the bound that any certificate gives.

For every layout, x is orthogonal to the `complement` B, the differences of row sums and of column sums.
So for any matrices F and K,

    x' C x = x' G x + |F' x|^2,   where G = C - F F' + K B' + B K',

and Gilmore and Lawler's bound on x' G x bounds the QAP. Nothing is assumed of F and K, so it does not
matter how roughly they were found. Only this module's sums, in double precision, need a margin.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, kernel
from cellmip.kernels.linear_assignment import Assignment, assign, assignment_space, best_columns

#: A forbidding cost stays this far above a real layout's, so that the bound can still rule it out.
FORBIDDING = 1.1


class Bases(NamedTuple):
    """Orthonormal columns: of the span of all layouts, in single precision, and of its complement."""

    span: np.ndarray
    complement: np.ndarray


class Certified(NamedTuple):
    """A bound, and one for each facility on each site."""

    bound: float
    child: np.ndarray


@lru_cache(maxsize=12)
def bases(n: int) -> Bases:
    """The first column of the span is the mean of all layouts."""
    others = np.linalg.qr(np.eye(n)[:, :-1] - 1 / n)[0]
    mean = np.full((n, 1), n**-0.5)
    span = np.hstack([np.kron(mean, mean), np.kron(others, others)]).astype(np.float32)
    return Bases(span, np.hstack([np.kron(mean, others), np.kron(others, mean)]))


def lifted_costs(flow: np.ndarray, distance: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Facilities without flow fill the spare sites.

    No layout has a facility on two sites or two on one, so those entries are free. They get what the rows' means would
    give, which keeps the matrix small on the span. A linear cost that only forbids would drown all others, so each is
    cut off at what some layout costs at most. A lower cost leaves every bound valid.
    """
    if linear.any():
        cheapest = linear[np.arange(len(linear)), best_columns(linear)].sum()
        linear = np.minimum(linear, FORBIDDING * (cheapest + flow.sum() * distance.max()) or np.inf)
    n = len(distance)
    spare = len(distance) - len(flow)
    a, b = (m + np.diag((m + m.T).sum(axis=1) / (2 * max(1, n - 1))) for m in (np.pad(flow, (0, spare)), distance))
    costs = np.kron(a / 2, b)
    costs += np.kron(a.T / 2, b.T)
    np.fill_diagonal(costs, np.pad(linear, ((0, spare), (0, 0))).ravel())
    return costs


def restricted(matrix: np.ndarray, placed: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The same quadratic form on the `free` entries, with those in `placed` at 1. Its terms are spread evenly."""
    n = np.sqrt(len(free)).astype(matrix.dtype)
    part = matrix[np.ix_(free, free)]
    spread = matrix[placed].sum(axis=0)[free] / n + matrix[np.ix_(placed, placed)].sum() / (2 * n * n)
    part += spread
    part += spread[:, None]
    return part


def certify(costs: np.ndarray, factor: np.ndarray, null: np.ndarray) -> Certified:
    """The bound of F and K."""
    n = round(len(costs) ** 0.5)
    size = len(costs)
    complement = bases(n).complement
    left, right = np.hstack([factor, null, complement]), np.hstack([-factor, complement, null])
    residual = left @ right.T
    residual += costs
    # No product is larger than the terms that it sums, and no layout adds more than n^2 entries.
    lengths = [np.linalg.norm(part, axis=1).max() for part in (factor, null, complement)]
    largest = max(costs.max(), -costs.min()) + lengths[0] ** 2 + 2 * lengths[1] * lengths[2]
    margin = 1e-15 * (left.shape[1] + size) * size * largest
    child = np.zeros((n, n))
    if not np.isfinite(margin):
        return Certified(-np.inf, child - np.inf)
    bound = assignment_bound(residual, child, np.zeros((n, n)), assignment_space(n), np.zeros(1, np.uint8))
    return Certified(bound - margin, child - margin)


@kernel
def assignment_bound(residual: Array, child: Array, rest: Array, space: Assignment, flag: Array) -> float:
    """Gilmore and Lawler's bound on a quadratic form. Each placement's own goes into `child`."""
    n = len(child)
    for i in range(n):
        for k in range(n):
            row = residual[i * n + k]
            for j in range(n - 1):
                for l in range(n - 1):
                    rest[j, l] = row[(j + (j >= i)) * n + l + (l >= k)]
            child[i, k] = row[i * n + k] + assign(rest, n - 1, n - 1, space, np.inf, flag)
    bound = assign(child, n, n, space, np.inf, flag)
    for i in range(n):
        for k in range(n):
            child[i, k] += bound - space.row_dual[i] - space.column_dual[k]
    return bound
