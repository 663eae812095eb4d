"""Solving a model that has been in a user's hands, and saying what the answer is about."""

import copy
from collections.abc import Callable
from typing import Any

from cellmip.data.valid import Number, plain
from cellmip.engine.modelling import Origin, is_approximate, note_approximation, require_solver_for
from cellmip.engine.starting import start_by_search
from cellmip.errors import InputError, listing
from cellmip.exact.edited_mip import EditedDriver, GivenModel
from cellmip.exact.edits import Edits, edits_of
from cellmip.problems.base import Problem
from cellmip.runtime.run import Run, Settings
from cellmip.solvers import gateway
from cellmip.solvers.handover import active_objective, hand_over
from cellmip.solvers.outcome import Outcome, tidy_value
from cellmip.solvers.rewriting import plain_values, require_known


def origin_of(problem: Problem, model: Any) -> Origin:
    """What a user's model was built from."""
    origin = getattr(model, "_cellmip", None)
    if origin is None or origin.problem is not problem:
        raise InputError("the model must come from build_model, for this same problem object")
    return origin


def prepared(model: Any) -> GivenModel:
    """A model with its rewritten copy, or an error that names what cannot be handed over."""
    plain_values(model)
    require_known(model)
    active_objective(model)
    return GivenModel(model)


def users_model_work(problem: Problem, model: Any, settings: Settings) -> tuple[str, Callable[[Run], None]]:
    """The name and the work. It starts cold: a heuristic's answer might break the added constraints."""
    origin = origin_of(problem, model)
    require_solver_for(origin.method, settings)
    given = prepared(model)

    def work(run: Run) -> None:
        gateway.require_capable(settings.solver, hand_over(given.copy, run.checkpoint).beyond_linear())
        edits = edits_of(given.copy, origin.build(), run.checkpoint)
        adapt_to_users_rows(run, origin, given)
        driver = EditedDriver(run, origin.method.module, given, edits)
        _note_edits(run, edits)
        outcome = None
        try:
            outcome = driver.solve_relaxed(searched_ratio(run)) if edits.loosened else driver.solve()
        finally:
            if run.best is not None or (outcome is not None and outcome.values is not None):
                given.copy_values_to(model)
        _note_outcome(run, driver, outcome)
        if is_approximate(origin.method) and not edits.loosened and not edits.objective_changed:
            note_approximation(run, origin.method.module, given.copy, outcome)

    return origin.method.name, work


def adapt_to_users_rows(run: Run, origin: Origin, given: GivenModel) -> None:
    """Where a model's continuous variables are part of the solution, a user's row can put the optimum between two steps
    of the objective. The run and the model then do without the step."""
    module = origin.method.module
    if getattr(module, "HAS_CONTINUOUS_PLACES", False):
        run.problem = copy.copy(run.problem)
        run.problem.step = 0.0
        given.copy.cost_step = 0.0
    if hasattr(module, "caveat"):
        run.note(module.caveat(given.copy))


def searched_ratio(run: Run) -> Number:
    """For Dinkelbach's step, the best ratio that a short search finds; 0 for any other model."""
    if not run.problem.is_ratio:
        return 0
    trial = run.child(run.problem)
    trial.settings = Settings()
    start_by_search(trial)
    return trial.objective or 0


def _note_edits(run: Run, edits: Edits) -> None:
    run.note("the status and the bound hold for the model as it was given, with any constraints added to it")
    if edits.loosened:
        run.note(f"the model is relaxed ({listing(edits.loosened, 4)}), so its optimum need be no design")
    if edits.objective_changed:
        run.note("the objective was changed; the one reported is the problem's own, and has no bound")


def _note_outcome(run: Run, driver: EditedDriver, outcome: Outcome | None) -> None:
    if run.infeasible is not None:
        run.infeasible = "the model as it was given has no solution"
    if outcome is None or outcome.objective is None or not outcome.complete:
        return
    value = plain(tidy_value(outcome.objective))
    if driver.edits.loosened or driver.edits.objective_changed:
        run.details["model_objective"] = value
    if driver.rejection and not run.proven:
        run.note(f"the solver's answer, at {value}, is no design: {driver.rejection}")
