"""The distribution of a layout's cost."""

from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from cellmip.data.type_names import JsonObject
from cellmip.report.style import ACCENT, ALERT, MUTED, figure


def risk_figure(details: JsonObject, objective: float) -> Figure:
    """The cost of a fixed layout is exactly normal."""
    cost = NormalDist(details["mean"], details["standard_deviation"])
    x = np.linspace(cost.mean - 4 * cost.stdev, max(cost.mean + 4 * cost.stdev, objective + cost.stdev), 300)
    density = np.array([cost.pdf(value) for value in x]) / cost.pdf(cost.mean)
    drawing = figure(7.5, 2.9)
    axes = drawing.add_subplot(xlabel="total cost", yticks=[], ylim=(0, 1.3))
    axes.plot(x, density, color=ACCENT)
    axes.fill_between(x, density, where=list(x <= objective), color=ACCENT, alpha=0.2, lw=0)
    covered = f"objective {objective:,.7g}\ncovers {100 * details['coverage']:.1f}%"
    for value, label, shade, side in (
        (cost.mean, f"mean\n{cost.mean:,.7g}", MUTED, -1),
        (objective, covered, ALERT, 1),
    ):
        axes.axvline(value, color=shade, lw=1)
        axes.annotate(
            label,
            (value, 1.28),
            (4 * side, 0),
            textcoords="offset points",
            color=shade,
            va="top",
            ha="left" if side > 0 else "right",
        )
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
    return drawing
