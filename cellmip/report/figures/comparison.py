"""The chart of `compare`."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cellmip.report.comparison import STARTS, Findings, bounded_rows, row_label
from cellmip.report.style import ACCENT, colour, figure, styled
from cellmip.report.words import percent


def comparison_figure(comparison: Findings) -> Figure:
    """The bounds' gaps, and the solve times. An unfinished solve is hatched."""

    gaps = bounded_rows(comparison)
    solved = [row for row in comparison["rows"] if "cold" in row]
    with styled():
        drawing = figure(11, 1.3 + 0.45 * max(len(gaps), len(solved)))
        left, right = drawing.subplots(1, 2)
        bars = left.barh(
            [row_label(row | {"solver": ""}) for row in gaps],
            [100 * row["root_gap"] for row in gaps],
            0.6,
            color=ACCENT,
        )
        left.bar_label(bars, [percent(row["root_gap"]) for row in gaps], padding=3)
        left.set(xlabel="gap of the bound to the best solution (%)", xmargin=0.15)
        for k, start in enumerate(STARTS):
            runs = {r: row[start] for r, row in enumerate(solved) if start in row}
            hatches = [None if run["status"] in ("optimal", "infeasible") else "///" for run in runs.values()]
            places = [r + 0.36 * k - 0.18 for r in runs]
            seconds = [run["seconds"] for run in runs.values()]
            bars = right.barh(places, seconds, 0.36, color=colour(k + 1), hatch=hatches, edgecolor="white")
            right.bar_label(bars, fmt="%.2f", padding=3, size=8)
        right.set_yticks(range(len(solved)), [row_label(row) for row in solved])
        right.set(xlabel="seconds (hatched: no proof)", xmargin=0.15)
        right.legend(handles=[Patch(color=colour(k + 1), label=start) for k, start in enumerate(STARTS)])
        for axes in (left, right):
            axes.invert_yaxis()
    return drawing
