"""Users' rows with large constants, or with a side that a design just misses.

A solver takes 10^-6 for 0, and a big-M of 10^9 turns that into a thousand. It then accepts what it should not, or
discards a subtree that it should keep. So each big-M is cut to the least that is still valid, and a row that stays
too wide costs the run its proof.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from cellmip.solvers.program import Product, Program

#: Rows whose coefficients differ by more than this factor are looked at.
WIDE = 100
#: The loosest integrality tolerance among the known solvers, which is GLPK's.
INTEGRALITY = 1e-5
#: Bounds and errors are passed along this many rows.
ROUNDS = 3
#: A side is rounded only if it is further from a whole number than this share of the row's numbers.
DATA_ROUNDING = 1e-12
#: A common step is the least coefficient, or has at most this many decimals.
STEP_DECIMALS = 4


def round_whole_rows(program: Program, rows: Sequence[int]) -> None:
    """Where whole variables can only add up to multiples of a step, count in steps and round the sides inwards."""
    quadratic = {product.row for product in program.products}
    for row in rows:
        entries = program.entries(row)
        values = program.value[entries]
        if row in quadratic or not values.any() or not program.integer[program.index[entries]].all():
            continue
        if step := _step_of(np.abs(values[values != 0])):
            program.value[entries] = np.round(values / step)
            sides = np.array([program.row_lower[row], program.row_upper[row]]) / step
            room = np.minimum(0.5, DATA_ROUNDING * (np.abs(values).sum() / step + np.abs(sides)))
            program.row_lower[row] = np.ceil(sides[0] - room[0])
            program.row_upper[row] = np.floor(sides[1] + room[1])


def _step_of(sizes: np.ndarray) -> float:
    """The largest number that divides all, to within rounding; 0 if there is none in sight."""
    for unit in (sizes.min(), *(10.0**-decimals for decimals in range(STEP_DECIMALS + 1))):
        counts = np.round(sizes / unit)
        if counts.max() < 2**40 and np.allclose(counts * unit, sizes, rtol=1e-15, atol=0):
            return float(unit * np.gcd.reduce(counts.astype(np.int64)))
    return 0.0


def shrink_large_constants(program: Program, rows: Sequence[int]) -> None:
    """Change no solution in whole numbers, but make the coefficients of binaries in these rows as small as can be."""
    quadratic = {product.row for product in program.products}
    rows = [row for row in rows if row not in quadratic]
    wide = [row for row in rows if _spread(program.value[program.entries(row)]) > WIDE]
    if not wide:
        return
    for _ in range(ROUNDS):
        for row in rows:
            _imply_bounds(program, row)
    for row in wide:
        if math.isinf(program.row_lower[row]) != math.isinf(program.row_upper[row]):
            _shrink_row(program, row)


def _spread(coefficients: np.ndarray) -> float:
    sizes = np.abs(coefficients[coefficients != 0])
    return float(sizes.max() / sizes.min()) if len(sizes) else 1.0


def _sides(program: Program, row: int) -> Iterator[tuple[int, Fraction]]:
    """Each finite side of a row as ``sign * row <= limit``."""
    for sign, side in ((1, program.row_upper[row]), (-1, program.row_lower[row])):
        if math.isfinite(side):
            yield sign, sign * Fraction(side)


def _extreme(program: Program, column: int, coefficient: Fraction, *, largest: bool) -> Fraction | None:
    """The most or the least that a term can be; None if it has no limit."""
    bound = program.upper[column] if (coefficient > 0) == largest else program.lower[column]
    return coefficient * Fraction(bound) if math.isfinite(bound) else None


def _terms(program: Program, row: int, sign: int) -> dict[int, Fraction]:
    entries = program.entries(row)
    pairs = zip(program.index[entries].tolist(), program.value[entries].tolist())
    return {column: sign * Fraction(value) for column, value in pairs if value}


def _imply_bounds(program: Program, row: int) -> None:
    """Give the row's continuous variables the bounds that it implies, rounded outwards."""
    for sign, limit in _sides(program, row):
        terms = _terms(program, row, sign)
        least = {column: _extreme(program, column, value, largest=False) for column, value in terms.items()}
        unlimited = [column for column, value in least.items() if value is None]
        total = sum(value for value in least.values() if value is not None)
        for column, coefficient in terms.items():
            if program.integer[column] or unlimited not in ([], [column]):
                continue
            implied = (limit - total + (least[column] or 0)) / coefficient
            if coefficient > 0:
                program.upper[column] = min(program.upper[column], math.floor(implied) + 1)
            else:
                program.lower[column] = max(program.lower[column], math.ceil(implied) - 1)


def _shrink_row(program: Program, row: int) -> None:
    """Where one value of a binary switches the row off, its coefficient need be no larger than it takes to do that."""
    sign, limit = next(_sides(program, row))
    terms = _terms(program, row, sign)
    extremes = [_extreme(program, column, value, largest=True) for column, value in terms.items()]
    if None in extremes:
        return
    excess = max(Fraction(0), sum((value for value in extremes if value is not None), -limit))
    for column, coefficient in terms.items():
        is_binary = program.integer[column] and (program.lower[column], program.upper[column]) == (0, 1)
        if is_binary and abs(coefficient) > excess:
            terms[column] = excess if coefficient > 0 else -excess
            limit -= max(coefficient - excess, Fraction(0))
    entries = program.entries(row)
    program.value[entries] = [float(sign * terms.get(column, 0)) for column in program.index[entries].tolist()]
    (program.row_upper if sign > 0 else program.row_lower)[row] = float(sign * limit)


def fragile_row(program: Program, rows: Sequence[int]) -> int | None:
    """A row in which a tolerance, magnified along continuous variables, is worth a whole variable or the constant."""
    products: dict[int | None, list[Product]] = {}
    for product in program.products:
        products.setdefault(product.row, []).append(product)
    error = np.full(len(program.cost), INTEGRALITY)
    for _ in range(ROUNDS):
        for row in rows:
            columns, sizes = _sizes(program, row, products.get(row, []))
            if not len(columns):
                continue
            slack = (sizes * error[columns]).max()
            loose = ~program.integer[columns]
            error[columns[loose]] = np.maximum(error[columns[loose]], slack / sizes[loose])
            if slack >= _finest_unit(program, row, columns, sizes):
                return row
    return None


def _sizes(program: Program, row: int, products: list[Product]) -> tuple[np.ndarray, np.ndarray]:
    entries = program.entries(row)
    columns = [*program.index[entries], *(end for p in products for end in (p.first, p.second))]
    sizes = np.abs([*program.value[entries], *(p.coefficient for p in products for _ in range(2))])
    return np.array(columns, dtype=int)[sizes > 0], sizes[sizes > 0]


def _finest_unit(program: Program, row: int, columns: np.ndarray, sizes: np.ndarray) -> float:
    """The least that matters in a row: a step of a whole variable, a bound of a continuous one, or a side."""
    units = [*sizes[program.integer[columns]]]
    for bounds in (program.lower, program.upper):
        units += [*np.abs(sizes * bounds[columns])[~program.integer[columns]]]
    units += [abs(program.row_lower[row]), abs(program.row_upper[row])]
    return min((unit for unit in units if unit > 0), default=math.inf)
