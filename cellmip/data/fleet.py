"""A plant's machines: how many are owned, what each can do, what one more costs, and the room that it takes."""

import math
from dataclasses import dataclass

import numpy as np

from cellmip.data import valid
from cellmip.data.limits import within_limit
from cellmip.data.machine_list import MachineList
from cellmip.data.type_names import JsonObject

_DEFAULTS = {"copies": 1.0, "capacity": math.inf, "price": math.inf, "size": 1.0}


@dataclass(frozen=True)
class Fleet:
    """By machine. An infinite capacity is no limit, and an infinite price means that none can be bought."""

    names: tuple[str, ...]
    copies: np.ndarray
    capacity: np.ndarray
    price: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, names: tuple[str, ...], listed: MachineList, capacity_factor: float = 1.0) -> "Fleet":
        """The defaults, but for what the list says."""
        index = {name: i for i, name in enumerate(names)}
        columns = {role: np.full(len(names), default) for role, default in _DEFAULTS.items()}
        for role, values in columns.items():
            for name, value in listed.column(role).items():
                what = f"the {role} of machine {name}"
                values[index[name]] = valid.whole(what, value, 0) if role == "copies" else valid.amount(what, value)
        within_limit("machines", int(columns["copies"].sum()))
        copies = columns["copies"].astype(np.int64)
        capacity = columns["capacity"] * capacity_factor
        return cls(names, *map(valid.frozen, (copies, capacity, columns["price"], columns["size"])))

    @property
    def for_sale(self) -> np.ndarray:
        """Whether more copies can be bought."""
        return np.isfinite(self.price)

    def facts(self) -> dict[str, JsonObject]:
        """What differs from the defaults, as `MachineList.from_mapping` takes it."""
        facts: dict[str, JsonObject] = {}
        for role, default in _DEFAULTS.items():
            for i in np.flatnonzero(getattr(self, role) != default):
                facts.setdefault(self.names[i], {})[role] = valid.plain(float(getattr(self, role)[i]))
        return facts
