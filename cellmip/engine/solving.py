"""`solve`: checks the request, runs one method from the table under the clock, and assembles the result."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any, TypedDict, cast

import numpy as np

from cellmip.data import valid
from cellmip.data.type_names import MethodLike, OptionMapping, Options, OwnFormulationLike
from cellmip.engine.certificate import require_certifiable, with_certificate
from cellmip.engine.compiling import compiling_ahead, later_steps
from cellmip.engine.planning import plan_opening, plan_work, require_long
from cellmip.engine.plugins.formulation import OwnFormulation, is_own_formulation
from cellmip.engine.result import Result
from cellmip.errors import InputError, SolverError, first_faults
from cellmip.io.files.text import File
from cellmip.kernels.checked_cache import uncached_note
from cellmip.problems.base import Problem, examine, require_problem
from cellmip.problems.inputs import SolutionLike
from cellmip.problems.result_fields import Status, StoppedBy, relative_gap
from cellmip.runtime.clock import Clock
from cellmip.runtime.limits import cores, require_time_limit
from cellmip.runtime.long_proof import LongProof
from cellmip.runtime.run import Run, Settings
from cellmip.version import __version__

#: A method that ends by itself after this share of its time has planned around the limit.
USED_UP = 0.9
_told: set[str] = set()


@dataclass(frozen=True)
class Progress:
    """The state of a running solve.

    Attributes:
        seconds: the solve time so far.
        objective: that of the best solution so far.
        bound: the best bound so far.
        gap: the relative gap between the two.
        compiled: whether a kernel has had to be compiled.
        compiling: the name of the kernel that is being compiled now, if any.
    """

    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None
    compiled: bool
    compiling: str | None = None


class SolveSettings(TypedDict, total=False):
    """The keyword arguments of `solve`, but for its time limit, as the functions that call it pass them on."""

    method: MethodLike
    threads: int | None
    seed: int
    target: float | None
    warm_start: bool | MethodLike
    parameters: OptionMapping | None
    solver: str
    solver_options: OptionMapping | None
    solver_log: File | None
    checkpoint: File | None
    scheduler: str | None
    certificate: File | None
    progress: Callable[[Progress], None] | None


class TimedSolveSettings(SolveSettings, total=False):
    """The same with the time limit."""

    time_limit: float


def solve(
    problem: Problem,
    method: MethodLike | OwnFormulationLike = "auto",
    *,
    time_limit: float = 60.0,
    threads: int | None = None,
    seed: int = 0,
    target: float | None = None,
    start: SolutionLike | None = None,
    warm_start: bool | MethodLike = True,
    parameters: OptionMapping | None = None,
    solver: str = "highs",
    solver_options: OptionMapping | None = None,
    solver_log: File | None = None,
    model: Any = None,
    checkpoint: File | None = None,
    scheduler: str | None = None,
    certificate: File | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a problem. A time-out or Ctrl-C is a result, with the best solution and bound so far.

    Args:
        problem: the problem, such as ``Partition(shop, 5)``.
        method: a built-in method's name; a heuristic of your own, as ``"file.py:function"`` or the function itself; or
            a formulation of your own, as ``"file.py:build"`` or ``(build, decode)``.
        time_limit: seconds for warm start, model building and search together. Compilation is not counted.
        threads: the cores to use; all by default.
        seed: for the random numbers. One thread and the same seed repeat a run that the clock does not cut short.
        target: stop at the first solution at least this good.
        start: a feasible solution to begin from, in any form that `check` takes.
        warm_start: whether `search` runs before an exact method; or the heuristic or plug-in to run in its place.
        parameters: the method's own, as ``cellmip list methods --problem P`` shows them.
        solver: "highs", "cbc" or any solver that Pyomo knows; it solves the Pyomo formulations.
        solver_options: passed to the solver as they are.
        solver_log: a file for the solver's log.
        model: a model from `build_model`, perhaps edited, to solve in place of `method`.
        checkpoint: for a QAP, a file that keeps the proof every minute and at the end; a later call goes on from it.
        scheduler: for a QAP, the address of a Dask cluster that shares the proof.
        certificate: a file for a proof of the bound, which `verify` checks; for the problems that form cells.
        progress: called many times a second with a `Progress`.
    """
    require_problem(problem)
    require_time_limit(time_limit)
    settings = Settings(
        threads=cores() if threads is None else min(valid.whole("the number of threads", threads), 256),
        seed=valid.whole("the seed", seed, 0),
        solver=solver,
        solver_options=dict(solver_options or {}),
        solver_log=None if solver_log is None else Path(solver_log),
        warm_start=warm_start is True and model is None,
        certificate=None if certificate is None else Path(certificate),
    )
    long_proof = LongProof(None if checkpoint is None else Path(checkpoint), scheduler)
    is_own = model is None and is_own_formulation(method)
    if (is_own or model is not None) and (start is not None or not isinstance(warm_start, bool)):
        raise InputError(
            "a start or warm start could break the constraints of a model that you have written or edited, so it "
            "cannot be used with one"
        )
    if model is not None:
        from cellmip.engine.users_models import users_model_work

        name, work = users_model_work(problem, model, settings)
    elif is_own:
        from cellmip.engine.own_models import own_formulation_work

        own = OwnFormulation.of(method, parameters)
        name, work = own.name, own_formulation_work(own, settings)
    else:
        name, work = plan_work(problem, cast(MethodLike, method), dict(parameters or {}), settings, long_proof)
    require_long(problem, name, long_proof)
    if certificate is not None:
        require_certifiable(problem, name, certificate)
    opening = None if isinstance(warm_start, bool) else plan_opening(problem, warm_start)
    given = None if start is None else _start(problem, start)
    run = Run(problem, Clock(time_limit), settings, None if target is None else valid.amount("the target", target))

    def steps() -> None:
        run.infeasible = problem.impossibility() if model is None else None
        run.offer(given)
        if opening is not None and not run.stopped:
            opening(run)
        if not run.proven and run.infeasible is None:
            work(run)

    try:
        with compiling_ahead(later_steps(problem.name, name), settings.threads):
            run.clock.supervise(steps, lambda: (progress or _tell_of_compiling)(_progress(run)))
    except SolverError as error:
        run.note(str(error))
    for duty in run.if_abandoned.copy():
        duty()
    if run.clock.compiled and (note := uncached_note()):
        run.note(note)
    record = {
        "time_limit": None if time_limit == math.inf else time_limit,
        "threads": settings.threads,
        "seed": settings.seed,
        "target": target,
        "warm_start": warm_start if isinstance(warm_start, bool | str) else warm_start.__name__,
        "parameters": dict(parameters or {}),
        "solver": solver,
        "solver_options": settings.solver_options,
    }
    result = _result(run, name, record)
    return result if certificate is None else with_certificate(result, run)


