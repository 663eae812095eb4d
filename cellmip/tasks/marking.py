"""Marking a formulation of the user's own: its answer is set beside ours, on the given instance and on small ones.

A fault is only ever claimed on evidence that can be checked by hand: a design that breaks a rule, a design whose cost
is not the model's objective, or a feasible design that is better than the model's optimum.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from cellmip.data.type_names import JsonObject, Options
from cellmip.engine.declaration import imported
from cellmip.engine.loading import load
from cellmip.engine.own_models import same_value
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.problem_table import declaration_of, presentation_of
from cellmip.engine.result import Result
from cellmip.engine.solving import solve
from cellmip.errors import InputError, first_faults, quietly
from cellmip.io.files.output import csv_text, make_folder, write_atomically
from cellmip.io.studies import STUDY_FORMAT
from cellmip.problems.base import Problem
from cellmip.report.marking import AGREES, DESIGNS, FAILS, STUDY, UNDECIDED, is_wrong
from cellmip.report.words import number

#: The numbers of machines of the small instances. Fewer than three hide nearly every fault.
SIZES = (3, 4, 5, 6)
#: Some drawn instances are infeasible or contradictory. After so many in a row, the size is given up.
MOST_DRAWS = 50


def verdict_on(problem: Problem, own: Result, reference: Result | None) -> JsonObject:
    """What is to be said of the result of the user's formulation, beside the best result of our methods."""
    found = own.details.get("own_formulation")
    if found is None:
        return _verdict(
            UNDECIDED, f"The model was not solved, since the problem is infeasible: {own.details['reason']}"
        )
    best = None if reference is None else reference.objective
    if found["status"] == "failed":
        return _verdict(FAILS, f"The model cannot be solved: {first_faults(found['violations'])}")
    if found["status"] == "stopped":
        return _verdict(UNDECIDED, "The model was not solved to a proven optimum in the time")
    if found["status"] == "inexact":
        return _verdict(UNDECIDED, "The model's optimum rests on the solver's tolerances; a big-M may be far too large")
    better: Options = {}
    if reference is not None and best is not None and _is_better(problem, best, own.objective):
        better = {"better_objective": best, "better_design": _design_table(problem, reference.solution)}
    if found["status"] == "infeasible":
        if better:
            reason = f"The model has no solution, so it cuts off a feasible design with the objective {number(best)}"
            return _verdict("cuts off", reason, **better)
        if reference is not None and reference.status == "infeasible":
            return _verdict(AGREES, "The model has no solution, and neither has the problem")
        return _verdict(UNDECIDED, "The model has no solution, and it is not known whether the problem has one")
    return _verdict_on_optimum(problem, own, reference, better)


def _verdict_on_optimum(problem: Problem, own: Result, reference: Result | None, better: Options) -> JsonObject:
    found = own.details["own_formulation"]
    value = number(found["objective"])
    evidence: Options = {"model_objective": found["objective"], "variables": found["variables"]}
    if found["violations"]:
        faults = first_faults(found["violations"], 3)
        if reference is not None and reference.status == "optimal":
            faults += f". The problem's optimum is {number(reference.objective)}"
        if "solution" not in found:
            return _verdict("allows", f"The model's optimum, {value}, stands for no design: {faults}", **evidence)
        reason = f"The model allows an infeasible design, at {value}: {faults}"
        return _verdict("allows", reason, **evidence, design=_design_table(problem, found["solution"]))
    assert own.objective is not None
    evidence |= {"objective": own.objective, "design": _design_table(problem, own.solution)} | better
    best = number(better.get("better_objective"))
    if not same_value(problem, found["objective"], own.objective):
        reason = f"The model's optimum is {value}, but the objective of its design is {number(own.objective)}"
        reason += f", and a better design has {best}" if better else ""
        reason += (
            ". Either the model's objective is wrong, or a missing constraint lets its variables misstate the design"
        )
        return _verdict("misvalues", reason, **evidence)
    if better:
        reason = (
            f"The model's optimum is {value}, so it cuts off a better design with {best}, or misstates its objective"
        )
        return _verdict("cuts off", reason, **evidence)
    if reference is None or reference.status != "optimal":
        reason = f"The model's optimum is {value}; no better design was found, but the problem's optimum is not proven"
        return _verdict(UNDECIDED, reason, model_objective=found["objective"])
    return _verdict(AGREES, f"The model's optimum, {value}, is the problem's", model_objective=found["objective"])


def _verdict(verdict: str, reason: str, **evidence: object) -> JsonObject:
    return {"verdict": verdict, "reason": f"{reason}.", **evidence}


def _is_better(problem: Problem, objective: float, other: float | None) -> bool:
    if other is None:
        return True
    return (objective > other if problem.maximise else objective < other) and not same_value(problem, objective, other)


def _design_table(problem: Problem, solution: JsonObject | None) -> list[list[str]]:
    """As a solution file has it, so that `check` can read it."""
    return [[str(cell) for cell in row] for row in presentation_of(problem.name).solution_rows(solution or {})]


class _Instance(NamedTuple):
    machines: int
    files: dict[str, str]
    problem: Problem


def trial_on_small_instances(like: Problem, own: OwnFormulation, count: int, settings: Options) -> JsonObject:
    """Try so many seeded instances, and keep the smallest on which the model is wrong.

    One on which the model merely fails to be built or solved is kept only if there is no other, since it explains less.
    """
    verdicts = []
    for instance in _small_instances(like, count, settings["seed"]):
        verdict = _verdict_on_small(instance.problem, own, settings)
        verdicts.append(verdict | {"machines": instance.machines, "files": instance.files})
    wrong = list(filter(is_wrong, verdicts))
    return {
        "tried": len(verdicts),
        "wrong": len(wrong),
        "undecided": sum(verdict["verdict"] == UNDECIDED for verdict in verdicts),
        "counter_example": min(wrong, key=_size_of, default=None),
    }


def _size_of(example: JsonObject) -> tuple[bool, int, int]:
    return example["verdict"] == FAILS, example["machines"], sum(map(len, example["files"].values()))


def _verdict_on_small(problem: Problem, own: OwnFormulation, settings: Options) -> JsonObject:
    try:
        result = uninterrupted(solve(problem, own, **settings | {"threads": 1}))  # type: ignore[arg-type]
    except InputError as error:
        return _verdict(FAILS, f"The model cannot be built: {str(error).rstrip('.')}")
    reference = uninterrupted(solve(problem, time_limit=settings["time_limit"], threads=1))
    return verdict_on(problem, result, reference)


def uninterrupted(result: Result) -> Result:
    """The result, unless Ctrl-C ended its solve, which then ends the caller's work too."""
    if result.stopped_by == "interrupted":
        raise KeyboardInterrupt
    return result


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
