"""The best-first tree that the cells', the plant's and the QAP's proofs share."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest

from cellmip import generate
from cellmip.exact import best_first
from cellmip.runtime.clock import Clock
from cellmip.runtime.run import Run, Settings

DEPTH = 7


@dataclass
class Node:
    path: tuple
    bound: float


def idle_run(threads):
    return Run(generate("qap", 4), Clock(math.inf), Settings(threads=threads))


@pytest.mark.parametrize(("threads", "dive", "heap"), list(product([1, 3], [False, True], [2, 1000])))
def test_every_leaf_is_reached_once_and_no_bound_passes_a_leaf_still_open(threads, dive, heap, monkeypatch):
    monkeypatch.setattr(best_first, "LARGEST_HEAP", heap)
    costs = np.random.default_rng(0).random((DEPTH, 2))
    unseen = {path: costs[range(DEPTH), path].sum() for path in product(range(2), repeat=DEPTH)}
    reports = []

    def expand(node):
        if len(node.path) == DEPTH:
            del unseen[node.path]
            return []
        return [Node((*node.path, k), node.bound + costs[len(node.path), k]) for k in range(2)]

    def report(bound):
        reports.append((bound, min(list(unseen.values()), default=math.inf)))

    run = idle_run(threads)
    tree = best_first.BestFirstTree(run, [Node((), 0.0)], report)
    run.parallel(lambda _: tree.work(expand, dive=dive))
    assert not unseen
    assert all(bound <= cheapest + 1e-12 for bound, cheapest in reports)
    assert reports[-1][0] == math.inf


def test_a_node_whose_work_fails_or_is_cut_short_stays_open():
    reports = []
    root = Node((), 5.0)
    tree = best_first.BestFirstTree(idle_run(1), [root], reports.append)
    tree.work(lambda node: None)
    with pytest.raises(ZeroDivisionError):
        tree.work(lambda node: 1 / 0)
    assert (tree.open_nodes(), reports) == ([root], [5.0, 5.0])
