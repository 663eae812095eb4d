"""Best-first branch and bound: the queue of open nodes, and the threads that work on it.

Both branch-and-price searches and the QAP's tree of DNN bounds run on this. A caller supplies the nodes and `expand`.

Invariant: every solution that could still beat the incumbent lies below some open node. A node stays open while a
thread works on it, until its children are handed in. So the least bound of the open nodes is a valid bound at every
moment, also when a thread is stopped or fails.
"""

import heapq
import math
import threading
from collections.abc import Callable, Iterable
from itertools import count
from typing import Generic, Protocol, TypeVar

from cellmip.runtime.run import Run

#: The heap holds at most this many nodes. Further ones are searched depth first, which keeps their number down.
LARGEST_HEAP = 100_000
#: A thread that waits for a node looks this often whether the run has stopped.
POLL_SECONDS = 0.02


class Bounded(Protocol):
    """A node. No solution below it costs less than `bound`, which may rise while it is worked on."""

    bound: float


Node = TypeVar("Node", bound=Bounded)


class BestFirstTree(Generic[Node]):
    """`report` hears the least bound of the open nodes whenever that may have risen; infinity once none is left."""

    def __init__(self, run: Run, nodes: Iterable[Node], report: Callable[[float], None]) -> None:
        self.run = run
        self._report = report
        self._changed = threading.Condition()
        self._arrivals = count()
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        #: The nodes that are being worked on, by their `id`.
        self._taken: dict[int, Node] = {}
        for node in nodes:
            self._push(node)

    def _push(self, node: Node) -> None:
        """Of equal bounds, the newest node comes first."""
        if len(self._heap) < LARGEST_HEAP:
            heapq.heappush(self._heap, (node.bound, -next(self._arrivals), node))
        else:
            self._stack.append(node)

    def _pop(self) -> Node:
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]

    @property
    def waiting(self) -> int:
        """The number of open nodes that nobody works on."""
        return len(self._heap) + len(self._stack)

    def open_nodes(self) -> list[Node]:
        """All that are waiting or being worked on."""
        with self._changed:
            return [*self._taken.values(), *self._stack, *(node for _, _, node in self._heap)]

    def take(self) -> Node | None:
        """The next node to work on, which must later be handed in; None if none is waiting."""
        with self._changed:
            if not self.waiting:
                return None
            node = self._pop()
            self._taken[id(node)] = node
            return node

    def hand_in(self, node: Node, children: list[Node] | None, *, dive: bool = False) -> Node | None:
        """Replace a node by its children. With None for those, its work was cut short, and it waits again.

        With `dive`, the last child does not wait: it is returned, as `take` would return it.
        """
        with self._changed:
            del self._taken[id(node)]
            successors = [node] if children is None else list(children)
            for successor in successors:
                successor.bound = max(successor.bound, node.bound)
            kept = successors.pop() if dive and children else None
            if kept is not None:
                self._taken[id(kept)] = kept
            for successor in successors:
                self._push(successor)
            self._changed.notify_all()
            self.report_bound()
            return kept

    def report_bound(self) -> None:
        """Report the least bound of the open nodes."""
        with self._changed:
            bounds = [node.bound for node in (*self._taken.values(), *self._stack)]
            self._report(min([*bounds, self._heap[0][0] if self._heap else math.inf]))

    def work(
        self, expand: Callable[[Node], list[Node] | None], *, dive: bool = False, most_nodes: float = math.inf
    ) -> None:
        """Expand nodes until none is open, the run stops, or `expand` returns None. Many threads may do this at once.

        With `dive`, the thread goes on with the last child of each node, and turns to the best node only at a leaf.
        """
        expanded = 0
        node = None
        while expanded < most_nodes and (node := node or self._wait_for_node()):
            children = None
            try:
                children = expand(node)
            finally:
                expanded += 1
                node = self.hand_in(node, children, dive=dive and expanded < most_nodes and not self.run.stopped)
            if children is None:
                return

    def _wait_for_node(self) -> Node | None:
        """While other threads work, their children may yet come."""
        with self._changed:
            while self._taken and not self.waiting and not self.run.stopped:
                self._changed.wait(POLL_SECONDS)
            return None if self.run.stopped else self.take()
