"""`branch-and-bound` for the QAP: the choice between its two trees.

The tree of Gilmore-Lawler bounds, `gilmore_lawler_tree`, is searched if it is estimated to end soon. Otherwise the tree
of doubly nonnegative (DNN) bounds, `frontier`, takes over, which uses Gilmore-Lawler bounds for its small subtrees.
Either tree alone covers every layout, so a bound from either is valid.
"""

import math
from contextlib import AbstractContextManager

from cellmip.bounds.dnn import MOST_SITES
from cellmip.bounds.gilmore_lawler import gilmore_lawler, rounding_margin
from cellmip.bounds.projection import projection_bound
from cellmip.bounds.rearrangement import rearrangement_bound
from cellmip.exact.qap.brancher import dnn_work
from cellmip.exact.qap.frontier import Frontier
from cellmip.exact.qap.gilmore_lawler_tree import GilmoreLawlerTree
from cellmip.exact.qap.on_cluster import search_on_cluster
from cellmip.exact.qap.saving import kept_frontier
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.exact.qap.subtrees import SubtreeSearch
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.long_proof import IN_THIS_RUN, LongProof
from cellmip.runtime.run import Run

#: The Gilmore-Lawler tree is first tried for so many seconds, or for `FIRST_SHARE` of the time left if that is less.
FIRST_TRY = 1.5
FIRST_SHARE = 0.2
#: It goes on if it is estimated to need at most the time of so many DNN bounds, and may take `OVERRUN` times that.
CHEAP_TREE = 350.0
OVERRUN = 1.7
#: The random dives of that estimate. A few can overestimate threefold, so a refusal gets a second opinion.
DIVES = (30, 150)
#: It never takes more than this share of the time left.
CHEAP_SHARE = 0.6
#: With a checkpoint, no more than so many seconds go into work that it cannot keep.
UNSAVED_SECONDS = 40.0


def root_bounds(problem: QAP, run: Run) -> None:
    """Report the bounds that need no search."""
    run.offer(problem.first())
    run.tighten(gilmore_lawler(problem, run.flag) - rounding_margin(problem))
    run.tighten(rearrangement_bound(problem) - len(problem.sites) * rounding_margin(problem))
    if not run.stopped and (len(problem.sites) / 1000) ** 3 < run.clock.remaining:
        run.tighten(projection_bound(problem, run.flag))
    if not len(problem.core.facilities):
        run.exhaust()


def try_cheaply(tree: GilmoreLawlerTree) -> None:
    """Search the Gilmore-Lawler tree if it promises to end in time, and sooner than the DNN bound's."""
    run = tree.run
    space = tree.space
    sites = len(tree.space.problem.core.sites)
    if sites > MOST_SITES:
        return
    work = dnn_work(sites)
    began = run.clock.elapsed
    tree.search(run.tighten_rest, until=began + min(FIRST_TRY, FIRST_SHARE * run.clock.remaining))
    bounds_per_second = tree.work / max(run.clock.elapsed - began, 1e-6)
    enough = min(CHEAP_TREE * work, OVERRUN * bounds_per_second * run.clock.remaining)
    if run.stopped:
        return
    subtrees = SubtreeSearch(space, run)
    if any(subtrees.estimate(space.root, dives, enough) <= enough for dives in DIVES):
        until = run.clock.elapsed + CHEAP_SHARE * run.clock.remaining
        tree.search(run.tighten_rest, until=until, work=OVERRUN * CHEAP_TREE * work)


def prove(tree: GilmoreLawlerTree, frontier: Frontier, long_proof: LongProof) -> None:
    """Search until the proof or the time limit. Only a frontier can be saved, or shared among machines."""
    if tree.run.stopped:
        return
    if long_proof.scheduler:
        search_on_cluster(frontier, long_proof.scheduler)
    elif long_proof.checkpoint or len(tree.space.problem.core.sites) <= MOST_SITES:
        frontier.search()
    else:
        tree.search(tree.run.tighten_rest)


def is_fresh(run: Run, long_proof: LongProof) -> bool:
    """Whether the proof begins here, on this machine alone."""
    return "resumed_nodes" not in run.statistics and not long_proof.scheduler


def unsaved_work(run: Run, long_proof: LongProof) -> AbstractContextManager[None]:
    """A phase for what a checkpoint cannot keep, which is short if there is one."""
    return run.clock.phase(1.0, UNSAVED_SECONDS if long_proof.checkpoint else math.inf)


def solve(problem: QAP, run: Run, long_proof: LongProof = IN_THIS_RUN) -> None:
    """Floating point only steers the search: each layout that could be better is evaluated exactly."""
    root_bounds(problem, run)
    if run.stopped and not long_proof.checkpoint:
        return
    space = SearchSpace(problem)
    with kept_frontier(space, run, long_proof.checkpoint) as frontier:
        tree = GilmoreLawlerTree(space, run, lambda: run.cutoff, run.offer)
        if is_fresh(run, long_proof):
            with unsaved_work(run, long_proof):
                try_cheaply(tree)
        prove(tree, frontier, long_proof)
