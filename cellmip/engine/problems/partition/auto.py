"""`auto` for partition."""

from cellmip.bounds.degree import degree_bound
from cellmip.engine.problems.auto_steps import search_then_prove
from cellmip.exact.partition import columns
from cellmip.heuristics.partition.search import search
from cellmip.problems.partition import Partition
from cellmip.runtime.run import Run

#: From this many machines on, column generation may not get to a bound in time, and the spectral one is computed.
SPECTRAL_FROM = 121
#: Up to this many machines, a proof is tried early.
PROVABLE = 200


def solve(problem: Partition, run: Run) -> None:
    """Column generation proves shops of a hundred machines or so; beyond, the quick bounds matter."""
    run.offer(problem.first())
    if not run.settings.certificate:  # it has no place for the quick bounds
        run.tighten(degree_bound(problem))
    if problem.n >= SPECTRAL_FROM and not run.settings.certificate:
        with run.clock.paused():
            from cellmip.bounds import eigenvalue
        with run.clock.phase(0.15):
            eigenvalue.tighten(problem, run)
    search_then_prove(run, search, columns.solve, within_reach=problem.n <= PROVABLE)
