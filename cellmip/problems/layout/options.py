"""The options of a layout that may also come from a machine list."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cellmip.data import valid
from cellmip.data.floor import Floor
from cellmip.data.limits import LIMITS
from cellmip.data.machine_list import MachineList
from cellmip.data.names import clean_name
from cellmip.data.places import is_placed, site_name, slot_names
from cellmip.data.rules import machine_index
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject, Name
from cellmip.errors import InputError
from cellmip.problems.inputs import PinsLike, pins_of
from cellmip.problems.layout.pins import split_place


def shop_with_standing(shop: Shop, listed: MachineList, today: list[JsonObject]) -> Shop:
    """A machine that no route uses still takes up a place, if it is listed or its place is kept from moves."""
    return shop.with_machines([*listed.names, *(name for cell in today for name in cell["machines"])])


def alone_in(listed: MachineList, alone: Iterable[Name]) -> list[Any]:
    """The machines that stand alone, by the option or by the list."""
    named_alone = [alone] if isinstance(alone, str) else list(alone)
    return named_alone + [name for name, is_alone in listed.column("alone").items() if is_alone]


def pins_in(listed: MachineList, fix: PinsLike | None) -> dict[Name, object]:
    """Each pinned machine's place; the option wins over the list."""
    sites, slots = listed.column("site"), listed.column("slot")
    if homeless := [name for name in slots if name not in sites]:
        raise InputError(f"the machine list gives {homeless[0]} a slot but no site")
    pins = {name: (site, slots.get(name)) for name, site in sites.items()}
    return pins | {clean_name(name): place for name, place in pins_of(fix or {}, "MACHINE=SITE[:SLOT]").items()}


def move_costs(names: tuple[str, ...], listed: MachineList, given: object) -> np.ndarray:
    """What moving each machine costs: its own figure, or else the one for all."""
    by_name = dict(listed.column("move_cost")) | (dict(given) if isinstance(given, Mapping) else {})
    usual = 0.0 if given is None or isinstance(given, Mapping) else valid.amount("the move cost", given)
    costs = np.full(len(names), usual)
    for name, cost in by_name.items():
        costs[machine_index(names, "move cost", name)] = valid.amount(f"the move cost of {name}", cost)
    return costs


def rows_named(
    today: list[JsonObject], listed: MachineList, fix: PinsLike | None, sites: Floor | None
) -> dict[str, int]:
    """The highest site and slot that today's arrangement and the pins name by a plain number; 0 if they name none."""
    places = [split_place(place, sites) for place in pins_in(listed, fix).values()]
    if today and is_placed(today):
        places += [(site_name(cell), slot) for cell in today for slot in slot_names(cell)]
    rows = {}
    for kind, names in (("sites", [site for site, _ in places]), ("slots", [slot for _, slot in places])):
        numbers = [int(name) for name in map(str, names) if name.isdecimal() and len(name) < 10]
        rows[kind] = max((number for number in numbers if number <= LIMITS["sites"]), default=0)
    return rows
