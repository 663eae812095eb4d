"""Floors as SVG, each with its machines and flows. Floors that are shown together have one scale."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.report.templates import template
from cellmip.report.words import grouped

#: The height of a machine, and the width that one character of its name takes, in the drawing's units.
MACHINE_HEIGHT, CHARACTER_WIDTH = 20, 6.3
#: Longer names are cut short in the drawing.
LONGEST_NAME = 12
#: No more flows are drawn than this, and no more parts offered; the heaviest come first.
MOST_FLOWS, MOST_PARTS = 1200, 1000
#: The widths of the lightest and the heaviest flow.
THINNEST = 0.3
WIDEST = 9.0
#: Widths follow the flows to this power, which keeps one great flow from thinning all the rest.
WIDTH_POWER = 0.7


@dataclass(frozen=True)
class Bay:
    """A site's outline."""

    x: float
    y: float
    width: float
    height: float
    label: str


@dataclass(frozen=True)
class Scene:
    """One arrangement. `cost` is what each pair of machines pays in both directions, and `places` say where each is."""

    title: str
    points: np.ndarray
    places: Sequence[str]
    cost: np.ndarray
    cell_of: np.ndarray
    vacant: np.ndarray
    bays: Sequence[Bay] = ()


@dataclass(frozen=True)
class Floors:
    """Today's scene, if there is one, and then the new one."""

    names: Sequence[str]
    traffic: np.ndarray
    moved: np.ndarray
    scenes: Sequence[Scene]
    shop: Shop | None = None
    remarks: list[str] = field(default_factory=list)

    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs with traffic, heaviest first."""
        a, b = np.nonzero(np.triu(self.traffic, 1))
        order = np.argsort(-self.traffic[a, b], kind="stable")
        return a[order], b[order]


def machine_width(names: Sequence[str]) -> float:
    """Room for the longest name."""
    return 10 + CHARACTER_WIDTH * max(3, min(LONGEST_NAME, max(map(len, names))))


def floors_html(floors: Floors) -> Markup:
    """The scenes side by side. With scripts, pointing at a machine or choosing a part lights up its flows."""
    tails, heads = floors.links()
    links = list(zip(tails[:MOST_FLOWS].tolist(), heads[:MOST_FLOWS].tolist()))
    heaviest = float(floors.traffic[links[0]]) if links else 0.0
    remarks = [f"Wider lines carry more traffic; the widest is {grouped(heaviest)}."] if links else []
    if len(tails) > len(links):
        remarks.append(f"The {len(tails) - len(links):,} lightest flows are left out.")
    width = machine_width(floors.names)
    box = _view_box(floors, width)
    page = template("floor_plan.html").render(
        scenes=[_drawn(floors, scene, links, heaviest) for scene in floors.scenes],
        box=box,
        machine={"width": round(width, 1), "height": MACHINE_HEIGHT},
        parts=_parts(floors.shop, links),
        has_moves=floors.moved.any(),
        has_cells=any(scene.bays for scene in floors.scenes),
        remarks=" ".join(remarks + floors.remarks),
    )
    return Markup(page)


def _view_box(floors: Floors, width: float) -> list[int]:
    points = np.vstack([points for scene in floors.scenes for points in (scene.points, scene.vacant)])
    reach = np.array([width / 2, MACHINE_HEIGHT])
    bays = [(b.x + k * b.width, b.y + k * b.height) for scene in floors.scenes for b in scene.bays for k in (0, 1)]
    corners = np.vstack([points - reach, points + reach, np.reshape(bays, (-1, 2))])
    low, high = corners.min(axis=0) - 6, corners.max(axis=0) + 6
    return np.round([*low, *(high - low)]).astype(int).tolist()


def _drawn(floors: Floors, scene: Scene, links: list[tuple[int, int]], heaviest: float) -> JsonObject:
    names, traffic = floors.names, floors.traffic
    flows = [
        {
            "ends": f"{a} {b}",
            "path": _arc(scene.points[a], scene.points[b]),
            "width": round(THINNEST + (WIDEST - THINNEST) * (traffic[a, b] / heaviest) ** WIDTH_POWER, 1),
            "is_inside": scene.cell_of[a] == scene.cell_of[b],
            "tip": f"{names[a]} and {names[b]}: traffic {grouped(traffic[a, b])}, cost {grouped(scene.cost[a, b])}",
        }
        for a, b in reversed(links)
    ]
    machines = [
        {
            "x": round(x, 1),
            "y": round(y, 1),
            "label": name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 5]}…{name[-4:]}",
            "is_moved": is_moved,
            "tip": f"{name}: {place}; its flows cost {grouped(cost)}",
        }
        for name, (x, y), place, is_moved, cost in zip(
            names, scene.points.tolist(), scene.places, floors.moved, scene.cost.sum(axis=1).tolist()
        )
    ]
    vacant = np.round(scene.vacant, 1).tolist()
    return {"title": scene.title, "bays": scene.bays, "vacant": vacant, "flows": flows, "machines": machines}


def _arc(start: np.ndarray, end: np.ndarray) -> str:
    """Bent a little, so that flows along one line do not hide each other."""
    start, end = sorted((start, end), key=tuple)
    span = end - start
    bend = (start + end) / 2 + np.array([span[1], -span[0]]) * min(0.22, 60 / (float(np.hypot(*span)) + 1))
    return "M{:.0f} {:.0f}Q{:.0f} {:.0f} {:.0f} {:.0f}".format(*start, *bend, *end)


def _parts(shop: Shop | None, links: list[tuple[int, int]]) -> list[dict[str, str]]:
    """The parts with most demand, each with its machines and the drawn flows that it takes."""
    if shop is None or shop.from_flows:
        return []
    drawn = set(links)
    parts = []
    for k in sorted(np.argsort(-shop.demand, kind="stable")[:MOST_PARTS].tolist()):
        route = shop.operations[shop.starts[k] : shop.starts[k + 1]].tolist()
        taken = {(min(move), max(move)) for move in pairwise(route)} & drawn
        machines = " ".join(map(str, sorted(set(route))))
        parts.append(
            {"name": shop.parts[k], "machines": machines, "flows": ",".join(f"{a} {b}" for a, b in sorted(taken))}
        )
    return parts
