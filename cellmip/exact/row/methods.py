"""`subsets` and `branch-and-bound` for a row: each chooses the search that suits the sides, and relaxes any pins."""

from collections.abc import Callable

import numpy as np

from cellmip.bounds.betweenness.relaxation import MOST_MACHINES as MOST_RELAXED
from cellmip.bounds.row import halved, quick_bound
from cellmip.errors import InputError
from cellmip.exact.row import enumeration, one_side, two_sides
from cellmip.exact.row.betweenness_tree import BetweennessTree
from cellmip.exact.row.cut_table import cut_table
from cellmip.heuristics.row.insertion import iterated_descent
from cellmip.kernels.jit import random_state
from cellmip.kernels.row_offsets import spaced
from cellmip.problems.row.problem import Row
from cellmip.runtime.run import Run

#: Up to so many machines on one side, the dynamic programme takes less than a second, and beats the tree.
QUICK_SUBSETS = 21
#: The rounds of the short search that gives a relaxed single row its first layout.
RELAXED_ROUNDS = 200
#: So many of the longest rooms are tried as the length to which the rooms of a relaxed single row are cut.
ROOM_LIMITS = 20


def begin(problem: Row, run: Run) -> None:
    """Give the run the layout and the bound that need no search."""
    run.offer(problem.first())
    run.tighten(quick_bound(problem, run.clock.remaining))


def subsets(problem: Row, run: Run) -> None:
    """The dynamic programme over the set of machines at the start of the row."""
    most = one_side.MOST_MACHINES if problem.sides == 1 else two_sides.MOST_MACHINES
    if problem.n > most:
        raise InputError(
            f"subsets needs 2^{problem.n} states here, past the limit of 2^{most}; use auto or branch-and-bound"
        )
    begin(problem, run)
    _without_pins(problem, run, one_side.solve if problem.sides == 1 else _solve_on_grid)


def branch_and_bound(problem: Row, run: Run) -> None:
    """For one side, the tree on the betweenness relaxation. For two, the tree over orders and sides, or a bound."""
    begin(problem, run)
    _without_pins(problem, run, _branch_one_side if problem.sides == 1 else _prove_two_sides)


def prove(problem: Row, run: Run) -> None:
    """The best exact method for the problem's size, or the best bound. It follows `begin`."""
    _without_pins(problem, run, _prove_one_side if problem.sides == 1 else _prove_two_sides)


def _without_pins(problem: Row, run: Run, solve: Callable[[Row, Run], object]) -> None:
    """Pins only restrict a layout, so the optimum without them is a bound. Its order may even keep them."""
    if run.stopped:
        return
    if not problem.has_pins:
        solve(problem, run)
        return
    free = problem.relaxed(sides=problem.sides)
    child = run.child(free)
    child.offer(run.best)
    solve(free, child)
    run.tighten(child.strict_bound)
    if child.best is not None:
        order = free.order_of(child.best)
        for direction in (order, order[::-1]):
            run.offer(spaced(problem, direction, child.best[: problem.n]))


def _branch_one_side(problem: Row, run: Run) -> None:
    if problem.n < 3:
        one_side.solve(problem, run)
    elif problem.n <= MOST_RELAXED:
        BetweennessTree(problem, run).solve()


def _prove_one_side(problem: Row, run: Run) -> None:
    (one_side.solve if problem.n <= QUICK_SUBSETS else _branch_one_side)(problem, run)


def _prove_two_sides(problem: Row, run: Run) -> None:
    if problem.n > two_sides.MOST_MACHINES:
        _bound_by_one_side(problem, run)
        return
    sets = _solve_on_grid(problem, run)
    if sets is not None and not run.stopped:
        _bound_by_one_side(problem, run)
        enumeration.solve(problem, run, sets)


def _solve_on_grid(problem: Row, run: Run) -> enumeration.SetCosts | None:
    """Report the layout and the bound of `two_sides`. Returns the sets' costs, unless the time ran out."""
    grid_ticks = two_sides.grid_for(problem)
    cut = cut_table(problem.traffic.copy(), run.flag)
    least = np.zeros(len(cut))
    order, side = np.zeros((2, problem.n), dtype=np.int64)
    two_sides.programme(two_sides.table_for(problem, grid_ticks, cut), least, order, side, run.flag)
    if run.flag[0]:
        return None
    # Each step of the grid adds one rounding.
    least *= grid_ticks * (1 - one_side.ROUNDING - 1e-16 * problem.n * 2 * int(problem.half_ticks.max() // grid_ticks))
    run.offer(spaced(problem, order, side))
    run.tighten(least[-1] * problem.tick)
    return enumeration.SetCosts(cut, least)


def _bound_by_one_side(problem: Row, run: Run) -> None:
    """Bound two sides by `halved`. That loses half the longest room on every link, so the longest are first cut
    short."""
    if problem.n > MOST_RELAXED:
        return
    order = np.arange(problem.n)
    rng_state = random_state(run.rng)
    iterated_descent(problem.traffic.copy(), problem.rooms.copy(), order, RELAXED_ROUNDS, rng_state, run.flag)
    longest = np.unique(problem.half_ticks)[-ROOM_LIMITS:].tolist()
    candidates = [problem.relaxed(sides=1, longest_half_ticks=ticks) for ticks in longest]
    single = max(candidates, key=lambda row: halved(row, float(row.objective(row.arrange(order)))))
    child = run.child(single)
    child.offer(single.arrange(order))
    _prove_one_side(single, child)
    run.tighten(halved(single, child.strict_bound))
