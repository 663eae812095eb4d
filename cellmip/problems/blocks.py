"""Machines and parts into cells: `voids`, `efficacy` and `exceptions`. They differ in weights and side constraints."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from importlib import import_module

import numpy as np

from cellmip.data import cells as named
from cellmip.data import valid
from cellmip.data.rules import NameSets, Rules
from cellmip.data.type_names import JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number
from cellmip.errors import listing
from cellmip.problems.base import ShopProblem, integer_vector, renumber, usable_step
from cellmip.problems.inputs import ShopLike


class Blocks(ShopProblem):
    """`x` holds the cell of each machine, then the cell of each part."""

    #: The range of the number of cells, and of the machines in a cell that has any.
    fewest: int
    most: int
    min_size: int
    max_size: int
    #: Whether a cell with machines must have a part, and whether parts may form a cell without machines.
    needs_parts = False
    spare_parts = False

    def __init__(
        self, shop: ShopLike, together: NameSets, apart: NameSets, alone: Iterable[Name], count: str | None = None
    ) -> None:
        super().__init__(shop, count)
        shop = self.shop
        self.incidence = shop.incidence
        self.m, self.p = self.incidence.shape
        self.rules = Rules.parse(shop.machines, together, apart, alone)
        self.fewest, self.most, self.min_size, self.max_size = 1, self.m, 1, self.m

    @abstractmethod
    def weights(self, ratio: Number = 0) -> tuple[float, np.ndarray]:
        """The cost as a constant less ``gain[i, j]`` for every machine and part in one cell."""

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The machines' cells and the parts' cells."""
        return x[: self.m], x[self.m :]

    def write(self, x: np.ndarray) -> JsonObject:
        return {"cells": named.write_cells(self.shop, *self.split(renumber(x)))}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        """A solution that places only the machines gets the best part families for them."""
        cells = named.named_cells(solution)
        if cells is None:
            if np.shape(solution) == (self.m,):
                return self.with_best_parts(integer_vector(solution, self.m, "the cell of each machine")), []
            x = integer_vector(solution, self.m + self.p, "the cell of each machine, then of each part")
            return renumber(x), []
        machine_cell, faults = named.locate(cells, "machine", self.shop.machines)
        if not any("parts" in cell for cell in cells):
            return None if faults else self.with_best_parts(machine_cell), faults
        part_cell, more = named.locate(cells, "part", self.shop.parts)
        return None if faults or more else renumber(np.concatenate([machine_cell, part_cell])), faults + more

    def with_best_parts(self, machine_cell: np.ndarray) -> np.ndarray:
        """The best solution with these machine cells."""
        machine_cell = renumber(machine_cell)
        return np.concatenate([machine_cell, self.families(self.weights()[1], machine_cell)])

    def load_libraries(self) -> None:
        if self.needs_parts:
            import_module("scipy.optimize")  # for `families`

    def families(self, gain: np.ndarray, cell_of: np.ndarray) -> np.ndarray:
        """For rows in cells 0, 1, ...: the cell in which each column gains most, within the side constraints."""
        order = np.argsort(cell_of, kind="stable")
        sums = np.add.reduceat(gain[order], np.flatnonzero(np.diff(cell_of[order], prepend=-1)))
        family = sums.argmax(axis=0)
        best = sums.max(axis=0)
        if self.spare_parts:
            family[best < 0] = len(sums)
        if self.needs_parts and len(np.unique(family)) < len(sums):
            from scipy.optimize import linear_sum_assignment

            cell, part = linear_sum_assignment(best - sums)
            family[part] = cell
        return family

    def _side_violations(self, x: np.ndarray) -> list[str]:
        machine_cell = x[: self.m]
        sizes = named.size_violations(self.shop, machine_cell, self.min_size, self.max_size)
        return sizes + self.rules.violations(machine_cell)

    def _without_machines(self, x: np.ndarray) -> list[str]:
        machine_cell, part_cell = self.split(x)
        lonely = (np.flatnonzero(part_cell == c) for c in np.setdiff1d(part_cell, machine_cell))
        return [f"the cell of part {listing(self.shop.parts[j] for j in parts)} has no machine" for parts in lonely]

    def details(self, x: np.ndarray) -> JsonObject:
        return named.block_measures(self.shop, *self.split(x))

    def first(self) -> np.ndarray:
        return self.with_best_parts(self.rules.groups() % max(self.fewest, -(-self.m // self.max_size)))

    def impossibility(self) -> str | None:
        if self.fewest * self.min_size > self.m:
            need = self.fewest * self.min_size
            return f"{self.fewest} cells of at least {self.min_size} need {need} machines, and there are {self.m}"
        if self.most * self.max_size < self.m:
            room = self.most * self.max_size
            return f"{self.most} cells of at most {self.max_size} hold {room} machines, and there are {self.m}"
        return self.rules.oversized(self.max_size)

    def content(self) -> list[object]:
        return [self.incidence]

    def assumptions(self) -> list[str]:
        """The order of operations matters only where moves are counted."""
        return super().assumptions() if self.counted else []


class Voids(Blocks):
    """Put machines and parts into cells, with the least moves between cells (f1) plus voids (f2), both weighed by
    demand. The problem is that of Saeedi et al. (2010).

    A solution vector holds the cell of each machine, and then that of each part.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame.
        cells: the exact number of cells.
        min_cell_size: the fewest machines in a cell.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
    """

    name = "voids"

    def __init__(
        self,
        shop: ShopLike,
        cells: int,
        min_cell_size: int = 1,
        *,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        count: str | None = None,
    ) -> None:
        super().__init__(shop, together, apart, alone, count)
        self.fewest = self.most = valid.whole("the number of cells", cells)
        self.min_size = valid.whole("the minimum cell size", min_cell_size)
        self.max_size = max(1, self.m - (self.most - 1) * self.min_size)
        self.step = usable_step(valid.common_step(self.shop.demand), 2 * self.m * float(self.shop.demand.sum()))

    @cached_property
    def _gain(self) -> np.ndarray:
        """A machine outside the cell costs 1 if it does a part's first or last operation, or else 2; a void costs 1."""
        shop = self.shop
        trips = np.where(self.incidence, 2.0, -1.0)
        routed = np.flatnonzero(np.diff(shop.starts))
        for operation in (shop.starts[routed], shop.starts[routed + 1] - 1):
            trips[shop.operations[operation], routed] = 1
        return valid.frozen(trips * shop.demand)

    def weights(self, ratio: Number = 0) -> tuple[float, np.ndarray]:
        return float(self._gain[self.incidence].sum()), self._gain

    def _terms(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        machine_cell, part_cell = self.split(x)
        same = machine_cell[:, None] == part_cell
        return self._gain[self.incidence & ~same], -self._gain[~self.incidence & same]

    def objective(self, x: np.ndarray) -> Number:
        return self._total(np.concatenate(self._terms(x)))

    def violations(self, x: np.ndarray) -> list[str]:
        count = len(np.unique(x[: self.m]))
        faults = [] if count == self.most else [f"there are {count} cells with machines; there must be {self.most}"]
        sizes = named.size_violations(self.shop, x[: self.m], self.min_size, self.m)
        return faults + sizes + self._without_machines(x) + self.rules.violations(x)

    def details(self, x: np.ndarray) -> JsonObject:
        f1, f2 = map(self._total, self._terms(x))
        return {"f1": f1, "f2": f2, **super().details(x)}

    def options(self) -> Options:
        return {"cells": self.most, "min_cell_size": self.min_size, **self.rules.options(), **self.count_option()}

    def impossibility(self) -> str | None:
        if self.rules.groups().max() + 1 < self.most <= self.m:
            return f"the together rules leave too few groups of machines for {self.most} cells"
        return super().impossibility()

    def content(self) -> list[object]:
        return [self._gain]


class Exceptions(Blocks):
    """Put machines and parts into cells, with the fewest ones of the matrix outside the blocks (Boctor 1991).

    A solution vector holds the cell of each machine, and then that of each part.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame.
        cells: the most cells.
        max_cell_size: the most machines in a cell.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
    """

    name = "exceptions"
    step = 1.0
    counted = ()

    def __init__(
        self,
        shop: ShopLike,
        cells: int,
        max_cell_size: int,
        *,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
    ) -> None:
        super().__init__(shop, together, apart, alone)
        self.cells = valid.whole("the number of cells", cells)
        self.max_cell_size = valid.whole("the maximum cell size", max_cell_size)
        self.most, self.max_size = min(self.cells, self.m), min(self.max_cell_size, self.m)
        self.fewest = min(self.most, -(-self.m // self.max_size))

    def weights(self, ratio: Number = 0) -> tuple[float, np.ndarray]:
        return float(self.incidence.sum()), self.incidence.astype(float)

    def objective(self, x: np.ndarray) -> Number:
        machine, part = self.shop.ones
        return int((x[machine] != x[self.m + part]).sum())

    def violations(self, x: np.ndarray) -> list[str]:
        count = len(np.unique(x))
        faults = [f"there are {count} cells; the limit is {self.cells}"] if count > self.cells else []
        return faults + self._side_violations(x)

    def options(self) -> Options:
        return {"cells": self.cells, "max_cell_size": self.max_cell_size, **self.rules.options()}


class Efficacy(Blocks):
    """Put machines and parts into any number of cells, with the greatest grouping efficacy.

    A solution vector holds the cell of each machine, and then that of each part.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame.
        residual: whether a cell may hold only machines, or only parts.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
    """

    name = "efficacy"
    maximise = True
    is_ratio = True
    ideal = 1
    counted = ()

    def __init__(
        self,
        shop: ShopLike,
        residual: bool = False,
        *,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
    ) -> None:
        super().__init__(shop, together, apart, alone)
        self.spare_parts = bool(residual)
        self.needs_parts = not residual
        self.most = self.m + self.p if residual else min(self.m, self.p)
        self.ones = max(1, len(self.shop.ones[0]))

    def weights(self, ratio: Number = 0) -> tuple[float, np.ndarray]:
        """Dinkelbach's costs for a ratio a / b, in whole numbers: a design costs less than 0 if it beats the ratio."""
        a, b = Fraction(ratio).as_integer_ratio()
        return float(a * self.ones), np.where(self.incidence, float(b), float(-a))

    def bound_from(self, ratio: Number, cost: float) -> Number:
        """The efficacy that no design passes, if none costs less than `cost` under the ratio's weights."""
        if not math.isfinite(cost):
            return -cost
        return Fraction(ratio) - Fraction(math.ceil(cost), Fraction(ratio).denominator * self.ones)

    def with_best_parts(self, machine_cell: np.ndarray) -> np.ndarray:
        machine_cell = renumber(machine_cell)
        ratio = Fraction(0)
        while True:
            x = np.concatenate([machine_cell, self.families(self.weights(ratio)[1], machine_cell)])
            if (reached := self.objective(x)) <= ratio:
                return x
            ratio = reached

    def objective(self, x: np.ndarray) -> Fraction:
        return named.grouping_efficacy(self.shop, *self.split(x))

    def violations(self, x: np.ndarray) -> list[str]:
        if self.spare_parts:
            return self._side_violations(x)
        machine_cell, part_cell = self.split(x)
        idle = (np.flatnonzero(machine_cell == c) for c in np.setdiff1d(machine_cell, part_cell))
        faults = [f"the cell of machine {listing(self.shop.machines[i] for i in cell)} has no part" for cell in idle]
        return faults + self._without_machines(x) + self._side_violations(x)

    def options(self) -> Options:
        return {"residual": self.spare_parts, **self.rules.options()}

    def meets(self, bound: Number, objective: Number, tolerance: float) -> bool:
        return bound <= objective
