"""Solving a formulation of the user's own. Nothing is known about its model, so only the decoded design is believed,
and only once it is checked. The run gets no bound."""

import math
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters

from cellmip.data.type_names import JsonObject
from cellmip.data.valid import Number, plain
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.users_models import prepared
from cellmip.errors import InputError, SolverError, first_faults
from cellmip.exact.edited_mip import SAME_VALUE, GivenModel
from cellmip.exact.mip import record_size
from cellmip.problems.base import Problem
from cellmip.runtime.clock import Stopped
from cellmip.runtime.run import Run, Settings
from cellmip.solvers import gateway
from cellmip.solvers.handover import Handover, active_objective, hand_over, is_whole
from cellmip.solvers.outcome import Job, Outcome, tidy_value
from cellmip.solvers.rewriting import all_of
from cellmip.solvers.scaling import has_wide_rows

#: The solver gets this share of the time; the rest is for cleaning its answer and decoding it.
SOLVER_SHARE = 0.95
#: Continuous values are rounded to so many decimals, so that a solver's 4.4999999999999 is decoded as 4.5.
DECIMALS = 10
#: A result keeps all variables of a model with up to so many. Of a larger one it keeps so many that are not 0.
MOST_VARIABLES = 30
#: Where a row's coefficients differ by more than this factor, a solver may miss the model's optimum.
WIDEST_TRUSTED = 1e6
#: Near 0, objectives are compared on the scale of their step; on this one, if the data have no common step.
ASSUMED_STEP = 1e-3
#: Of what `decode` returned, so many letters are quoted.
LONGEST_QUOTE = 60


def same_value(problem: Problem, first: float, second: float) -> bool:
    """Whether two objectives are equal, as far as a solver's tolerances can tell."""
    return math.isclose(first, second, rel_tol=SAME_VALUE, abs_tol=SAME_VALUE * min(problem.step or ASSUMED_STEP, 1))


def given_model(own: OwnFormulation, model: Any) -> GivenModel:
    """The model in the form for a solver, or an error that names the formulation."""
    try:
        return prepared(model)
    except InputError as error:
        raise InputError(f"{own}: {error}") from None


def has_ratio(problem: Problem, model: Any) -> bool:
    """Whether a model is a step of Dinkelbach's iteration: its objective has a mutable parameter named `ratio`."""
    objectives = model.component_data_objects(pyo.Objective, active=True)
    used = (parameter for objective in objectives for parameter in identify_mutable_parameters(objective.expr))
    return problem.is_ratio and any(parameter is model.component("ratio") for parameter in used)


def set_ratio(model: Any, ratio: Number) -> None:
    """Begin a step of Dinkelbach's iteration."""
    try:
        model.ratio.set_value(float(ratio))
    except ValueError:
        raise InputError(f"the model's parameter ratio must take any value from 0 to 1, but refuses {ratio}") from None


def own_formulation_work(own: OwnFormulation, settings: Settings) -> Callable[[Run], None]:
    """The work of solving by it. What became of the model is kept in ``details["own_formulation"]``."""
    gateway.require_solver(settings)

    def work(run: Run) -> None:
        run.note(f"{own} is your own formulation, so its optimum proves nothing about the problem; compare can test it")
        found: JsonObject = {"status": "stopped", "objective": None, "violations": []}
        run.details["own_formulation"] = found
        began = run.clock.elapsed
        model = own.model_of(run.problem)
        run.statistics["build_seconds"] = round(run.clock.elapsed - began, 4)
        if has_ratio(run.problem, model):
            _iterate(run, own, model, found)
        else:
            _solve_once(run, own, model, found)
        _note_findings(run, found)

    return work


def _iterate(run: Run, own: OwnFormulation, model: Any, found: JsonObject) -> None:
    """Dinkelbach's iteration. The model's optimum is the efficacy at which it stops."""
    ratio: Number = 0
    while True:
        set_ratio(model, ratio)
        _solve_once(run, own, model, found)
        if found["violations"] or run.objective is None:
            return
        found["objective"] = plain(run.objective)
        if found["status"] != "optimal" or run.objective <= ratio or run.proven:
            return
        ratio = run.objective
        found["status"] = "stopped"


