"""Where a QAP's facilities stand today: on its sites, or at any coordinates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cellmip.data.cells import named_cells
from cellmip.data.floor import Floor
from cellmip.data.names import clean_name
from cellmip.data.places import shared_places, site_name
from cellmip.data.type_names import ByName, JsonMapping, JsonObject
from cellmip.errors import InputError, listing
from cellmip.problems.inputs import SolutionLike, as_solution, placed

#: The site of a facility that stands on none.
ELSEWHERE = -1


class Today(NamedTuple):
    """Each facility's site or `ELSEWHERE`, the distances between facilities, and their coordinates if any are known."""

    site: np.ndarray
    distance: np.ndarray
    points: np.ndarray | None

    def stored(self, names: Sequence[str], sites: Floor) -> JsonObject:
        """In a form that `read_today` takes."""
        if self.points is not None and (self.site == ELSEWHERE).any():
            return {"points": dict(zip(names, self.points.tolist()))}
        return {"assignment": {name: sites.names[k] for name, k in zip(names, self.site)}}


def floor_of_today(current: SolutionLike, metric: str | None) -> Floor:
    """Today's positions as sites, each named after what stands there."""
    given = as_solution(current)
    if not isinstance(given.body, Mapping) or not isinstance(given.body.get("points"), Mapping):
        raise InputError(f"{given.place}without --sites, today's arrangement must give each machine's x and y")
    points = given.body["points"]
    return Floor.from_points(list(points.values()), metric=metric or "rectilinear", names=list(points))


def read_today(current: SolutionLike, names: Sequence[str], sites: Floor) -> Today:
    """From x and y, from each facility's site, or from a result."""
    given = as_solution(current)
    body = given.body if isinstance(given.body, Mapping) else {"assignment": dict(zip(names, given.body))}
    with placed(given.place or "today's arrangement: "):
        if isinstance(body.get("points"), Mapping):
            return _at_points(np.array(_in_order(body["points"], names), dtype=float), sites)
        site = np.array([sites.index(name) for name in _in_order(_sites_by_name(body, names, sites), names)])
        if faults := shared_places("facilities", names, "site", site, sites):
            raise InputError(faults[0])
    return Today(site, sites.distance[np.ix_(site, site)], None if sites.points is None else sites.points[site])


def _sites_by_name(body: JsonMapping, names: Sequence[str], sites: Floor) -> ByName[object]:
    if isinstance(body.get("assignment"), Mapping):
        return body["assignment"]
    if "permutation" in body and set(body["permutation"]) <= set(range(1, len(sites) + 1)):
        return {name: sites.names[row - 1] for name, row in zip(names, body["permutation"])}
    if "cells" not in body:
        return body
    cells = named_cells(body) or []
    if not all("site" in cell or "site_name" in cell for cell in cells):
        raise InputError("give each machine's site, or its x and y")
    by_cell = {cell["name"]: site_name(cell) for cell in cells}
    return by_cell if set(names) <= set(by_cell) else {m: site_name(cell) for cell in cells for m in cell["machines"]}


def _in_order(given: ByName[object], names: Sequence[str]) -> list[object]:
    by_name = {clean_name(name): value for name, value in given.items()}
    if missing := [name for name in names if name not in by_name]:
        raise InputError(f"no place is given for {listing(missing)}")
    return [by_name[name] for name in names]


def _at_points(points: np.ndarray, sites: Floor) -> Today:
    if sites.points is None:
        raise InputError("places that are given by x and y need --sites with coordinates too")
    offset = np.abs(points[:, None] - sites.points).sum(axis=2)
    site = np.where(offset.min(axis=1) <= 1e-9 * np.abs(sites.points).max(), offset.argmin(axis=1), ELSEWHERE)
    if ELSEWHERE not in site:
        return Today(site, sites.distance[np.ix_(site, site)], points)
    for metric in ("rectilinear", "euclidean"):
        if np.allclose(Floor.from_points(sites.points, metric=metric).distance, sites.distance):
            return Today(site, Floor.from_points(points, metric=metric).distance, points)
    raise InputError("some machines stand on no site, and the sites' distances do not follow from their coordinates")
