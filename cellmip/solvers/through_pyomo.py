"""Any solver that Pyomo knows.

It runs in a helper process: there its banner and Pyomo's warnings cannot reach our output, and Ctrl-C, which each
solver treats in its own way, comes to us first.
"""

import inspect
import math
import os
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.opt import SolverStatus, TerminationCondition

from cellmip.data.type_names import JsonObject
from cellmip.errors import InputError, SolverError
from cellmip.runtime.helper import DIED, DONE, Helper
from cellmip.runtime.run import Run, Settings
from cellmip.solvers.dialects import Dialect, dialect_of
from cellmip.solvers.outcome import Job, Outcome
from cellmip.solvers.program import Program
from cellmip.solvers.rewriting import silenced_pyomo

#: Seconds for a solver to hand in its best solution after Ctrl-C.
WIND_UP = 0.7
#: Seeds are taken modulo this, the narrowest range among the solvers.
SEED_RANGE = 2_000_000_000


class Order(NamedTuple):
    """All that the helper needs. `seconds` includes building the model."""

    interface: str
    dialect: Dialect
    program: Program
    relax: bool
    seconds: float
    settings: Settings


class Answer(NamedTuple):
    """What the solver said, in its own scale; `failure` if it raised."""

    condition: TerminationCondition = TerminationCondition.unknown
    values: np.ndarray | None = None
    bound: float | None = None
    failure: str | None = None
    log: str = ""


@cache
def interface_of(solver: str) -> str:
    """The name under which Pyomo can run a solver here."""
    for name in dialect_of(solver).interfaces:
        if name.startswith("_") or name not in pyo.SolverFactory:
            continue
        if _is_available(name) if _is_the_users(name) else _ask_helper(name):
            return name
    raise InputError(f"the solver {solver!r} is unknown to Pyomo or not installed; highs and cbc always are")


def _is_the_users(interface: str) -> bool:
    """A solver that was registered in this process does not exist in the helper."""
    return not pyo.SolverFactory.get_class(interface).__module__.startswith("pyomo.")


def _is_available(interface: str) -> bool:
    try:
        with silenced_pyomo():
            return bool(pyo.SolverFactory(interface).available(exception_flag=False))
    except Exception:
        return False


def _ask_helper(interface: str) -> bool:
    helper = Helper.borrow(1)
    helper.send((_availability_job, (interface, dict(os.environ))))
    available = helper.wait()
    helper.release(finished=available != DIED and helper.wait() == DONE)
    return available is True


def _availability_job(send: Any, interface: str, environment: dict[str, str]) -> Iterator[bool]:
    os.environ.update(environment)
    with capture_output(capture_fd=True):
        available = _is_available(interface)
    yield available


def solve(program: Program, run: Run, job: Job) -> Outcome:
    """Solve cold, until done or until the run stops."""
    name = run.settings.solver
    dialect = dialect_of(name)
    order = Order(interface_of(name), dialect, program, job.relax, min(1e6, run.clock.remaining), run.settings)
    answer = _carry_out(order) if _is_the_users(order.interface) else _in_helper(order, run)
    run.settings.log(answer.log)
    if answer.failure and not run.stopped:
        raise SolverError(f"{name} failed: {answer.failure}; --solver-log keeps what it printed")
    while dialect.whole_seconds and answer.condition not in _DECIDED and run.clock.remaining < 1 and not run.stopped:
        time.sleep(0.01)  # its limit is in whole seconds, and the result should say that the time ran out
    return _outcome(order, answer)


_DECIDED = (TerminationCondition.optimal, TerminationCondition.infeasible)


def _outcome(order: Order, answer: Answer) -> Outcome:
    program, dialect = order.program, order.dialect
    if answer.condition == TerminationCondition.infeasible:
        return Outcome(complete=True)
    if answer.condition == TerminationCondition.infeasibleOrUnbounded:
        limits = np.where(program.cost > 0, program.lower, program.upper)[program.cost != 0]
        return Outcome(complete=bool(np.isfinite(limits).all()) and program.is_linear)
    if answer.values is None:
        return Outcome(complete=False)
    scaled = program.scaled_cost(answer.values)
    outcome = Outcome(answer.condition == TerminationCondition.optimal, answer.values, program.objective(scaled))
    # An LP that is cut short reports its objective as its bound, and so does GLPK for any model.
    has_tree = dialect.reports_bound and program.integer.any() and not order.relax
    if answer.bound is not None and (outcome.complete or (has_tree and answer.bound < scaled)):
        bound = min(answer.bound, scaled)
        outcome.bound = program.safe_bound(bound, dialect.slack(bound))
    return outcome


def _in_helper(order: Order, run: Run) -> Answer:
    helper = Helper.borrow(1)
    finished = False
    try:
        helper.send((_solving_job, (order, dict(os.environ))))
        message, give_up = None, math.inf
        while message is None and time.monotonic() < give_up:
            message = helper.receive(0.02)
            if run.stopped and give_up == math.inf:
                give_up = time.monotonic() + _tell_to_stop(helper, run)
        if message is None:
            return Answer()
        if message == DIED:
            return Answer(failure=f"it crashed its process ({helper.kill()})")
        finished = helper.wait() == DONE and run.clock.reason in (None, "time limit")
        return message
    finally:
        helper.release(finished=finished)


