"""The outer loop of every `search`: restart with more effort, until several restarts in a row find nothing better.

One restart is called an epoch. What happens inside it depends on the problem:
- `islands` evolves a small population on each core. Most problems use it.
- `diversity` evolves one population for all cores, and keeps its members far apart. Layouts and fabs use it.
- The plant's search over copies anneals a single design. Two designs have no useful crossover, since cells cut from
  different parents seldom hold the copies that the parts need.
"""

from collections.abc import Callable

from cellmip.runtime.run import Run

#: A cost counts as lower than another only by more than this share, so that rounding is never taken for progress.
ROUNDING = 1e-12


def restart_until_idle(run: Run, epoch: Callable[[int], bool], patience: int) -> None:
    """Call ``epoch(0)``, ``epoch(1)``, ... until `patience` in a row return False, or the run stops.

    An epoch returns whether it improved on the earlier ones. The first is called even if the run has stopped, so that
    it can leave a solution.
    """
    idle = 0
    number = 0
    while idle < patience:
        has_improved = epoch(number)
        if run.stopped:
            return
        idle = 0 if has_improved else idle + 1
        number += 1


def is_lower(cost: float, other: float) -> bool:
    """Whether a cost is lower than another by more than rounding."""
    return cost + ROUNDING * abs(cost) < other
