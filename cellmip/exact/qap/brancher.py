"""The work on one node near the top of a QAP's tree.

The Gilmore-Lawler bound takes microseconds and is weak; the doubly nonnegative (DNN) bound takes up to seconds and is
strong. If an estimate says that the subtree below a node is small, Gilmore-Lawler bounds search it. Otherwise the DNN
bound is iterated until it closes the node or stalls, and the node is then split on one facility or one site.

Each iteration yields a valid bound for the node, and one for each child (see `bounds.lifted`), so stopping early is
safe. A child that a symmetry maps onto a sibling is left out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellmip.bounds.dnn import MOST_SITES, Iterate, Splitting, allowed_entries
from cellmip.bounds.lifted import Certified, lifted_costs, restricted
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.exact.qap.subtrees import SubtreeSearch
from cellmip.kernels.linear_assignment import best_columns
from cellmip.kernels.symmetry import copies_among
from cellmip.runtime.run import Run

#: A node's DNN bound takes as long as `DNN_WORK` n^3 + `DNN_OVERHEAD` Gilmore-Lawler bounds do.
DNN_WORK = 8.0
DNN_OVERHEAD = 5000
#: Gilmore-Lawler bounds get a subtree that they are estimated to finish in this share of one DNN bound's time.
CHEAP_SHARE = 0.6
#: They may take this many times as long as that, before the subtree's open nodes go back to the tree.
OVERRUN = 3.0
#: They first try for this share of a DNN bound's time, which spares most small subtrees the estimate.
FIRST_TRY = 0.03
#: The estimate takes this many random dives.
DIVES = 25
#: A node is split once its gap is more than this many times the gain of the last half of its iterations.
STALL_FACTOR = 5.0
ROOT_STALL_FACTOR = 12.0
#: The fewest iterations from a cold start and from a warm one, and the most.
FEWEST_COLD_ITERATIONS = 40
FEWEST_WARM_ITERATIONS = 15
MOST_ITERATIONS = 800
#: After so many iterations, a node may be split although it has not regained its parent's bound.
CATCH_UP_ITERATIONS = 150
#: A child's work is taken to be exp(-this x the predicted rise of its bound, measured as below).
WORK_DECAY = 2.0
#: The rise that is already proven is measured in gaps, and counts up to so many.
MOST_PROVEN_RISE = 2
#: The rise that the multipliers predict is measured in its mean over the placements, and counts up to so many.
MOST_PREDICTED_RISE = 50


class WarmStart(NamedTuple):
    """Where a node's iteration ended, and the entries of the root's matrix that it has."""

    iterate: Iterate
    entries: np.ndarray

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self.iterate.primal.nbytes + self.iterate.dual.nbytes


@dataclass(eq=False)
class QapNode:
    """A partial layout. `warm_start` is its parent's; or its own, if the work on it was cut short."""

    bound: float
    layout: np.ndarray
    warm_start: WarmStart | None = None


def dnn_work(sites: int) -> float:
    """The time of one DNN bound with so many free sites, counted in Gilmore-Lawler bounds."""
    return DNN_WORK * sites**3 + DNN_OVERHEAD


