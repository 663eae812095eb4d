"""`auto` for a plant."""

import math
from contextlib import suppress

import numpy as np

from cellmip.engine.problems.auto_steps import warm_start
from cellmip.engine.problems.partition import auto as partition
from cellmip.exact.plant import columns
from cellmip.heuristics.plant.search import is_like_a_fab, search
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
#: Branch and price gets the first share of the time left to raise the bound; if it does, the second to try a proof.
FIRST_BOUND_SHARE, FIRST_PROOF_SHARE = 0.15, 0.3
#: The share of the time left for the bound over sets.
SETS_SHARE = 0.4
#: The same in a fab, where that bound stays far below the cost, and the search needs the time.
FAB_SETS_SHARE = 0.1
#: The share for the search after that, if branch and price has the best bound.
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
        _bound_by_sets(problem, run)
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
    with run.clock.phase(FIRST_BOUND_SHARE), suppress(Stopped):
        tree.search()
    if run.bound != quick_bound:
        with run.clock.phase(FIRST_PROOF_SHARE), suppress(Stopped):
            tree.search()
    tree_bound = run.bound
    _bound_by_sets(problem, run)
    is_tree_ahead = quick_bound != tree_bound == run.bound
    warm_start(run, search, patience=8, share=SECOND_SEARCH_SHARE if is_tree_ahead else 1.0)
    tree.search()


def _bound_by_sets(problem: Plant, run: Run) -> None:
    """The statistics keep what `one_more` needs to carry the bound over to a plant with one more copy."""
    if run.stopped:
        return
    with run.clock.paused():
        from cellmip.exact.sets import ascent, data
    cell_data = data.of_plant(problem, None if run.objective is None else float(run.objective))
    with run.clock.phase(FAB_SETS_SHARE if is_like_a_fab(problem) else SETS_SHARE):
        for bound in ascent.rising_bounds(cell_data, run):
            run.tighten(bound.value)
            if bound.value > run.statistics.get("set_bound", 0):
                worth = dict(zip(problem.shop.machines, bound.copy_worth.tolist()))
                run.statistics |= {"set_bound": bound.value, "set_cells": cell_data.cells}
                run.statistics |= {"copy_worth": worth, "cell_worth": bound.cell_worth}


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
