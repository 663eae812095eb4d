"""`auto` for a row."""

from cellmip.bounds.betweenness.relaxation import MOST_MACHINES as MOST_RELAXED
from cellmip.engine.problems.auto_steps import warm_start
from cellmip.exact.row import methods
from cellmip.heuristics.row.search import search
from cellmip.problems.row.problem import Row
from cellmip.runtime.run import Run

#: Up to so many machines on two sides, the dynamic programme needs no start.
QUICK_TWO_SIDES = 12
#: The search's patience and its share of the time, before a proof or a bound on one side without pins.
ONE_SIDE_SEARCH = (2, 0.08)
#: The same for two sides or pins, where the search is slower and the bound matters less.
TWO_SIDES_SEARCH = (4, 0.6)
#: Up to so many machines, a row with pins is left to the formulation in the end.
MOST_PINNED_PROVEN = 10


def solve(problem: Row, run: Run) -> None:
    """Search, and then prove the optimum or bound it."""
    methods.begin(problem, run)
    if problem.n > MOST_RELAXED:
        search(problem, run)
        return
    if problem.sides == 1 and not problem.has_pins:
        if problem.n > methods.QUICK_SUBSETS:
            warm_start(run, search, *ONE_SIDE_SEARCH)
    elif problem.n > QUICK_TWO_SIDES:
        warm_start(run, search, *TWO_SIDES_SEARCH)
    elif problem.has_pins:
        warm_start(run, search)
    methods.prove(problem, run)
    if problem.has_pins and problem.n <= MOST_PINNED_PROVEN and not run.stopped:
        with run.clock.paused():
            from cellmip.exact.mip import Driver
            from cellmip.models.row import big_m
        Driver(run, big_m, big_m.build(problem)).solve()
