"""Floor plans: cells or facilities on their sites, and machines on their slots, with flows drawn by volume."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from cellmip.data.floor import Floor
from cellmip.data.rules import summed_by_group
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject, Options
from cellmip.problems.qap.problem import QAP
from cellmip.report.floor_points import floor_points, place_label
from cellmip.report.style import ACCENT, INK, MUTED, colour, figure

MOST_FLOWS, MOST_PANELS = 100, 30
#: Larger floors and cells are not drawn.
MOST_SITES, MOST_SLOTS = 400, 60


@dataclass(frozen=True)
class Plan:
    """Named things on the places of a floor, and the traffic between them, both directions added."""

    floor: Floor
    place: np.ndarray
    names: list[str]
    traffic: np.ndarray
    remark: str = ""


def plans_of(shop: Shop, cells: list[JsonObject], sites: Floor, slots: Floor) -> tuple[Plan, list[Plan]]:
    """The plan of the cells, and one for the inside of each. Without sites and slots, things stand in their order."""
    index = {name: i for i, name in enumerate(shop.machines)}
    cell_of = np.zeros(len(index), dtype=np.int64)
    insides = []
    for c, cell in enumerate(cells):
        members = [index[name] for name in cell["machines"]]
        cell_of[members] = c
        place = np.array(cell.get("slots", range(1, len(members) + 1))) - 1
        insides.append(Plan(slots, place, cell["machines"], shop.traffic[np.ix_(members, members)]))
    names = [f"Cell {cell.get('name', c)}" for c, cell in enumerate(cells, 1)]
    place = np.array([cell.get("site", c) for c, cell in enumerate(cells, 1)]) - 1
    return Plan(sites, place, names, summed_by_group(summed_by_group(shop.traffic, cell_of).T, cell_of)), insides


def plan_of_qap(problem: QAP, site_of: np.ndarray) -> Plan:
    """Many QAPLIB files have the distances first. Distances have no zeros off the diagonal, which tells."""
    flow, distance = problem.flow.astype(float), problem.distance.astype(float)
    bare = problem.sites.points is None and "assignment" not in problem.write(site_of) and flow.shape == distance.shape
    if bare and (flow + np.eye(problem.n)).all() and not (distance + np.eye(problem.n)).all():
        remark = "The first matrix is drawn as the distances."
        return Plan(Floor(flow), np.argsort(site_of), list(problem.sites.names), distance + distance.T, remark)
    return Plan(problem.sites, site_of, list(problem.facilities), flow + flow.T)


def _draw_flows(axes: Axes, plan: Plan, points: np.ndarray, heaviest: float, shade: str, widest: float) -> int:
    """Flows between neighbours are straight; longer ones bend around what stands between.

    Returns how many are left out.
    """
    a, b = np.nonzero(np.triu(plan.traffic, 1))
    most = min(MOST_FLOWS, max(25, 3 * len(plan.names)))
    for e in np.argsort(plan.traffic[a, b], kind="stable")[-most:]:
        start, end = sorted(map(tuple, points[plan.place[[a[e], b[e]]]]))
        span = np.abs(np.subtract(start, end)).max()
        share = plan.traffic[a[e], b[e]] / heaviest
        bend = f"arc3,rad={0 if span < 1.01 else min(0.35, 0.95 / span)}"
        look = {
            "lw": 0.5 + widest * share,
            "color": shade,
            "alpha": 0.3 + 0.45 * share,
            "capstyle": "round",
            "clip_on": False,
        }
        axes.add_patch(FancyArrowPatch(start, end, arrowstyle="-", connectionstyle=bend, shrinkA=0, shrinkB=0, **look))
    return max(0, len(a) - most)


def floor_figure(plan: Plan, *, coloured: bool = True) -> Figure:
    """The sites, what stands on them, and the flows between."""
    points = floor_points(plan.floor)
    width, height = points.max(axis=0) + 1
    inch = min(2.0, 11 / width, 9 / height)
    size = float(np.clip(9 * inch, 4, 11))
    drawing = figure(max(5.5, width * inch), max(height, 1.6) * min(inch, 1.5) + 0.4)
    axes = drawing.add_subplot(xlim=(-0.55, width - 0.45), ylim=(height - 0.25, -0.6))
    axes.set_axis_off()
    heaviest = float(np.triu(plan.traffic, 1).max())
    hidden = _draw_flows(axes, plan, points, heaviest, INK, min(11, 9 * inch))
    occupant = dict(zip(plan.place.tolist(), range(len(plan.names))))
    for k, (x, y) in enumerate(points):
        taken = k in occupant
        shade = "white"
        if taken:
            shade = colour(occupant[k]) if coloured else ACCENT
        box = {
            "boxstyle": "round,pad=0.55",
            "fc": shade,
            "ec": "white" if taken else MUTED,
            "ls": "-" if taken else ":",
        }
        site = place_label("site", plan.floor.names[k])
        label = plan.names[occupant[k]] if taken else "empty"
        short = label if taken else ""
        text = f"{label}\n{site}" if inch > 0.6 else short
        axes.text(x, y, text, ha="center", va="center", size=size, color="white" if taken else MUTED, bbox=box)
    remarks = [f"Line width is traffic; the widest is {heaviest:,.6g}."] if heaviest else []
    if hidden:
        remarks.append(f"The {hidden:,} lightest flows are left out.")
    if plan.floor.points is None:
        remarks.append("Positions are inferred from distances.")
    remarks.append(plan.remark)
    drawing.supxlabel(textwrap.fill(" ".join(remarks), int(13 * max(5.5, width * inch))), size=8.5, color=MUTED)
    return drawing


def cells_figure(outer: Plan, insides: list[Plan]) -> Figure:
    """A panel for each cell. Rows and Us stand upright, so that the names have room."""
    points = floor_points(insides[0].floor)
    shown = insides[:MOST_PANELS]
    if np.ptp(points[:, 0]) >= np.ptp(points[:, 1]):
        points = points[:, ::-1]
    width, height = points.max(axis=0)
    margin = 0.25 + 0.068 * min(30, max(len(name) for plan in shown for name in plan.names))
    roomy = 1.5 if len(shown) <= 4 and height <= 6 else 1.0
    pitch = max(0.85 * roomy, margin if width > 1 else 0)
    panel = max(1.7 * roomy, width * pitch + 2 * margin)
    columns = max(1, min(len(shown), int(12.5 // panel)))
    rows = -(-len(shown) // columns)
    drawing = figure(max(5.5, columns * panel), rows * (0.42 * roomy * min(height, 25) + 0.95) + 0.3)
    heaviest = max(float(plan.traffic.max()) for plan in shown)
    for c, plan in enumerate(shown):
        axes = drawing.add_subplot(rows, columns, c + 1, xticks=[], yticks=[], facecolor="#f6f8fa")
        axes.set(xlim=(-max(margin / pitch, 0.9), width + max(margin / pitch, 0.9)), ylim=(height + 0.6, -0.6))
        axes.spines[:].set_visible(False)
        axes.set_title(
            f"{outer.names[c]}, site {outer.floor.names[outer.place[c]]}", color=colour(c), weight="bold", size=10
        )
        _draw_flows(axes, plan, points, heaviest, colour(c), 6)
        for k, (x, y) in enumerate(points):
            axes.plot(x, y, "s", ms=12, mfc="white", mec=colour(c) if k in plan.place else "#d5dae0", mew=1.3)
            axes.text(x, y, plan.floor.names[k], ha="center", va="center", size=6.5, color=MUTED)
        for name, (x, y) in zip(plan.names, points[plan.place]):
            side = -1 if x == 0 and width <= 1 else 1
            box = {"boxstyle": "round,pad=0.1", "fc": "#f6f8fa", "ec": "none", "alpha": 0.8}
            place: Options = {
                "xytext": (10 * side, 0),
                "textcoords": "offset points",
                "ha": "left" if side > 0 else "right",
            }
            axes.annotate(name, (x, y), va="center", size=8.5, bbox=box, **place)
    more = f" The first {MOST_PANELS} of {len(insides)} cells are shown." if len(insides) > MOST_PANELS else ""
    drawing.supxlabel(
        f"Squares are slots. Line width is traffic; the widest is {heaviest:,.6g}.{more}", size=8.5, color=MUTED
    )
    return drawing


def plan_figures(shop: Shop, cells: list[JsonObject], sites: Floor, slots: Floor) -> dict[str, Figure]:
    """The floor, and the inside of each cell."""
    if len(sites) > MOST_SITES:
        return {}
    outer, insides = plans_of(shop, cells, sites, slots)
    if len(slots) > MOST_SLOTS:
        return {"floor": floor_figure(outer)}
    return {"floor": floor_figure(outer), "cells": cells_figure(outer, insides)}
