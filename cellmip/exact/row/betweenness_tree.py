"""Branch and bound for a single row without pins, on the betweenness relaxation.

A node fixes the order of some machines, its *chain*. Its children insert one more machine at each place of the chain,
so every order of all machines lies below exactly one child; at the root, a chain of two stands for its mirror image
too. The bound of a node is the relaxation's Lagrangian bound with the chain's triples fixed, and a chain of all
machines is a layout. All cores share the root's iteration, and then each takes nodes of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellmip.bounds.betweenness.relaxation import Relaxation, Saved
from cellmip.exact.best_first import BestFirstTree
from cellmip.heuristics.row.insertion import iterated_descent
from cellmip.kernels.row_offsets import spaced
from cellmip.problems.row.problem import Row
from cellmip.runtime.run import Run

#: A node is split once a stretch of so many rounds closes less than this share of its gap; the root, the second share.
STALL_ROUNDS = 10
LEAST_GAIN = 0.1
LEAST_ROOT_GAIN = 0.02
#: With more machines than this, the tree could not end, and the root's iteration goes on for as long as it gains.
MOST_BRANCHED = 64
LEAST_UNBRANCHED_GAIN = 1e-4
#: Nodes keep their parents' iterates while these are estimated to take less than so many bytes together. Siblings share
#: one, so the estimate is the number of waiting nodes over the length of the chain, times the size of an iterate.
MOST_SAVED_BYTES = 600_000_000


@dataclass(eq=False)
class RowNode:
    """The rows that have the machines of `chain` in this order."""

    bound: float
    chain: tuple[int, ...]
    saved: Saved | None


class BetweennessTree:
    """The search of one run. Its problem is a single row without pins."""

    def __init__(self, problem: Row, run: Run) -> None:
        self.problem = problem
        self.run = run
        self.root = RowNode(float(run.bound or 0), (), None)
        self.tree = BestFirstTree(run, [self.root], run.tighten_rest)

    def solve(self) -> None:
        """Search until the proof or the time limit."""
        run = self.run
        streams = run.rng.spawn(run.settings.threads)
        first = Relaxation(self.problem, run, streams[0])
        self.tree.work(lambda node: self._expand(first, node, run.settings.threads), most_nodes=1)

        def work(worker: int) -> None:
            relaxation = Relaxation(self.problem, run, streams[worker]) if worker else first
            self.tree.work(lambda node: self._expand(relaxation, node, 1))

        if self.tree.waiting and not run.stopped:
            run.parallel(work)

    def _expand(self, relaxation: Relaxation, node: RowNode, threads: int) -> list[RowNode] | None:
        """Bound a node and return its children; None if that was cut short."""
        run = self.run
        if node.bound > run.cutoff:
            return []
        if len(node.chain) == self.problem.n:
            run.offer(spaced(self.problem, np.array(node.chain)))
            return []
        run.count("nodes")
        relaxation.start(node.chain, node.saved)
        self._iterate(relaxation, node, threads)
        if node is self.root:
            run.statistics["root_bound"] = node.bound
        if node.bound > run.cutoff:
            return []
        return None if run.stopped else self._children(relaxation, node)

    def _iterate(self, relaxation: Relaxation, node: RowNode, threads: int) -> None:
        """Raise the node's bound until it closes the node, or stalls."""
        run = self.run
        least_gain = LEAST_ROOT_GAIN if node is self.root else LEAST_GAIN
        if self.problem.n > MOST_BRANCHED:
            least_gain = LEAST_UNBRANCHED_GAIN
        reached = -math.inf
        while True:
            before = reached
            for _ in range(STALL_ROUNDS):
                relaxation.round(threads)
                reached = max(reached, relaxation.bound())
                node.bound = max(node.bound, reached)
                self.tree.report_bound()
                if run.stopped or node.bound > run.cutoff:
                    return
            self._offer_rounded(relaxation)
            gain = (reached - before) / max(run.cutoff - reached, 1e-300)
            if gain <= least_gain:
                return

    def _offer_rounded(self, relaxation: Relaxation) -> None:
        order = relaxation.rounded_order()
        rng_state = relaxation.rng_states[0]
        iterated_descent(self.problem.traffic.copy(), self.problem.rooms.copy(), order, 0, rng_state, self.run.flag)
        self.run.offer(spaced(self.problem, order))

    def _children(self, relaxation: Relaxation, node: RowNode) -> list[RowNode]:
        """Insert the machine whose triples with the chain are least decided, weighed by rooms and traffic."""
        between = relaxation.point.between
        undecided = between * (1 - between) * relaxation.costs
        undecided += undecided.transpose(0, 2, 1)
        undecided = undecided + undecided.transpose(1, 0, 2) + undecided.transpose(2, 1, 0)
        chain = list(node.chain)
        if not chain:
            chain = np.argsort(-undecided.sum(axis=(1, 2)), kind="stable")[:2].tolist()
        score = undecided[:, chain][:, :, chain].sum(axis=(1, 2))
        score[chain] = -np.inf
        machine = int(score.argmax())
        saved = relaxation.saved()
        size = sum(array.nbytes for array in (saved.between, saved.triple_multiplier, *saved.rows))
        is_kept = size * self.tree.waiting < MOST_SAVED_BYTES * len(chain)
        chains = [(*chain[:place], machine, *chain[place:]) for place in range(len(chain) + 1)]
        return [RowNode(node.bound, longer, saved if is_kept else node.saved) for longer in chains]
