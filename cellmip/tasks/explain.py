"""`explain`: a formulation as mathematics and sentences, read from the model that is really built."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from cellmip.data.display import data_frame, record_rows
from cellmip.engine.loading import sample_problem
from cellmip.engine.modelling import origin_for
from cellmip.engine.request import Request
from cellmip.problems.base import Problem
from cellmip.report.markup import latex_text
from cellmip.report.terminal import paragraphs, wrapped

if TYPE_CHECKING:
    from pandas import DataFrame

_KINDS = {
    pyo.RangeSet: "Sets",
    pyo.Set: "Sets",
    pyo.Var: "Variables",
    pyo.Objective: "Objective",
    pyo.Constraint: "Constraints",
}
_SYMBOLS = {
    **{"sum": "Σ", "le": "≤", "ge": "≥", "ne": "≠", "in": "∈", "forall": "∀", "pm": "±", "dots": "…", "sqrt": "√"},
    **{"lambda": "λ", "alpha": "α", "beta": "β", "ell": "ℓ", "quad": "  ", "min": "minimise", "max": "maximise"},
}


@dataclass(frozen=True)
class Family:
    """One named component of a model. `count` leaves out fixed variables."""

    kind: str
    name: str
    mathematics: str
    sentence: str
    count: int


def families(model: Any) -> list[Family]:
    """The model's sets, variables, objective and constraints, in that order."""
    found = []
    for ctype, kind in _KINDS.items():
        for component in model.component_objects(ctype, descend_into=False):
            mathematics, _, sentence = (component.doc or "").partition("\n")
            count = sum(not v.fixed for v in component.values()) if ctype is pyo.Var else len(component)
            found.append(Family(kind, component.name, mathematics, sentence, count))
    return found


def plain_mathematics(latex: str) -> str:
    """The little LaTeX that the models use, for a terminal."""
    latex = re.sub(r"\\text\{([\w ]+)\}", lambda match: match[1].strip(), latex)
    text = re.sub(r"\\([a-z]+)", lambda match: _SYMBOLS[match[1]], latex).replace(r"\; ", "")
    text = re.sub(r"_(\w)", r"[\1]", re.sub(r"_\{([^{}]*)\}", r"[\1]", text)).replace("^2", "²")
    return re.sub(r"√\{([^{}]*)\}", r"√(\1)", text).replace(r"\{", "{").replace(r"\}", "}")


@dataclass(frozen=True, repr=False)
class Explanation:
    """A formulation's sets, variables, objective and constraints. A notebook typesets it.

    Attributes:
        title: the problem and the formulation's name.
        families: each set, variable, objective and constraint, with its mathematics and a sentence.
        notes: where the model of `build_model` differs.
        counted: whether the model was built for your own instance, so that the families' sizes mean something.
    """

    title: str
    families: list[Family]
    notes: list[str]
    #: Whether the model was built for the user's own instance, so that the families' sizes mean something.
    counted: bool

    def _groups(self) -> Iterator[tuple[str, list[tuple[str, Family]]]]:
        for kind, members in groupby(self.families, key=lambda family: family.kind):
            counted = self.counted and kind != "Objective"
            yield kind, [(f"{f.name} ({f.count:,})" if counted else f.name, f) for f in members]

    def to_markdown(self) -> str:
        """With the mathematics between dollar signs."""
        lines = [f"# {self.title}"]
        for kind, members in self._groups():
            lines += [f"## {kind}", *(f"`{label}`: {f.sentence}\n\n$${f.mathematics}$$" for label, f in members)]
        return "\n\n".join([*lines, *(f"Note: {note}." for note in self.notes)])

    def to_latex(self) -> str:
        """A section that needs no package."""
        lines = [rf"\section*{{{latex_text(self.title)}}}"]
        for kind, members in self._groups():
            items = [
                rf"\item[{latex_text(label)}] {latex_text(f.sentence)} \[ {f.mathematics} \]" for label, f in members
            ]
            lines += [rf"\subsection*{{{kind}}}", r"\begin{description}", *items, r"\end{description}"]
        return "\n".join([*lines, *(f"\nNote: {latex_text(note)}." for note in self.notes)])

    def to_frame(self) -> "DataFrame":
        """The families as a pandas data frame."""
        return data_frame(record_rows([asdict(family) for family in self.families]))

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __str__(self) -> str:
        lines = [self.title]
        indent = " " * 6
        for kind, members in self._groups():
            lines += ["", kind]
            for label, family in members:
                sentence = textwrap.fill(family.sentence, 100, initial_indent=indent, subsequent_indent=indent)
                lines += [f"  {label}", f"{indent}{plain_mathematics(family.mathematics)}", sentence]
        return paragraphs("\n".join(lines), *(wrapped("note: ", note) for note in self.notes))

    def __repr__(self) -> str:
        return f"Explanation({self.title})"


def explain(problem: Problem | str, method: str | None = None, **parameters: object) -> Explanation:
    """A formulation as mathematics, as `solve` builds it. A note says where the model of `build_model` differs.

    Args:
        problem: a problem; or only its name, and then the constraints are not counted.
        method: a formulation's name; by default, the problem's usual one.
        **parameters: those of the formulation, as ``cellmip list methods --problem P`` shows them.
    """
    if isinstance(problem, str):
        return replace(explain(sample_problem(Request("", problem)), method, **parameters), counted=False)
    origin = origin_for(problem, method, parameters)
    found = families(origin.build())
    notes = []
    if origin.parameters.get("shortcuts") and "shortcuts" not in parameters:
        notes.append(
            f"this is the model that solve builds, with shortcuts=True, which {origin.method.module.SHORTCUTS}; "
            "build_model has shortcuts=False by default, since an added constraint could make a shortcut wrong"
        )
    return Explanation(f"{problem.name}: {origin.method.name} ({origin.method.summary})", found, notes, counted=True)
