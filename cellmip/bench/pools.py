"""Running tasks on local processes. Each finished one goes to `keep` at once."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from cellmip.bench.runs import Record, Task, execute
from cellmip.runtime.helper import kill_all
from cellmip.runtime.limits import cores
from cellmip.system import WAIT_SLICE

Keep = Callable[[Record], None]


def run_locally(tasks: list[Task], keep: Keep, workers: int | None) -> None:
    """Tasks go in groups of equal threads; by default, as many at once as there are cores for."""
    for threads in sorted({task.settings["threads"] for task in tasks}):
        _run_group(
            [task for task in tasks if task.settings["threads"] == threads], keep, workers or max(1, cores() // threads)
        )


def _run_group(tasks: list[Task], keep: Keep, workers: int) -> None:
    waiting = iter(tasks)
    turn = threading.Lock()
    over = threading.Event()
    ended: queue.Queue[BaseException | None] = queue.Queue()

    def work() -> None:
        try:
            for task in waiting:
                record = execute(task)
                with turn:
                    if over.is_set():  # a run that was cut off is not a finished run
                        break
                    keep(record)
            ended.put(None)
        except BaseException as error:
            ended.put(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(workers, len(tasks)))]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            if error := _next_of(ended):
                raise error
    except BaseException:
        with turn:
            over.set()
        kill_all()
        raise


def _next_of(messages: "queue.Queue[BaseException | None]") -> BaseException | None:
    """A wait that hears Ctrl-C on every system."""
    while True:
        with suppress(queue.Empty):
            return messages.get(timeout=WAIT_SLICE)
