"""The best solution and the bound over time."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from cellmip.data.type_names import JsonObject
from cellmip.report.style import ACCENT, colour, figure


def progress_figure(runs: list[tuple[str, JsonObject]]) -> Figure:
    """A panel for each titled run."""
    drawing = figure(min(12, 3 + 3.2 * len(runs)), 2.9)
    for k, (title, run) in enumerate(runs, 1):
        axes = drawing.add_subplot(1, len(runs), k, xlabel="seconds", title=title)
        history = np.array(
            [*run["history"], [max(run["seconds"], run["history"][-1][0]), *run["history"][-1][1:]]], dtype=float
        )
        for column, label, shade in ((1, "best solution", ACCENT), (2, "bound", colour(1))):
            if not np.isnan(history[:, column]).all():
                axes.plot(
                    history[:, 0],
                    history[:, column],
                    drawstyle="steps-post",
                    color=shade,
                    label=label,
                    marker="o",
                    markevery=[-1],
                    ms=4,
                )
        if run["objective"]:  # early values can be so poor that they would flatten the rest
            span = max(0.6 * abs(run["objective"]), 1.2 * abs(run["objective"] - (run["bound"] or run["objective"])))
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, run["objective"] - span), min(high, run["objective"] + span))
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
        if k == 1:
            drawing.legend(loc="outside lower center", ncols=2)
    return drawing
