"""Models for other tools: LP and MPS files with readable names, and PuLP problems."""

import html
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from cellmip.data.type_names import OwnFormulationLike
from cellmip.data.valid import Number
from cellmip.engine.modelling import Origin, is_approximate, origin_for
from cellmip.engine.own_models import given_model, has_ratio, set_ratio
from cellmip.engine.plugins.formulation import OwnFormulation, is_own_formulation
from cellmip.engine.solving import solve, uninterrupted
from cellmip.engine.starting import start_by_search
from cellmip.engine.users_models import prepared
from cellmip.errors import InputError
from cellmip.exact.mip import Driver, lazy_rows
from cellmip.io.files.output import require_writable, write_atomically
from cellmip.io.files.text import File
from cellmip.problems.base import Problem, require_problem
from cellmip.report.terminal import paragraphs
from cellmip.report.words import note_lines
from cellmip.runtime.clock import Clock
from cellmip.runtime.limits import cores, require_time_limit
from cellmip.runtime.run import Run, Settings
from cellmip.solvers.handover import active_objective, hand_over
from cellmip.solvers.model_files import model_text, plain_names

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
#: Some readers take no line of more than 255 bytes.
LONGEST_COMMENT = 200
#: A file's costs are not scaled, and below this they come close to solvers' tolerances.
FAINT_COST = 1e-5


@dataclass(frozen=True)
class ModelFile:
    """What `export` wrote.

    Attributes:
        path: the file.
        method: the formulation's name.
        notes: where the file's optimum needs a word of explanation.
    """

    path: Path
    method: str
    notes: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return paragraphs(f"wrote {self.path} ({self.method})", note_lines(self.notes))

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in str(self).splitlines() if line)


def to_pulp(model: Any) -> Any:
    """Any linear Pyomo model as a ``pulp.LpProblem``, with the same names, sense and constant term.

    It is the model as it stands: lazy rows that were never added are not in it, and efficacy's has its current ratio.
    Disjunctions, logic, finite domains and bounded SOS constraints become binaries; anything else is refused by name.

    Args:
        model: a Pyomo model, such as one from `build_model`.
    """
    from cellmip.solvers.cbc import pulp_problem

    handover = hand_over(prepared(model).copy)
    if reason := handover.beyond_linear():
        raise InputError(f"{reason}, and PuLP takes linear models only")
    names = plain_names(handover.variables), plain_names(handover.constraints)
    return pulp_problem(handover.program, *names, scaled=False)


def export(
    problem: Problem,
    out: File,
    method: str | OwnFormulationLike | None = None,
    *,
    time_limit: float = 60,
    **parameters: object,
) -> ModelFile:
    """Write a formulation as a file for other solvers, such that the file's optimum is the problem's.

    A model with lazy rows, or with Dinkelbach's ratio, is solved first, to learn the rows or the ratio that it needs.
    A formulation of your own is written as it stands.

    Args:
        problem: the problem.
        out: the file, ending in ``.lp`` or ``.mps``.
        method: a formulation's name, or your own as ``"file.py:build"`` or ``(build, decode)``. By default it is the
            problem's usual formulation.
        time_limit: the seconds for that first solve.
        **parameters: those of the formulation.
    """
    require_problem(problem)
    require_time_limit(time_limit)
    ending = Path(out).suffix.lower()
    if ending not in _COMMENT_MARKS:
        raise InputError(f"{out}: a model is written as .lp or .mps")
    if reason := problem.impossibility():
        raise InputError(f"the problem is infeasible, so there is no model to write: {reason}")
    require_writable([out])
    if is_own_formulation(method):
        own = OwnFormulation.of(method, parameters)
        name, legend = own.name, []
        model, notes = _own_model(problem, own, time_limit)
    else:
        origin = origin_for(problem, cast("str | None", method), parameters)
        name, legend = origin.method.name, _legend(problem)
        model, notes = _built_in_model(origin, time_limit)
    program = hand_over(model).program
    costs = np.abs(np.append(program.cost, [p.coefficient for p in program.products if p.row is None]) * program.unit)
    if ((costs > 0) & (costs < FAINT_COST)).any():
        notes.append("some costs are so small that a solver may take them for 0; give the data in a smaller unit")
    comments = [f"cellmip: {problem.name} by {name}", *notes, *legend]
    short = [comment.encode()[:LONGEST_COMMENT].decode(errors="ignore") for comment in comments]
    write_atomically(out, "".join(f"{_COMMENT_MARKS[ending]} {line}\n" for line in short) + model_text(model, ending))
    return ModelFile(Path(out), name, notes)


