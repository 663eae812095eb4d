"""Where the machines of a layout or a QAP are drawn."""

import numpy as np

from cellmip.data.valid import plain
from cellmip.problems.layout.problem import Layout
from cellmip.problems.qap.problem import QAP
from cellmip.problems.qap.today import ELSEWHERE
from cellmip.report.floor_plan import MACHINE_HEIGHT, Bay, Floors, Scene, machine_width
from cellmip.report.floor_points import floor_points, place_label, spaced
from cellmip.report.words import grouped

#: The space between machines, around them in their bay, for its name, and between bays.
MACHINE_GAP, PADDING, HEADING, AISLE = 16, 9, 16, 20
#: A floor is drawn as near to this ratio of width to height as turning and stretching its cells allows.
BEST_SHAPE = 1.3
#: The factors by which the rows of a cell may be spread.
STRETCHES = (1.0, 1.4, 1.8)
#: With more places than this, a floor is not drawn.
MOST_PLACES = 4000
INFERRED = "Positions are inferred from distances."


def floors_of_layout(layout: Layout, x: np.ndarray) -> Floors | None:
    """Sites keep their proportions. Cells are enlarged to fill the space between them."""
    if len(layout.sites) * len(layout.slots) > MOST_PLACES:
        return None
    sites, slots = floor_points(layout.sites), floor_points(layout.slots)
    machine = np.array([machine_width(layout.shop.machines), MACHINE_HEIGHT])

    def bay_size(offsets: np.ndarray) -> np.ndarray:
        return offsets.max(axis=0) + machine + 2 * PADDING + (0, HEADING)

    def misshapen(offsets: np.ndarray) -> float:
        width, height = (sites.max(axis=0) + 1) * (bay_size(offsets) + AISLE)
        return float(abs(np.log(width / height / BEST_SHAPE)))

    pitches = [(machine + MACHINE_GAP) * (1, stretch) for stretch in STRETCHES]
    offsets = min((turned * pitch for turned in (slots, slots[:, ::-1]) for pitch in pitches), key=misshapen)
    size = np.round(bay_size(offsets))
    width, height = size.tolist()
    corners = np.round(sites * (size + AISLE))
    places = corners[:, None] + offsets + machine / 2 + PADDING + (0, HEADING)
    bays = [
        Bay(left, top, width, height, place_label("site", name))
        for (left, top), name in zip(corners.tolist(), layout.sites.names)
    ]
    arrangements = {"Today": layout.today, "New": x} if layout.today is not None else {"The design": x}
    scenes = [_layout_scene(layout, title, shown, places, bays) for title, shown in arrangements.items()]
    remarks = ["Cells are drawn larger than life."]
    if layout.sites.points is None:
        remarks.append(INFERRED)
    return Floors(layout.shop.machines, layout.shop.traffic, layout.moved(x), scenes, layout.shop, remarks)


def _caption(title: str, cost: float, move_cost: float) -> str:
    """The objective, as in the headline, and how much of it the picture's flows do not show."""
    moving = f", of which {grouped(plain(move_cost))} for moving" if move_cost else ""
    return f"{title}: {grouped(cost)}{moving}"


def _layout_scene(layout: Layout, title: str, x: np.ndarray, places: np.ndarray, bays: list[Bay]) -> Scene:
    (site, slot) = layout.split(x)
    cost = np.zeros((layout.n, layout.n))
    cost[layout.links] = layout.flow[layout.links] * layout.lengths(x, *layout.links)
    is_vacant = np.ones(places.shape[:2], dtype=bool)
    is_vacant[site, slot] = False
    names = [f"site {layout.sites.names[s]}, slot {layout.slots.names[k]}" for s, k in zip(site, slot)]
    caption = _caption(title, plain(layout.objective(x)), float(layout.move_cost[layout.moved(x)].sum()))
    return Scene(caption, places[site, slot], names, cost + cost.T, site, places[is_vacant], bays)


def floors_of_qap(problem: QAP, x: np.ndarray) -> Floors:
    """Today's coordinates need not be those of sites."""
    today = problem.today
    sites = floor_points(problem.sites)
    before = None if today is None else sites[today.site]
    if today is not None and today.points is not None and problem.sites.points is not None and ELSEWHERE in today.site:
        sites, before = np.split(
            spaced(np.vstack([problem.sites.points, today.points]), problem.sites.points), [len(sites)]
        )
    pitch = np.array([machine_width(problem.facilities), 2 * MACHINE_HEIGHT]) + 2 * MACHINE_GAP
    flow = problem.flow.astype(float)
    names = [place_label("site", name) for name in problem.sites.names]

    def scene(title: str, total: float, points: np.ndarray, site: np.ndarray, distance: np.ndarray) -> Scene:
        cost = flow * distance
        vacant = np.delete(sites, site[site != ELSEWHERE], axis=0)
        places = ["on no site" if k == ELSEWHERE else names[k] for k in site]
        caption = _caption(title, total, problem.move_cost * np.count_nonzero(site != today.site) if today else 0)
        return Scene(caption, points * pitch, places, cost + cost.T, np.arange(problem.n), vacant * pitch)

    title = "The design" if today is None else "New"
    scenes = [scene(title, plain(problem.objective(x)), sites[x], x, problem.distance[np.ix_(x, x)])]
    if today is not None and before is not None:
        scenes.insert(
            0, scene("Today", problem.extras(x)["current"]["cost"]["today"], before, today.site, today.distance)
        )
    moved = np.zeros(problem.n, dtype=bool) if today is None else today.site != x
    remarks = [INFERRED] if problem.sites.points is None else []
    return Floors(problem.facilities, flow + flow.T, moved, scenes, problem.shop, remarks)
