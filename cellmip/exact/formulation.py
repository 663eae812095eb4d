"""Takes a Pyomo formulation to a proof: the MIP start, lazy rows, Dinkelbach's iteration, and near ties.

`cellmip.models` describes the functions that a formulation's module provides.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.errors import SolverError
from cellmip.exact import gateway
from cellmip.exact.linear import Linear, linearise
from cellmip.exact.outcome import Job, Outcome
from cellmip.run import Run

#: Solutions within the solver's tolerance of the best are excluded one by one, up to this many.
MOST_TIES = 60


def solve_model(run: Run, module: Any, model: Any, *, gives_bounds: bool = True) -> Outcome | None:
    """Solve until the run has its proof or stops. Returns the solver's last outcome."""
    problem = run.problem
    outcome = None
    if hasattr(module, "separate") and gives_bounds:
        relaxation(run, module, model)
    ties = 0
    while not run.stopped:
        before = run.objective
        if hasattr(module, "set_ratio") and gives_bounds:
            module.set_ratio(model, before or 0)
        linear = linearise(model, run.checkpoint)
        run.statistics |= {"variables": len(linear.cost), "rows": len(linear.row_lower), "nonzeros": len(linear.index)}
        report = (run.tighten_rest if ties else run.tighten) if gives_bounds else lambda bound: None

        def offer(values: np.ndarray, linear: Linear = linear) -> None:
            linear.load(values)
            run.offer(module.decode(model, problem))

        job = Job(on_solution=offer, on_bound=report)
        if run.best is not None and not ties:
            module.encode(model, problem, run.best)
            job.start = linear.current()
        outcome = gateway.solve(model, linear, run, job)
        run.count("solves")
        if job.start is not None:
            run.statistics.setdefault("start_accepted", outcome.start_accepted)
        if outcome.values is not None:
            offer(outcome.values)
        if outcome.bound is not None:
            report(outcome.bound)
        if not outcome.complete:
            break
        if outcome.values is None:
            if run.best is not None and not ties:
                raise SolverError("the solver called the model infeasible although a solution is known")
            run.exhaust()
            break
        if run.proven or (hasattr(module, "separate") and module.separate(model, problem)):
            continue
        if hasattr(module, "set_ratio") and gives_bounds and run.objective != before:
            continue
        if not gives_bounds or outcome.bound is None or run.settings.solver_options:
            break
        if ties == MOST_TIES:
            run.note("the costs differ by less than the solver can resolve, so a small gap stays open")
            break
        ties += 1
        _exclude(model, linear, outcome.values)
    return outcome


def relaxation(run: Run, module: Any, model: Any) -> float | None:
    """Solve the LP relaxation, adding lazy rows until none is violated. Returns its value if the time sufficed."""
    for _ in range(200):
        outcome = gateway.solve(model, linearise(model, run.checkpoint), run, Job(relax=True))
        if not outcome.complete or outcome.values is None:
            return None
        if outcome.bound is not None:
            run.tighten(outcome.bound)
        if not hasattr(module, "separate") or not module.separate(model, run.problem):
            break
    return outcome.objective


def _exclude(model: Any, linear: Linear, values: np.ndarray) -> None:
    """Cut off one solution, whose true objective the run has seen, so that the next bound speaks of the others."""
    if not hasattr(model, "excluded"):
        model.excluded = pyo.ConstraintList()
    binaries = [(v, value > 0.5) for v, value in zip(linear.variables, values) if v.is_binary()]
    differs = sum(1 - v if is_one else v for v, is_one in binaries)
    model.excluded.add(differs >= 1 if binaries else pyo.Constraint.Infeasible)
