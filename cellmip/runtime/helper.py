"""A helper process that runs one job after another, so that a job can hang or crash without harm to its caller.

A job is a generator function with its arguments, and gets a function `send` before those. What it yields or sends comes
back as messages, and `DONE` follows the last.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

from cellmip import system

DONE, DIED, CANCEL = "done", "died", "cancel"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", *system.BLAS_THREAD_LIMITS)
_idle: list["Helper"] = []
_alive: set["Helper"] = set()
_lock = threading.Lock()
#: In a helper: set once the caller has no use for more messages.
cancelled = threading.Event()


class Helper:
    """The caller's end.

    The helper leads a process group of its own, so that it can be ended with all that it started.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.folder = os.getcwd()
        #: Whether it was ended from outside its job; and what its caller knows to be compiled in it.
        self.was_interrupted = False
        self.warm: set[object] = set()
        start = f"import sys; sys.path[:] = {[p for p in sys.path if p]!r}; from {__name__} import serve; serve()"
        self.process = subprocess.Popen(
            [sys.executable, "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **system.apart(),
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads)),
        )
        self._messages: queue.Queue[object] = queue.Queue(64)
        _alive.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    @classmethod
    def borrow(cls, threads: int) -> "Helper":
        """A waiting helper in the current folder, whose libraries use this many threads; or else a new one."""
        with _lock:
            for helper in _idle:
                if (helper.threads, helper.folder) == (threads, os.getcwd()) and helper.process.poll() is None:
                    _idle.remove(helper)
                    return helper
        return cls(threads)

    def _listen(self) -> None:
        assert self.process.stdout is not None
        message = None
        with self.process.stdout as pipe:
            while message is not DIED:
                try:
                    message = pickle.load(pipe)
                except Exception:  # the pipe closed, perhaps inside a message
                    message = DIED
                while self in _alive or message is DIED:
                    with suppress(queue.Full):
                        self._messages.put(message, timeout=0.1)
                        break
                    if self not in _alive:
                        return

    def send(self, message: object) -> None:
        """A job, or `CANCEL`. If the helper is dead, `receive` will say so."""
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):
            self.process.stdin.write(pickle.dumps(message, protocol=5))
            self.process.stdin.flush()

    def receive(self, seconds: float | None = None) -> Any:
        """The next message; `DIED` if the helper has; None if nothing came in time."""
        try:
            return self._messages.get(timeout=seconds)
        except queue.Empty:
            return None

    def kill(self) -> str:
        """End the helper and its own children, and say how it ended."""
        _alive.discard(self)
        system.kill_tree(self.process.pid)
        self.process.kill()
        status = self.process.wait()
        self.was_interrupted |= system.was_interrupted(status)
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]
        return f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"

    def release(self, *, finished: bool) -> None:
        """Keep the helper for the next job if it has finished this one; otherwise end it."""
        if not finished:
            self.kill()
            return
        with _lock:
            _idle.append(self)

    def wait(self) -> Any:
        """The next message, however long it takes. A wait without a limit would be deaf to Ctrl-C on Windows."""
        while (message := self.receive(system.WAIT_SLICE)) is None:
            pass
        return message

    def interrupt(self) -> None:
        """Pass Ctrl-C on to the helper and to what it has started."""
        system.interrupt(self.process.pid, with_children=True)


@atexit.register
def kill_all() -> None:
    """Leave no helper behind."""
    for helper in list(_alive):
        helper.was_interrupted = True
        helper.kill()


def serve() -> None:
    """The helper's end. The pipes move to new descriptors, so that a job that prints or reads cannot disturb them."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.Queue[tuple[Callable[..., Iterator[object]], tuple[object, ...]]] = queue.Queue()
    sending = threading.Lock()

    def send(message: object) -> None:
        data = pickle.dumps(message, protocol=5)
        with sending:
            outgoing.write(data)
            outgoing.flush()

    threading.Thread(target=_take_orders, args=(incoming, jobs), daemon=True).start()
    while True:
        try:
            function, arguments = jobs.get()
            for message in function(send, *arguments):
                send(message)
            sys.stdout.flush()
            send(DONE)
        except BrokenPipeError:
            _end_group()
        except KeyboardInterrupt:
            kill_all()
            os._exit(130)


def _take_orders(incoming: BinaryIO, jobs: "queue.Queue[object]") -> None:
    """The pipe closes when the caller dies, even by ``kill -9``."""
    try:
        while True:
            order = pickle.load(incoming)
            if order == CANCEL:
                cancelled.set()
            else:
                cancelled.clear()
                jobs.put(order)
    finally:
        _end_group()


def _end_group() -> None:
    kill_all()
    system.kill_tree(os.getpid())
    os._exit(1)