class Brancher:
    """Expands nodes. Each thread has its own."""

    def __init__(self, space: SearchSpace, run: Run) -> None:
        self.space = space
        self.run = run
        self.subtrees = SubtreeSearch(space, run)
        self.sites = len(space.problem.core.sites)

    @cached_property
    def costs(self) -> np.ndarray:
        """The root's cost matrix, with a row and a column for each facility and site."""
        core, active = self.space.problem.core, self.space.active
        return lifted_costs(core.flow[np.ix_(active, active)], core.distance, core.linear[active])

    def expand(self, node: QapNode, report: Callable[[float], None] = lambda bound: None) -> list[QapNode]:
        """The nodes that replace it; if the run stops first, perhaps itself. `report` hears of its rising bound."""
        if node.bound > self.space.without_constant(self.run.cutoff):
            return []
        free = self.sites - int((node.layout >= 0).sum())
        work = dnn_work(min(free, MOST_SITES))
        still_open = self.subtrees.search(node.layout, node.bound, FIRST_TRY * work)
        if not still_open:
            return []
        has_dnn_bound = free > 2 and self.sites <= MOST_SITES
        if has_dnn_bound and self.subtrees.estimate(node.layout, DIVES, CHEAP_SHARE * work) > CHEAP_SHARE * work:
            return self._by_dnn(node, report)
        return [QapNode(*pair) for pair in self.subtrees.search(node.layout, node.bound, OVERRUN * CHEAP_SHARE * work)]

    def _by_dnn(self, node: QapNode, report: Callable[[float], None]) -> list[QapNode]:
        """Bound the node, offer the layout that its iterate suggests, and return its children.

        The relaxation is square: `rows` from ``len(layout)`` on are dummy facilities, which fill the spare sites.
        """
        layout, sites = node.layout, self.sites
        placed = np.flatnonzero(layout >= 0)
        rows, columns = np.setdiff1d(np.arange(sites), placed), np.setdiff1d(np.arange(sites), layout[placed])
        free_placements = (rows[:, None] * sites + columns).ravel()
        fixed_placements = placed * sites + layout[placed]
        splitting = Splitting(
            restricted(self.costs, fixed_placements, free_placements),
            node.warm_start and _inherited_iterate(node.warm_start, fixed_placements, free_placements),
        )
        certified = self._iterate(splitting, node, report)
        if certified.bound > self.space.without_constant(self.run.cutoff):
            return []
        warm = WarmStart(splitting.iterate(), free_placements)
        if self.run.stopped:
            return [QapNode(certified.bound, layout, warm)]
        shares = warm.iterate.primal.diagonal().reshape(len(rows), -1)
        facilities = rows[rows < len(layout)]
        rounded = layout.copy()
        rounded[facilities] = columns[best_columns(-np.nan_to_num(shares[: len(facilities)]))]
        self.run.offer(self.space.layout(rounded))
        return self._children(layout, facilities, columns, certified, warm)

    def _iterate(self, splitting: Splitting, node: QapNode, report: Callable[[float], None]) -> Certified:
        """Until the node is closed, or its bound has stalled. Returns the best of each bound."""
        bound = node.bound
        child = np.full((splitting.n, splitting.n), -np.inf)
        # For each round: the iterations done before it, and the best bound up to and including it.
        history = [(0, -math.inf)]
        stall_factor = STALL_FACTOR if (node.layout >= 0).any() else ROOT_STALL_FACTOR
        self.run.count("dnn_nodes")
        while not self.run.stopped:
            done = splitting.iterations
            certified = splitting.round(self.run.flag)
            bound = max(bound, certified.bound)
            child = np.fmax(child, certified.child)
            report(bound)
            history.append((done, max(certified.bound, history[-1][1])))
            gain = history[-1][1] - max(earlier for when, earlier in history if 2 * when <= done)
            gap = self.space.without_constant(self.run.cutoff) - history[-1][1]
            is_due = done >= (FEWEST_WARM_ITERATIONS if node.warm_start else FEWEST_COLD_ITERATIONS)
            has_caught_up = history[-1][1] >= node.bound or done >= CATCH_UP_ITERATIONS
            if gap < 0 or (is_due and has_caught_up and stall_factor * gain < gap) or done >= MOST_ITERATIONS:
                break
        self.run.count("dnn_iterations", splitting.iterations)
        return Certified(bound, np.maximum(child, bound))

    def _children(
        self, layout: np.ndarray, facilities: np.ndarray, columns: np.ndarray, certified: Certified, warm: WarmStart
    ) -> list[QapNode]:
        """Branch on the facility, or on the site, whose children are predicted to take the least work.

        A site may stay empty if there are spare ones, so sites are branched on only if there are none. A placement is
        left out if a symmetry that keeps the placed facilities and the linear costs maps it to an earlier one.
        """
        cutoff = self.space.without_constant(self.run.cutoff)
        child = certified.child[: len(facilities)]
        if certified.bound > cutoff:
            return []
        is_site_copy = copies_among(self.space.site_symmetry, ~np.isin(np.arange(self.sites), layout))[columns]
        is_facility_copy = copies_among(self.space.flow_symmetry, layout < 0)[facilities]
        proven_rise = np.minimum((child - certified.bound) / (cutoff - certified.bound + 1e-300), MOST_PROVEN_RISE)
        work = (child <= cutoff) * np.exp(
            -WORK_DECAY * (proven_rise + _predicted_rise(warm.iterate)[: len(facilities)])
        )
        by_facility = work @ ~is_site_copy
        by_site = ~is_facility_copy @ work
        if len(facilities) == len(columns) and by_site.min() < by_facility.min():
            pairs = [(a, by_site.argmin()) for a in np.flatnonzero(~is_facility_copy)]
        else:
            pairs = [(by_facility.argmin(), c) for c in np.flatnonzero(~is_site_copy)]
        children = []
        for a, c in (pair for pair in pairs if child[pair] <= cutoff):
            children.append(QapNode(float(child[a, c]), layout.copy(), warm))
            children[-1].layout[facilities[a]] = columns[c]
        return children


def _inherited_iterate(warm: WarmStart, ones: np.ndarray, entries: np.ndarray) -> Iterate:
    """An ancestor's iterate, on a node's entries."""
    placed = np.flatnonzero(np.isin(warm.entries, ones))
    kept = np.searchsorted(warm.entries, entries)
    primal, dual, unit = warm.iterate
    return Iterate(primal[np.ix_(kept, kept)], restricted(dual, placed, kept), unit)


def _predicted_rise(iterate: Iterate) -> np.ndarray:
    """For each placement, a guess at how much fixing it would raise the bound: its row of the multipliers times the
    fractional assignment, relative to the mean."""
    n = round(len(iterate.dual) ** 0.5)
    paid = np.nan_to_num(iterate.dual.astype(float) * allowed_entries(n) @ iterate.primal.diagonal())
    return (paid / (np.abs(paid).mean() + 1e-300)).reshape(n, n).clip(0, MOST_PREDICTED_RISE)
