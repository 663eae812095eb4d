"""Keeping a QAP's frontier in a checkpoint, and taking it up again."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cellmip.bounds.dnn import Iterate
from cellmip.errors import InputError
from cellmip.exact.qap.brancher import QapNode, WarmStart
from cellmip.exact.qap.frontier import Frontier
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.io.checkpoint import Checkpoint, instance_key, packed, read_checkpoint, unpacked, write_checkpoint
from cellmip.runtime.run import Run

SAVE_EVERY_SECONDS = 60.0
#: The iterates in a checkpoint take at most so many bytes, before they are written as text.
ITERATE_BYTES = 60_000_000


@contextmanager
def kept_frontier(space: SearchSpace, run: Run, path: Path | None) -> Iterator[Frontier]:
    """The root, or what the checkpoint at `path` holds.

    It is saved at once, at regular times, and however the run ends.
    """
    if path is None:
        yield Frontier(space, run, [QapNode(0.0, space.root)])
        return
    key = instance_key(space.problem.content())
    stored = read_checkpoint(path, key)
    frontier = Frontier(space, run, [QapNode(0.0, space.root)] if stored is None else _taken_up(space, run, stored))
    earlier = stored.seconds if stored else 0.0
    is_over = threading.Event()
    writing = threading.Lock()

    def save() -> None:
        try:
            with writing:
                write_checkpoint(path, key, _checkpoint_of(frontier, earlier + run.clock.elapsed))
        except InputError as error:
            run.note(f"the checkpoint could not always be saved: {error}")

    def save_regularly() -> None:
        while not is_over.wait(SAVE_EVERY_SECONDS):
            save()

    if stored is None:
        save()
    run.if_abandoned.append(save)
    saver = threading.Thread(target=save_regularly, daemon=True)
    saver.start()
    try:
        frontier.report_bound()
        yield frontier
    finally:
        is_over.set()
        saver.join()
        save()
        run.if_abandoned.remove(save)


def _checkpoint_of(frontier: Frontier, seconds: float) -> Checkpoint:
    """The layout is read after the nodes, so it is at least as good as any by which a node was closed."""
    space, run, core = frontier.space, frontier.run, frontier.space.problem.core
    facilities = core.facilities[space.active] + 1
    nodes = []
    iterates = {}
    room = ITERATE_BYTES
    for k, node in enumerate([] if run.proven else frontier.open_nodes()):
        placed = np.flatnonzero(node.layout >= 0)
        pairs = zip(facilities[placed].tolist(), (core.sites[node.layout[placed]] + 1).tolist())
        nodes.append((max(float(node.bound + space.constant), run.strict_bound), list(pairs)))
        warm = node.warm_start
        is_own = warm is not None and len(warm.entries) == (len(core.sites) - len(placed)) ** 2
        if warm is not None and is_own and (room := room - warm.nbytes) > 0:
            iterates[str(k)] = packed([*map(np.asarray, warm.iterate), warm.entries])
    assert run.best is not None
    return Checkpoint((run.best + 1).tolist(), nodes, round(seconds, 1), iterates)


def _taken_up(space: SearchSpace, run: Run, stored: Checkpoint) -> list[QapNode]:
    core = space.problem.core
    nodes = []
    run.offer(np.array(stored.permutation) - 1)
    run.note(f"went on from a checkpoint with {len(stored.nodes):,} open nodes, after {stored.seconds:,.0f} s")
    run.statistics["resumed_nodes"] = len(stored.nodes)
    for bound, pairs in stored.nodes:
        layout = space.root.copy()
        (facilities, sites) = np.array(pairs, dtype=int).reshape(-1, 2).T - 1
        layout[np.searchsorted(core.facilities[space.active], facilities)] = np.searchsorted(core.sites, sites)
        nodes.append(QapNode(bound - space.constant - 1e-15 * abs(bound), layout))
    for k, text in stored.iterates.items():
        primal, dual, unit, entries = unpacked(text)
        nodes[int(k)].warm_start = WarmStart(Iterate(primal, dual, float(unit)), entries)
    return nodes
