"""Results that are machines along an aisle."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from cellmip.data.type_names import JsonObject, TableRow
from cellmip.problems.base import Problem
from cellmip.problems.result_fields import ResultFields
from cellmip.problems.row.problem import Row
from cellmip.report.presentation import Presentation
from cellmip.report.problems.layout_tables import measures_table
from cellmip.report.terminal import columns
from cellmip.report.workbook import workbook_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A terminal shows so many machines; files and pages have them all.
MOST_PRINTED = 120


class RowPresentation(Presentation):
    """The machines are listed by their offsets."""

    labels: ClassVar = {"aisle_length": "length of aisle in use", "mean_distance": "mean distance of a move"}

    def solution_rows(self, solution: JsonObject) -> list[TableRow]:
        cell = solution["cells"][0]
        return [("machine", "side", "offset"), *zip(cell["machines"], cell["sides"], cell["offsets"])]

    def solution_text(self, result: ResultFields) -> list[str]:
        rows = [[str(value) for value in row] for row in self.solution_table(result)]
        left_out = len(rows) - 1 - MOST_PRINTED
        more = [f"... and {left_out:,} more machines; --out saves them all"] if left_out > 0 else []
        return [columns(rows[: MOST_PRINTED + 1], right=[2]), *more]

    def solution_overview(self, solution: JsonObject) -> list[TableRow]:
        return [[str(value) for value in row] for row in self.solution_rows(solution)]

    def writers(self) -> dict[str, Callable[[ResultFields], str | bytes]]:
        return {**super().writers(), ".xlsx": self._workbook}

    def _workbook(self, result: ResultFields) -> bytes:
        return workbook_bytes({"layout": self.solution_table(result), "measures": measures_table(result, self.labels)})

    def figures(self, result: ResultFields, problem: Problem) -> dict[str, "Figure"]:
        from cellmip.report.figures.row import row_figure

        assert isinstance(problem, Row)
        x = problem.read(result.solution)[0]
        return {} if x is None else {"row": row_figure(problem, x)}