def _built_in_model(origin: Origin, time_limit: float) -> tuple[Any, list[str]]:
    problem, module = origin.problem, origin.method.module
    model = origin.build()
    if problem.is_ratio:
        return model, [_settle_ratio(problem, module, model, time_limit)]
    if lazy_rows(module, model):
        model, note = _with_needed_rows(problem, module, model, time_limit)
        return model, [note]
    if is_approximate(origin.method):
        return model, ["this model is approximate; its optimum is not the problem's"]
    return model, []


def _own_model(problem: Problem, own: OwnFormulation, time_limit: float) -> tuple[Any, list[str]]:
    notes = ["this is your own formulation, so the file's optimum need not be the problem's"]
    model = given_model(own, own.model_of(problem)).copy
    if has_ratio(problem, model):
        set_ratio(model, _best_ratio(problem, time_limit)[0])
        notes.append(f"its ratio is {model.ratio.value}, the best efficacy that cellmip found")
    objective = active_objective(model)
    if not objective.is_minimizing():
        objective.set_value(-objective.expr)
        objective.sense = pyo.minimize
        notes.append("the file minimises the negative of the model's objective, since not every solver reads a maximum")
    return model, notes


def _best_ratio(problem: Problem, time_limit: float) -> tuple[Number, bool]:
    """The best efficacy that is found, and whether it is proven."""
    result = uninterrupted(solve(problem, time_limit=time_limit))
    x = problem.read(result.solution)[0] if result.solution else None
    return 0 if x is None else problem.objective(x), result.status == "optimal"


def _settle_ratio(problem: Problem, module: ModuleType, model: Any, time_limit: float) -> str:
    """No MPS file makes every solver maximise. Mirrored about the ratio, the step is a minimum of the same value."""
    ratio, is_proven = _best_ratio(problem, time_limit)
    module.set_ratio(model, problem, ratio)
    objective = active_objective(model)
    objective.set_value(2 * model.ratio - objective.expr)
    objective.sense = pyo.minimize
    step = f"this is Dinkelbach's step at the ratio {ratio}, written as a minimum"
    if is_proven:
        return f"{step}; its optimum is that ratio, the best efficacy"
    return f"{step}; that ratio is not proven the best, and an optimum below it shows that a better design exists"


def _with_needed_rows(problem: Problem, module: ModuleType, model: Any, time_limit: float) -> tuple[object, str]:
    """The model once it is solved, which may have been built anew, and a note on its lazy rows."""
    run = Run(problem, Clock(time_limit), Settings(threads=cores()))
    driver = Driver(run, module, model)

    def work() -> None:
        start_by_search(run)
        driver.solve()

    run.clock.supervise(work)
    if run.clock.reason == "interrupted":
        raise KeyboardInterrupt
    driver.model.del_component("cellmip_excluded")
    enough = "they are enough for the optimum" if run.proven else "the time ran out, so the file is only a relaxation"
    return driver.model, f"the lazy rows are those that one solve needed; {enough}"


def _legend(problem: Problem) -> list[str]:
    """Indices are numbers; these lines give the user's names for them."""
    lines = []
    for kind, names in problem.indices().items():
        one = kind.removesuffix("ies") + "y" if kind.endswith("ies") else kind.removesuffix("s")
        lines += [f"{one} {k} is {name}" for k, name in enumerate(names, 1) if name != str(k)]
    return lines
