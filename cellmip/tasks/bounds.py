"""Bounds that need no search: a formulation's LP relaxation, and the combinatorial and spectral ones."""

import math
from typing import Any

from cellmip.engine.declaration import imported
from cellmip.engine.problem_table import declaration_of
from cellmip.errors import InputError, warn
from cellmip.problems.base import Problem, require_problem
from cellmip.runtime.clock import Clock
from cellmip.runtime.limits import require_time_limit
from cellmip.runtime.run import Run, Settings


def quick_bounds(problem: Problem) -> dict[str, float]:
    """The problem's combinatorial and spectral bounds, by name. Each allows for its own rounding errors."""
    require_problem(problem)
    return {name: float(imported(entry)(problem)) for name, entry in declaration_of(problem.name).bounds.items()}


def lp_bound(
    problem: Problem,
    method: str | None = None,
    *,
    model: Any = None,
    time_limit: float = math.inf,
    **parameters: object,
) -> float | None:
    """The value of a formulation's LP relaxation, with all the lazy rows that it calls for; None if time runs out.

    In place of a formulation's name it takes a `model` from `build_model`, however edited; an LP without a solution
    has an infinite value. For efficacy it is that of Dinkelbach's step at the best ratio that `search` finds,
    and at least that ratio, since a lower step bounds nothing below it.

    The value is checked against the LP's duals, and lowered wherever they do not bear it out. A model that is too badly
    scaled to trust gives a warning and the trivial bound.
    """
    import pyomo.environ as pyo

    from cellmip.engine.modelling import is_approximate, origin_for
    from cellmip.engine.users_models import adapt_to_users_rows, origin_of, prepared, searched_ratio
    from cellmip.exact.edited_mip import EditedDriver
    from cellmip.exact.edits import edits_of
    from cellmip.exact.mip import Driver, checked_optimum
    from cellmip.solvers.handover import active_objective

    if model is None and not isinstance(method, str | None):
        method, model = None, method
    if model is not None and (method or parameters):
        raise InputError("a model is taken as it is, so no method or parameters go with it")
    origin = origin_for(problem, method, parameters) if model is None else origin_of(problem, model)
    run = Run(problem, Clock(require_time_limit(time_limit)), Settings())
    module = origin.method.module
    if model is None:
        driver = Driver(run, module, origin.build(), gives_bounds=not is_approximate(origin.method))
    else:
        given = prepared(model)
        adapt_to_users_rows(run, origin, given)
        driver = EditedDriver(run, module, given, edits_of(given.copy, origin.build()), is_relaxed=True)
    outcomes = []

    def work() -> None:
        if problem.is_ratio:
            module.set_ratio(driver.model, problem, searched_ratio(run))
        outcomes.append(driver.relaxation(report=False))

    run.clock.supervise(work)
    if run.clock.reason == "interrupted":
        raise KeyboardInterrupt
    if not outcomes or (outcome := outcomes[0]) is None:
        return None
    sign = 1 if active_objective(driver.model).is_minimizing() else -1
    trivial = float(problem.ideal) if driver.gives_bounds else -sign * math.inf
    if not outcome.trusted:
        warn(run.notes)
        return trivial
    if outcome.objective is None or outcome.bound is None:
        return sign * math.inf
    value = checked_optimum(run.problem, outcome.objective, outcome.bound, sign)
    if problem.is_ratio:
        return max(value, pyo.value(driver.model.ratio))
    return value if model is not None else max(value, trivial)
