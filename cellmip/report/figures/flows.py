"""Machines on a circle, cell by cell, with the traffic between them."""

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.report.style import INK, MOST_LABELS, MUTED, colour, figure, label_length

#: The heaviest links that are drawn.
MOST_LINKS = 400


def flows_figure(shop: Shop, cells: list[JsonObject]) -> Figure:
    """Machines on a circle, cell by cell."""
    index = {name: i for i, name in enumerate(shop.machines)}
    names = [name for cell in cells for name in cell["machines"]]
    cell_of = np.repeat(np.arange(len(cells)), [len(cell["machines"]) for cell in cells])
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + cell_of + 1) / (len(names) + cell_of[-1] + 1)
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    order = [index[name] for name in names]
    labelled = len(names) <= MOST_LABELS
    radius = min(3.6, 1.8 + len(names) / 55)
    reach = 1.08 + 0.068 * label_length(names) / radius
    drawing = figure(max(6, 2 * radius * reach), 2 * radius * reach + 0.4)
    axes = drawing.add_subplot(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    axes.set_axis_off()
    traffic = np.triu(shop.traffic[np.ix_(order, order)])
    a, b = np.nonzero(traffic)
    shown = np.argsort(traffic[a, b], kind="stable")[-MOST_LINKS:]
    paths, shades = [], []
    for i, j in zip(a[shown], b[shown]):
        pull = max(0.0, 0.88 - 0.6 * float(np.hypot(*(points[i] - points[j]))))
        paths.append(
            Path([points[i], pull * (points[i] + points[j]) / 2, points[j]], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        )
        shades.append(colour(cell_of[i]) + "c0" if cell_of[i] == cell_of[j] else INK + "58")
    widths = 0.4 + 6 * traffic[a[shown], b[shown]] / traffic.max()
    axes.add_collection(PathCollection(paths, facecolors="none", edgecolors=shades, linewidths=widths), autolim=False)
    axes.scatter(
        points[:, 0], points[:, 1], s=min(70, 3500 / len(names)), c=[colour(c) for c in cell_of.tolist()], zorder=3
    )
    for name, (x, y), degrees in zip(names if labelled else (), 1.05 * points, np.degrees(angle)):
        turn = {"rotation": degrees + 180 * (x < 0), "rotation_mode": "anchor", "ha": "right" if x < 0 else "left"}
        axes.text(x, y, name, va="center", size=8, **turn)
    hidden = f"\nThe {len(a) - MOST_LINKS:,} lightest links are left out." if len(a) > MOST_LINKS else ""
    drawing.supxlabel(
        f"Coloured links stay inside a cell; grey ones cross. The widest is {traffic.max():,.6g}.{hidden}",
        size=8.5,
        color=MUTED,
    )
    return drawing
