"""The block-diagonal matrix."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cellmip.data.type_names import Options
from cellmip.report.block_diagonal import BlockDiagonal
from cellmip.report.style import ALERT, INK, MOST_LABELS, colour, figure, label_length

#: Beyond this many marks, they are drawn as a bitmap, which keeps the page small.
MOST_MARKS = 6000


def matrix_figure(blocks: BlockDiagonal) -> Figure:
    """The longer side runs across the page."""
    turned = len(blocks.machines) > 2 * len(blocks.parts) and len(blocks.machines) > 30
    sides = [(blocks.parts, blocks.part_cell, blocks.columns), (blocks.machines, blocks.machine_cell, blocks.rows)]
    (across, across_cell, x), (down, down_cell, y) = sides[::-1] if turned else sides
    pitch = min(0.26, 11.5 / len(across)), min(0.24, 10 / len(down))
    room = [0.07 * label_length(names) for names in (down, across)]
    drawing = figure(max(5.5, pitch[0] * len(across) + room[0] + 0.5), pitch[1] * len(down) + room[1] + 1)
    axes = drawing.add_subplot(xlim=(-0.5, len(across) - 0.5), ylim=(len(down) - 0.5, -0.5))
    for c in np.intersect1d(across_cell, down_cell):
        (left, right), (top, bottom) = (np.searchsorted(cell, [c, c + 1]) - 0.5 for cell in (across_cell, down_cell))
        axes.add_patch(Rectangle((left, top), right - left, bottom - top, fc=colour(c) + "30", ec=colour(c), lw=0.8))
    outside = blocks.exceptional
    look: Options = {"ls": "", "ms": max(0.7, 45 * min(pitch)), "rasterized": len(x) > MOST_MARKS}
    axes.plot(x[~outside], y[~outside], "s", color=INK, mew=0, label="operation inside its cell", **look)
    axes.plot(
        x[outside], y[outside], "x", color=ALERT, mew=max(0.2, 7 * min(pitch)), label="exceptional element", **look
    )
    axes.xaxis.tick_top()
    for axis, names, step, angle in ((axes.xaxis, across, pitch[0], 90), (axes.yaxis, down, pitch[1], 0)):
        named = names if len(names) <= MOST_LABELS else []
        axis.set_ticks(range(len(named)), named, size=min(8.5, 62 * step), rotation=angle, parse_math=False)
    kinds = ("machines", "parts") if turned else ("parts", "machines")
    axes.set(xlabel=f"{len(across):,} {kinds[0]}", ylabel=f"{len(down):,} {kinds[1]}")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(True)
    drawing.legend(loc="outside lower center", ncols=2, markerscale=6 / look["ms"])
    return drawing
