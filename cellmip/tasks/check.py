"""`check`: recomputes anyone's solution, and can try to prove it optimal."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Unpack

import numpy as np

from cellmip.data.cells import named_cells
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonMapping, JsonObject, Options
from cellmip.data.valid import plain
from cellmip.engine.problem_table import DESIGN, presentation_of
from cellmip.engine.result import Result
from cellmip.engine.solving import TimedSolveSettings, solve
from cellmip.errors import InputError
from cellmip.io.files.stored import RESULT_FORMAT
from cellmip.problems.base import TOLERANCE, Problem, examine, require_problem
from cellmip.problems.hall.problem import Hall
from cellmip.problems.inputs import GivenSolution, SolutionLike, as_solution, unwrapped
from cellmip.problems.layout.problem import Layout
from cellmip.problems.partition import Partition
from cellmip.problems.plant.copies import Copies, copies_shop
from cellmip.problems.plant.problem import Plant
from cellmip.problems.result_fields import ResultFields, relative_gap
from cellmip.report.hall.summary import saving_sentence
from cellmip.report.hall.wording import Wording
from cellmip.report.presentation import certificate_sentence
from cellmip.report.terminal import columns, paragraphs
from cellmip.report.words import percent
from cellmip.tasks.catalogue import look_up


@dataclass(frozen=True)
class Verdict:
    """What `check` found.

    Attributes:
        problem: the problem's name.
        feasible: whether the solution breaks no constraint.
        objective: recomputed from the solution.
        violations: each broken constraint, in words.
        passed: false if the solution is infeasible, or states a value that it does not have.
        gap: to the bound of the attempt at a proof or, without one, to the catalogue's reference.
        bound: that of the attempt at a proof.
        proof: "optimal"; "improved" if a better solution was found; or "open".
        better: the result with that better solution.
        reference: the catalogue's value for this instance, with its source.
        details: further measures of the solution.
        notes: what was assumed.
        interrupted: whether Ctrl-C cut the proof short.
    """

    problem: str
    feasible: bool
    objective: float | None
    violations: list[str]
    #: False if the solution is infeasible, or states a value that it does not have.
    passed: bool
    gap: float | None = None
    bound: float | None = None
    proof: Literal["optimal", "improved", "open"] | None = None
    better: Result | None = None
    reference: JsonObject | None = None
    details: JsonObject = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False

    def to_dict(self) -> JsonObject:
        """The JSON object."""
        data = {f.name: getattr(self, f.name) for f in fields(self)}
        return {"format": RESULT_FORMAT, **data, "better": self.better and self.better.to_dict()}

    def __str__(self) -> str:
        shown = presentation_of(self.problem)
        rows = [("feasible", "yes" if self.feasible else "no"), ("objective", shown.number(self.objective))]
        if reference := self.reference:
            rows.append(
                ("reference", f"{shown.number(reference['value'])} ({reference['label']}; {reference['source']})")
            )
        if self.proof:
            rows.append(("bound", shown.number(self.bound)))
        if self.gap is not None:
            rows.append(("gap", percent(self.gap)))
        remarks = [f"violation: {text}" for text in self.violations] + [f"note: {text}" for text in self.notes]
        return paragraphs(columns(rows + shown.checked_measures(self.details)), "\n".join(remarks), self._proof_text())

    def _proof_text(self) -> str:
        if self.proof == "optimal":
            return "This solution is optimal."
        if self.proof == "improved":
            return f"This solution is not optimal. Here is a better one:\n\n{self.better}"
        if self.proof == "open":
            return f"No better solution was found in the time; the gap is at most {percent(self.gap)}."
        return ""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def check(
    problem: Problem,
    solution: SolutionLike,
    *,
    prove: bool = False,
    name: str = "",
    **settings: Unpack[TimedSolveSettings],
) -> Verdict:
    """Recompute anyone's solution, name each violation, and perhaps try to prove it optimal.

    Args:
        problem: the problem.
        solution: a file, a data frame, a `Result`, its JSON, lists of machines, or a solution vector.
        prove: whether to start an exact method from the solution.
        name: finds the reference of a QAPLIB instance that the catalogue knows only by its name.
        **settings: those of `solve`, for the proof.
    """
    require_problem(problem)
    if settings and not prove:
        raise InputError(f"{', '.join(settings)} only applies with prove=True")
    given = as_solution(solution)
    if isinstance(problem, Plant) and isinstance(given.stored.get("plant"), Mapping):
        design = given.stored
        given = unwrapped(given.stored["plant"], given.place)
        verdict = _with_floor_of_plant(_evaluate(problem, given), problem, given.body, design)
    else:
        verdict = _evaluate(problem, given)
    if verdict.violations or verdict.objective is None:
        return verdict
    if reference := look_up(problem, name):
        alarm = reference.alarm(verdict.objective)
        verdict = replace(
            verdict,
            reference={"value": reference.value, "label": reference.label, "source": reference.source},
            gap=relative_gap(verdict.objective, reference.value),
            notes=[alarm, *verdict.notes] if alarm else verdict.notes,
        )
    return _attempt_proof(problem, verdict, given.body, dict(settings)) if prove else verdict


def _evaluate(problem: Problem, given: GivenSolution) -> Verdict:
    x, violations = examine(problem, given)
    notes = [*given.warnings, *problem.notes()]
    if x is None:
        return Verdict(problem.name, False, None, violations, False, notes=notes)
    objective = plain(problem.objective(x))
    notes += problem.remarks_on(given.body)
    if isinstance(problem, Hall) and not violations:
        notes.append(_saving_of(problem, x, objective))
    stated = _stated(problem, given.stored)
    honest = stated is None or _agrees(stated, objective)
    if stated is not None and not honest:
        text = f"the solution states the value {stated}, but its objective is {objective}"
        reason = problem.misstatement(x, lambda value: _agrees(stated, plain(value)))
        notes.append(f"{text}; {stated} {reason}" if reason else text)
    if given.stored.get("problem") == DESIGN and isinstance(problem, Partition):
        more, note, costed = _check_layout(problem.shop, given.stored, "the design's traffic between cells")
        violations = violations + more
        notes = [*notes, note]
        honest = honest and costed
    passed = honest and not violations
    return Verdict(problem.name, not violations, objective, violations, passed, details=problem.details(x), notes=notes)


def _saving_of(hall: Hall, x: np.ndarray, objective: float) -> str:
    """What a plan saves, with its units, as its report would say it."""
    known: Options = {"details": hall.details(x), "options": hall.options(), "extras": hall.extras(x)}
    plan = ResultFields(hall.name, "check", "feasible", objective, None, None, 0.0, hall.write(x), **known)
    return saving_sentence(plan, Wording.of(plan))


def _with_floor_of_plant(verdict: Verdict, plant: Plant, formed: JsonMapping, design: JsonMapping) -> Verdict:
    """A plant's design is checked as a plant, and then as a layout of its copies."""
    if verdict.violations:
        return verdict
    shop, cells = copies_shop(plant, formed)
    placed = [cell["machines"] for cell in named_cells(design["solution"]) or ()]
    copies = Copies(plant, formed)
    violations: list[str] = []
    if "flows" in design["solution"]:  # without them, the copies in a cell share its work evenly
        flows, violations = copies.read(design["solution"]["flows"])
        shop = shop if flows is None else copies.shop_with(flows)
    more, note, honest = _check_layout(shop, design, "the plant's cost")
    violations += more
    if "current" in design.get("options", ()):
        violations += copies.cell_violations(placed)
    elif set(map(frozenset, placed)) != set(map(frozenset, cells)):
        violations.append("the cells on the floor are not those of the plant")
    passed = verdict.passed and honest and not violations
    return replace(verdict, feasible=not violations, violations=violations, passed=passed, notes=[*verdict.notes, note])


