"""One thread's Gilmore-Lawler search below a node, and Knuth's estimate of the size of that subtree."""

import numpy as np

from cellmip.bounds.gilmore_lawler import gilmore_lawler, workspace_for
from cellmip.exact.qap.depth_first import SearchLimits, Stack, explore
from cellmip.exact.qap.gilmore_lawler_tree import MOST_ENTRIES, PROBE
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.runtime.run import Run

#: A child is drawn in proportion to this power of the gap between its bound and the cutoff.
GAP_POWER = 3
#: This is added to every child's share of the largest such power, so that each can be drawn.
LEAST_CHANCE = 0.01


class SubtreeSearch:
    """Work is counted in bounds computed."""

    def __init__(self, space: SearchSpace, run: Run) -> None:
        self.space = space
        self.run = run
        self.rng = np.random.default_rng(0)
        n, sites = space.tables.linear.shape
        height = min(n * sites, MOST_ENTRIES // (n + 1)) + sites + 1
        self.stack = Stack(np.zeros((height, n), np.int16), np.zeros(height), np.zeros(n, np.int16))
        self.workspace = workspace_for(space.tables)
        self.root_bound = gilmore_lawler(space.problem, run.flag) - space.problem.core.constant

    def _explore(self, top: int, budget: float) -> tuple[int, int]:
        cutoff = self.space.without_constant(self.run.cutoff)
        limits = SearchLimits(cutoff, PROBE * (cutoff - self.root_bound), int(budget))
        space = self.space
        top, work, found = explore(
            space.tables, space.symmetries, self.workspace, self.stack, top, limits, self.run.flag
        )
        if found:
            self.run.offer(self.space.layout(self.stack.node))
        return top, work

    def search(self, node: np.ndarray, bound: float, budget: float) -> list[tuple[float, np.ndarray]]:
        """Returns the nodes that are still open when the budget is spent, with their bounds."""
        self.stack.nodes[0] = node
        self.stack.bounds[0] = bound
        top = 1
        work = 1
        while top and work and budget >= 1 and not self.run.stopped:
            top, work = self._explore(top, budget)
            budget -= work
            self.run.count("nodes", work)
        return [(float(self.stack.bounds[k]), self.stack.nodes[k].copy()) for k in range(top)]

    def estimate(self, node: np.ndarray, dives: int, enough: float) -> float:
        """The mean of Knuth's estimates, from random paths that lean toward large subtrees; or any figure above
        `enough`, as soon as the mean is sure to be."""
        stack, total = self.stack, 0.0
        stack.nodes[0], stack.bounds[0] = node, 0.0
        children, first_work = self._explore(1, 1)
        nodes, bounds = stack.nodes[:children].copy(), stack.bounds[:children].copy()
        for _ in range(dives):
            stack.nodes[:children] = nodes
            stack.bounds[:children] = bounds
            top = children
            weight = 1.0
            while top and total <= enough * dives and not self.run.stopped:
                gap = np.maximum(self.space.without_constant(self.run.cutoff) - stack.bounds[:top], 0) + 1e-300
                chances = np.cumsum((gap / gap.max()) ** GAP_POWER + LEAST_CHANCE)
                k = min(top - 1, int(np.searchsorted(chances, self.rng.random() * chances[-1])))
                weight *= chances[-1] / (chances[k] - (chances[k - 1] if k else 0))
                stack.nodes[0], stack.bounds[0] = stack.nodes[k], stack.bounds[k]
                top, work = self._explore(1, 1)
                total += weight * work
        return first_work + total / dives
