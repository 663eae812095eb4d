"""Which rows of a user's model cut off a better design.

The model is loosened in a few ways, one after the other. If a loosened model reaches the better design's objective
with a feasible design, then the rows of the real model that its solution breaks are to blame.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from cellmip.data.type_names import JsonObject, Options
from cellmip.engine.own_models import same_value
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.solving import solve, uninterrupted
from cellmip.errors import InputError, listing
from cellmip.problems.base import Problem
from cellmip.solvers.verification import row_holds

#: A big-M is raised by this many times the largest number in its row.
RAISED_BY = 100
#: Each loosened model is solved for at most so many seconds.
SECONDS_PER_TRY = 2.0
#: At most so many families of rows are switched off, one at a time.
MOST_FAMILIES = 12
#: So many broken rows are shown.
MOST_ROWS = 4


def too_tight_rows(problem: Problem, own: OwnFormulation, optimum: float, settings: Options) -> JsonObject:
    """The `cause` in words, and the `broken_rows`; or nothing, if no loosening reaches the `optimum`."""
    settings = settings | {"time_limit": min(settings["time_limit"], SECONDS_PER_TRY)}
    for loosen, remedy in _loosenings(own.model_of(problem)):
        model = own.model_of(problem)
        if not (switched_off := loosen(model)):
            continue
        loosened = replace(own, build=lambda problem, model=model: model, parameters={})
        try:
            result = uninterrupted(solve(problem, loosened, **settings))  # type: ignore[arg-type]
        except InputError:
            continue
        values = (result.objective, result.details.get("model_objective"))
        if not all(value is not None and same_value(problem, value, optimum) for value in values):
            continue
        if broken := [row for row in switched_off if not row_holds(row)]:
            families = listing(dict.fromkeys(row.parent_component().name for row in broken))
            cause = f"{remedy} {families}, the model reaches that objective. Its solution then breaks these rows:"
            return {"cause": cause, "broken_rows": [_row_text(row) for row in broken[:MOST_ROWS]]}
    return {}


def _loosenings(model: Any) -> Iterator[tuple[Callable[[Any], list[Any]], str]]:
    """Each changes a model, and returns the rows that it has switched off."""
    yield _raise_big_m, "With a larger big-M in"
    for family in list(model.component_objects(pyo.Constraint, active=True))[:MOST_FAMILIES]:
        yield (lambda other, name=family.name: _switch_off(other.find_component(name))), "Without"  # type: ignore[misc]


def _switch_off(family: Any) -> list[Any]:
    rows = [row for row in family.values() if row.active]
    family.deactivate()
    return rows


def _raise_big_m(model: Any) -> list[Any]:
    """Replace each row that a binary switches by one that is far looser when it is switched off."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    model.cellmip_raised = pyo.ConstraintList()
    switched_off = []
    for row in rows:
        if (looser := _with_larger_big_m(row)) is not None:
            model.cellmip_raised.add(looser)
            row.deactivate()
            switched_off.append(row)
    return switched_off


def _with_larger_big_m(row: Any) -> Any:
    """The switch is the binary with the largest coefficient, if no other binary has as large a one."""
    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    if (low is None) == (high is None):
        return None
    excess = body - high if low is None else low - body
    form = generate_standard_repn(excess)
    binaries = [
        (slope, variable) for slope, variable in zip(form.linear_coefs, form.linear_vars) if variable.is_binary()
    ]
    binaries.sort(key=lambda term: -abs(term[0]))
    if not binaries or len(form.linear_vars) < 2 or (binaries[1:] and abs(binaries[0][0]) == abs(binaries[1][0])):
        return None
    slope, switch = binaries[0]
    is_off = switch if slope < 0 else 1 - switch
    return excess <= RAISED_BY * max(map(abs, [*form.linear_coefs, form.constant])) * is_off


def _row_text(row: Any) -> str:
    variables = generate_standard_repn(row.body).linear_vars
    values = listing(f"{variable.name}={variable.value:g}" for variable in variables if variable.value is not None)
    return f"{row.name}: {' '.join(str(row.expr).split())}, where {values}"
