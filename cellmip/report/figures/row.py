"""A row drawn to scale along its aisle, with the traffic that passes each point."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from cellmip.problems.row.problem import Row
from cellmip.report.style import ACCENT, INK, MUTED, figure

#: The width of the figure and the height of one side of the aisle, in inches.
WIDTH = 10.0
SIDE_HEIGHT = 0.85
#: A long row is cut into strips of about so many machines on a side, but into no more than `MOST_STRIPS`.
MACHINES_PER_STRIP = 30
MOST_STRIPS = 8
#: Names are set at this size in points, where one character is about so many inches wide, and a line so many high.
FONT_SIZE = 8
CHARACTER_WIDTH = 0.068
LINE_HEIGHT = 0.11
#: An upright name is cut to so many characters.
LONGEST_UPRIGHT_NAME = 12
#: In the drawing's own units, the aisle reaches from -1 to 1, and machines are so deep.
DEPTH = 2.4
MACHINE_COLOUR = "#dbe7f1"
PINNED_COLOUR = "#f3d9b1"


def row_figure(problem: Row, x: np.ndarray) -> Figure:
    """Lengths and offsets are to scale. The data have no widths, so all machines are drawn equally deep."""
    offsets = x[problem.n :] * problem.tick
    end = float((offsets + problem.rooms / 2).max()) or 1.0
    strips = min(MOST_STRIPS, math.ceil(problem.n / problem.sides / MACHINES_PER_STRIP))
    drawing = figure(WIDTH, 0.7 + strips * (1.0 + SIDE_HEIGHT * problem.sides))
    order = problem.order_of(x)
    ordered = problem.traffic[np.ix_(order, order)]
    passing = np.cumsum(np.triu(ordered).sum(axis=1) - np.tril(ordered).sum(axis=1)).clip(0)
    for strip, axes in enumerate(drawing.subplots(strips, squeeze=False)[:, 0]):
        axes.set(xlim=(end * strip / strips, end * (strip + 1) / strips), yticks=[])
        axes.set_ylim(-1.2 - DEPTH * (problem.sides - 1), 1.2 + DEPTH)
        axes.spines["left"].set_visible(False)
        axes.axhspan(-1, 1, color="#f1f3f5", linewidth=0)
        width = 0.9 * passing / (passing.max() or 1)
        axes.fill_between(offsets[order], -width, width, step="post", color=ACCENT, alpha=0.75, linewidth=0)
        _draw_machines(axes, problem, x)
    drawing.axes[-1].set_xlabel("offset along the aisle")
    traffic_label = f"traffic along the aisle (at most {passing.max():,.6g})"
    keys = [Patch(facecolor=MACHINE_COLOUR, edgecolor=MUTED, label="machine"), Patch(color=ACCENT, label=traffic_label)]
    if problem.has_pins:
        keys.insert(1, Patch(facecolor=PINNED_COLOUR, edgecolor=MUTED, label="pinned machine"))
    drawing.legend(handles=keys, loc="outside upper right", ncols=len(keys))
    return drawing


def _draw_machines(axes: Axes, problem: Row, x: np.ndarray) -> None:
    """Seen from the start of the aisle, the left side is the upper one."""
    offsets = x[problem.n :] * problem.tick
    start, end = axes.get_xlim()
    inches = WIDTH / (end - start)
    shown = np.flatnonzero((offsets + problem.lengths / 2 >= start) & (offsets - problem.lengths / 2 <= end))
    bottom = np.where(x[: problem.n] == 0, 1.0, -1.0 - DEPTH)
    boxes = [Rectangle((offsets[i] - problem.lengths[i] / 2, bottom[i]), problem.lengths[i], DEPTH) for i in shown]
    colours = [PINNED_COLOUR if problem.pin_ticks[i] >= 0 else MACHINE_COLOUR for i in shown]
    axes.add_collection(PatchCollection(boxes, facecolors=colours, edgecolors=MUTED, linewidths=0.6))
    named_up_to = [-math.inf, -math.inf]
    for i in shown[np.argsort(offsets[shown])]:
        name = problem.machines[i]
        fits_across = len(name) * CHARACTER_WIDTH <= problem.rooms[i] * inches
        half_width = (len(name) * CHARACTER_WIDTH if fits_across else LINE_HEIGHT) / 2 / inches
        if not start <= offsets[i] <= end or offsets[i] - half_width < named_up_to[x[i]]:
            continue
        named_up_to[x[i]] = offsets[i] + half_width
        if not fits_across and len(name) > LONGEST_UPRIGHT_NAME:
            name = name[: LONGEST_UPRIGHT_NAME - 1] + "…"
        middle = bottom[i] + DEPTH / 2
        axes.text(
            offsets[i],
            middle,
            name,
            size=FONT_SIZE,
            color=INK,
            ha="center",
            va="center",
            rotation=0 if fits_across else 90,
        )
