"""Running tasks on a Dask cluster. Each finished one goes to `keep` at once.

Dask counts every task as one thread. A timed run needs all of its threads to itself, so the tasks are placed from here:
the runs on a host never use more threads together than its workers have.
"""

import threading
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

from cellmip.bench.pools import Keep
from cellmip.bench.runs import Record, Task, execute_in, is_cut_short
from cellmip.errors import InputError, counted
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
from cellmip.runtime.helper import Helper

#: A run is given up once this many workers have died with it.
MOST_DEATHS = 3


class _Running(NamedTuple):
    task: Task
    worker: str


def run_on_cluster(tasks: list[Task], keep: Keep, address: str, tell: Callable[[str], None]) -> None:
    """The run of a worker that dies or is shut down goes to another."""
    with connect(address) as client:
        dispatcher = _Dispatcher(client, tasks, tell)
        while dispatcher.waiting or dispatcher.running:
            try:
                records = dispatcher.advance()
            except Exception as error:
                raise InputError(f"{failure_text(address, error)}; the finished runs are kept") from None
            for record in records:
                keep(record)


def _execute_on_worker(task: Task) -> Record:
    helper = Helper.borrow(task.settings["threads"])
    with on_cancellation(helper.kill):
        return execute_in(helper, task)


def _host_of(worker: str) -> str:
    return worker.rpartition(":")[0]


class _Dispatcher:
    """Hands the waiting tasks to the workers that have room for them."""

    def __init__(self, client: Client, tasks: list[Task], tell: Callable[[str], None]) -> None:
        self.client = client
        self.workers = Workers(client)
        self.waiting = deque(tasks)
        #: By the task's future.
        self.running: dict[Future, _Running] = {}
        self._tell = tell
        self._told: set[str] = set()
        self._deaths = Counter[str]()
        self._answered = threading.Event()

    def advance(self) -> list[Record]:
        """Wait a moment for answers, start whatever there is room for, and return the finished runs."""
        self._answered.wait(POLL_SECONDS)
        self._answered.clear()
        threads = self.workers.threads()
        if not threads:
            address = self.client.scheduler.address
            self._tell_once(f"the scheduler at {address} has no workers yet; waiting for one (dask worker {address})")
        ended = [future for future, (_, worker) in self.running.items() if future.done() or worker not in threads]
        records = [record for record in map(self._collect, ended) if record is not None]
        while self.waiting and (worker := self._worker_for(self.waiting[0], threads)):
            task = self.waiting.popleft()
            future = self.client.submit(_execute_on_worker, task, workers=[worker], pure=False)
            future.add_done_callback(lambda _: self._answered.set())
            self.running[future] = _Running(task, worker)
        return records

    def _collect(self, future: Future) -> Record | None:
        """The record of a task that has ended; None if the task waits again, since its worker has gone."""
        from distributed import KilledWorker

        task = self.running.pop(future).task
        try:
            record = future.result(timeout=RESULT_SECONDS if future.done() else POLL_SECONDS)
        except (KilledWorker, TimeoutError):
            future.cancel()
            self._deaths[task.key] += 1
            if self._deaths[task.key] == MOST_DEATHS:
                return task.record(None, "each worker that took the run died")
        else:
            if not is_cut_short(record):
                return record
        self.waiting.appendleft(task)
        return None

    def _worker_for(self, task: Task, threads: dict[str, int]) -> str | None:
        """A worker with a free thread, on a host with enough of them. A run too wide for any host gets one alone."""
        capacity, used, tasks_on = Counter[str](), Counter[str](), Counter[str]()
        for worker, count in threads.items():
            capacity[_host_of(worker)] += count
        for other, worker in self.running.values():
            used[_host_of(worker)] += other.settings["threads"]
            tasks_on[worker] += 1
        needed = task.settings["threads"]
        largest = max(capacity.values(), default=0)
        if 0 < largest < needed:
            self._tell_once(
                f"warning: a run has {needed} threads, but the workers of no host have more than "
                f"{counted(largest, 'thread')}; each such run gets a host to itself"
            )
        for worker, count in threads.items():
            host = _host_of(worker)
            if tasks_on[worker] < count and used[host] + min(needed, largest) <= capacity[host]:
                return worker
        return None

    def _tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._tell(text)
