"""The LP relaxations behind `lp_bound`."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from cellmip.data.type_names import Options
from cellmip.engine.modelling import is_approximate, origin_for
from cellmip.engine.own_models import has_ratio, same_value, set_ratio
from cellmip.engine.users_models import adapt_to_users_rows, origin_of, prepared, searched_ratio
from cellmip.errors import InputError, warn
from cellmip.exact.edited_mip import EditedDriver
from cellmip.exact.edits import edits_of
from cellmip.exact.mip import Driver, checked_optimum
from cellmip.runtime.run import Run
from cellmip.solvers import gateway
from cellmip.solvers.handover import active_objective, hand_over
from cellmip.solvers.outcome import Job, Outcome, tidy_value


def built_in_lp_value(run: Run, method: str | None, model: Any, parameters: Options) -> float | None:
    """The LP value of a built-in formulation, or of a model that `build_model` made of one."""
    problem = run.problem
    origin = origin_for(problem, method, parameters) if model is None else origin_of(problem, model)
    module = origin.method.module
    if model is None:
        driver = Driver(run, module, origin.build(), gives_bounds=not is_approximate(origin.method))
    else:
        given = prepared(model)
        adapt_to_users_rows(run, origin, given)
        driver = EditedDriver(run, module, given, edits_of(given.copy, origin.build()), is_relaxed=True)

    def relax() -> Outcome | None:
        if problem.is_ratio:
            module.set_ratio(driver.model, problem, searched_ratio(run))
        return driver.relaxation(report=False)

    if (outcome := _in_time(run, relax)) is None:
        return None
    if model is not None and outcome.values is not None:
        given.copy_values_to(model)
        if problem.is_ratio:
            model.ratio = pyo.value(driver.model.ratio)
    sign = _sign_of(driver.model)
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


def own_lp_value(run: Run, model: Any) -> float | None:
    """The LP value of a model that we know nothing about, so no step of the problem's objective may round it."""
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"expected a formulation or a Pyomo ConcreteModel, not {type(model).__name__}")

    def relax() -> Outcome:
        if has_ratio(run.problem, model):
            set_ratio(model, searched_ratio(run))
        given = prepared(model)
        outcome = gateway.solve(hand_over(given.copy, run.checkpoint), run, Job(relax=True, doubt=given.doubt))
        if outcome.values is not None:
            given.copy_values_to(model)
        return outcome

    outcome = _in_time(run, relax)
    if outcome is None or not outcome.complete:
        return None
    sign = _sign_of(model)
    if not outcome.trusted:
        warn(run.notes)
        return -sign * math.inf
    if outcome.objective is None or outcome.bound is None:
        return sign * math.inf
    is_borne_out = same_value(run.problem, outcome.objective, outcome.bound)
    return tidy_value(round(outcome.objective, 12)) if is_borne_out else outcome.bound


def _in_time(run: Run, relax: Callable[[], Outcome | None]) -> Outcome | None:
    outcomes = []
    run.clock.supervise(lambda: outcomes.append(relax()))
    if run.clock.reason == "interrupted":
        raise KeyboardInterrupt
    return outcomes[0] if outcomes else None


def _sign_of(model: Any) -> int:
    return 1 if active_objective(model).is_minimizing() else -1
