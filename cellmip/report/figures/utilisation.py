"""How busy each machine is in each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cellmip.data.names import natural_key
from cellmip.data.type_names import JsonMapping
from cellmip.report.style import ALERT, MOST_LABELS, colour, figure

#: Up to this many machines in cells get a bar each; more make a heat map.
MOST_BARS = 48


def utilisation_figure(entries: Sequence[JsonMapping]) -> Figure:
    """From the entries of a plant's details that have a capacity."""
    return _bars(entries) if len(entries) <= MOST_BARS else _heat_map(entries)


def _bars(entries: Sequence[JsonMapping]) -> Figure:
    cells = list(dict.fromkeys(entry["cell"] for entry in entries))
    rows = np.arange(len(entries)) + 0.6 * np.array([cells.index(entry["cell"]) for entry in entries])
    axes: Any = figure(7.5, 0.9 + 0.22 * (rows[-1] + 1)).add_subplot(xlim=(0, 1.1), xlabel="load / capacity")
    for cell in cells:
        own = [k for k, entry in enumerate(entries) if entry["cell"] == cell]
        bars = axes.barh(rows[own], [entries[k]["utilisation"] for k in own], color=colour(cell - 1))
        axes.bar_label(bars, fmt="{:.0%}", padding=3, size=8.5)
        axes.text(1.11, rows[own].mean(), f"cell {cell}", color=colour(cell - 1), weight="bold", va="center")
    names = [f"{entry['copies']} x " * (entry["copies"] > 1) + entry["machine"][:30] for entry in entries]
    axes.set_yticks(rows, names)
    axes.set_ylim(rows[-1] + 0.8, -0.8)
    axes.axvline(1, color=ALERT, lw=0.8, ls=":")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return axes.figure


def _heat_map(entries: Sequence[JsonMapping]) -> Figure:
    names = sorted({entry["machine"] for entry in entries}, key=natural_key)
    row_of = {name: i for i, name in enumerate(names)}
    cells = max(entry["cell"] for entry in entries)
    busy = np.full((len(names), cells), np.nan)
    is_named = len(names) <= MOST_LABELS
    axes: Any = figure(min(10.0, 3.5 + 0.45 * cells), 1.2 + 0.17 * len(names) if is_named else 9).add_subplot(
        xlabel="cell"
    )
    for entry in entries:
        busy[row_of[entry["machine"]], entry["cell"] - 1] = entry["utilisation"]
        if is_named and cells <= 30:
            ink = "white" if entry["utilisation"] > 0.6 else "black"
            axes.text(
                entry["cell"], row_of[entry["machine"]], entry["copies"], ha="center", va="center", size=7, color=ink
            )
    extent = (0.5, cells + 0.5, len(names) - 0.5, -0.5)
    image = axes.imshow(busy, cmap="YlOrRd", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    axes.set_yticks(*((range(len(names)), [name[:30] for name in names]) if is_named else ([],)))
    axes.set(
        ylabel="" if is_named else "machines",
        title="A number is the count of copies" if is_named and cells <= 30 else "",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(
        image, label="load / capacity", format=PercentFormatter(1), shrink=min(1.0, 30 / len(names) + 0.1)
    )
    return axes.figure
