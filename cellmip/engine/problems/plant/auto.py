"""`auto` for a plant."""

import math
from contextlib import suppress

import numpy as np

from cellmip.engine.problems.auto_steps import warm_start
from cellmip.engine.problems.partition import auto as partition
from cellmip.exact.plant import columns
from cellmip.heuristics.plant.search import search
from cellmip.problems.base import renumber
from cellmip.problems.partition import Partition
from cellmip.problems.plant.arrays import Plan
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.clock import Stopped
from cellmip.runtime.run import Run

#: The first search is cut off after this many seconds for each pair of a step and a machine.
SECONDS_PER_PAIR = 1e-4
#: It is also cut off at this share of the time.
FIRST_SHARE = 0.35
#: The share of the time left for a first try at a proof.
FIRST_PROOF_SHARE = 0.4
#: The share for the search after it, if that try raised the bound.
SECOND_SEARCH_SHARE = 0.3
#: Up to so many choices times cells, the formulation gets a turn.
SMALL_MODEL = 600
#: Up to so many, it gets a turn if no design is known.
MODEST_MODEL = 20_000
#: That turn, and the one of columns before it, each take this share of the time.
TURN_SHARE = 0.15
#: The first of the two takes at most so many seconds.
TURN_SECONDS = 1.0
#: Where cells hold more copies than this, column generation gets to no bound.
LARGEST_CELL = 25


def solve(problem: Plant, run: Run) -> None:
    """A short search, then columns; and if they leave a gap, more of each."""
    run.offer(problem.first())
    if problem.is_partition:
        _as_partition(problem, run)
    if run.stopped:
        return
    columns.tighten_quickly(problem, run)
    copies = problem.fleet.copies
    if (
        not columns.fits(problem)
        or min(copies.sum(), problem.max_cell_size / (problem.fleet.size.mean() or 1)) > LARGEST_CELL
    ):
        warm_start(run, search, patience=12, share=1.0)
        return
    with run.clock.phase(FIRST_SHARE, 0.05 + SECONDS_PER_PAIR * len(problem.load) * problem.n):
        warm_start(run, search, patience=3, share=1.0)
    run.checkpoint()
    tree = columns.PlantBranchAndPrice(problem, run)
    quick_bound = run.bound
    size = problem.enough_cells() * (len(problem.load) + problem.n)
    if size <= (SMALL_MODEL if run.best is not None else MODEST_MODEL):
        with run.clock.phase(TURN_SHARE, TURN_SECONDS), suppress(Stopped):
            tree.search()
        _by_formulation(problem, run)
    with run.clock.phase(FIRST_PROOF_SHARE), suppress(Stopped):
        tree.search()
    warm_start(run, search, patience=8, share=1.0 if run.bound == quick_bound else SECOND_SEARCH_SHARE)
    tree.search()


def _by_formulation(problem: Plant, run: Run) -> None:
    """A solver's cuts see what columns do not: that large lots pack badly into the capacities."""
    run.checkpoint()
    with run.clock.paused():
        from cellmip.exact.mip import Driver
        from cellmip.models.plant import three_index
    with run.clock.phase(TURN_SHARE), suppress(Stopped):
        Driver(run, three_index, three_index.build(problem)).solve()


def _as_partition(problem: Plant, run: Run) -> None:
    """Its bound holds whatever the number of cells. Its design does if its cells can be merged into so many."""
    simple = Partition(problem.shop, math.floor(problem.room[1]), **problem.rules.options(), count=problem.count)
    child = run.child(simple)
    is_limited = problem.cells is not None and problem.cells < simple.enough_cells()
    with run.clock.phase(0.4 if is_limited else 1.0), suppress(Stopped):
        partition.solve(simple, child)
    if child.best is not None:
        cell_of = renumber(child.best)
        first = problem.plan(problem.first())
        copies = (cell_of == np.arange(cell_of.max() + 1)[:, None]).astype(np.int64)
        plan = Plan(first.route, first.choice, cell_of[problem.routings.machine], copies)
        run.offer(problem.vector(problem.merged(plan, problem.cells or problem.n)))
    run.statistics |= child.statistics
    run.tighten(problem.inter_cost * child.strict_bound * (1 - 1e-15))
