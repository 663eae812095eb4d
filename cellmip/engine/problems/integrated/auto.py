"""`auto` for the integrated problem."""

from cellmip.bounds.degree import row_degree_bound
from cellmip.engine.problems.auto_steps import warm_start
from cellmip.engine.problems.partition import auto as partition
from cellmip.exact.integrated import subsets
from cellmip.heuristics.integrated.search import search
from cellmip.problems.integrated import Integrated
from cellmip.problems.partition import Partition
from cellmip.runtime.run import Run

#: Up to this many machines the subset programme takes a second at most, and needs no help.
QUICK = 18


def solve(problem: Integrated, run: Run) -> None:
    """Search, then the subset programme if it fits."""
    run.offer(problem.first())
    run.tighten(row_degree_bound(problem))
    if problem.n > QUICK and not run.stopped:
        _bound_by_partition(problem, run)
    if problem.n > subsets.MOST_MACHINES:
        search(problem, run, patience=6)
        return
    warm_start(run, search, patience=1 if problem.n <= QUICK else 2)
    if not run.stopped:
        subsets.solve(problem, run)


def _bound_by_partition(problem: Integrated, run: Run) -> None:
    """Every link costs some step, and those that the best partition must cut cost at least an inter-cell step."""
    dearer = problem.inter_cost - problem.intra_cost
    if dearer <= 0:
        return
    cells = Partition(problem.shop, problem.capacity)
    child = run.child(cells)
    with run.clock.phase(0.1 if problem.n <= subsets.MOST_MACHINES else 0.3):
        partition.solve(cells, child)
    run.tighten((problem.intra_cost * cells.total_traffic + dearer * child.strict_bound) * (1 - 1e-12))
