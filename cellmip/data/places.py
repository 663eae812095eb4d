"""Where things stand. JSON gives a place's row, from 1, with its name beside it; everything else gives its name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cellmip.data import valid
from cellmip.data.floor import Floor
from cellmip.data.names import clean_name
from cellmip.data.type_names import JsonMapping, JsonObject
from cellmip.errors import InputError, listing


def written_places(sites: Floor, slots: Floor, site: int, taken: Sequence[int] | np.ndarray) -> JsonObject:
    """The keys that place a cell and its machines."""
    return {
        "site": int(site) + 1,
        "site_name": sites.names[site],
        "slots": [int(slot) + 1 for slot in taken],
        "slot_names": [slots.names[slot] for slot in taken],
    }


def site_name(cell: JsonMapping) -> str | None:
    """What a cell's site is called, if it has one."""
    site = cell.get("site_name", cell.get("site"))
    return None if site is None else clean_name(site)


def slot_names(cell: JsonMapping) -> list[str]:
    """What the slots of a cell's machines are called, if they have any."""
    return [clean_name(slot) for slot in cell.get("slot_names", cell.get("slots", ()))]


def is_placed(cells: Sequence[JsonMapping]) -> bool:
    """Whether every cell has a site, and every machine a slot."""
    return all(site_name(cell) is not None and len(slot_names(cell)) == len(cell["machines"]) for cell in cells)


class Places(NamedTuple):
    """The site of each cell, and the slots of its machines, from 0. A place that does not exist is -1."""

    sites: list[int]
    slots: list[list[int]]
    faults: list[str]

    @property
    def complete(self) -> bool:
        """Whether every place exists."""
        return -1 not in self.sites and not any(-1 in slots for slots in self.slots)


def read_places(cells: Sequence[JsonMapping], sites: Floor, slots: Floor) -> Places:
    """The places of named cells on these floors."""
    if not is_placed(cells) or any(len(cell.get("slots", cell["machines"])) != len(cell["machines"]) for cell in cells):
        raise InputError("each cell of the solution needs a site, and a slot for each of its machines")
    places = Places([], [], [])
    for cell in cells:
        site = _row(sites, "site", f"cell {cell['name']}", cell.get("site"), cell.get("site_name"), places.faults)
        places.sites.append(site)
        nothing = [None] * len(cell["machines"])
        given = zip(cell["machines"], cell.get("slots", nothing), cell.get("slot_names", nothing))
        places.slots.append([_row(slots, "slot", f"machine {m}", row, name, places.faults) for m, row, name in given])
    return places


def _row(floor: Floor, kind: str, thing: str, row: object, name: Any, faults: list[str]) -> int:
    """A row and a name that disagree come from another floor file, or from an edit of only one of them."""
    if row is None or isinstance(row, str):
        found = floor.find(name if row is None else row)
        if found is None:
            faults.append(absent_place(thing, kind, name if row is None else row, floor))
            return -1
    else:
        found = valid.whole(f"the {kind} of {thing}", row, least=0) - 1
        if not 0 <= found < len(floor):
            faults.append(absent_place(thing, kind, f"number {found + 1}" if floor.named else found + 1, floor))
            return -1
    if row is not None and name is not None and clean_name(name) != floor.names[found]:
        faults.append(f"{thing} is on the {kind} in row {found + 1}, which is {floor.names[found]} here, not {name}")
    return found


def absent_place(thing: str, kind: str, place: Any, floor: Floor) -> str:
    """The fault of standing on a place that does not exist."""
    choices = listing(floor.names, 12) if floor.named else f"1 to {len(floor)}"
    return f"{thing} is on {kind} {place}, but the {kind}s are {choices}"


def absent_places(what: str, names: Sequence[str], kind: str, x: np.ndarray, floor: Floor) -> list[str]:
    """The things that stand on a place that does not exist."""
    return [absent_place(f"{what} {name}", kind, k + 1, floor) for name, k in zip(names, x) if not 0 <= k < len(floor)]


def shared_places(what: str, names: Sequence[str], kind: str, x: np.ndarray, floor: Floor) -> list[str]:
    """The places that hold more than one thing."""
    faults = []
    for place in np.flatnonzero(np.bincount(x) > 1):
        sharing = " and ".join(name for name, at in zip(names, x) if at == place)
        faults.append(f"{what} {sharing} share {kind} {floor.names[place]}")
    return faults
