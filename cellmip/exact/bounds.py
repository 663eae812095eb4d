"""Bounds that a solver computes."""

import math

from cellmip.clock import Clock
from cellmip.errors import SolverError
from cellmip.exact import gateway
from cellmip.exact.linear import linearise
from cellmip.exact.outcome import Job
from cellmip.models import gilmore_lawler
from cellmip.problems.qap import QAP
from cellmip.run import Run, Settings


def gilmore_lawler_by_solver(problem: QAP) -> float:
    """The Gilmore-Lawler bound from its Pyomo assignment model, by HiGHS. The LP has a whole-numbered optimum."""
    if not len(problem.core.facilities):
        return problem.core.constant
    model = gilmore_lawler.build(problem)
    outcome = gateway.solve(model, linearise(model), Run(problem, Clock(math.inf), Settings()), Job(relax=True))
    if outcome.objective is None:
        raise SolverError("HiGHS did not solve the Gilmore-Lawler assignment model")
    return outcome.objective
