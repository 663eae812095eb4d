"""Building a formulation's Pyomo model, and solving by one."""

from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

from cellmip.data.type_names import OptionMapping, Options
from cellmip.engine.declaration import EXACT, FORMULATION, Method
from cellmip.engine.problem_table import declaration_of, find_method
from cellmip.engine.starting import start_by_search
from cellmip.errors import InputError
from cellmip.exact.mip import Driver
from cellmip.problems.base import Problem, require_problem
from cellmip.runtime.clock import Stopped
from cellmip.runtime.parameters import parameters_of, validated
from cellmip.runtime.run import Run, Settings
from cellmip.solvers import gateway
from cellmip.solvers.handover import active_objective
from cellmip.solvers.outcome import Outcome

#: Variables plus rows. At this size a model takes about 1 GB, and the solver gets nowhere with it.
LARGEST_MODEL = 600_000


class Origin:
    """What a model was built from. Clones of the model share it."""

    def __init__(self, problem: Problem, method: Method, parameters: Options) -> None:
        self.problem, self.method, self.parameters = problem, method, parameters

    def build(self) -> Any:
        """A fresh model."""
        return self.method.function(self.problem, **self.parameters)

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


def build_model(problem: Problem, method: str | None = None, **parameters: object) -> Any:
    """The unsolved Pyomo model of a formulation. Edit it, then call ``solve(problem, model=model)``.

    Variables take names as well as numbers from 1: ``model.x["saw", "lathe"]``. Shortcuts that hold only for the
    problem as it stands (few enough cells, broken symmetry) are left out, since an added constraint could make them cut
    off the optimum; ``shortcuts=True`` puts them in where a formulation has any.

    Args:
        problem: the problem.
        method: a formulation's name; by default, the problem's usual one.
        **parameters: those of the formulation, as ``cellmip list methods --problem P`` shows them.
    """
    origin = origin_for(problem, method, parameters, shortcuts=False)
    model = origin.build()
    model._cellmip = origin
    return model


def origin_for(problem: Problem, name: str | None, parameters: OptionMapping, *, shortcuts: bool = True) -> Origin:
    """A formulation that can be built; by default the very one that `solve` builds."""
    require_problem(problem)
    method = find_method(problem, name or declaration_of(problem.name).formulation, FORMULATION)
    defaults = {"shortcuts": shortcuts} if "shortcuts" in parameters_of(method.function) else {}
    values = validated(method.function, {**defaults, **parameters}, method.name)
    variables, rows = method.module.size(problem, **values)
    if variables + rows > LARGEST_MODEL:
        exact = declaration_of(problem.name).methods_of(EXACT)[0].name
        raise InputError(
            f"{method.name} would have about {variables:,} variables and {rows:,} rows here, past the limit of "
            f"{LARGEST_MODEL:,} together; use --method auto (which runs search and {exact}) instead"
        )
    return Origin(problem, method, values)


def is_approximate(method: Method) -> bool:
    """Whether a formulation's optimum proves nothing."""
    return getattr(method.module, "APPROXIMATE", False)


def is_linear(method: Method) -> bool:
    """Whether every solver can take a formulation."""
    return getattr(method.module, "LINEAR", True)


def require_solver_for(method: Method, settings: Settings) -> None:
    """Refuse a solver that is absent, or cannot take the formulation."""
    gateway.require_capable(settings.solver, None if is_linear(method) else f"{method.name} is not linear")
    gateway.require_solver(settings)


def formulation_work(origin: Origin, settings: Settings) -> Callable[[Run], None]:
    """The work of solving by a formulation."""
    require_solver_for(origin.method, settings)
    module = origin.method.module

    def work(run: Run) -> None:
        if not is_approximate(origin.method):
            run.tighten(run.problem.ideal)
        start_by_search(run)
        if run.proven:
            return
        began = run.clock.elapsed
        model = origin.build()
        run.statistics["build_seconds"] = round(run.clock.elapsed - began, 4)
        if is_approximate(origin.method):
            _solve_approximately(run, module, model)
        else:
            Driver(run, module, model).solve()

    return work


def _solve_approximately(run: Run, module: ModuleType, model: Any) -> None:
    """The answer is the model's own layout, even if its start was truly better."""
    trial = run.child(run.problem)
    outcome = None
    trial.offer(run.best)
    with run.clock.phase(0.95), suppress(Stopped):
        outcome = Driver(trial, module, model, gives_bounds=False).solve()
    run.statistics |= trial.statistics
    run.infeasible = trial.infeasible
    if outcome is not None and outcome.values is not None:
        run.offer(module.decode(model, run.problem), even_if_worse=True)
    note_approximation(run, module, model, outcome)


def note_approximation(run: Run, module: ModuleType, model: Any, outcome: Outcome | None) -> None:
    """Give an approximate model's value for the run's layout, and say what it is not."""
    if run.best is not None:
        module.encode(model, run.problem, run.best)
        run.details["approximate_objective"] = float(active_objective(model)())
        solved = "solved" if outcome is not None and outcome.complete else "not solved to the end"
        run.note(f"the approximate model was {solved}; its value is neither a bound nor the layout's true objective")
