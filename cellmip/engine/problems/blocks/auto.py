"""`auto` for voids, efficacy and exceptions."""

from cellmip.bounds.singular import singular_bound
from cellmip.engine.problems.auto_steps import search_then_prove
from cellmip.exact.blocks import columns
from cellmip.heuristics.blocks.search import search
from cellmip.problems.blocks import Blocks
from cellmip.runtime.run import Run

#: Above so many entries of the matrix, the spectral bound is computed.
SPECTRAL_ABOVE = 5000
#: Up to so many entries, a proof is tried early.
PROVABLE = 30_000
#: A matrix whose shorter side is this long takes a second to decompose.
SIDE_PER_SECOND = 1500


def solve(problem: Blocks, run: Run) -> None:
    """Exact pricing reaches some sixty machines; beyond, the spectral bound matters."""
    run.offer(problem.first())
    seconds = (min(problem.m, problem.p) / SIDE_PER_SECOND) ** 3
    if problem.incidence.size > SPECTRAL_ABOVE and seconds < run.clock.remaining and not run.settings.certificate:
        run.tighten(singular_bound(problem))
    search_then_prove(run, search, columns.solve, within_reach=problem.incidence.size <= PROVABLE)
