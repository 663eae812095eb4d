"""Today's arrangement, and what a design saves over it."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from cellmip.data.cells import named_cells
from cellmip.data.floor import Floor
from cellmip.data.names import clean_name
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonMapping, JsonObject
from cellmip.data.valid import Number, plain
from cellmip.errors import InputError
from cellmip.problems.inputs import SolutionLike, as_solution, placed


def cells_of_today(current: SolutionLike, sites: Floor | None = None) -> list[JsonObject]:
    """Today's cells. Machines that are given by x and y stand on the nearest site."""
    given = as_solution(current)
    with placed(given.place):
        if isinstance(given.body, Mapping) and isinstance(given.body.get("points"), Mapping):
            return _cells_at_points(given.body, sites)
        cells = named_cells(given.body)
        if cells is None:
            raise InputError("today's arrangement must give each machine's cell, or its site and slot")
    return [cell | {"machines": list(map(clean_name, cell["machines"]))} for cell in cells if cell["machines"]]


def _cells_at_points(body: JsonMapping, sites: Floor | None) -> list[JsonObject]:
    if sites is None or sites.points is None:
        raise InputError("machines that are given by x and y need --sites with coordinates too")
    cells: dict[str, JsonObject] = {}
    for machine, point in body["points"].items():
        site = sites.names[np.abs(sites.points - point).sum(axis=1).argmin()]
        cell = cells.setdefault(site, {"name": site, "site_name": site, "machines": []})
        cell["machines"].append(machine)
        if machine in body.get("slot_names", ()):
            cell.setdefault("slot_names", []).append(body["slot_names"][machine])
    return list(cells.values())


def without_strangers(cells: list[JsonObject], shop: Shop) -> tuple[list[JsonObject], list[str]]:
    """Today's cells without the machines that the shop does not have, and the names of those."""
    known = set(shop.machines)
    kept = []
    strangers = []
    for cell in cells:
        used = [name in known for name in cell["machines"]]
        strangers += [name for name in cell["machines"] if name not in known]
        lists = {key: list(compress(cell[key], used)) for key in ("machines", "slots", "slot_names") if key in cell}
        if any(used):
            kept.append(cell | lists)
    return kept, strangers


def saving(before: Number, after: Number) -> JsonObject:
    """A figure today and in the design."""
    saved = plain(float(f"{before - after:.15g}")) if isinstance(before - after, float) else before - after
    return {"today": before, "design": after, "saving": saved, "share": saved / before if before else None}