def _stated(problem: Problem, stored: JsonMapping) -> float | None:
    """The value that a result states, if it is for this very problem."""
    name = stored.get("problem", problem.name)
    same = name == problem.name or (name == DESIGN and isinstance(problem, Layout | Hall))
    same = same and stored.get("options", problem.options()) == problem.options()
    return stored["objective"] if same and isinstance(stored.get("objective"), int | float) else None


def _check_layout(shop: Shop, design: JsonMapping, objective: str) -> tuple[list[str], str, bool]:
    """For a design: its layout's violations, a note, and whether it costs what it states."""
    options = design.get("options")
    if not isinstance(options, dict) or not all(isinstance(options.get(key), str) for key in ("slots", "sites")):
        return (
            [],
            "only the design's cells were checked, since its floors came from files; give --sites and --slots",
            True,
        )
    costing = ("sites", "slots", "confidence", "risk", "count", "current", "move_cost", "distance_cost", "periods")
    layout = Layout(shop, **{key: options[key] for key in costing if key in options})
    x, violations = examine(layout, design["solution"])
    cost = None if x is None else plain(layout.objective(x))
    stated = design.get("objective")
    honest = cost is None or not isinstance(stated, int | float) or _agrees(stated, cost)
    note = f"the objective is {objective}; its layout costs {cost}"
    return violations, note if honest else f"{note}, but it states {stated}", honest


def _agrees(stated: float, objective: float) -> bool:
    """A stated value may be rounded to the decimals that it shows."""
    if isinstance(stated, int) and isinstance(objective, int):
        return stated == objective
    decimals = len(repr(stated).partition(".")[2])
    return abs(stated - objective) <= TOLERANCE * abs(objective) or (
        decimals > 1 and stated == round(objective, decimals)
    )


def _attempt_proof(problem: Problem, verdict: Verdict, body: SolutionLike, settings: Options) -> Verdict:
    result = solve(problem, start=body, **settings)
    assert result.objective is not None and verdict.objective is not None
    notes = list(dict.fromkeys(verdict.notes + result.notes))
    interrupted = result.stopped_by == "interrupted"
    notes += filter(None, [certificate_sentence(result)])
    gap = relative_gap(verdict.objective, result.bound)
    verdict = replace(verdict, bound=result.bound, gap=gap, notes=notes, interrupted=interrupted)
    noise = 0 if problem.step or problem.maximise else TOLERANCE * abs(result.objective)
    if (verdict.objective - result.objective) * (-1 if problem.maximise else 1) > noise:  # type: ignore[operator]
        return replace(verdict, proof="improved", better=result)
    if result.status == "optimal":
        return replace(verdict, proof="optimal", gap=0.0)
    return replace(verdict, proof="open")
