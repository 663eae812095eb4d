"""What a user has done to a model, found by setting it beside a fresh copy of the formulation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from cellmip.data.type_names import Name
from cellmip.errors import InputError
from cellmip.solvers.handover import active_objective, is_whole

#: Coefficients that agree this closely are the same.
SAME = 1e-15


@dataclass
class Edits:
    """Rows and variables can be added and bounds narrowed, and every solution of the model is still one of the
    formulation. Anything else makes the model a relaxation, and `loosened` says how.

    `own_rows` are the formulation's unchanged constraints, and `binaries` its binary variables, both by their `id`.
    """

    loosened: list[str] = field(default_factory=list)
    objective_changed: bool = False
    own_rows: set[int] = field(default_factory=set)
    binaries: dict[int, Any] = field(default_factory=dict)


def edits_of(model: Any, fresh: Any, checkpoint: Callable[[], None] = lambda: None) -> Edits:
    """Compare a model with the `fresh` one that it was built as, which is used up."""
    edits = Edits()
    twin = _compare_variables(model, fresh, edits)
    if hasattr(fresh, "ratio") and hasattr(model, "ratio"):
        fresh.ratio = pyo.value(model.ratio)
    for component in fresh.component_objects(pyo.Constraint):
        mine = _counterpart(model, component)
        kept = 0
        for index, row in component.items():
            checkpoint()
            if mine is not None and index in mine and mine[index].active and _implies(mine[index], row, twin):
                edits.own_rows.add(id(mine[index]))
                kept += 1
        if kept < len(component) or mine is None or not mine.active:
            edits.loosened.append(f"{component.name} is switched off or changed")
    objective, original = active_objective(model), active_objective(fresh)
    edits.objective_changed = objective.sense != original.sense or not _same(objective.expr, original.expr, twin)
    return edits


def _counterpart(model: Any, component: Any) -> Any:
    mine = model.component(component.local_name)
    return mine if mine is not None and mine.ctype is component.ctype else None


def _compare_variables(model: Any, fresh: Any, edits: Edits) -> dict[int, int]:
    """Returns the `id` of each fresh variable's twin. What the user has fixed is fixed in the fresh model too."""
    twin = {}
    for component in fresh.component_objects(pyo.Var):
        mine = _counterpart(model, component)
        if mine is None or any(index not in mine for index in component):
            raise InputError(f"the model has lost its variable {component.name}, from which a solution is read")
        changes = {_loosening(mine[index], variable) for index, variable in component.items()}
        edits.loosened += [f"{component.name} {change}" for change in sorted(filter(None, changes))]
        for index, variable in component.items():
            twin[id(variable)] = id(mine[index])
            if variable.is_binary():
                edits.binaries[id(mine[index])] = mine[index]
            if mine[index].fixed:
                variable.fix(mine[index].value, skip_validation=True)
            else:
                variable.unfix()
    return twin


def _span(variable: Any) -> tuple[float, float]:
    low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _loosening(mine: Any, original: Any) -> str | None:
    (low, high), (least, most) = _span(mine), _span(original)
    if is_whole(original) and not is_whole(mine) and not (low == high and low % 1 == 0):
        return "need not be whole"
    return "has wider bounds" if low < least or high > most else None


def _terms(expression: Any, twin: Mapping[int, int]) -> dict[Name, float] | None:
    """The coefficient of each variable and product; under the empty tuple, the constant."""
    form = generate_standard_repn(expression, quadratic=True)
    if form.nonlinear_expr is not None:
        return None
    terms: dict[Name, float] = {(): form.constant}
    factors = [(variable,) for variable in form.linear_vars] + list(form.quadratic_vars)
    for variables, coefficient in zip(factors, (*form.linear_coefs, *form.quadratic_coefs)):
        terms[tuple(sorted(twin.get(id(variable), id(variable)) for variable in variables))] = coefficient
    return terms


def _same(mine: Any, original: Any, twin: Mapping[int, int]) -> bool:
    ours, theirs = _terms(original, twin), _terms(mine, {})
    if ours is None or theirs is None:
        return False
    return all(math.isclose(ours.get(key, 0), theirs.get(key, 0), rel_tol=SAME) for key in {*ours, *theirs})


def _implies(mine: Any, original: Any, twin: Mapping[int, int]) -> bool:
    """Whether the user's row is the original one, perhaps with narrower sides."""
    low, body, high = mine.to_bounded_expression(evaluate_bounds=True)
    least, original_body, most = original.to_bounded_expression(evaluate_bounds=True)
    if least is not None and (low is None or low < least):
        return False
    if most is not None and (high is None or high > most):
        return False
    return _same(body, original_body, twin)
