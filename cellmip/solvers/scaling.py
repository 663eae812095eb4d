"""Keeps the rows of our own formulations within what a solver's tolerances can resolve.

A solver takes a millionth of a row's largest term for nothing. A smaller term is noise to it, yet its presolve and its
cuts divide by that term, and may then cut off the optimum or call the model infeasible. So such terms are taken out,
and the row's sides are widened by the most that they could have added. That only relaxes the model: its bound stays
valid, and its solutions are checked as always.
"""

import numpy as np

from cellmip.solvers.program import Program

#: A term that can move its row by less than this share of what the largest term can is taken out.
SMALLEST_TERM = 1e-6
#: A row of bounded variables is scaled down to coefficients of at most 2 to this power.
COEFFICIENT_BITS = 20
#: No solver is believed about a model with a coefficient or a cost above this, after scaling.
LARGEST_TRUSTED = 2.0**24
#: HiGHS's presolve can cut off the optimum where a row's coefficients differ by more than this factor.
WIDEST_PRESOLVED = 1e4


def condition_rows(program: Program, is_chosen: np.ndarray) -> None:
    """Take the negligible terms out of the chosen rows, and scale down those rows whose numbers are all large."""
    rows = len(program.row_lower)
    row_of = np.repeat(np.arange(rows), np.diff(program.start))
    is_chosen = is_chosen.copy()
    is_chosen[[product.row for product in program.products if product.row is not None]] = False
    lower, upper = program.lower[program.index], program.upper[program.index]
    is_bounded = np.isfinite(upper - lower)
    at_lower = program.value * np.where(is_bounded, lower, 0)
    at_upper = program.value * np.where(is_bounded, upper, 0)
    reach = np.maximum(np.abs(at_lower), np.abs(at_upper))
    largest_coefficient = _row_maxima(np.abs(program.value), row_of, rows)
    is_negligible = is_chosen[row_of] & is_bounded & (reach < SMALLEST_TERM * largest_coefficient[row_of])
    program.row_lower -= np.bincount(row_of, np.maximum(at_lower, at_upper) * is_negligible, rows)
    program.row_upper -= np.bincount(row_of, np.minimum(at_lower, at_upper) * is_negligible, rows)

    may_be_scaled = is_chosen & (np.bincount(row_of, ~is_bounded, rows) == 0)
    is_large = may_be_scaled & (largest_coefficient > 2.0**COEFFICIENT_BITS)
    smallest_kept = -_row_maxima(np.where(is_negligible, -np.inf, -np.abs(program.value)), row_of, rows)
    factor = np.ones(rows)
    # The smallest coefficient stays at least 1, so that a big-M on a count of copies is not hidden from the check
    # below.
    factor[is_large] = 2.0 ** -np.floor(np.log2(np.maximum(smallest_kept[is_large], 1)))
    program.row_lower *= factor
    program.row_upper *= factor
    program.value = (program.value * factor[row_of])[~is_negligible]
    program.index = program.index[~is_negligible]
    program.start = np.searchsorted(row_of[~is_negligible], np.arange(rows + 1)).astype(np.int32)


def _row_maxima(values: np.ndarray, row_of: np.ndarray, rows: int) -> np.ndarray:
    maxima = np.full(rows, -np.inf)
    np.maximum.at(maxima, row_of, values)
    return maxima


def badly_scaled_row(program: Program, is_chosen: np.ndarray) -> int | None:
    """The first of the chosen rows whose numbers are still too large to trust."""
    row_of = np.repeat(np.arange(len(program.row_lower)), np.diff(program.start))
    found = row_of[is_chosen[row_of] & (np.abs(program.value) > LARGEST_TRUSTED)]
    return int(found[0]) if len(found) else None


def has_wide_rows(program: Program, is_chosen: np.ndarray, factor: float = WIDEST_PRESOLVED) -> bool:
    """Whether one of the chosen rows has coefficients that differ by more than a factor. By default it is the factor
    beyond which presolve must not combine them."""
    rows = len(program.row_lower)
    row_of = np.repeat(np.arange(rows), np.diff(program.start))
    sizes = np.abs(program.value)
    smallest = -_row_maxima(np.where(sizes > 0, -sizes, -np.inf), row_of, rows)
    return bool((is_chosen & (_row_maxima(sizes, row_of, rows) > factor * smallest)).any())
