"""How the results of a problem are shown. Each problem's declaration names a subclass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from cellmip.data.type_names import JsonMapping, JsonObject, TableRow
from cellmip.errors import listing
from cellmip.io.files.output import spreadsheet_text
from cellmip.problems.base import Problem
from cellmip.problems.result_fields import ResultFields
from cellmip.report.words import ENDINGS, grouped, number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTENSITY = "Distance and intensity: which flows cost most"
UTILISATION = "Utilisation of each machine in each cell"
#: From this gap on, a result says what it amounts to.
LARGE_GAP = 0.05
#: A heading and a table.
Section = tuple[str, list[TableRow]]


class Presentation(ABC):
    """Words and tables need only the stored result. Figures need its problem too, and load matplotlib."""

    #: The keys of a result's details that are shown as they are, with their labels.
    labels: ClassVar[Mapping[str, str]] = {}

    def featured(self, result: ResultFields) -> ResultFields:
        """The result that a page or a terminal shows; of a sweep, that may be another entry than the first."""
        return result

    def number(self, value: float | None) -> str:
        """An objective, or a part of one."""
        return number(value)

    @abstractmethod
    def solution_rows(self, solution: JsonObject) -> list[TableRow]:
        """The solution as a table that `check` reads again."""

    @abstractmethod
    def solution_text(self, result: ResultFields) -> list[str]:
        """The solution as paragraphs for a terminal."""

    def solution_table(self, result: ResultFields) -> list[TableRow]:
        """The `solution_rows` of a result, or no rows if it has no solution."""
        return [] if result.solution is None else self.solution_rows(result.solution)

    @abstractmethod
    def solution_overview(self, solution: JsonObject) -> list[TableRow]:
        """The solution as a short table for a page."""

    def screen_solution(self, result: ResultFields) -> list[TableRow]:
        """The heart of a solution, for one screen. Its last column may be long."""
        return self.solution_overview(result.solution or {})

    @abstractmethod
    def figures(self, result: ResultFields, problem: Problem) -> dict[str, "Figure"]:
        """The figures of a result that has a solution."""

    def stored_figures(self, result: ResultFields) -> dict[str, "Figure"]:
        """The figures that need no problem."""
        return {}

    def opening(self, result: ResultFields, figures: dict[str, "Figure"]) -> list[tuple[str, object]]:
        """The first sections of a page. It takes out of `figures` those that it places or replaces."""
        return list(self.tables(result))

    def writers(self) -> dict[str, Callable[[ResultFields], str | bytes]]:
        """The content of a result's file, for each ending beside .json and .html."""
        return {".csv": lambda result: spreadsheet_text(self.solution_table(result))}

    def tables(self, result: ResultFields) -> list[Section]:
        """The tables that stand before the figures."""
        return []

    def screen_tables(self, result: ResultFields) -> list[Section]:
        """Those of the `tables` that are worth room on one screen, the most important first."""
        return self.tables(result)

    def measures(self, details: JsonMapping) -> list[tuple[str, str]]:
        """The measures beside the objective."""
        labels = {**self.labels, "model_objective": "the model's own objective"}
        shown = {key: self._measure(details[key]) for key in labels if key in details}
        if worst := details.get("bottleneck_traffic"):
            shown["bottleneck_machines"] = ", ".join(f"{name} ({grouped(flow)})" for name, flow in worst.items())
        return [(labels[key], text) for key, text in shown.items()]

    def checked_measures(self, details: JsonMapping) -> list[tuple[str, str]]:
        """The measures that `check` shows."""
        return self.measures(details)

    def _measure(self, value: Any) -> str:
        if isinstance(value, list):
            return f"{len(value)}: {listing(value, 12)}" if value else "none"
        return self.number(value)

    def headline(self, result: ResultFields) -> list[tuple[str, str]]:
        """The fixed figures of a result."""
        return [
            ("status", result.status),
            ("objective", self.number(result.objective)),
            ("bound", self.number(result.bound)),
            ("gap", percent(result.gap)),
            ("time", f"{result.seconds:.2f} s ({result.problem} by {result.method})"),
        ]

    def screen_figures(self, result: ResultFields) -> list[tuple[str, str]]:
        """The figures that follow the answer on one screen."""
        return self.headline(result)

    def conclusion(self, result: ResultFields) -> str:
        """What is known about a result, in one sentence."""
        ending = ENDINGS.get(result.stopped_by, result.stopped_by)
        objective = self.number(result.objective)
        if result.status == "optimal":
            return f"Proven optimal: no solution is better than {objective}."
        if result.status == "infeasible":
            return f"Infeasible: {result.details['reason']}."
        if result.status == "unknown" and "model_objective" in result.details and result.bound is not None:
            return f"The model's optimum is no design, only a bound: {self.number(result.bound)}."
        if result.status == "unknown" and result.details.get("own_formulation", {}).get("violations"):
            return "Your formulation gave no feasible design; a note says why."
        if result.status == "unknown":
            return f"No solution was found: {ending}."
        if result.gap is None:
            return f"Feasible at {objective}, not proven optimal: {ending}."
        return (
            f"Feasible at {objective}, within {percent(result.gap)} of the optimum: {ending}.{gap_in_traffic(result)}"
        )


def certificate_sentence(result: ResultFields) -> str:
    """What a result's certificate shows, if it has one."""
    if not (certificate := result.extras.get("certificate")):
        return ""
    claim = "the optimum" if certificate["optimal"] else f"the bound {number(certificate['bound'])}"
    return f"The certificate {certificate['file']} proves {claim} to anyone; check it with cellmip verify."


def gap_in_traffic(result: ResultFields, subject: str = "Better cells") -> str:
    """A large gap may amount to little, if most traffic stays inside the cells. The text begins with a space."""
    if_all_crossed = result.details.get("total_traffic", 0) * result.options.get("inter_cost", 1)
    if result.problem not in ("plant", "partition") or not if_all_crossed or (result.gap or 0) < LARGE_GAP:
        return ""
    share = math.ceil(1000 * ((result.objective or 0) - (result.bound or 0)) / if_all_crossed) / 1000
    if share >= 1:
        return ""
    return f" {subject} could save at most as much as keeping a further {share:.1%} of the total traffic inside cells."
