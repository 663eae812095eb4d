"""The one way from a Pyomo model to a solver."""

from dataclasses import replace

import numpy as np

from cellmip.errors import InputError
from cellmip.runtime.run import Run, Settings
from cellmip.solvers import highs, through_pyomo
from cellmip.solvers.dialects import CBC, HIGHS, Dialect, dialect_of
from cellmip.solvers.handover import Handover
from cellmip.solvers.outcome import Job, Outcome
from cellmip.solvers.program import Program

#: A row without variables holds if it is off by no more than this.
EMPTY_ROW_TOLERANCE = 1e-9
#: A continuous value this close to one of its bounds is put on it.
SNAP = 1e-11


def require_solver(settings: Settings) -> None:
    """Refuse an absent solver or a bad option before any work is done."""
    dialect = dialect_of(settings.solver)
    if dialect is HIGHS:
        highs.configured(settings.solver_options)
    elif dialect is CBC:
        from cellmip.solvers import cbc

        cbc.executable()
    else:
        through_pyomo.interface_of(settings.solver)


def require_capable(solver: str, beyond_linear: str | None) -> None:
    """Refuse a solver of linear models for any other."""
    if beyond_linear and not dialect_of(solver).beyond_linear:
        raise InputError(
            f"{beyond_linear}, and {solver} solves linear models only; name gurobi, cplex, scip or xpress as the solver"
        )


def solve(handover: Handover, run: Run, job: Job) -> Outcome:
    """Solve with the run's solver, and leave the solution in the model's variables."""
    run.checkpoint()
    program = handover.program
    dialect = dialect_of(run.settings.solver)
    require_capable(run.settings.solver, handover.beyond_linear())
    is_crossed = (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any()
    if is_crossed or _has_impossible_empty_row(program):
        return Outcome(complete=True)
    if not handover.variables:
        return Outcome(True, np.zeros(0), program.offset, program.safe_bound(0.0, 0.0))
    doubt = job.doubt or dialect.doubt(run.settings.solver_options)
    if doubt:
        job = replace(job, on_bound=lambda bound: None)
        run.note(f"{doubt}, so the solver proves nothing here")
    outcome = _call(dialect, program, run, job)
    if doubt:
        outcome.bound, outcome.trusted = None, False
    if outcome.values is not None:
        handover.load(outcome.values)
    run.count("nodes", outcome.nodes)
    return outcome


def tidied(program: Program, values: np.ndarray) -> np.ndarray:
    """A solver's values as they are meant: whole where they must be, and on a bound that they all but touch."""
    values = np.where(program.integer, np.round(values), values)
    for bound in (program.lower, program.upper):
        values = np.where(np.abs(values - bound) <= SNAP, bound, values)
    return values + 0.0


def _has_impossible_empty_row(program: Program) -> bool:
    empty = np.diff(program.start) == 0
    empty[[product.row for product in program.products if product.row is not None]] = False
    excess = np.maximum(program.row_lower[empty], -program.row_upper[empty])
    return bool((excess > EMPTY_ROW_TOLERANCE).any())


def _call(dialect: Dialect, program: Program, run: Run, job: Job) -> Outcome:
    if dialect is HIGHS:
        return highs.solve(program, run, job)
    if dialect is CBC:
        with run.clock.paused():
            from cellmip.solvers import cbc
        return cbc.solve(program, run, job)
    return through_pyomo.solve(program, run, job)
