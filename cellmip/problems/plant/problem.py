"""Cells of machine copies with capacities, and for each part a route through them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cellmip.data import valid
from cellmip.data.machine_list import PLANT_COLUMNS, MachineList
from cellmip.data.read_line import TIMES
from cellmip.data.rules import NameSets, Rules
from cellmip.data.shop import Shop
from cellmip.data.type_names import ByName, JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number, plain
from cellmip.errors import InputError
from cellmip.problems.base import step_of_products, usable_step
from cellmip.problems.inputs import MachinesLike, ShopLike, machines_with
from cellmip.problems.layout.options import alone_in
from cellmip.problems.plant import limits, named_form
from cellmip.problems.plant.arrays import Plan, PlantData
from cellmip.problems.routing.times import timed, unlisted_notes, utilisation_limit


class Plant(PlantData):
    """Put copies of machines into cells, and give each part a route and each step a machine and a cell.

    Minimise `inter_cost` x the demand that moves between cells, plus the routes' unit costs and the copies bought. `x`
    holds each part's route; for the steps of all routes, each one's choice of machine, then each one's cell; and then,
    cell after cell, the copies of each machine.

    Args:
        shop: a `Shop`, a file, a data frame, or a mapping as `Shop` takes it. It may have alternatives and times.
        max_cell_size: the most that the sizes of a cell's copies may add up to.
        cells: the most cells; any number by default.
        min_cell_size: the least that they must add up to, unless the cell is empty.
        inter_cost: the cost of moving one unit between cells.
        machines: copies, capacity, price and size, as a file, a data frame or ``{"lathe": {"copies": 2}}``. By default
            it is machines.csv in the shop's folder, or a sheet of its workbook.
        together: groups of machines; a cell with a copy of one has a copy of the others.
        apart: groups of machines of which no cell has copies of two.
        alone: machines whose copies share their cell with no other machine.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
        max_utilisation: the share of each copy's capacity that may be used.
    """

    name = "plant"

    def __init__(
        self,
        shop: ShopLike | ByName[Iterable[object]],
        max_cell_size: float,
        *,
        cells: int | None = None,
        min_cell_size: float | None = None,
        inter_cost: float = 1,
        machines: MachinesLike | None = None,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        count: str | None = None,
        max_utilisation: float = 1,
    ) -> None:
        given = Shop(shop) if isinstance(shop, Mapping) else shop
        super().__init__(given)
        listed = machines_with(given, self.shop, machines)
        self.max_cell_size = plain(valid.amount("the maximum cell size", max_cell_size))
        self.min_cell_size = plain(valid.amount("the minimum cell size", min_cell_size or 0))
        if not self.max_cell_size or self.min_cell_size > self.max_cell_size:
            raise InputError("the maximum cell size must be above 0, and no less than the minimum")
        self.cells = None if cells is None else valid.whole("the number of cells", cells)
        self.inter_cost = plain(valid.amount("the inter-cell cost", inter_cost))
        self.max_utilisation = utilisation_limit(max_utilisation)
        self.warnings += listed.warnings_beside(self.given_shop.machines)
        self.inputs_used = frozenset({listed.place})
        self._remarks = unlisted_notes(self.shop, listed.names) + listed.unused_notes(
            (*PLANT_COLUMNS, "alone"), "a plant"
        )
        self.shop = self.shop.with_machines(listed.names)
        self.count = count or self.usual_count
        self.rules = Rules.parse(self.shop.machines, together, apart, alone_in(listed, alone))
        self._take_times(listed)
        self._weigh()

    def _take_times(self, listed: MachineList) -> None:
        shop, routings = self.shop, self.shop.routings
        fleet, self.load, notes = timed(shop, listed)
        self._remarks += notes
        self.full_capacity = fleet.capacity
        self.fleet = replace(fleet, capacity=fleet.capacity * self.max_utilisation)
        self.number_steps(routings)
        for i in np.unique(routings.machine[np.isfinite(self.share) & (self.share > limits.MOST_COPIES)]):
            if self.fleet.for_sale[i]:
                raise InputError(f"a step would need more than {limits.MOST_COPIES:,} copies of {shop.machines[i]}")

    def _weigh(self) -> None:
        shop = self.shop
        prices = self.fleet.price[self.fleet.for_sale]
        moved = shop.counting(self.count).demand
        self.counted = (
            "demand",
            "batch",
            *TIMES,
            *PLANT_COLUMNS,
            "alone",
            *(["trip_cost"] if self.count == "trips" else []),
        )
        self.moved = moved
        self.weight = self.inter_cost * moved
        self.route_cost = shop.demand[self.part_of_route] * self.routings.unit_cost
        self.most_copies = limits.most_copies(self)
        terms = [(np.array([self.inter_cost]), moved), (shop.demand, self.routings.unit_cost), (prices, np.ones(1))]
        dearest = self.weight[self.part_of].sum() + self.route_cost.sum()
        #: No design that buys only what it has a use for costs more.
        self.ceiling = float(dearest + prices @ limits.most_bought(self)[self.fleet.for_sale])
        self.step = usable_step(step_of_products(terms), self.ceiling)

    def with_one_more(self, machine: int) -> "Plant":
        """The plant, if it owned one more copy of a machine."""
        other = copy.copy(self)
        other.fleet = replace(self.fleet, copies=self.fleet.copies + (np.arange(self.n) == machine))
        other._weigh()
        return other

    @property
    def is_partition(self) -> bool:
        """Whether nothing sets it apart from `partition`, but for a factor and perhaps the number of cells."""
        fleet = self.fleet
        is_single = (fleet.copies == 1).all() and (fleet.size == 1).all() and not fleet.for_sale.any()
        has_no_choice = self.routings.first_choice_of() is None and not self.route_cost.any()
        return bool(is_single and has_no_choice and self.min_cell_size <= 1 <= self.max_cell_size)

    def costs(self, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms of the objective: moves, routes and purchases."""
        bought = self.bought(plan)
        moves = self.weight[self.part_of[self.crossings(plan)]]
        return moves, self.route_cost[plan.route], self.fleet.price[bought > 0] * bought[bought > 0]

    def objective(self, x: np.ndarray) -> Number:
        return self._total(np.concatenate(self.costs(self.plan(x))))

    def violations(self, x: np.ndarray) -> list[str]:
        return limits.violations(self, self.plan(x))

    def impossibility(self) -> str | None:
        return limits.impossibility(self)

    def enough_cells(self, cost: float | None = None) -> int:
        """A number of cells that some optimal design does not exceed, given the cost of any design."""
        return limits.enough_cells(self, self.ceiling if cost is None else cost)

    def first(self) -> np.ndarray:
        return self.vector(limits.first_plan(self))

    def write(self, x: np.ndarray) -> JsonObject:
        return named_form.written(self, self.tidy(self.plan(x)))

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        plan, faults = named_form.read(self, solution)
        return None if plan is None else self.vector(plan), faults

    def details(self, x: np.ndarray) -> JsonObject:
        plan = self.tidy(self.plan(x))
        totals = [self._total(terms) for terms in self.costs(plan)]
        costs = dict(zip(("inter", "route_cost", "purchase_cost"), totals))
        steps, machine = self.taken(plan), self.routings.machine[plan.choice]
        is_move = (np.diff(self.part_of[steps]) == 0) & (np.diff(machine[steps]) != 0)
        moving = self.part_of[np.union1d(steps[1:][is_move], self.crossings(plan))]
        traffic = plain(round(float(self.moved[moving].sum()), 6))
        return costs | {"total_traffic": traffic} | named_form.measures(self, plan)

    def options(self) -> Options:
        options: Options = {"max_cell_size": self.max_cell_size, "inter_cost": self.inter_cost}
        given = {"cells": self.cells, "min_cell_size": self.min_cell_size}
        options |= {name: value for name, value in given.items() if value}
        if self.max_utilisation != 1:
            options["max_utilisation"] = self.max_utilisation
        used = {self.shop.machines[i] for i in np.unique(self.routings.machine)}
        idle: JsonObject = {name: {} for name in self.shop.machines if name not in used}
        if facts := idle | replace(self.fleet, capacity=self.full_capacity).facts():
            options["machines"] = facts
        return options | self.rules.options() | self.count_option()

    def __repr__(self) -> str:
        sizes = f"{self.n:,} machines, {self.fleet.copies.sum():,} copies, {len(self.shop.parts):,} parts"
        options = [f"{name}={value!r}" for name, value in self.options().items() if name != "machines"]
        return f"Plant({', '.join([sizes, *options])})"

    def content(self) -> list[object]:
        routings, fleet = self.routings, self.fleet
        structure = [routings.route_start, routings.step_start, routings.choice_start, routings.machine]
        return [
            *structure,
            self.load,
            self.weight,
            self.route_cost,
            fleet.copies,
            fleet.capacity,
            fleet.price,
            fleet.size,
        ]

    def assumptions(self) -> list[str]:
        return super().assumptions() + self._remarks
