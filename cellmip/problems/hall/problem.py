"""The whole design, to scale: copies of machines along the aisles of a hall, and the parts' routes through them."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from cellmip.data import valid
from cellmip.data.aisles import Aisles
from cellmip.data.machine_list import HALL_COLUMNS, MachineList
from cellmip.data.plan_units import PlanUnits
from cellmip.data.read_line import TIMES, counted_amounts
from cellmip.data.rules import NameSets, Rules
from cellmip.data.shop import Shop
from cellmip.data.type_names import ByName, JsonObject, Name, Options, SolutionBody
from cellmip.data.units import unit_in
from cellmip.data.valid import Number
from cellmip.errors import InputError, listing
from cellmip.io.beside import hall_beside, means_none, today_beside
from cellmip.io.tables.sources import is_source
from cellmip.problems.base import step_of_products, usable_step
from cellmip.problems.hall import arguments, fitting, limits, measures, named_form, stored_options
from cellmip.problems.hall.arguments import HallLike
from cellmip.problems.hall.arrays import OUTSIDE, HallData, Places, Plan
from cellmip.problems.hall.assumed import assumed_hall, assumed_text
from cellmip.problems.hall.network import Network
from cellmip.problems.hall.remarks import remarks_on, remarks_on_centres, remarks_on_today
from cellmip.problems.inputs import (
    GivenSolution,
    MachinesLike,
    MoveCosts,
    PinsLike,
    ShopLike,
    SolutionLike,
    machines_with,
)
from cellmip.problems.layout.options import alone_in
from cellmip.problems.routing.flows import Flows, Work
from cellmip.problems.routing.named_form import overloads
from cellmip.problems.routing.programme import Routed
from cellmip.problems.routing.ties import evened
from cellmip.problems.routing.times import timed, unlisted_notes, utilisation_limit

#: The columns of a machine list that a hall uses.
USED_COLUMNS = ("copies", "capacity", "price", "alone", "move_cost", *HALL_COLUMNS)
#: The routing of today's places, or of places that are read without one, may take so many seconds.
ROUTING_SECONDS = 20.0


class Hall(HallData):
    """Give each copy of a machine a bay, a side and an offset, and share each part's demand among its ways.

    Minimise `distance_cost` x travel + the routes' unit costs + the prices of bought copies + move costs / `periods`.
    Travel is demand, or trips, x the distance along the aisles.

    A solution is best given in the named form. Its vector `x` holds the numbers of copies and of flows; each copy's
    machine, side and position; each flow's route and share; and each of their steps' choice and copy.

    Args:
        shop: a `Shop`, a file, a data frame, or a mapping as `Shop` takes it. If it is a workbook or a folder, `hall`,
            `machines` and `current` are by default the tables in it; "none" sets one aside.
        hall: the aisles, as a file, a data frame or a list of mappings. Without any, a simple hall is assumed.
        machines: length, depth, copies, capacity, price, fixed and move_cost, as a file, a data frame or ``{"lathe":
            {"length": 4, "copies": 2}}``.
        clearance: the free space between two neighbours.
        current: today's places, as a file, a data frame, a result, or a mapping from each copy to its (x, y).
        fix: each pinned machine's or copy's "BAY" or "BAY:SIDE:OFFSET".
        move_cost: paid once for each moved copy; one number, or a mapping by machine or copy.
        max_moves: the most copies that may move.
        max_cell_size: the most copies in one bay.
        together: groups of machines; a bay with a copy of one has a copy of the others.
        apart: groups of machines of which no bay has copies of two.
        alone: machines whose copies share their bay with no other machine.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
        max_utilisation: the share of each copy's capacity that may be used.
        distance_cost: the money for one unit of travel; 1 by default.
        periods: the number of demand periods in which moving must pay back.
        length_unit: "m", "mm", "cm", "ft", "in" or "yd", where the headers name none. Lengths in another unit are
            converted.
        currency: the name of the money, where the headers name none.
        demand_period: the period of the demand, such as "year", where the headers name none.
    """

    name = "hall"

    def __init__(
        self,
        shop: ShopLike | ByName[Iterable[object]],
        hall: HallLike | None = None,
        *,
        machines: MachinesLike | None = None,
        clearance: float = 0,
        current: SolutionLike | None = None,
        fix: PinsLike | None = None,
        move_cost: MoveCosts | None = None,
        max_moves: int | None = None,
        max_cell_size: int | None = None,
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        count: str | None = None,
        max_utilisation: float = 1,
        distance_cost: float | None = None,
        periods: float = 1,
        length_unit: str | None = None,
        currency: str | None = None,
        demand_period: str | None = None,
    ) -> None:
        source = Shop(shop) if isinstance(shop, Mapping) else shop
        super().__init__(source)
        listed = machines_with(source, self.shop, machines)
        listed.require_read(HALL_COLUMNS)
        if is_source(source):
            hall = hall_beside(self.shop) if hall is None else hall
            current = today_beside(self.shop) if current is None else current
        aisles = None if hall is None or means_none(hall) else arguments.as_aisles(hall)
        today = None if current is None or means_none(current) else arguments.as_places(current)
        if today is None and (move_cost is not None or max_moves is not None):
            raise InputError("move costs and --max-moves need today's places; give them with --current")
        if today is not None and aisles is None:
            raise InputError("today's places mean nothing without today's aisles; give them with --hall")
        self.clearance = valid.amount("the clearance", clearance)
        self.periods = valid.positive("the number of periods", periods)
        self.max_utilisation = utilisation_limit(max_utilisation)
        #: Whether the user has said what a unit of travel costs.
        self.is_rate_given = distance_cost is not None
        self.count = count or self.usual_count
        self._set_limits(max_cell_size, max_moves)
        self._remarks = unlisted_notes(self.shop, listed.names, listed.column("fixed"))
        self._remarks += listed.unused_notes(USED_COLUMNS, "a hall")
        self.shop = self.shop.with_machines(listed.names)
        self.rules = Rules.parse(self.shop.machines, together, apart, alone_in(listed, alone))
        given_units = PlanUnits(length_unit, currency, demand_period)
        self.units = arguments.units_of(given_units, self.shop, listed, aisles.unit if aisles else None)
        rate = valid.positive("the distance cost", 1 if distance_cost is None else distance_cost)
        self._take_work(listed, today, rate)
        self._take_floor(listed, aisles, today)
        self.move_cost = arguments.move_costs(self, listed, move_cost) * self.has_today
        arguments.read_pins(self, fix, self._fixed_machines(listed))
        self._remarks += self.network.notes + remarks_on(self, listed)
        self.warnings += listed.warnings_beside(self.given_shop.machines) + self.network.aisles.warnings
        self.warnings += tuple(today.warnings if today else ())
        self.inputs_used = frozenset({listed.place, "hall", *(("arrangement", "pins") if today else ())})
        self.counted = (*counted_amounts(self.count, uncertain=False), "batch", *TIMES, *USED_COLUMNS)
        self._find_step()

    def _set_limits(self, max_cell_size: int | None, max_moves: int | None) -> None:
        self.max_cell_size = None if max_cell_size is None else valid.whole("the maximum cell size", max_cell_size)
        self.max_moves = None if max_moves is None else valid.whole("the most moves", max_moves, 0)

    def with_limits(self, max_cell_size: int | None, max_moves: int | None) -> "Hall":
        """The same hall with other limits, for a sweep."""
        if self.has_today:
            _ = self.today_routing  # so that all values of the sweep share it
        other = copy.copy(self)
        other._set_limits(max_cell_size, max_moves)
        vars(other).pop("_first", None)
        return other

    def _take_work(self, listed: MachineList, today: GivenSolution | None, distance_cost: float) -> None:
        shop, routings = self.shop, self.shop.routings
        self.fleet, load, notes = timed(shop, listed)
        self._remarks += notes
        units = (unit_in(routings.titles.get(role, "")) for role in ("time", "setup"))
        self.time_unit = next(filter(None, units), None)
        if today is not None:
            self.fleet, notes = arguments.with_copies_of_today(self.fleet, today)
            self._remarks += notes
        route_cost = np.repeat(shop.demand, np.diff(routings.route_start)) * routings.unit_cost
        capacity = self.fleet.capacity * self.max_utilisation
        self.work = Work(routings, shop.counting(self.count).demand, distance_cost, route_cost, load, capacity)

    def _take_floor(self, listed: MachineList, aisles: Aisles | None, today: GivenSolution | None) -> None:
        names, unit = self.shop.machines, self.units.length
        lengths, depths = (arguments.sizes_of(names, listed, role, unit) for role in ("length", "depth"))
        #: The machines without a length.
        self.is_unmeasured = np.isnan(lengths)
        lengths, depths = np.nan_to_num(lengths), np.nan_to_num(depths)
        if aisles is None:
            rooms = np.repeat(lengths + self.clearance, self.needed_copies)
            bays = math.ceil(len(rooms) / (self.max_cell_size or math.inf))
            bays = max(bays, 1 + bool(self.rules.named_apart)) + len(self.rules.alone)
            aisles = assumed_hall(rooms, depths.max() or lengths.max(), bays, unit)
        self.network = network = Network(aisles.in_unit(unit))
        halves = [(valid.exact(length) + valid.exact(self.clearance)) / 2 for length in lengths.tolist()]
        self.half, self.length, self.depth = (
            np.array([network.ticks_within(size) for size in sizes], dtype=np.int64)
            for sizes in (halves, lengths.tolist(), depths.tolist())
        )
        self._remarks += arguments.read_today(self, today)

    def _fixed_machines(self, listed: MachineList) -> np.ndarray:
        """Those that are listed as fixed; and those without a length that stand in no bay today, as docks do."""
        names = np.array(self.shop.machines)
        is_fixed = np.array([bool(listed.column("fixed").get(name)) for name in self.shop.machines])
        where = f"{listed.place}: " if listed.place else ""
        if is_fixed.any() and self.network.aisles.is_assumed:
            self._remarks.append(f"in an assumed hall nothing can stay fixed, so {listing(names[is_fixed])} may move")
            self.is_unmeasured &= ~is_fixed
            is_fixed[:] = False
        if is_fixed.any() and not self.has_today:
            raise InputError(
                f"{where}{listing(names[is_fixed])} must stay fixed, but today's places are not known; give them with "
                "--current"
            )
        in_bays = np.bincount(self.today.machine, self.today.side != OUTSIDE, len(names))
        is_fixed |= self.is_unmeasured & (in_bays == 0)
        if (is_missing := self.is_unmeasured & (~is_fixed | self.fleet.for_sale)).any():
            advice = "" if self.has_today else "; a dock needs none only if today's aisles and places are given"
            advice = advice if listed.names else "; give a machine list with --machines"
            raise InputError(f"{where}there is no length for machine {listing(names[is_missing])}{advice}")
        return is_fixed

    def _find_step(self) -> None:
        """With the order of the copies and their ways given, the cost is concave in their positions, whose limits are
        differences. So some optimal plan has all positions on the grid of the data. Unless a capacity can make it
        split a part, its cost is then a multiple of a step."""
        network, work = self.network, self.work
        marks = [*self.half, *self.today.position, *self.pin_position, *np.concatenate(network.junction_positions)]
        marks += [end for side in network.sides for end in (side.low, side.high)]
        marks += [end for crossings in network.crossings for aisle in crossings for end in (aisle.low, aisle.high)]
        marks += [end for rooms in self.today_rooms for room in rooms for end in (room.low, room.high)]
        self.grid_ticks = math.gcd(*map(int, marks)) or 1
        longest = network.length_of(sum(line.high - line.low for line in network.lines))
        steps = np.diff(work.routings.step_start)
        travel = work.distance_cost * work.moved[work.part_of_route] * np.maximum(0, steps - 1) * longest
        prices = self.fleet.price[self.fleet.for_sale]
        #: Of each machine, the most copies that some optimal plan buys; and a cost that this plan does not pass.
        self.most_bought = fitting.most_bought(self)
        once = prices @ self.most_bought[self.fleet.for_sale] + self.move_cost.sum() / self.periods
        self.ceiling = float(travel.sum() + work.route_cost.sum() + once)
        machine = work.routings.machine
        may_fill = np.bincount(machine, work.usage, len(self.half)) > 1
        has_twins = self.fleet.copies + self.most_bought > 1
        may_split = may_fill.any() and (has_twins.any() or work.routings.first_choice_of() is not None)
        unit_travel = float(valid.exact(network.length_of(self.grid_ticks)) * valid.exact(work.distance_cost))
        fixed_costs = np.concatenate([work.route_cost, prices, self.move_cost / self.periods])
        step = step_of_products([(work.moved, np.array([unit_travel])), (fixed_costs, np.ones(1))])
        self.step = 0.0 if may_split else usable_step(step, 100 * self.ceiling)

    @cached_property
    def needed_copies(self) -> np.ndarray:
        """For each machine, a number of copies with which the demand can be met, if any can."""
        return fitting.needed_copies(self.work, self.fleet)

    @cached_property
    def today_routing(self) -> Routed | None:
        """The best routing on today's places; None if they are not known, or lack a machine that a part needs."""
        return self._evened_routing(self.today, None, _late_after(ROUTING_SECONDS)) if self.has_today else None

    def _evened_routing(self, places: Places, seeds: Flows | None, is_late: Callable[[], bool]) -> Routed | None:
        routed = self.routing(places, seeds, is_late)
        if routed is None or not routed.fits:
            return routed
        return routed._replace(flows=evened(self.path_finder(places.machine), self.distances(places), routed))

    def routed(
        self, places: Places, seeds: Flows | None = None, is_late: Callable[[], bool] | None = None
    ) -> np.ndarray | None:
        """The solution with these places and their best routing; None if a part needs a machine that is absent.

        If no routing fits, it has the one with the least overload.
        """
        if self.has_today and self.stays(places).all():
            routed = self.today_routing
        else:
            routed = self._evened_routing(places, seeds, is_late or _late_after(ROUTING_SECONDS))
        return None if routed is None else self.vector(Plan(places, routed.flows))

    def objective(self, x: np.ndarray) -> Number:
        return measures.costs_of(self, self.plan(x)).total(self)

    def violations(self, x: np.ndarray) -> list[str]:
        places, flows = self.plan(x)
        faults = limits.place_violations(self, places)
        if not len(flows.route):
            return [*faults, "a part needs a machine of which there is no copy"]
        return faults + overloads(self.work, flows, places.machine, self.names_of(places))

    def impossibility(self) -> str | None:
        return fitting.impossibility(self)

    def first(self) -> np.ndarray:
        """Today's places where they are allowed, and for the other copies the shortest gaps that hold them."""
        return self._first.copy()

    @cached_property
    def _first(self) -> np.ndarray:
        places = fitting.first_places(self, self.needed_copies)
        x = self.routed(places, is_late=lambda: True)
        nothing = np.zeros(0, dtype=np.int64)
        return self.vector(Plan(places, Flows(nothing, nothing, nothing, nothing, nothing))) if x is None else x

    def write(self, x: np.ndarray) -> JsonObject:
        return named_form.written(self, self.plan(x))

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        """The named form, or the centres of the copies. Without `flows`, the parts get their best routing."""
        if isinstance(solution, np.ndarray) or (isinstance(solution, list | tuple) and all(map(np.isscalar, solution))):
            return named_form.checked_vector(self, solution), []
        places, faults = named_form.read_places(self, solution)
        if places is None:
            return None, faults
        if isinstance(solution, Mapping) and "flows" in solution:
            plan, faults = named_form.read_plan(self, places, solution["flows"])
            return None if plan is None else self.vector(plan), faults
        stuck = self.path_finder(places.machine).stuck_parts
        faults = [f"part {self.shop.parts[part]} needs a machine of which there is no copy" for part in stuck]
        return self.routed(places), faults

    def remarks_on(self, solution: SolutionBody) -> list[str]:
        return remarks_on_centres(self, solution) if isinstance(solution, Mapping) else []

    def details(self, x: np.ndarray) -> JsonObject:
        plan = self.plan(x)
        details, places = measures.details_of(self, plan), plan.places
        staying = np.flatnonzero(self.stays(places) & (places.side != OUTSIDE))
        if faults := limits.room_violations(self, places, staying, staying[:0]):
            details["faults_that_stay"] = faults
        if self.network.aisles.is_assumed:
            details["assumed_floor"] = {"hall": assumed_text(self.network.aisles)}
        return details

    def extras(self, x: np.ndarray) -> JsonObject:
        """What is saved over today, the moves in their order, and the drawing."""
        routed = self.today_routing
        return measures.extras_of(self, routed and Plan(self.today, routed.flows), self.plan(x))

    def options(self) -> Options:
        return stored_options.options_of(self) | self.rules.options() | self.count_option()

    def __repr__(self) -> str:
        bays = len(self.network.bays)
        return (
            f"Hall({bays:,} bays, {len(self.half):,} machines, {self.owned:,} copies, {len(self.shop.parts):,} parts)"
        )

    def content(self) -> list[object]:
        work, routings = self.work, self.work.routings
        structure = [routings.route_start, routings.step_start, routings.choice_start, routings.machine]
        amounts = [work.moved, work.route_cost, work.load, work.capacity, self.fleet.price, self.move_cost]
        aisles = np.array([row[1:] for row in self.network.aisles.rows], dtype=float)
        return [*structure, *amounts, aisles, self.half, self.depth, *self.today, self.pin_side, self.pin_position]

    def indices(self) -> dict[str, Sequence[str]]:
        return {**super().indices(), "copies": self.names_of(self.today)}

    def load_libraries(self) -> None:
        import highspy  # noqa: F401

    def assumptions(self) -> list[str]:
        return self._remarks + remarks_on_today(self, self.today_routing) + super().assumptions()


def _late_after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline
