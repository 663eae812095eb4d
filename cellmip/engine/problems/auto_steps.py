"""The steps that the problems' `auto` share."""

from collections.abc import Callable

from cellmip.runtime.run import Run

Work = Callable[..., object]
#: A warm start gets at most this share of the time.
WARM_START_SHARE = 0.25
#: The share of the time for a first try at a proof, and for the longer search after it.
FIRST_PROOF_SHARE, SECOND_SEARCH_SHARE = 0.1, 0.15
#: The share for the search where no proof is in reach; the rest raises the bound.
LONG_SEARCH_SHARE = 0.6


def warm_start(run: Run, search: Work, patience: int = 1, share: float = WARM_START_SHARE) -> None:
    """Run `search` for at most this share of the remaining time, unless the user wants a cold start."""
    if run.settings.warm_start and not run.stopped:
        run.offer(run.problem.first())
        with run.clock.phase(share):
            search(run.problem, run, patience=patience)


def search_then_prove(run: Run, search: Work, exact: Work, *, within_reach: bool) -> None:
    """Most instances fall to a short search and a short proof. The others get a longer search before a second try."""
    if within_reach:
        warm_start(run, search)
        if not run.stopped:
            with run.clock.phase(FIRST_PROOF_SHARE if run.settings.warm_start else 1.0):
                exact(run.problem, run)
        warm_start(run, search, patience=3, share=SECOND_SEARCH_SHARE)
    else:
        warm_start(run, search, patience=4, share=LONG_SEARCH_SHARE)
    if not run.stopped:
        exact(run.problem, run)
