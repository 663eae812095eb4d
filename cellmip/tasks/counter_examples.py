"""Trying a formulation of the user's own on small seeded instances, to find the smallest on which it is wrong."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from cellmip.data.type_names import JsonObject, Options
from cellmip.engine.declaration import imported
from cellmip.engine.loading import load
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.problem_table import declaration_of
from cellmip.engine.solving import solve, uninterrupted
from cellmip.errors import InputError, quietly
from cellmip.io.files.output import csv_text, make_folder, write_atomically
from cellmip.io.studies import STUDY_FORMAT
from cellmip.problems.base import Problem
from cellmip.report.marking import DESIGNS, FAILS, STUDY, UNDECIDED, is_wrong
from cellmip.tasks.marking import verdict_on, verdict_on_error, with_cause

#: The numbers of machines of the small instances. Fewer than three hide nearly every fault.
SIZES = (3, 4, 5, 6)
#: Some drawn instances are infeasible or contradictory. After so many in a row, the size is given up.
MOST_DRAWS = 50


class _Instance(NamedTuple):
    machines: int
    files: dict[str, str]
    problem: Problem

    @property
    def size(self) -> tuple[int, int]:
        """The machines, and then the length of the data."""
        return self.machines, sum(map(len, self.files.values()))


def trial_on_small_instances(like: Problem, own: OwnFormulation, count: int, settings: Options) -> JsonObject:
    """Try so many seeded instances, and keep the smallest on which the model is wrong.

    One on which the model merely fails to be built or solved is kept only if there is no other, since it explains less.
    """
    instances = _small_instances(like, count, settings["seed"])
    verdicts = [_verdict_on_small(instance.problem, own, settings) for instance in instances]
    wrong = [pair for pair in zip(verdicts, instances) if is_wrong(pair[0])]
    example = None
    if wrong:
        verdict, (machines, files, problem) = min(wrong, key=lambda pair: (pair[0]["verdict"] == FAILS, pair[1].size))
        example = with_cause(verdict, problem, own, settings) | {"machines": machines, "files": files}
    undecided = sum(verdict["verdict"] == UNDECIDED for verdict in verdicts)
    return {"tried": len(verdicts), "wrong": len(wrong), "undecided": undecided, "counter_example": example}


def _verdict_on_small(problem: Problem, own: OwnFormulation, settings: Options) -> JsonObject:
    try:
        result = uninterrupted(solve(problem, own, **settings | {"threads": 1}))  # type: ignore[arg-type]
    except InputError as error:
        return verdict_on_error(error)
    reference = uninterrupted(solve(problem, time_limit=settings["time_limit"], threads=1))
    return verdict_on(problem, result, reference)


def _small_instances(like: Problem, count: int, seed: int) -> list[_Instance]:
    """The sizes take turns, so that a larger count has all the instances of a smaller one."""
    drawn = [_drawn(like, SIZES[k % len(SIZES)], np.random.default_rng([seed, k])) for k in range(count)]
    instances = [instance for instance in drawn if instance is not None]
    if not instances:
        raise InputError(f"no small feasible instance of {like.name} with these options could be drawn")
    return instances


def _drawn(like: Problem, machines: int, rng: np.random.Generator) -> _Instance | None:
    for _ in range(MOST_DRAWS):
        files, options = imported(declaration_of(like.name).small)(like, machines, rng)
        study = {"format": STUDY_FORMAT, "file": next(iter(files)), "problem": like.name, **options}
        files = files | {STUDY: tomli_w.dumps(study)}
        with tempfile.TemporaryDirectory(prefix="cellmip-") as folder, quietly():
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            try:
                problem = load(Path(folder, STUDY))
            except InputError:  # a pin that contradicts a rule, for example
                continue
        if problem.impossibility() is None:
            return _Instance(machines, files, problem)
    return None


def save_counter_example(example: JsonObject, folder: Path) -> None:
    """Write its files, with the two designs as solutions that `check` reads."""
    make_folder(folder)
    designs = {f"{key.replace('_', '-')}.csv": csv_text(example[key]) for key in DESIGNS if key in example}
    for name, text in (example["files"] | designs).items():
        write_atomically(folder / name, text)
