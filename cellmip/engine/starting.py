"""The warm start of an exact method."""

from cellmip.engine.problem_table import declaration_of
from cellmip.engine.problems.auto_steps import warm_start
from cellmip.runtime.run import Run


def start_by_search(run: Run) -> None:
    """The usual warm start."""
    with run.clock.paused():
        search = declaration_of(run.problem.name).method("search").function
    warm_start(run, search)
