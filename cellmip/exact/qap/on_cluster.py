"""A QAP's proof on a Dask cluster. A task works below one node for a while, and returns what is still open.

A node stays in the frontier until its task has answered, so a subtree that is lost is done again.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellmip.errors import SolverError
from cellmip.exact.qap.brancher import Brancher, QapNode
from cellmip.exact.qap.frontier import Frontier
from cellmip.exact.qap.search_space import SearchSpace
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.clock import Clock
from cellmip.runtime.cluster import (
    POLL_SECONDS,
    RESULT_SECONDS,
    Client,
    Future,
    Workers,
    connect,
    failure_text,
    on_cancellation,
)
from cellmip.runtime.limits import linear_algebra_threads
from cellmip.runtime.run import Run, Settings

#: A task takes on no further node after so many seconds.
TASK_SECONDS = 4.0
#: While fewer nodes than this wait for each thread, a task does only its own, so that there is soon work for all.
SHORT_OF_WORK = 1
#: Tasks are cut off this long before the time limit, so that their answers still count.
RETURN_SECONDS = 0.5


class Answer(NamedTuple):
    """What is still open below a task's node, the best layout that it knows, and its counts."""

    nodes: list[QapNode]
    best: np.ndarray | None
    statistics: dict[str, float]


def work_below(data: Sequence[ArrayLike], best: np.ndarray, node: QapNode, seconds: float, limit: float) -> Answer:
    """On a worker, depth first. `data` is the flows, distances, linear costs and pins."""
    flow, distance, linear, pins = data
    problem = QAP(flow, distance, linear=linear, fixed={i + 1: k + 1 for i, k in np.reshape(pins, (-1, 2)).tolist()})
    run = Run(problem, Clock(limit), Settings())
    stack = [node]
    run.offer(best)
    brancher = Brancher(SearchSpace(problem), run)
    with linear_algebra_threads(1), on_cancellation(lambda: run.clock.halt("interrupted")):
        while stack and not run.stopped:
            stack += brancher.expand(stack.pop())
            if run.clock.elapsed >= seconds:
                break
    return Answer(stack, run.best, run.statistics)


def search_on_cluster(frontier: Frontier, address: str) -> None:
    """Until nothing is open or the run stops."""
    run = frontier.run
    with run.clock.paused():
        client = connect(address)
    running: dict[Future, QapNode] = {}
    with client:
        try:
            _keep_busy(client, frontier, running)
            if not run.proven and not client.nthreads():
                run.note(f"the scheduler at {address} has no workers; start one with: dask worker {address}")
        except Exception as error:
            raise SolverError(failure_text(address, error)) from None
        finally:
            for node in running.values():
                frontier.hand_in(node, None)


def _keep_busy(client: Client, frontier: Frontier, running: dict[Future, QapNode]) -> None:
    run = frontier.run
    data = tuple(frontier.space.problem.content())
    answered = threading.Event()
    workers = Workers(client)
    threads = max(1, sum(workers.threads().values()))
    while not run.stopped:
        while len(running) < threads and run.clock.remaining > RETURN_SECONDS and (taken := frontier.take()):
            seconds = TASK_SECONDS if frontier.waiting >= SHORT_OF_WORK * threads else 0.0
            arguments = data, run.best, taken, seconds, run.clock.remaining - RETURN_SECONDS
            future = client.submit(work_below, *arguments, pure=False)
            future.add_done_callback(lambda _: answered.set())
            running[future] = taken
        if not running:
            return
        answered.wait(POLL_SECONDS)
        answered.clear()
        finished = [future for future in running if future.done()]
        threads = max(1, sum(workers.threads().values()))  # checks any new worker before its answer is believed
        for future in finished:
            _take_answer(frontier, running[future], future)
            del running[future]


def _take_answer(frontier: Frontier, node: QapNode, future: Future) -> None:
    import distributed

    try:
        answer = future.result(timeout=RESULT_SECONDS)
    except (distributed.KilledWorker, TimeoutError):
        frontier.hand_in(node, None)
        return
    frontier.run.offer(answer.best)
    for name, amount in answer.statistics.items():
        frontier.run.count(name, amount)
    frontier.run.count("tasks")
    frontier.hand_in(node, answer.nodes)