def _solve_once(run: Run, own: OwnFormulation, model: Any, found: JsonObject) -> None:
    given = given_model(own, model)
    handover = hand_over(given.copy, run.checkpoint)
    record_size(run, handover.program)
    every_row = np.ones(len(handover.constraints), dtype=bool)
    found["is_badly_scaled"] = has_wide_rows(handover.program, every_row, WIDEST_TRUSTED)
    job = Job(doubt=given.doubt, presolve=not has_wide_rows(handover.program, every_row))
    try:
        with run.clock.phase(SOLVER_SHARE):
            outcome = gateway.solve(handover, run, job)
            if outcome.values is None and not run.stopped:
                outcome = _without_solution(run, handover, job)
    except SolverError as error:
        found |= {"status": "failed", "violations": [str(error)]}
        return
    is_decided = outcome.complete and outcome.trusted
    if outcome.values is None:
        found["status"] = "infeasible" if is_decided else "stopped"
        return
    values = _cleaned(run, handover, outcome, job)
    handover.load(gateway.tidied(handover.program, outcome.values) if values is None else values)
    given.copy_values_to(model)
    found["objective"] = plain(tidy_value(round(float(active_objective(model)()), DECIMALS + 2)))
    found["variables"] = _variables_of(model)
    found["is_exact"] = values is not None
    x, found["violations"] = _design_in(own, model, run.problem)
    if x is not None and found["violations"]:
        found["solution"] = run.problem.write(x)
    found["status"] = "optimal" if is_decided and (values is not None or not run.stopped) else "stopped"
    if not found["violations"]:
        run.offer(x)


def _without_solution(run: Run, handover: Handover, job: Job) -> Outcome:
    """Some solvers report an unbounded model as they do an infeasible one. Without an objective, the two differ."""
    program = handover.program
    in_rows = [product for product in program.products if product.row is not None]
    free = replace(handover, program=replace(program, cost=np.zeros_like(program.cost), products=in_rows))
    outcome = gateway.solve(free, run.child(run.problem), job)
    if outcome.values is not None:
        raise SolverError("it has solutions, but the solver finds no optimum, so it is probably unbounded")
    return outcome


def _cleaned(run: Run, handover: Handover, outcome: Outcome, job: Job) -> np.ndarray | None:
    """The solver's values without its tolerances: the integers are rounded and fixed, and the rest is solved again.

    None if the optimum does not survive that. A binary of 0.000001 can switch off a row with a large big-M.
    """
    assert outcome.values is not None and outcome.objective is not None
    program = handover.program
    whole = np.round(outcome.values)
    lower, upper = (np.where(program.integer, whole, bound) for bound in (program.lower, program.upper))
    fixed = replace(handover, program=replace(program, lower=lower, upper=upper))
    again = Outcome(complete=False)
    with suppress(Stopped, SolverError):
        again = gateway.solve(fixed, run.child(run.problem), replace(job, relax=True))
    if again.values is None or again.objective is None:
        return None
    if outcome.complete and not same_value(run.problem, again.objective, outcome.objective):
        return None
    return np.round(gateway.tidied(program, again.values), DECIMALS) + 0.0


def _variables_of(model: Any) -> JsonObject:
    """The integer ones first, since they mostly hold the design."""
    variables = sorted(all_of(model, pyo.Var), key=lambda variable: not is_whole(variable))
    if len(variables) > MOST_VARIABLES:
        variables = [variable for variable in variables if variable.value][:MOST_VARIABLES]
    return {variable.name: plain(tidy_value(variable.value or 0)) for variable in variables}


def _design_in(own: OwnFormulation, model: Any, problem: Problem) -> tuple[np.ndarray | None, list[str]]:
    """The decoded solution with its violations. `decode` may well fail on values that stand for no design."""
    try:
        solution = own.solution_in(model, problem)
    except InputError as error:
        return None, [str(error)]
    if solution is None:
        return None, ["decode returned None"]
    try:
        x, faults = problem.read(solution)
    except (ValueError, TypeError) as error:
        x, faults = None, [str(error)]
    if x is None:
        quoted = textwrap.shorten(str(solution), LONGEST_QUOTE, placeholder=" ...")
        return None, [f"decode returned {quoted}, which is no complete solution: {first_faults(faults, 3)}"]
    return x, problem.violations(x) + faults


def _note_findings(run: Run, found: JsonObject) -> None:
    value, faults = found["objective"], first_faults(found["violations"], 3)
    if value is not None:
        run.details["model_objective"] = value
    if found["status"] == "failed":
        run.note(f"the model could not be solved: {faults}")
    elif found["status"] == "infeasible":
        run.note("the model has no solution, which does not show that the problem has none")
    elif faults:
        run.note(f"the model's solution, at {value}, is no feasible design: {faults}")
    elif run.objective is not None and not same_value(run.problem, value, float(run.objective)):
        run.note(f"the model's objective is {value}, but that of its design is {plain(run.objective)}")
    if found["status"] == "optimal" and not found["is_exact"]:
        run.note("the model's solution holds only within the solver's tolerances; a big-M may be far too large")
    if run.proven:
        run.note(f"the design is optimal all the same, since no objective can be better than {run.problem.ideal}")
