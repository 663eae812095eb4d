"""One run: its identity, its execution in a helper process, and its file."""

import hashlib
import json
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from cellmip.bench.cases import Case, Contender
from cellmip.data.type_names import JsonObject, MethodLike, Options
from cellmip.engine.result import Result
from cellmip.engine.solving import solve, versions
from cellmip.errors import InputError, SolverError
from cellmip.io.files.output import make_folder, require_writable, write_atomically
from cellmip.io.files.stored import require_format
from cellmip.io.files.text import read_bytes, read_json
from cellmip.io.solutions import plain_vector
from cellmip.problems.base import Problem
from cellmip.runtime.clock import wait_for_stragglers
from cellmip.runtime.helper import DIED, DONE, Helper
from cellmip.tasks.check import check
from cellmip.tasks.verify import verify

RUN_FORMAT = 1
Record = JsonObject
INTERRUPTED = "the run was interrupted"


def is_cut_short(record: Record) -> bool:
    """Whether Ctrl-C, or the end of its worker, reached a run. Such a run has not finished."""
    return record["failure"] == INTERRUPTED or (record["result"] or {}).get("stopped_by") == "interrupted"


@dataclass(frozen=True)
class Task:
    """All that a worker needs, with no reference to a shared disk. `header` begins the stored record."""

    header: JsonObject
    problem: bytes
    method: MethodLike
    settings: Options

    @property
    def key(self) -> str:
        """Equal for two tasks only if the content, the options, the method or plug-in source and the seed all are."""
        return self.header["key"]

    def record(self, result: JsonObject | None, failure: str | None) -> Record:
        """The stored form."""
        return {"format": RUN_FORMAT, **self.header, "failure": failure, "result": result, "versions": versions()}


def task_for(case: Case, contender: Contender, seed: int, **changes: object) -> Task:
    """A run of a method; `changes` are settings of `solve`."""
    limits = {"seed": seed, "time_limit": case.time_limit, "threads": case.threads, "target": None} | changes
    identity = [case.digest, contender.identity, limits]
    header = {
        "key": hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:24],
        "instance": case.label,
        "instance_digest": case.digest,
        "problem": case.problem.name,
        "options": case.problem.options(),
        "method": contender.name,
        "method_identity": contender.identity,
        **limits,
    }
    return Task(header, case.packed, contender.method, contender.settings | limits)


def execute(task: Task) -> Record:
    """Run a task in a helper process."""
    return execute_in(Helper.borrow(task.settings["threads"]), task)


def execute_in(helper: Helper, task: Task) -> Record:
    """Run a task in a borrowed helper, which is then released or ended."""
    helper.send((_job, (task,)))
    record = helper.wait()
    if record == DIED or helper.wait() != DONE:
        ending = helper.kill()
        return task.record(None, INTERRUPTED if helper.was_interrupted else f"the run crashed its process ({ending})")
    helper.release(finished=True)
    return record


@lru_cache(maxsize=2)
def _unpacked(problem: bytes) -> Problem:
    return pickle.loads(problem)


def _certified(problem: Problem, task: Task) -> Result:
    """A solve whose certificate is checked and measured, and not kept."""
    with tempfile.TemporaryDirectory(prefix="cellmip-") as folder:
        path = Path(folder, "certificate.json")
        settings: Options = task.settings | {"certificate": path}
        result = solve(problem, task.method, **settings)
        if result.solution is None:
            return result
        began = time.perf_counter()
        if not (verification := verify(path)):
            raise SolverError(str(verification))
        measured = {"certificate_bytes": path.stat().st_size, "check_seconds": round(time.perf_counter() - began, 3)}
    return replace(result, statistics=result.statistics | measured, extras={})


def _job(send: Callable[[object], None], task: Task) -> Iterator[Record]:
    try:
        problem = _unpacked(task.problem)
        is_certified = "certificate" in task.settings
        result = _certified(problem, task) if is_certified else solve(problem, task.method, **task.settings)
    except Exception as error:
        yield task.record(None, f"{type(error).__name__}: {error}")
    else:
        wait_for_stragglers()
        failure = result.notes[-1] if result.stopped_by == "failed" else None
        yield task.record(
            result.to_dict(), failure or ("no solution within the time limit" if result.status == "unknown" else None)
        )


def owner(file: Path, stems: set[str]) -> str | None:
    """The instance that a solution file is named after."""
    name = file.stem.casefold() + "."
    return max(
        (s for s in stems if name.startswith(tuple(s.casefold() + mark for mark in "._-"))), key=len, default=None
    )


def score_files(case: Case, contender: Contender, stems: set[str]) -> list[Record]:
    """A run for each file named after the instance, as in ``nug12.sln`` or ``nug12.3.sln``; a failure if there is
    none."""
    assert contender.folder is not None
    records = []
    for seed, file in enumerate(
        sorted(f for f in contender.folder.iterdir() if f.is_file() and owner(f, stems) == case.stem)
    ):
        task = task_for(case, contender, seed, file=file.name)
        try:
            task = task_for(case, contender, seed, file=file.name, content=hashlib.sha256(read_bytes(file)).hexdigest())
            vector = plain_vector(file)
            verdict = check(case.problem, vector if vector and len(vector) == len(case.problem.first()) else file)
            failure = (
                None if verdict.passed else f"{file.name}: {'; '.join(verdict.violations[:3] or verdict.notes[-1:])}"
            )
            result: Record = {
                "status": "feasible",
                "objective": verdict.objective,
                "bound": None,
                "seconds": None,
                "history": [],
            }
            records.append(task.record(result if verdict.feasible else None, failure))
        except InputError as error:
            records.append(task.record(None, str(error)))
    return records or [
        task_for(case, contender, 0).record(None, f"there is no file {case.stem}.* in {contender.folder}")
    ]


class Store:
    """A file for each finished run, named by its key. A file is there whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "runs"
        make_folder(self.folder)
        require_writable([self.folder / "probe"])

    def load(self, key: str) -> Record | None:
        """A finished run. A damaged file counts as none, and its run is made again."""
        path = self.folder / f"{key}.json"
        try:
            record = read_json(path) if path.exists() else None
        except InputError:
            return None
        if record is not None:
            require_format(record, RUN_FORMAT, str(path))
        return None if record is None or is_cut_short(record) else record

    def save(self, record: Record) -> None:
        """Keep a finished run."""
        write_atomically(self.folder / f"{record['key']}.json", json.dumps(record) + "\n")
