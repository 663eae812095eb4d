"""The tree of DNN bounds in a QAP's proof. Its open nodes can be saved, or shared among machines."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from cellmip.exact.best_first import BestFirstTree
from cellmip.exact.qap.brancher import Brancher, QapNode
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.runtime.limits import cores, linear_algebra_threads
from cellmip.runtime.run import Run

#: The warm starts of waiting nodes may take this many bytes; beyond, nodes start cold.
WARM_START_BYTES = 400_000_000


class Frontier(BestFirstTree[QapNode]):
    """A best-first tree that keeps the memory of its warm starts within a limit. Siblings share theirs."""

    def __init__(self, space: SearchSpace, run: Run, nodes: Iterable[QapNode]) -> None:
        self.space = space
        #: The waiting nodes that use each warm start, by its `id`; and the bytes of all those warm starts.
        self._warm_start_users = Counter[int]()
        self._warm_start_bytes = 0
        super().__init__(run, nodes, lambda bound: run.tighten_rest(bound + space.constant))

    def _push(self, node: QapNode) -> None:
        if node.warm_start and not self._warm_start_users[id(node.warm_start)]:
            if self._warm_start_bytes > WARM_START_BYTES:
                node.warm_start = None
            else:
                self._warm_start_bytes += node.warm_start.nbytes
        if node.warm_start:
            self._warm_start_users[id(node.warm_start)] += 1
        super()._push(node)

    def _pop(self) -> QapNode:
        node = super()._pop()
        if node.warm_start:
            self._warm_start_users[id(node.warm_start)] -= 1
            if not self._warm_start_users[id(node.warm_start)]:
                del self._warm_start_users[id(node.warm_start)]
                self._warm_start_bytes -= node.warm_start.nbytes
        return node

    def search(self) -> None:
        """Search on every core until no node is open or the run stops.

        A lone node has all cores for its linear algebra.
        """
        if self.waiting == 1:
            with linear_algebra_threads(min(self.run.settings.threads, cores())):
                self.work(partial(self._expand, Brancher(self.space, self.run)), most_nodes=1)
        with linear_algebra_threads(1):
            self.run.parallel(lambda _: self.work(partial(self._expand, Brancher(self.space, self.run))))

    def _expand(self, brancher: Brancher, node: QapNode) -> list[QapNode]:
        def raise_bound(bound: float) -> None:
            node.bound = max(node.bound, bound)
            self.report_bound()

        return brancher.expand(replace(node), raise_bound)
