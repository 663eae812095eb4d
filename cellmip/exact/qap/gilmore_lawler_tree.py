"""Branch and bound for the QAP with Gilmore-Lawler bounds, on every core.

Threads take the open nodes of least bound from a shared heap, search below them depth first for a while, and hand back
what is left. Every layout that is neither visited nor pruned lies below a node in the heap or in a thread's hands, so
the least bound of those is valid at every moment.

`BestFirstTree` cannot serve here. A node takes microseconds, far less than one call from Python, so nodes are packed
arrays that a kernel takes and returns in batches.
"""

import heapq
import math
import threading
from collections.abc import Callable
from itertools import count

import numpy as np

from cellmip.bounds.gilmore_lawler import gilmore_lawler, workspace_for
from cellmip.exact.best_first import POLL_SECONDS
from cellmip.exact.qap.depth_first import SearchLimits, Stack, explore
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.runtime.run import Run

#: Children are bounded before branching while a node leaves this share of the root's gap.
PROBE = 0.5
#: The heap holds at most so many nodes, and all of them together at most `MOST_ENTRIES` facilities.
MOST_NODES = 200_000
MOST_ENTRIES = 30_000_000
#: A thread hands its nodes back after this many bounds for each node in the heap, or after about `MOST_STEPS`
#: operations.
BOUNDS_PER_OPEN_NODE = 20
MOST_STEPS = 30_000_000
#: A thread takes one node in so many from the heap at once, and at most `LARGEST_BATCH`.
NODES_PER_TAKEN = 32
LARGEST_BATCH = 64


class GilmoreLawlerTree:
    """Visits every layout, up to symmetry, whose cost may be at most `cutoff()`; the cutoff may fall meanwhile."""

    def __init__(
        self, space: SearchSpace, run: Run, cutoff: Callable[[], float], visit: Callable[[np.ndarray], object]
    ) -> None:
        self.space = space
        self.run = run
        self.visit = visit
        self.tables = space.tables
        self.constant = space.constant
        self.cutoff = lambda: space.without_constant(cutoff())
        self.arrivals = count()
        self.heap = [(0.0, next(self.arrivals), space.root.tobytes())]
        self.room = min(MOST_NODES, MOST_ENTRIES // (len(space.active) + 1))
        #: For each thread, the least bound in its hands; and the least bound that had to be dropped for lack of room.
        self.held = [math.inf] * run.settings.threads
        self.dropped = math.inf
        #: The bounds that the current search has computed, and may.
        self.work, self.most_work = 0, math.inf
        self.root = gilmore_lawler(space.problem, run.flag) - space.problem.core.constant
        self.changed = threading.Condition()

    def bound(self) -> float:
        """A bound on every layout not yet visited or pruned; infinite once the search is complete."""
        with self.changed:
            return min(self.heap[0][0] if self.heap else math.inf, *self.held, self.dropped) + self.constant

    def search(
        self, report: Callable[[float], None] = lambda bound: None, *, until: float = math.inf, work: float = math.inf
    ) -> None:
        """On every core until nothing is left, the run stops, the clock shows `until`, or `work` bounds are done."""
        self.work, self.most_work = 0, work
        self.run.parallel(lambda worker: self._work(worker, report, until))
        report(self.bound())

    def _work(self, worker: int, report: Callable[[float], None], until: float) -> None:
        n, s = self.tables.linear.shape
        height = min(n * s, self.room) + s + 1
        stack = Stack(np.zeros((height, n), np.int16), np.zeros(height), np.zeros(n, np.int16))
        workspace = workspace_for(self.tables)
        steps_per_bound = s**3 // 8 + 1000
        top = 0
        while not self.run.stopped and self.run.clock.elapsed < until and self.work < self.most_work:
            with self.changed:
                if top == 0 and self.heap:
                    top = self._take(worker, stack)
                elif top == 0:
                    if min(self.held) == math.inf:
                        return
                    self.changed.wait(POLL_SECONDS)
                    continue
                # Short dives at first raise the bound quickly; long ones later keep the heap small.
                budget = 1 + min(BOUNDS_PER_OPEN_NODE * len(self.heap), MOST_STEPS // steps_per_bound)
            cutoff = self.cutoff()
            limits = SearchLimits(cutoff, PROBE * (cutoff - self.root), budget)
            top, work, found = explore(self.tables, self.space.symmetries, workspace, stack, top, limits, self.run.flag)
            self.run.count("nodes", work)
            self.work += work
            if found:
                self.visit(self.space.layout(stack.node))
            top = self._hand_back(worker, stack, top)
            report(self.bound())
        self._hand_back(worker, stack, top, everything=True)

    def _take(self, worker: int, stack: Stack) -> int:
        """Fill the stack from the heap. Most nodes are done in microseconds, so a long heap is taken in batches."""
        batch = min(1 + len(self.heap) // NODES_PER_TAKEN, LARGEST_BATCH, len(stack.bounds) // 4 + 1)
        for k in reversed(range(batch)):
            stack.bounds[k], _, packed = heapq.heappop(self.heap)
            stack.nodes[k] = np.frombuffer(packed, np.int16)
        self.held[worker] = stack.bounds[batch - 1]
        return batch

    def _hand_back(self, worker: int, stack: Stack, top: int, *, everything: bool = False) -> int:
        """Share the stack if the heap has room. Returns the height of what the thread keeps."""
        bounds = stack.bounds[:top].tolist()
        cutoff = self.cutoff()
        with self.changed:
            while self.heap and self.heap[0][0] > cutoff:
                heapq.heappop(self.heap)
            if everything or len(self.heap) < self.room:
                for bound, node in zip(bounds, stack.nodes):
                    heapq.heappush(self.heap, (bound, -next(self.arrivals), node.tobytes()))
                bounds = []
            elif top > len(stack.bounds) - self.tables.linear.shape[1]:
                self.dropped = min(self.dropped, *bounds)
                bounds = []
            self.held[worker] = min(bounds, default=math.inf)
            self.changed.notify_all()
        return len(bounds)
