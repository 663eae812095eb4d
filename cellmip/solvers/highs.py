"""HiGHS: a zero gap, a real MIP start, and a time-out that keeps its bound."""

import math
import re
from typing import Any

import highspy
import numpy as np

from cellmip.data.type_names import Options
from cellmip.errors import InputError, SolverError
from cellmip.runtime.run import Run
from cellmip.solvers.dialects import HIGHS
from cellmip.solvers.dual_bound import dual_bound
from cellmip.solvers.outcome import Job, Outcome
from cellmip.solvers.program import Program

_STATUS = highspy.HighsModelStatus
_CUT_SHORT = (
    _STATUS.kTimeLimit,
    _STATUS.kInterrupt,
    _STATUS.kIterationLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
    _STATUS.kUnknown,
)


def configured(options: Options) -> Any:
    """A solver that prints nothing, with these options."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    for name, value in options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {name!r}, or it does not take the value {value!r}")
    return highs


def solve(program: Program, run: Run, job: Job) -> Outcome:
    """Solve until done, or until the run stops."""
    settings = run.settings
    highspy.Highs.resetGlobalScheduler(True)  # HiGHS would keep the thread count of its first solve
    defaults: dict[str, object] = {
        "mip_rel_gap": 0,
        "mip_abs_gap": 0,
        "threads": settings.threads,
        "random_seed": settings.seed % 2**31,
    }
    if not job.presolve:
        defaults["presolve"] = "off"
    highs = configured({**defaults, "time_limit": min(1e15, run.clock.remaining), **settings.solver_options})
    log: list[str] = []

    def keep(event: Any) -> None:
        log.append(event.message)
        settings.log(event.message)

    highs.cbLogging.subscribe(keep)
    integer = program.integer & (not job.relax)
    status = highs.passModel(
        *(len(program.cost), len(program.row_lower), len(program.index), 2, 1, 0.0),  # rowwise, minimise, no offset
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(program.start, program.index, program.value, integer.astype(np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused the model: {''.join(log[-2:]).strip()}")
    if job.start is not None:
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)

    def poll(event: Any) -> None:
        if run.stopped:
            event.interrupt()

    def poll_mip(event: Any) -> None:
        if math.isfinite(bound := event.data_out.mip_dual_bound):
            job.on_bound(program.safe_bound(bound, HIGHS.slack(bound)))
        poll(event)

    failures: list[Exception] = []

    def offer(event: Any) -> None:
        try:
            job.on_solution(np.array(event.data_out.mip_solution))
        except Exception as error:  # HiGHS would swallow it
            failures.append(error)

    if integer.any():
        highs.cbMipInterrupt.subscribe(poll_mip)
        highs.cbMipImprovingSolution.subscribe(offer)
    else:
        highs.cbSimplexInterrupt.subscribe(poll)
        highs.cbIpmInterrupt.subscribe(poll)
    highs.run()
    if failures:
        raise failures[0]
    outcome = _outcome(highs, program, bool(integer.any()))
    outcome.start_accepted = bool(re.search(r"MIP (start )?solution.*(is|:) feasible", "".join(log)))
    return outcome


def _outcome(highs: Any, program: Program, is_mip: bool) -> Outcome:
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == _STATUS.kInfeasible:
        return Outcome(complete=True)
    if status != _STATUS.kOptimal and status not in _CUT_SHORT:
        raise SolverError(f"HiGHS stopped with the status: {highs.modelStatusToString(status)}")
    outcome = Outcome(complete=status == _STATUS.kOptimal, nodes=max(0, info.mip_node_count))
    if outcome.complete or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        outcome.values = np.array(highs.getSolution().col_value)
        outcome.objective = program.objective(info.objective_function_value)
    bound = info.mip_dual_bound if is_mip else info.objective_function_value
    if math.isfinite(bound) and (is_mip or outcome.complete):
        outcome.bound = program.safe_bound(bound, HIGHS.slack(bound))
    if not is_mip and outcome.complete and outcome.values is not None:
        verified = dual_bound(program, np.array(highs.getSolution().row_dual), outcome.values)
        outcome.bound = outcome.bound if verified is None else verified
    return outcome
