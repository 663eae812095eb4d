"""The caller's side of a plug-in: it is started, timed and stopped, and each of its solutions is checked."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cellmip.data.type_names import MethodLike, Options
from cellmip.engine.plugins.callee import describe_failure, plugin_job, solutions_of
from cellmip.engine.plugins.code import FilePlugin, Plugin
from cellmip.engine.plugins.command import Command
from cellmip.engine.plugins.naming import is_command, split_parameters, typed_value
from cellmip.errors import InputError, SolverError
from cellmip.problems.base import Problem
from cellmip.runtime.clock import Clock
from cellmip.runtime.helper import CANCEL, DIED, DONE, Helper
from cellmip.runtime.run import Run

#: Seconds for a plug-in's imports, which are not solve time.
IMPORT_LIMIT = 20.0
#: A numba plug-in is first called for so many seconds, untimed, so that it compiles.
REHEARSAL_SECONDS = 0.25
#: That is repeated until it compiles no more, but at most so often.
MOST_REHEARSALS = 4


def _accept(run: Run, solution: Any) -> None:
    """Check a solution with our own evaluator; a plug-in that returns a bad one has failed."""
    try:
        x, faults = (None, ["it is None"]) if solution is None else run.problem.read(solution)
    except (ValueError, TypeError) as error:
        x = None
        faults = [str(error)]
    if x is None or faults or run.offer(x) is None:
        faults = faults or run.problem.violations(x)  # type: ignore[arg-type]
        lacks_zero = isinstance(solution, list) and all(isinstance(k, int) and k > 0 for k in solution)
        advice = "; a vector counts from 0, and this one has no 0" if x is None and lacks_zero else ""
        raise SolverError(f"the plug-in returned an infeasible solution: {'; '.join(faults[:3])}{advice}")
    run.count("solutions")


def _run_here(function: Callable[..., object], parameters: Options, run: Run) -> None:
    try:
        answer = function(run.problem, np.random.default_rng(run.settings.seed), run.clock.remaining, **parameters)
        for solution in solutions_of(answer, lambda: run.stopped):
            _accept(run, solution)
    except SolverError:
        raise
    except Exception as error:
        raise SolverError(f"the plug-in {describe_failure(error)}") from error


def _run_apart(plugin: Plugin, parameters: Options, run: Run) -> None:
    with run.clock.paused():
        helper = _warm_helper(plugin, parameters, run)
        run.problem.load_libraries()
    finished = False
    try:
        finished = _call(helper, plugin, parameters, run)
    finally:
        # What a program has started itself ends only with the helper.
        helper.release(finished=finished and not (plugin.starts_programs and run.stopped))
    if not run.statistics.get("solutions") and run.clock.reason != "interrupted":
        raise SolverError(
            "the plug-in gave no solution" if finished else "the plug-in hung: no solution came within the time limit"
        )


def _warm_helper(plugin: Plugin, parameters: Options, run: Run) -> Helper:
    """Our clock stands still while numba compiles, but a deadline that the plug-in keeps itself does not."""
    helper = Helper.borrow(run.settings.threads)
    kinds_of_data = tuple(np.asarray(array).dtype for array in run.problem.content())
    use = (plugin.digest, repr(parameters), kinds_of_data)
    if plugin.uses_numba:
        for _ in range(MOST_REHEARSALS):
            if use in helper.warm or run.clock.reason is not None:
                break
            rehearsal = Run(run.problem, Clock(min(REHEARSAL_SECONDS, run.clock.limit)), run.settings)
            try:
                finished = _call(helper, plugin, parameters, rehearsal)
            except SolverError:  # the real run will say so, if it is more than a lack of time
                finished = False
            if rehearsal.clock.reason == "interrupted":
                run.clock.halt("interrupted")
            if not finished:
                helper.kill()
                return Helper.borrow(run.settings.threads)
            if not rehearsal.clock.compiled:
                helper.warm.add(use)
    return helper


def _call(helper: Helper, plugin: Plugin, parameters: Options, run: Run) -> bool:
    """Returns whether the plug-in ended."""
    with run.clock.paused():
        helper.send((plugin_job, (plugin, parameters, run.problem, run.settings.seed, run.clock.remaining)))
        limit = time.monotonic() + IMPORT_LIMIT
        message = None
        while message is None and time.monotonic() < limit and run.clock.reason is None:
            message = helper.receive(0.02)
    if message is None and run.clock.reason is None:
        raise SolverError(f"the plug-in hung: its imports took more than {IMPORT_LIMIT:g} s")
    return message is not None and _follow(helper, run, message)


def _follow(helper: Helper, run: Run, message: Any) -> bool:
    """Take the helper's messages. It may overrun the limit a little to return its answer. Returns whether it ended."""
    give_up = float("inf")
    pauses = 0
    try:
        while message != DONE:
            if message == DIED:
                message = "crash", helper.kill()
            kind, content = message or ("", 0)
            if kind == "interrupted" or helper.was_interrupted:
                run.clock.halt("interrupted")
                return False
            if kind == "crash":
                raise SolverError(f"the plug-in crashed its process ({content})")
            if kind == "error":
                raise SolverError(f"the plug-in {content}")
            if kind == "solution":
                _accept(run, content)
            if kind == "pause":
                run.clock.pause(content)
                run.clock.compiled = True
                pauses = pauses + content
            if run.stopped:
                if give_up == float("inf"):
                    helper.send(CANCEL)
                patient = run.clock.reason in (None, "time limit")
                give_up = min(give_up, time.monotonic() + (0.8 * run.clock.grace if patient else 0.05))
                if time.monotonic() > give_up:
                    return False
            message = helper.receive(0.02)
    finally:
        for _ in range(pauses):
            run.clock.pause(-1)
    return True


def plugin_work(
    problem: Problem, method: MethodLike | Plugin, parameters: Options
) -> tuple[str, Callable[[Run], None]]:
    """The name and the work of a plug-in. A function object runs in this process."""
    if callable(method):
        return getattr(method, "__name__", "function"), partial(_run_here, method, parameters)
    if not isinstance(method, str | Plugin):
        raise InputError(f"a method is a name, 'file.py:function' or a function, not {method!r}")
    if isinstance(method, Plugin):
        plugin = method
    elif is_command(method):
        plugin = Command.read(method)
    else:
        name, bracketed = split_parameters(method)
        plugin = FilePlugin.read(name)
        parameters = bracketed | parameters
    plugin.require_fit(problem, parameters)
    return str(method), partial(_run_apart, plugin, {name: typed_value(text) for name, text in parameters.items()})
