"""Machines into cells of bounded size, with the least traffic between cells."""

from collections.abc import Iterable

import numpy as np

from cellmip.data import cells, valid
from cellmip.data.rules import NameSets, Rules
from cellmip.data.type_names import JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number
from cellmip.problems.base import ShopProblem, integer_vector, renumber, usable_step
from cellmip.problems.inputs import ShopLike


class Partition(ShopProblem):
    """Split the machines into cells of limited size, with the least traffic between cells.

    A solution vector holds the cell of each machine.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame. A from-to chart will do.
        max_cell_size: the most machines in a cell.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
    """

    name = "partition"
    traffic_only = True

    def __init__(
        self,
        shop: ShopLike,
        max_cell_size: int,
        *,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        count: str | None = None,
    ) -> None:
        super().__init__(shop, count)
        shop = self.shop
        self.max_cell_size = valid.whole("the maximum cell size", max_cell_size)
        self.rules = Rules.parse(shop.machines, together, apart, alone)
        self.n = len(shop.machines)
        self.capacity = min(self.max_cell_size, self.n)
        self.traffic = shop.traffic
        self.edges = np.nonzero(np.triu(self.traffic))
        self.total_traffic = float(self.traffic[self.edges].sum())
        self.step = usable_step(valid.common_step(shop.demand), self.total_traffic)

    def enough_cells(self) -> int:
        """A number of cells that some optimal solution does not exceed.

        Merging two cells never costs anything, so all cells but one hold more than half the limit. Apart rules can
        forbid the merge, for the cells of the machines that they name.
        """
        return min(self.n, (self.n - 1) // (self.capacity // 2 + 1) + 1 + len(self.rules.unmergeable()))

    def objective(self, x: np.ndarray) -> Number:
        a, b = self.edges
        return self._total(self.traffic[a, b][x[a] != x[b]])

    def violations(self, x: np.ndarray) -> list[str]:
        return cells.size_violations(self.shop, x, 1, self.max_cell_size) + self.rules.violations(x)

    def write(self, x: np.ndarray) -> JsonObject:
        x = renumber(x)
        return {"cells": cells.write_cells(self.shop, x, cells.part_families(self.shop, x))}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        named = cells.named_cells(solution)
        if named is None:
            return renumber(integer_vector(solution, self.n, "the cell of each machine")), []
        cell_of, faults = cells.locate(named, "machine", self.shop.machines)
        if faults:
            return None, faults + cells.size_violations(self.shop, cell_of, 1, self.max_cell_size)
        return renumber(cell_of), []

    def details(self, x: np.ndarray) -> JsonObject:
        x = renumber(x)
        measures = cells.block_measures(self.shop, x, cells.part_families(self.shop, x))
        measures["bottleneck_traffic"] = cells.bottleneck_traffic(self.shop, x)
        return {**measures, "total_traffic": self._total(self.traffic[self.edges])}

    def options(self) -> Options:
        return {"max_cell_size": self.max_cell_size, **self.rules.options(), **self.count_option()}

    def content(self) -> list[object]:
        return [self.traffic]

    def first(self) -> np.ndarray:
        return self.rules.groups()

    def impossibility(self) -> str | None:
        return self.rules.oversized(self.max_cell_size)
