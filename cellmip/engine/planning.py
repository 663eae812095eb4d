"""From a method's name to its work. Everything that can be refused is, before the clock starts."""

from collections.abc import Callable
from functools import partial

from cellmip.data.type_names import MethodLike, Options
from cellmip.data.valid import plain
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Method
from cellmip.engine.plugins.naming import is_plugin
from cellmip.engine.problem_table import PROBLEMS, declaration_of, find_method
from cellmip.engine.problems.auto_steps import WARM_START_SHARE
from cellmip.engine.starting import start_by_search
from cellmip.errors import InputError, SolverError, listing
from cellmip.io.checkpoint import instance_key, read_checkpoint
from cellmip.io.files.output import require_writable
from cellmip.problems.base import Problem
from cellmip.runtime.cluster import connect
from cellmip.runtime.long_proof import IN_THIS_RUN, LongProof
from cellmip.runtime.parameters import validated
from cellmip.runtime.run import Run, Settings


def plan_work(
    problem: Problem, name: MethodLike, parameters: Options, settings: Settings, long_proof: LongProof = IN_THIS_RUN
) -> tuple[str, Callable[[Run], None]]:
    """The name and the work of a built-in method or a plug-in."""
    uses_solver = settings.solver != "highs" or bool(settings.solver_options)
    if is_plugin(name):
        from cellmip.engine.plugins.caller import plugin_work

        if uses_solver:
            raise InputError("a plug-in takes no solver or solver options")
        return plugin_work(problem, name, parameters)
    declaration = declaration_of(problem.name)
    method = find_method(problem, str(name))
    if uses_solver and method.kind == AUTO:
        method = find_method(problem, declaration.formulation)
    if method.kind == FORMULATION:
        from cellmip.engine.modelling import formulation_work, origin_for

        return method.name, formulation_work(origin_for(problem, method.name, parameters), settings)
    values = validated(method.function, parameters, method.name)
    if uses_solver:
        able = listing(other.name for other in declaration.methods_of(FORMULATION))
        raise InputError(f"{name} solves no Pyomo model, so it takes no solver or solver options; these do: {able}")
    if method.kind == EXACT and hasattr(method.module, "require_size"):
        method.module.require_size(problem)
    if method.is_long:
        values["long_proof"] = long_proof
    return method.name, partial(_run_method, method, values)


def require_long(problem: Problem, name: str, long_proof: LongProof) -> None:
    """Refuse a checkpoint or a scheduler that the method would pass over, or a checkpoint of another instance."""
    if not long_proof.checkpoint and not long_proof.scheduler:
        return
    if not any(method.is_long and method.name == name for method in declaration_of(problem.name).methods):
        able = [f"{p.name} by {m.name}" for p in PROBLEMS.values() for m in p.methods if m.is_long]
        raise InputError(f"--checkpoint and --scheduler are for {' and '.join(able)}, not {problem.name} by {name}")
    if long_proof.checkpoint:
        require_writable([long_proof.checkpoint])
        read_checkpoint(long_proof.checkpoint, instance_key(problem.content()))
    if long_proof.scheduler:
        connect(long_proof.scheduler).close()


def _run_method(method: Method, values: Options, run: Run) -> None:
    if method.kind != HEURISTIC:
        run.tighten(run.problem.ideal)
    if method.kind == EXACT:
        start_by_search(run)
    method.function(run.problem, run, **values)


def plan_opening(problem: Problem, name: MethodLike) -> Callable[[Run], None]:
    """The work of a heuristic or plug-in that runs before the method, in place of `search`."""
    if not is_plugin(name):
        find_method(problem, str(name), HEURISTIC)
    return partial(_open_with, plan_work(problem, name, {}, Settings())[1])


def _open_with(opening: Callable[[Run], None], run: Run) -> None:
    try:
        with run.clock.phase(WARM_START_SHARE):
            opening(run)
    except SolverError as error:
        run.note(f"the warm start failed: {error}")
    run.statistics["warm_start_objective"] = None if run.objective is None else plain(run.objective)