def uninterrupted(result: Result) -> Result:
    """The result, unless Ctrl-C ended its solve, which then ends the caller's work too."""
    if result.stopped_by == "interrupted":
        raise KeyboardInterrupt
    return result


@cache
def versions() -> dict[str, str]:
    """The versions that a run depends on."""
    libraries = {name: version(name) for name in ("numpy", "numba", "pyomo", "highspy", "pulp")}
    return {"cellmip": __version__, "python": python_version(), **libraries}


def _progress(run: Run) -> Progress:
    _, objective, bound = run.history[-1] if run.history else (0, None, None)
    clock = run.clock
    return Progress(clock.elapsed, objective, bound, relative_gap(objective, bound), clock.compiled, clock.compiling)


def _tell_of_compiling(progress: Progress) -> None:
    """Someone who waits at a prompt or in a notebook is told why, once for each kernel."""
    if progress.compiling and progress.compiling not in _told and (hasattr(sys, "ps1") or "ipykernel" in sys.modules):
        _told.add(progress.compiling)
        print(f"cellmip compiles {progress.compiling}, which it does once", file=sys.stderr, flush=True)


def _start(problem: Problem, start: SolutionLike | None) -> np.ndarray | None:
    x, violations = examine(problem, start)
    if violations:
        raise InputError(f"the start is not feasible: {first_faults(violations)}")
    return x


def _status(run: Run) -> Status:
    if run.proven:
        return "optimal"
    if run.best is not None:
        return "feasible"
    return "infeasible" if run.infeasible else "unknown"


def _stopped_by(run: Run, status: Status) -> StoppedBy:
    if status in ("optimal", "infeasible") and run.clock.reason != "interrupted":
        return "proof"
    if run.clock.reason is not None:
        return run.clock.reason
    return "time limit" if run.clock.elapsed > USED_UP * run.clock.limit else "finished"


def _result(run: Run, method: str, settings: Options) -> Result:
    """A method that overran may still be at work, so the run is read under its lock."""
    problem = run.problem
    with run.lock:
        state = _progress(run)
        best = run.best
        infeasible = run.infeasible
        status = _status(run)
        history = [list(entry) for entry in run.history]
        notes = list(run.notes)
        statistics = dict(run.statistics)
    details = {} if best is None else problem.details(best)
    closest = run.details.pop("closest", None)
    closest = {"closest": closest} if closest and best is None else {}
    return Result(
        problem=problem.name,
        method=method,
        status=status,
        objective=state.objective,
        bound=None if infeasible else state.bound,
        gap=state.gap,
        seconds=round(state.seconds, 4),
        solution=None if best is None else problem.write(best),
        stopped_by=_stopped_by(run, status),
        details={"reason": infeasible} | closest if infeasible else details | run.details | closest,
        statistics=statistics,
        notes=problem.notes() + notes,
        history=history,
        options=problem.options(),
        settings=settings,
        versions=dict(versions()),
        extras={} if best is None else problem.extras(best),
        instance=problem,
    )
