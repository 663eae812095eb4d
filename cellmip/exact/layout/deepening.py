"""Iterative deepening on cost: a tree is searched depth-first again and again, each pass up to a higher cost.

A pass prunes only nodes whose bound exceeds its target, or the cost of a better layout than the best known. So when it
ends, every layout that it has not seen costs more than the target, which is therefore a valid bound. The last pass has
no target, and proves the optimum. The passes' times grow about exponentially, which gives a forecast of the whole
proof. Where several trees suit a layout they take turns, and the one with the highest bound gets most of the time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellmip.errors import SolverError
from cellmip.exact.layout.completion import SlotSearch, slot_search_for
from cellmip.kernels.layout_arrays import LayoutArrays, cost_ceiling
from cellmip.problems.base import TOLERANCE
from cellmip.runtime.run import Run

#: The first pass covers this share of the gap between the root's bound and the best layout.
FIRST_SHARE = 0.2
#: Each later pass adds the share that should make it `GROWTH` times as long as the last, within this range.
GROWTH = 4.0
GAP_SHARE_RANGE = (0.03, 0.3)
#: The forecast assumes that a pass takes at least this many times as long as the one before.
LEAST_GROWTH = 1.2
#: The last pass is made at once if the rest of the gap is at most this many times the next share.
LAST_PASS_SHARES = 1.5
#: What floating point may add to a bound, as a share of the dearest layout's cost.
ROUNDING = 4e-12
#: Times below this are noise.
SHORTEST_PASS = 0.005
#: No tree is given up before a pass has taken this share of the time limit, or of `LONGEST_LIMIT` seconds.
TRIAL_SHARE, LONGEST_LIMIT = 0.02, 300
#: A pass is cut short at this many times its forecast.
OVERRUN = 4.0
#: A proof is given up if its forecast is this many times the time left; forecasts err on the long side.
FORECAST_MARGIN = 4.0
#: The tree that has got furthest gets this many times the time of another.
LEADER_TIME_FACTOR = 6.0
#: Each thread's part of a long pass is cut into this many shares, so that none waits long for another.
SHARES_PER_THREAD = 8


@dataclass(eq=False)
class LayoutTree:
    """A search tree and its progress. ``explore(worker, slot_search, share, shares)`` searches one of its `shares`
    parts.

    `root` is the bound at its root, and `reached` the target of its last complete pass.
    """

    explore: Callable[[int, SlotSearch, int, int], object]
    root: float
    reached: float = -math.inf
    gap_share: float = FIRST_SHARE
    last_seconds: float = SHORTEST_PASS
    total_seconds: float = 0.0


def placing_order(layout: LayoutArrays) -> np.ndarray:
    """The order of branching: pinned machines first, then always the one with the most traffic, above all to those
    before it."""
    traffic = layout.flow + layout.flow.T
    score = traffic.sum(axis=1) / 4 + (layout.pin_site >= 0) * (2 * traffic.sum() + 1)
    order = []
    for _ in range(len(traffic)):
        order.append(int(score.argmax()))
        score += traffic[order[-1]]
        score[order[-1]] = -np.inf
    return np.array(order)


class Deepening:
    """Runs the passes on every core.

    Unless `until_proven` is set, it gives up a proof that the forecast puts out of reach.
    """

    def __init__(self, run: Run, layout: LayoutArrays, *, until_proven: bool) -> None:
        self.run = run
        self.layout = layout
        self.until_proven = until_proven
        step = run.problem.step
        self.order = placing_order(layout)
        self.limit = np.zeros(1)
        self.rounding = ROUNDING * cost_ceiling(layout)
        self.trial_seconds = TRIAL_SHARE * min(run.clock.limit, LONGEST_LIMIT)
        # If all costs are multiples of a step, a better layout is a whole step cheaper. If not, a small share cheaper.
        limit_factor = 1.0 if step else 1 - TOLERANCE / 8
        limit_step = step * (1 - 1e-6) - self.rounding
        self.slot_searches = [
            slot_search_for(layout, self.order, self.limit, limit_factor, limit_step)
            for _ in range(run.settings.threads)
        ]

    @property
    def cutoff(self) -> float:
        """A node whose bound is above this holds no better layout than the best known."""
        return min(self.run.cutoff, cost_ceiling(self.layout)) + self.rounding

    def search(self, trees: list[LayoutTree]) -> None:
        """Raise the bound until it meets the best layout."""
        trees = list(trees)
        while trees and not self.run.stopped:
            leader = max(trees, key=lambda tree: tree.reached)
            tree = min(trees, key=lambda tree: tree.total_seconds / (LEADER_TIME_FACTOR if tree is leader else 1))
            may_finish = self._next_pass(tree, is_alone=len(trees) == 1)
            if not may_finish and not self.until_proven and self.run.best is not None:
                trees.remove(tree)

    def _next_pass(self, tree: LayoutTree, *, is_alone: bool) -> bool:
        """Make the tree's next pass. Returns whether its proof may be in reach."""
        run = self.run
        start = max(tree.root, tree.reached)
        gap = self.cutoff - tree.root
        is_last = start + LAST_PASS_SHARES * tree.gap_share * gap >= self.cutoff or run.best is None
        target = math.inf if is_last else start + tree.gap_share * gap
        allowed = (
            math.inf
            if self.until_proven and is_alone
            else max(2 * self.trial_seconds, OVERRUN * GROWTH * tree.last_seconds)
        )
        began = run.clock.elapsed
        is_complete = self._search_up_to(tree, target, allowed)
        before = tree.last_seconds
        seconds = max(SHORTEST_PASS, run.clock.elapsed - began)
        tree.last_seconds = seconds
        tree.total_seconds = tree.total_seconds + seconds
        if not is_complete or is_last:
            return False
        rate = math.log(max(seconds / before, LEAST_GROWTH)) / tree.gap_share
        tree.reached = target
        tree.gap_share = float(np.clip(math.log(GROWTH) / rate, *GAP_SHARE_RANGE))
        forecast = math.log(seconds) + rate * (self.cutoff - target) / gap
        return seconds <= self.trial_seconds or forecast <= math.log(FORECAST_MARGIN * run.clock.remaining + 1e-9)

    def _search_up_to(self, tree: LayoutTree, target: float, allowed: float) -> bool:
        """Make one pass of at most `allowed` seconds. If it ends, report its bound and return True."""
        run = self.run
        self.limit[0] = min(target + self.rounding, self.cutoff)
        count = run.settings.threads * (SHARES_PER_THREAD if tree.last_seconds > 10 * SHORTEST_PASS else 1)
        shares = iter(range(count))

        def work(worker: int) -> bool:
            slot_search = self.slot_searches[worker]
            for share in shares:
                tree.explore(worker, slot_search, share, count)
                if slot_search.best_cost[0] < np.inf and run.offer(slot_search.best) is None:
                    raise SolverError("the exact search found a layout that breaks a rule")
                if run.flag[0]:
                    return False
            return True

        with run.clock.phase(1.0, allowed):
            is_complete = all(run.parallel(work))
        run.count("passes")
        if is_complete:
            run.tighten_rest(math.inf if target >= self.cutoff else target)
        return is_complete
