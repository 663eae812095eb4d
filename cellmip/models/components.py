"""Small pieces that the formulations share."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.data.rules import Rules
from cellmip.problems.base import TOLERANCE

#: `scale_for` puts a cost near 2 to this power.
SCALE_BITS = 17


def says(mathematics: str, sentence: str) -> str:
    """A component's ``doc``: LaTeX, then what it does. `cellmip explain` reads it from the built model."""
    return f"{mathematics}\n{sentence}"


def numbers(count: int, symbol: str, sentence: str) -> Any:
    """The set 1, ..., count. Models count from 1, like everything that users see."""
    return pyo.RangeSet(count, doc=says(symbol, sentence))


def tuples(members: Any, width: int, symbol: str, sentence: str) -> Any:
    """A set of index tuples."""
    return pyo.Set(dimen=width, initialize=list(members), doc=says(symbol, sentence))


def nonzero(matrix: np.ndarray) -> dict[tuple[int, int], float]:
    """A matrix's nonzero entries, indexed from 1."""
    return {(i + 1, j + 1): float(matrix[i, j]) for i, j in np.argwhere(matrix).tolist()}


def assign(variable: Any, value_of: Callable[..., Any]) -> None:
    """Set every free entry of an indexed variable; `value_of` gets the indices counted from 0."""
    for index, entry in variable.items():
        if not entry.fixed:
            zero_based = [k - 1 for k in index] if isinstance(index, tuple) else [index - 1]
            entry.set_value(float(value_of(*zero_based)), skip_validation=True)


def values(variable: Any, *shape: int) -> np.ndarray:
    """An indexed variable's values as an array, with 0 where it has no entry."""
    array = np.zeros(shape)
    for index, entry in variable.items():
        array[tuple(k - 1 for k in index) if isinstance(index, tuple) else index - 1] = entry.value or 0.0
    return array


def row(relation: Any) -> Any:
    """A constraint whose sums may turn out empty, leaving a plain True or False."""
    if isinstance(relation, bool | np.bool_):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def add_pair_rules(m: Any, rules: Rules, same_cell: Any) -> None:
    """The user's rules, on a variable that says whether machines i < j share a cell."""
    if rules.together:
        m.together = pyo.Constraint(
            _pairs(rules.together),
            rule=lambda m, i, j: same_cell[i, j] == 1,
            doc=says(r"x_{ij} = 1", "The user's rule: these two machines share a cell."),
        )
    if rules.apart:
        m.apart = pyo.Constraint(
            _pairs(rules.apart),
            rule=lambda m, i, j: same_cell[i, j] == 0,
            doc=says(r"x_{ij} = 0", "The user's rule: these two machines are in different cells."),
        )


def add_cell_rules(m: Any, rules: Rules, in_cell: Callable[[int, int], Any], cells: Any = None) -> None:
    """The user's rules, on an expression that says whether machine i is in cell k, of `m.cells` by default."""
    cells = m.cells if cells is None else cells
    if rules.together:
        m.together = pyo.Constraint(
            _pairs(rules.together),
            cells,
            rule=lambda m, i, j, k: row(in_cell(i, k) == in_cell(j, k)),
            doc=says(r"[i \in k] = [j \in k]", "The user's rule: these two machines share a cell."),
        )
    if rules.apart:
        m.apart = pyo.Constraint(
            _pairs(rules.apart),
            cells,
            rule=lambda m, i, j, k: row(in_cell(i, k) + in_cell(j, k) <= 1),
            doc=says(r"[i \in k] + [j \in k] \le 1", "The user's rule: these two machines are in different cells."),
        )


def _pairs(pairs: tuple[tuple[int, int], ...]) -> list[tuple[int, int]]:
    return sorted({(min(pair) + 1, max(pair) + 1) for pair in pairs})


def scale_for(m: Any, cost: float) -> None:
    """Count a model's costs in a unit that puts this cost near 10^5, where a solver's tolerances are 10^-10 of it."""
    m.cost_scale = cost
    m.cost_unit = 2.0 ** np.round(np.log2(cost or 1e5) - SCALE_BITS)


def rule_out(variables: Iterable[tuple[Any, float]], most_cost: float) -> None:
    """Fix at 0 each variable that by itself adds more to the objective than a whole known design costs."""
    for variable, least_cost in variables:
        if least_cost > most_cost * (1 + TOLERANCE):
            variable.fix(0)
