"""Cells, their order in a row, and the order of the machines inside each, decided together."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cellmip.data import cells, valid
from cellmip.data.names import clean_name
from cellmip.data.rules import NameSets, Rules
from cellmip.data.type_names import JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number
from cellmip.problems.base import ShopProblem, integer_vector, usable_step
from cellmip.problems.inputs import ShopLike


class Integrated(ShopProblem):
    """Form cells, and order both the cells in a row and the machines inside each, at the least cost of traffic.

    A solution vector holds each machine's cell, numbered along the row, and then each machine's position in its cell.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame. A from-to chart will do.
        max_cell_size: the most machines in a cell.
        inter_cost: what one unit of traffic pays for each step between cells.
        intra_cost: what it pays for each step inside a cell.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
    """

    name = "integrated"
    traffic_only = True

    def __init__(
        self,
        shop: ShopLike,
        max_cell_size: int,
        inter_cost: float = 1,
        intra_cost: float = 1,
        *,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        count: str | None = None,
    ) -> None:
        super().__init__(shop, count)
        shop = self.shop
        self.max_cell_size = valid.whole("the maximum cell size", max_cell_size)
        self.inter_cost = valid.amount("the inter-cell cost", inter_cost)
        self.intra_cost = valid.amount("the intra-cell cost", intra_cost)
        self.rules = Rules.parse(shop.machines, together, apart, alone)
        self.n = len(shop.machines)
        self.traffic = shop.traffic
        self.capacity = min(self.max_cell_size, self.n)
        self.edges = np.nonzero(np.triu(self.traffic))
        rates = np.array([self.inter_cost, self.intra_cost])
        #: No design costs more than this.
        self.ceiling = float(self.traffic.sum() / 2 * self.n * rates.max())
        self.step = usable_step(round(valid.common_step(shop.demand) * valid.common_step(rates), 12), self.ceiling)

    def arrange(self, rows: Sequence[Sequence[int] | np.ndarray]) -> np.ndarray:
        """The solution with these cells, each a list of machines in order."""
        x = np.zeros(2 * self.n, dtype=np.int64)
        for c, members in enumerate(map(np.asarray, rows)):
            x[members] = c
            x[self.n + members] = np.arange(len(members))
        return x

    def _costs(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = self.edges
        between = np.abs(x[a] - x[b])
        inside = np.where(between == 0, np.abs(x[self.n + a] - x[self.n + b]), 0)
        return self.traffic[a, b] * between * self.inter_cost, self.traffic[a, b] * inside * self.intra_cost

    def objective(self, x: np.ndarray) -> Number:
        return self._total(np.concatenate(self._costs(x)))

    def violations(self, x: np.ndarray) -> list[str]:
        cell_of, position = x[: self.n], x[self.n :]
        faults = []
        labels = np.unique(cell_of)
        if labels[0] != 0 or labels[-1] != len(labels) - 1:
            faults.append("the cells must stand at positions 1, 2, ... with none empty")
        for c in labels:
            if not np.array_equal(np.sort(position[cell_of == c]), np.arange((cell_of == c).sum())):
                faults.append(
                    f"the machines of cell {c + 1} must stand at positions 1, 2, ... with none empty or shared"
                )
        return faults + cells.size_violations(self.shop, cell_of, 1, self.max_cell_size) + self.rules.violations(x)

    def write(self, x: np.ndarray) -> JsonObject:
        written = cells.write_cells(self.shop, x[: self.n], cells.part_families(self.shop, x[: self.n]))
        position = dict(zip(self.shop.machines, x[self.n :]))
        return {"cells": [cell | {"machines": sorted(cell["machines"], key=position.__getitem__)} for cell in written]}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        """Cells in row order and machines in position order, unless they carry a site and slots."""
        named = cells.named_cells(solution)
        faults: list[str] = []
        if named is None:
            meaning = "each machine's cell, then each one's position in it, counted from 0"
            x = integer_vector(solution, 2 * self.n, meaning)
        else:
            cell_of, faults = cells.locate(named, "machine", self.shop.machines)
            if faults:
                return None, faults
            x = self._positions(named, cell_of)
            faults = [f"cell {cell['name']} is empty" for cell in named if not cell["machines"]]
        if not 0 <= x.min() <= x.max() < self.n:
            return None, [*faults, "a cell or a position is out of range"]
        return x, faults

    def _positions(self, named: list[JsonObject], cell_of: np.ndarray) -> np.ndarray:
        def number(place: Any) -> object:
            return int(place) if isinstance(place, str) and place.isdecimal() else place

        sites = [number(cell.get("site", cell.get("site_name", c))) for c, cell in enumerate(named, 1)]
        slot_of: JsonObject = {}
        for cell in named:
            slots = cell["slots"] if "slots" in cell else cell.get("slot_names", range(1, self.n + 1))
            slot_of |= {clean_name(name): number(slot) for name, slot in zip(cell["machines"], slots)}
        positions = integer_vector([slot_of.get(name, 0) for name in self.shop.machines], self.n, "the machines' slots")
        return np.concatenate([integer_vector(sites, len(named), "the cells' sites")[cell_of], positions]) - 1

    def details(self, x: np.ndarray) -> JsonObject:
        inter, intra = map(self._total, self._costs(x))
        measures = cells.block_measures(self.shop, x[: self.n], cells.part_families(self.shop, x[: self.n]))
        measures["bottleneck_traffic"] = cells.bottleneck_traffic(self.shop, x[: self.n])
        return {"inter": inter, "intra": intra, **measures}

    def options(self) -> Options:
        costs = {"inter_cost": self.inter_cost, "intra_cost": self.intra_cost}
        return {"max_cell_size": self.max_cell_size, **costs, **self.rules.options(), **self.count_option()}

    def content(self) -> list[object]:
        return [self.traffic]

    def first(self) -> np.ndarray:
        group = self.rules.groups()
        return self.arrange([np.flatnonzero(group == g) for g in range(group.max() + 1)])

    def impossibility(self) -> str | None:
        return self.rules.oversized(self.max_cell_size)
