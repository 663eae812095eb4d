"""Searches a tree again and again, each time up to a higher cost.

A pass that ends proves that cost as a bound, and the growth of the passes' times tells whether the proof is in reach.
Where several trees suit a layout, they take turns, and the one that has got furthest has most of the time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellmip.errors import SolverError
from cellmip.exact.layout.completion import Finisher, finisher_for
from cellmip.kernels.hall import Hall, dearest_layout
from cellmip.problems.base import TOLERANCE
from cellmip.runtime.run import Run

#: The first pass covers this share of the gap; a later one adds what makes it `GROWTH` times longer, within `STRIDES`.
FIRST_SHARE, GROWTH, STRIDES = 0.2, 4.0, (0.03, 0.3)
#: What floating point may add to a bound, as a share of the dearest layout's cost.
ROUNDING = 4e-12
#: Times below this are noise.
SHORTEST_PASS = 0.005
#: No tree is given up before a pass has taken this share of the time limit, or of `LONGEST_LIMIT` seconds.
PATIENCE, LONGEST_LIMIT = 0.02, 300
#: A pass is cut short at this many times its forecast.
OVERRUN = 4.0
#: A proof counts as hopeless if its forecast is this many times the time left; forecasts err on the long side.
HOPELESS = 4.0
#: The tree that has got furthest gets this many times the time of another.
LEAD = 6.0
#: Each thread's part of a long pass is cut into this many shares, so that none waits long for another.
SHARES_PER_THREAD = 8


@dataclass(eq=False)
class Tree:
    """``explore(worker, finisher, share, shares)`` searches one share. No layout's bound is below `root`."""

    explore: Callable[[int, Finisher, int, int], Any]
    root: float
    reached: float = -math.inf
    stride: float = FIRST_SHARE
    last_seconds: float = SHORTEST_PASS
    spent: float = 0.0


def placing_order(hall: Hall) -> np.ndarray:
    """Pinned machines first; then always the one with the most traffic, above all to those before it."""
    traffic = hall.flow + hall.flow.T
    score, order = traffic.sum(axis=1) / 4 + (hall.pin_site >= 0) * (2 * traffic.sum() + 1), []
    for _ in range(len(traffic)):
        order.append(int(score.argmax()))
        score += traffic[order[-1]]
        score[order[-1]] = -np.inf
    return np.array(order)


class Passes:
    """Runs the passes on every core. Unless it is `patient`, it gives up a hopeless proof."""

    def __init__(self, run: Run, hall: Hall, *, patient: bool) -> None:
        self.run, self.hall, self.patient, step = run, hall, patient, run.problem.step
        self.order, self.limit = placing_order(hall), np.zeros(1)
        self.noise = ROUNDING * dearest_layout(hall)
        self.patience = PATIENCE * min(run.clock.limit, LONGEST_LIMIT)
        keep, drop = 1.0 if step else 1 - TOLERANCE / 8, step * (1 - 1e-6) - self.noise
        self.finishers = [finisher_for(hall, self.order, self.limit, keep, drop) for _ in range(run.settings.threads)]

    @property
    def cutoff(self) -> float:
        """No layout of interest has a bound above this."""
        return min(self.run.cutoff, dearest_layout(self.hall)) + self.noise

    def search(self, trees: list[Tree]) -> None:
        """Raise the bound until it meets the best layout."""
        trees = list(trees)
        while trees and not self.run.stopped:
            leader = max(trees, key=lambda tree: tree.reached)
            tree = min(trees, key=lambda tree: tree.spent / (LEAD if tree is leader else 1))
            is_hopeful = self._advance(tree, is_alone=len(trees) == 1)
            if not is_hopeful and not self.patient and self.run.best is not None:
                trees.remove(tree)

    def _advance(self, tree: Tree, *, is_alone: bool) -> bool:
        """Make the tree's next pass. Returns whether its proof may be in reach."""
        run, start, gap = self.run, max(tree.root, tree.reached), self.cutoff - tree.root
        is_last = start + 1.5 * tree.stride * gap >= self.cutoff or run.best is None
        target = math.inf if is_last else start + tree.stride * gap
        allowed = (
            math.inf if self.patient and is_alone else max(2 * self.patience, OVERRUN * GROWTH * tree.last_seconds)
        )
        began = run.clock.elapsed
        is_complete = self._pass(tree, target, allowed)
        before, seconds = tree.last_seconds, max(SHORTEST_PASS, run.clock.elapsed - began)
        tree.last_seconds, tree.spent = seconds, tree.spent + seconds
        if not is_complete or is_last:
            return False
        rate = math.log(max(seconds / before, 1.2)) / tree.stride
        tree.reached, tree.stride = target, float(np.clip(math.log(GROWTH) / rate, *STRIDES))
        forecast = math.log(seconds) + rate * (self.cutoff - target) / gap
        return seconds <= self.patience or forecast <= math.log(HOPELESS * run.clock.remaining + 1e-9)

    def _pass(self, tree: Tree, target: float, allowed: float) -> bool:
        """Returns whether it ended."""
        run = self.run
        self.limit[0] = min(target + self.noise, self.cutoff)
        count = run.settings.threads * (SHARES_PER_THREAD if tree.last_seconds > 10 * SHORTEST_PASS else 1)
        shares = iter(range(count))

        def work(worker: int) -> bool:
            finisher = self.finishers[worker]
            for share in shares:
                tree.explore(worker, finisher, share, count)
                if finisher.record[0] < np.inf and run.offer(finisher.best) is None:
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
