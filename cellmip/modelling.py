"""Pyomo models in users' hands: building one, solving one, and refusing one that is too large."""

from collections.abc import Callable
from typing import Any

from cellmip import methods
from cellmip.auto import strongest_formulation, warm_start
from cellmip.errors import InputError
from cellmip.exact import gateway
from cellmip.exact.formulation import solve_model
from cellmip.exact.linear import active_objective, linearise
from cellmip.parameters import validated
from cellmip.problems.base import Problem
from cellmip.run import Run, Settings
from cellmip.solving import find_method, require_problem

#: Variables plus rows. At this size a model takes about 1 GB, and the solver gets nowhere with it.
LARGEST_MODEL = 600_000


def build_model(problem: Problem, method: str | None = None, **parameters: Any) -> Any:
    """The unsolved Pyomo model of a formulation. Add constraints to it, then call ``solve(problem, model=model)``.

    Shortcuts that hold only for the problem as it stands (few enough cells, broken symmetry) are left out, since an
    added constraint could make them cut off the optimum; ``shortcuts=True`` puts them in where a formulation has any.
    """
    require_problem(problem)
    row = find_method(problem, method or strongest_formulation(problem), methods.FORMULATION)
    if "shortcuts" in (row.function.__kwdefaults__ or {}):
        parameters.setdefault("shortcuts", False)
    values = validated(row.function, parameters, row.name)
    require_size(problem, row, values)
    model = row.function(problem, **values)
    model._cellmip = _Origin(problem, row, str(active_objective(model).expr))
    return model


class _Origin:
    """What a model was built from. Clones of the model share it."""

    def __init__(self, problem: Problem, method: methods.Method, objective: str) -> None:
        self.problem, self.method, self.objective = problem, method, objective

    def __deepcopy__(self, memo: Any) -> "_Origin":
        return self


def require_size(problem: Problem, method: methods.Method, values: dict[str, Any]) -> None:
    """Refuse a formulation that is too large to build."""
    variables, rows = method.module.size(problem, **values)
    if variables + rows > LARGEST_MODEL:
        exact = methods.methods_of(problem.name, methods.EXACT)[0].name
        raise InputError(
            f"{method.name} would have about {variables:,} variables and {rows:,} rows here, past the limit of "
            f"{LARGEST_MODEL:,} together; use --method auto (which runs search and {exact}) instead"
        )


def plan(problem: Problem, method: methods.Method, values: dict[str, Any], settings: Settings) -> Callable[[Run], None]:
    """The work of solving by a formulation."""
    require_size(problem, method, values)
    gateway.require_solver(settings)

    def work(run: Run) -> None:
        run.tighten(problem.ideal)
        warm_start(run)
        if run.proven:
            return
        began = run.clock.elapsed
        model = method.function(problem, **values)
        run.statistics["build_seconds"] = round(run.clock.elapsed - began, 4)
        solve_model(run, method.module, model)

    return work


def plan_for_model(problem: Problem, model: Any, settings: Settings) -> tuple[str, Callable[[Run], None]]:
    """The work of solving a user's model. It starts cold: a heuristic's answer might break the added constraints."""
    origin = getattr(model, "_cellmip", None)
    if origin is None or origin.problem is not problem:
        raise InputError("the model must come from build_model, for this same problem object")
    gateway.require_solver(settings)
    objective = active_objective(model)
    unchanged = str(objective.expr) == origin.objective and objective.is_minimizing() != problem.maximise

    def work(run: Run) -> None:
        run.note("the status and the bound hold for the model as it was given, with any constraints added to it")
        if not unchanged:
            run.note("the objective was changed; the one reported is the problem's own, and has no bound")
        copy = model.clone()
        outcome = solve_model(run, origin.method.module, copy, gives_bounds=unchanged)
        if outcome is not None and outcome.values is not None:
            given = linearise(model)
            given.load(outcome.values[: len(given.variables)])

    return origin.method.name, work