def _tell_to_stop(helper: Helper, run: Run) -> float:
    """At the time limit the solver ends by itself; a signal would cost GLPK its solution. Returns the wait."""
    if run.clock.reason in (None, "time limit"):
        return 0.8 * run.clock.grace
    helper.interrupt()
    return WIND_UP


def _solving_job(send: Any, order: Order, environment: dict[str, str]) -> Iterator[Answer]:
    """Solvers put in their own handler for Ctrl-C while they run; at any other time it is passed over."""
    os.environ.update(environment)
    signal.signal(signal.SIGINT, lambda *_: None)
    with capture_output(capture_fd=True) as log:
        answer = _carry_out(order)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield answer._replace(log=log.getvalue())


def _carry_out(order: Order) -> Answer:
    began = time.monotonic()
    model = pyomo_model(order.program, relax=order.relax)
    seconds = order.seconds - (time.monotonic() - began)
    try:
        with silenced_pyomo():
            solver = pyo.SolverFactory(order.interface)
            wanted: dict[str, object] = {"tee": True} if order.settings.solver_log else {}
            if not order.dialect.time_option and _takes_time_limit(solver):
                wanted["timelimit"] = max(1, math.ceil(seconds))
            results = solver.solve(model, options=_options(order, seconds), load_solutions=False, **wanted)
            condition = results.solver.termination_condition
            if not len(results.solution) or condition == TerminationCondition.infeasible:
                return Answer(condition)
            results.solver.status = SolverStatus.ok  # Pyomo would refuse the solution of an interrupted solve
            model.solutions.load_from(results)
    except (Exception, KeyboardInterrupt) as error:
        return Answer(failure=" ".join(str(error).split())[:300] or type(error).__name__)
    found = np.array([variable.value for variable in model.x.values()], dtype=float)
    values = np.where(np.isnan(found), np.clip(0, order.program.lower, order.program.upper), found)
    bound = results.problem.lower_bound
    known = isinstance(bound, int | float) and math.isfinite(bound) and not np.isnan(found).all()
    return Answer(condition, values, bound if known else None)


def _takes_time_limit(solver: Any) -> bool:
    """Whether a solver takes Pyomo's own `timelimit`, which serves where we do not know the name of its option."""
    parameters = inspect.signature(solver.solve).parameters
    return "timelimit" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _options(order: Order, seconds: float) -> JsonObject:
    dialect, settings = order.dialect, order.settings
    named = {
        dialect.time_option: max(1, round(seconds)) if dialect.whole_seconds else max(0.01, seconds),
        dialect.threads_option: min(settings.threads, dialect.most_threads),
        dialect.seed_option: settings.seed % SEED_RANGE,
    }
    given = {name: _typed(value) for name, value in settings.solver_options.items()}
    ours = {**dialect.exact, **{name: value for name, value in named.items() if name}}
    overridden = {name.lower() for name in given} | ({"mip_tolerances_mipgap"} if "mipgap" in given else set())
    return {name: value for name, value in ours.items() if name.lower() not in overridden} | given


def _typed(value: Any) -> Any:
    """The command line gives text, and the solvers' libraries want numbers."""
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                return convert(value)
    return value


def pyomo_model(program: Program, *, relax: bool = False) -> Any:
    """The program as a plain Pyomo model, with the columns in `x`."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    x = list(model.x.values())
    for variable, low, high, whole in zip(x, program.lower.tolist(), program.upper.tolist(), program.integer):
        if whole and not relax:
            variable.domain = pyo.Binary if (low, high) == (0, 1) else pyo.Integers
        variable.bounds = (low, high)
    products: dict[int | None, list[Any]] = defaultdict(list)
    for row, first, second, coefficient in program.products:
        products[row].append(float(coefficient) * x[first] * x[second])
    costs = [cost * variable for cost, variable in zip(program.cost.tolist(), x) if cost]
    model.cost = pyo.Objective(expr=sum(costs + products[None], 0 * x[0]))
    model.rows = pyo.ConstraintList()
    for row, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist())):
        entries = zip(program.index[program.entries(row)].tolist(), program.value[program.entries(row)].tolist())
        if terms := [value * x[column] for column, value in entries if value] + products[row]:
            _add_row(model.rows, low, sum(terms), high)
    for k, (level, columns) in enumerate(program.ordered_sets):
        members = ([x[column] for column in columns], list(range(1, len(columns) + 1)))
        model.add_component(f"sos{k}", pyo.SOSConstraint(rule=lambda _, members=members: members, sos=level))
    return model


def _add_row(rows: Any, low: float, body: Any, high: float) -> None:
    """Ranges are split, since some solvers take none with products."""
    if low == high:
        rows.add(body == low)
        return
    if math.isfinite(low):
        rows.add(body >= low)
    if math.isfinite(high):
        rows.add(body <= high)
