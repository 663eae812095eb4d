"""Results that are layouts under uncertain demand."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from cellmip.data.cells import named_cells
from cellmip.data.places import site_name, slot_names
from cellmip.data.type_names import JsonMapping, JsonObject, TableRow
from cellmip.problems.base import Problem
from cellmip.problems.layout.problem import Layout
from cellmip.problems.result_fields import ResultFields
from cellmip.problems.stochastic import Stochastic
from cellmip.report.presentation import Section
from cellmip.report.problems.cells import CellsPresentation
from cellmip.report.words import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A layout is written out in the table of levels if it takes fewer characters than this.
LONGEST_LAYOUT = 200


class StochasticPresentation(CellsPresentation):
    """Cells on sites and machines on slots, with the mean and the margin of their cost."""

    labels: ClassVar[Mapping[str, str]] = {
        **CellsPresentation.labels,
        "mean": "mean cost",
        "margin": "safety margin",
        "approximate_objective": "Naslund's approximate value",
    }

    def measures(self, details: JsonMapping) -> list[tuple[str, str]]:
        rows = super().measures(details)
        for kind in ("mean", "margin"):
            if f"intra_{kind}" in details:
                intra, inter = self.number(details[f"intra_{kind}"]), self.number(details[f"inter_{kind}"])
                rows.append((f"{kind}, intra + inter", f"{intra} + {inter}"))
        if "coverage" in details:
            chance = f"{details['coverage']:.4f}"
            rows.append(("true coverage", f"the cost stays within the objective with probability {chance}"))
        if simulation := details.get("simulation"):
            covered = f"{100 * simulation['coverage']:.2f}% ± {196 * simulation['standard_error']:.2f}%"
            rows.append(
                ("simulated coverage", f"{covered} of {simulation['draws']:,} draws cost no more than the objective")
            )
        return rows

    def tables(self, result: ResultFields) -> list[Section]:
        levels = result.extras.get("levels")
        return [("Confidence levels", _levels_table(levels))] if levels else []

    def figures(self, result: ResultFields, problem: Problem) -> dict[str, "Figure"]:
        from cellmip.report.figures.plans import plan_figures

        assert isinstance(problem, Stochastic | Layout)
        plans = plan_figures(problem.shop, named_cells(result.solution) or [], problem.sites, problem.slots)
        return plans | super().figures(result, problem)


def _layout_text(solution: JsonObject) -> str:
    sites = []
    for cell in sorted(solution["cells"], key=lambda cell: cell["site"]):
        placed = sorted(zip(cell["slots"], slot_names(cell), cell["machines"]))
        sites.append(f"site {site_name(cell)}: {' '.join(f'{machine}@{slot}' for _, slot, machine in placed)}")
    return " | ".join(sites)


def _levels_table(levels: list[JsonObject]) -> list[TableRow]:
    """Layouts get letters, and each is written out once."""
    simulated = all("simulation" in level["details"] for level in levels)
    header = ["confidence", "intra", "inter", "margin", "objective", *(["simulated"] if simulated else [])]
    rows: list[TableRow] = [(*header, "status", "layout (machine@slot)")]
    letters: dict[str, str] = {}
    before = None
    for level in levels:
        details = level["details"]
        layout = _layout_text(level["solution"])
        is_new = layout not in letters
        mark = letters.setdefault(layout, chr(ord("A") + len(letters) % 26))
        if before not in (None, layout):
            mark += " (changes)"
        if is_new and len(layout) < LONGEST_LAYOUT:
            mark += f" = {layout}"
        costs = (details["intra"], details["inter"], details["margin"], level["objective"])
        figures = [number(round(value, 2) if value > 100 else value) for value in costs]
        if simulated:
            figures.append(f"{details['simulation']['coverage']:.2%}")
        rows.append((level["options"]["confidence"], *figures, level["status"], mark))
        before = layout
    return rows
