"""`auto`: the best heuristic, then the strongest exact method for the instance's size."""

from collections.abc import Callable
from typing import Any

from cellmip import methods
from cellmip.problems.base import Problem
from cellmip.problems.partition import Partition
from cellmip.run import Run

#: A patience that only the clock ends.
ENDLESS = 10**9


def warm_start(run: Run, patience: int = 1, share: float = 0.25) -> None:
    """Run `search` for at most this share of the remaining time, unless the user wants a cold start."""
    if run.settings.warm_start and not run.stopped:
        run.offer(run.problem.first())
        with run.clock.phase(share):
            _method(run, "search")(run.problem, run, patience=patience)


def strongest_formulation(problem: Problem) -> str:
    """What `auto` means when the user names a solver."""
    return {"partition": "triangular"}[problem.name]


def _method(run: Run, name: str) -> Callable[..., Any]:
    with run.clock.paused():
        return methods.find(run.problem.name, name).function


def _search_then(run: Run, exact: str, *, within_reach: bool) -> None:
    """Most instances fall to a short search and a short proof. The others get a longer search before a second try."""
    if run.stopped:
        return
    if within_reach:
        warm_start(run)
        with run.clock.phase(0.1 if run.settings.warm_start else 1.0):
            if not run.stopped:
                _method(run, exact)(run.problem, run)
        warm_start(run, patience=3, share=0.15)
    else:
        warm_start(run, patience=4, share=0.6)
    if not run.stopped:
        _method(run, exact)(run.problem, run)


def partition(problem: Partition, run: Run) -> None:
    """Column generation proves shops of a hundred machines or so; beyond, the quick bounds matter."""
    from cellmip.bounds.degree import degree_bound

    run.offer(problem.first())
    run.tighten(degree_bound(problem))
    if problem.n > 120:
        with run.clock.phase(0.15):
            run.clock.load("cellmip.bounds.eigenvalue").tighten(problem, run)
    _search_then(run, "columns", within_reach=problem.n <= 200)
