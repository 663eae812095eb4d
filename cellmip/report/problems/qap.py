"""Results that are facilities on sites."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cellmip.data.type_names import JsonObject, TableRow
from cellmip.io.qaplib import sln_text
from cellmip.problems.base import Problem
from cellmip.problems.qap.problem import QAP
from cellmip.problems.result_fields import ResultFields
from cellmip.report.presentation import Presentation, Section
from cellmip.report.problems.layout_tables import measures_table
from cellmip.report.savings import saving_headline, saving_sentence, savings_table
from cellmip.report.terminal import columns, wrapped
from cellmip.report.words import grouped
from cellmip.report.workbook import workbook_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cellmip.report.floor_plan import Floors


SITES_OF_TODAY = "Each site is named after what stands there today."


class QapPresentation(Presentation):
    """Where anything has a name, names are shown; otherwise QAPLIB's permutation."""

    def number(self, value: float | None) -> str:
        return grouped(value) if value is None or value % 1 == 0 else super().number(value)

    def solution_rows(self, solution: JsonObject) -> list[TableRow]:
        sites = solution.get("assignment") or dict(enumerate(solution["permutation"], 1))
        return [("facility", "site"), *sites.items()]

    def solution_text(self, result: ResultFields) -> list[str]:
        solution = result.solution or {}
        if "assignment" in solution:
            is_swap = "current" in result.extras and set(solution["assignment"].values()) == set(solution["assignment"])
            return [columns(self.solution_rows(solution)), *([SITES_OF_TODAY] if is_swap else [])]
        return [wrapped("permutation  ", " ".join(map(str, solution["permutation"])))]

    def solution_overview(self, solution: JsonObject) -> list[TableRow]:
        named = [f"{name} on {site}" for name, site in solution.get("assignment", {}).items()]
        return [("the site of each facility",), ("; ".join(named) or " ".join(map(str, solution["permutation"])),)]

    def writers(self) -> dict[str, Callable[[ResultFields], str | bytes]]:
        return {
            **super().writers(),
            ".sln": lambda result: sln_text(result.solution["permutation"], result.objective),
            ".xlsx": self._workbook,
        }

    def figures(self, result: ResultFields, problem: Problem) -> dict[str, "Figure"]:
        from cellmip.report.figures.plans import MOST_SITES, floor_figure, plan_of_qap
        from cellmip.report.figures.savings import intensity_figure

        assert isinstance(problem, QAP)
        if len(problem.sites) > MOST_SITES or result.solution is None:
            return {}
        plan = plan_of_qap(problem, np.array(result.solution["permutation"]) - 1)
        made = {"floor": floor_figure(plan, coloured=False)}
        floors = self._floors(result)
        return made | ({"intensity": intensity_figure(floors)} if floors and len(floors.links()[0]) else {})

    def tables(self, result: ResultFields) -> list[Section]:
        if "current" not in result.extras or result.solution is None:
            return []
        today = result.options["current"]
        new = {row[0]: row[1] for row in self.solution_rows(result.solution)[1:]}
        before = today.get("assignment") or {name: f"x {x:g}, y {y:g}" for name, (x, y) in today["points"].items()}
        names = [move["machine"] for move in result.extras["moves"]]
        sites = {str(key): site for key, site in new.items()}
        moves = [("Moves", [("machine", "from", "to"), *((name, before[name], sites[name]) for name in names)])]
        return [*(moves if names else ()), ("Against today's arrangement", savings_table(result.extras["current"]))]

    def headline(self, result: ResultFields) -> list[tuple[str, str]]:
        return [*saving_headline(result.extras), *super().headline(result)]

    def conclusion(self, result: ResultFields) -> str:
        return f"{super().conclusion(result)} {saving_sentence(result.extras.get('current', {}))}".strip()

    def _floors(self, result: ResultFields) -> "Floors | None":
        """Of a shop's machines, or of facilities that have places today."""
        from cellmip.report.scenes import floors_of_qap

        problem = result.instance
        if result.solution is None or not isinstance(problem, QAP) or (problem.shop is None and problem.today is None):
            return None
        return floors_of_qap(problem, np.array(result.solution["permutation"]) - 1)

    def opening(self, result: ResultFields, figures: dict[str, "Figure"]) -> list[tuple[str, object]]:
        from cellmip.report.floor_plan import floors_html

        if (floors := self._floors(result)) is None:
            return super().opening(result, figures)
        figures.pop("floor", None)
        return [("The floor", floors_html(floors)), *self.tables(result)]

    def _workbook(self, result: ResultFields) -> bytes:
        moves = dict(self.tables(result)).get("Moves", [("machine", "from", "to")])
        layout = self.solution_table(result)
        return workbook_bytes({"layout": layout, "moves": moves, "measures": measures_table(result, self.labels)})
