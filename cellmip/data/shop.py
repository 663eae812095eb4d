"""A shop: parts, their routes over machines, and their demand."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cellmip.data import valid
from cellmip.data.display import PREVIEW_ROWS, Frame, data_frame, is_frame, preview
from cellmip.data.limits import within_limit
from cellmip.data.names import clean_name, distinct_names, look_alikes, natural_key
from cellmip.data.other_sheets import OtherSheet
from cellmip.data.read_line import ReadLine
from cellmip.data.routings import Route, Routings, given_routes, is_plain, machine_names
from cellmip.data.type_names import ByName, Name, NetworkxGraph, OptionMapping
from cellmip.data.valid import plain
from cellmip.errors import InputError, listing, unknown, warn

if TYPE_CHECKING:
    from pandas import DataFrame

PerPart = ByName[float] | Sequence[float] | np.ndarray | float | None

#: So many steps of a route are shown in a line.
SHOWN_STEPS = 8


class Shop:
    """Parts with routes, such as ``Shop({"P1": ["saw", "drill"], "P2": ["drill"]}, demand={"P1": 40, "P2": 5})``.

    `demand`, `variance`, `batch` and `trip_cost` are each a mapping by part, a sequence in the order of the parts, or
    one number for all. `time`, `setup` and `unit_cost` are mappings by part, nested as the routes are.

    Args:
        routes: each part's machines, in order. For `Plant` and `Hall`, a part may have alternatives, as in ``{"turned":
            ["saw", "lathe"], "bought": []}``, and a step may be a list of machines to choose from.
        demand: the units in a period; 1 by default.
        variance: that of the demand; 0 by default.
        batch: the units that move, and are set up for, together; 1 by default.
        trip_cost: the weight of one trip; 1 by default.
        machines: all machines in their order, perhaps with unused ones. By default they are sorted, with M2 before M10.
        time: what a step takes for one unit.
        setup: what a step takes once for each batch.
        unit_cost: what one unit costs on a route.
    """

    def __init__(
        self,
        routes: ByName[Iterable[object]],
        *,
        demand: PerPart = None,
        variance: PerPart = None,
        batch: PerPart = None,
        trip_cost: PerPart = None,
        machines: Sequence[Name] | None = None,
        time: ByName[object] | None = None,
        setup: ByName[object] | None = None,
        unit_cost: ByName[object] | None = None,
    ) -> None:
        if not isinstance(routes, Mapping) or not routes:
            raise InputError("a shop needs a mapping from each part to its route, with at least one part")
        within_limit("parts", len(routes))
        self.parts = distinct_names("part", list(routes), len(routes))
        ways = self._ways(list(routes.values()), {"time": time, "setup": setup, "unit cost": unit_cost})
        steps, named = _first_steps(ways) if ways else ([machine_names(*pair) for pair in routes.items()], [])
        within_limit("operations", len(named) or sum(map(len, steps)))
        name_of = {raw: clean_name(raw) for raw in {*named, *(raw for route in steps for raw in route)}}
        if machines is None:
            visited = sorted(set(name_of.values()), key=natural_key)
            machines = visited
        within_limit("machines", len(machines))
        self.machines = distinct_names("machine", list(machines), len(machines))
        if not self.machines:
            raise InputError("the shop has no machines")
        index = {name: i for i, name in enumerate(self.machines)}
        if missing := set(name_of.values()) - set(index):
            raise unknown("machine", min(missing), self.machines)
        #: The machine of every operation, part after part; part k's are ``operations[starts[k]:starts[k + 1]]``.
        self.operations = valid.frozen(np.array([index[name_of[raw]] for r in steps for raw in r], dtype=np.int64))
        self.starts = valid.frozen(np.cumsum([0, *map(len, steps)]))
        #: Every way to make each part. `operations` has only the first route, and each step's first machine.
        self.routings = Routings.single(self.starts, self.operations)
        if ways:
            self.routings = Routings.of_routes(ways, {raw: index[name] for raw, name in name_of.items()})
        self.demand = self._per_part("demand", demand, 1.0)
        self.variance = self._per_part("variance", variance, 0.0)
        self.batch = self._per_part("batch", batch, 1.0)
        self.trip_cost = self._per_part("trip cost", trip_cost, 1.0)
        if self.batch.min() < 1 / valid.LARGEST_NUMBER:
            raise InputError(f"the batch of part {self.parts[self.batch.argmin()]!r} must be more than 0")
        #: True if the input gave no order of operations, so that the machines' own order stands in for it.
        self.order_assumed = False
        #: True if the input was a from-to chart, so that each "part" is one of its flows.
        self.from_flows = False
        #: What a reader read, in one line, and what it warned about.
        self.source = ""
        self.read_line: ReadLine | None = None
        #: What else its workbook or folder holds.
        self.other_sheets: tuple[OtherSheet, ...] = ()
        self.warnings = (*look_alikes("machines", self.machines), *look_alikes("parts", self.parts))
        warn(self.warnings)

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike | Frame,
        *,
        machines: Sequence[Name] | None = None,
        parts: Sequence[Name] | None = None,
        **amounts: Any,
    ) -> "Shop":
        """A shop from its machine-part matrix.

        Args:
            matrix: a row for each machine and a column for each part, holding 0 and 1, or the numbers of the
                operations. A pandas frame brings its own names.
            machines: the names of the rows.
            parts: the names of the columns.
            **amounts: the demand, variance, batch and trip_cost, as for the class.
        """
        if is_frame(matrix):
            machines = list(matrix.index) if machines is None else machines
            parts = list(matrix.columns) if parts is None else parts
        values = valid.number_matrix("the machine-part matrix", matrix, square=False)
        machine_names = distinct_names("machine", machines, values.shape[0])
        part_names = distinct_names("part", parts, values.shape[1])
        ordered = values.max() > 1
        routes = {}
        for part, column in zip(part_names, values.T):
            used = np.flatnonzero(column)
            if (column % 1).any() or (ordered and len(set(column[used])) < len(used)):
                raise InputError(
                    f"part {part!r} has the entries {listing(column[used])}: a machine-part matrix holds 0 and 1, "
                    "or a different whole number for each operation of a part"
                )
            routes[part] = [machine_names[i] for i in used[np.argsort(column[used], kind="stable")]]
        shop = cls(routes, machines=machine_names, **amounts)
        shop.order_assumed = not ordered
        return shop

    @classmethod
    def from_graph(cls, graph: NetworkxGraph, weight: str = "weight") -> "Shop":
        """A shop in which each edge of a graph is a part that makes that one move.

        Args:
            graph: a networkx graph, whose nodes are the machines.
            weight: the attribute of an edge that holds its traffic.
        """
        edges = valid.weighted_edges(graph, weight)
        demand = [value for _, _, value in edges]
        routes = {str(k + 1): [a, b] for k, (a, b, _) in enumerate(edges)} or {"1": []}
        return cls(routes, demand=demand or None, machines=list(graph.nodes))

    def _ways(self, routes: list[object], amounts: OptionMapping) -> list[dict[str, Route]]:
        """Each part's routes by label; or nothing, if all are plain lists of machines."""
        if all(given is None for given in amounts.values()) and all(map(is_plain, routes)):
            return []
        by_part = []
        for what, given in amounts.items():
            if not isinstance(given, Mapping | None):
                raise InputError(f"{what} must be a mapping by part, not {type(given).__name__}")
            by_part.append({clean_name(part): value for part, value in (given or {}).items()})
            if strangers := set(by_part[-1]) - set(self.parts):
                raise InputError(f"{what} is given for parts that have no route: {listing(sorted(strangers))}")
        return [given_routes(p, route, *(given.get(p) for given in by_part)) for p, route in zip(self.parts, routes)]

    def first_routes(self) -> "Shop":
        """The shop with only the first of each part's alternatives, and of each step's machines."""
        if self.routings.first_choice_of() is None:
            return self
        routes = {}
        for k, part in enumerate(self.parts):
            label, route = next(iter(self.routings.routes_of(k, self.machines).items()))
            routes[part] = {label: route._replace(steps=[step[:1] for step in route.steps])}
        other = Shop(routes, demand=self.demand, variance=self.variance, batch=self.batch, trip_cost=self.trip_cost)
        other.routings = replace(other.routings, titles=self.routings.titles, fault=self.routings.fault)
        other.source, other.read_line, other.warnings = self.source, self.read_line, self.warnings
        return other

    def with_single_routes(self, what: str) -> "Shop":
        """The shop for a problem that cannot weigh alternatives. They are refused where they would be passed over."""
        if (part := self.routings.first_choice_of()) is None:
            return self
        place = f"{self.read_line.place}: " if self.read_line else ""
        if not self.routings.has_usual_routes:
            raise InputError(
                f"{place}part {self.parts[part]} has alternative routes or a choice of machines, which {what} cannot "
                "weigh; solve it as --problem plant, or keep the first of each with --first-route"
            )
        usual = self.first_routes()
        usual.other_sheets = self.other_sheets
        usual.warnings += (f"{place}{what} cannot weigh a choice of machines, so each step is on its usual one",)
        return usual

    def _per_part(self, what: str, given: Any, default: float) -> np.ndarray:
        if given is None or np.isscalar(given):
            return valid.frozen(np.full(len(self.parts), default if given is None else valid.amount(what, given)))
        if hasattr(given, "items"):
            by_name = {clean_name(part): value for part, value in given.items()}
            if strangers := set(by_name) - set(self.parts):
                raise InputError(f"{what} is given for parts that have no route: {listing(sorted(strangers))}")
            given = [by_name.get(part, np.nan) for part in self.parts]
        if len(given) == len(self.parts) and set(map(type, given)) <= {int, float}:
            with suppress(OverflowError):
                values = np.array(given, dtype=float)
                if ((values >= 0) & (values <= valid.LARGEST_NUMBER)).all():
                    return valid.frozen(values)
        if len(given) != len(self.parts):
            raise InputError(f"{what} has {len(given)} values for {len(self.parts)} parts")
        return valid.frozen(np.array([valid.amount(f"the {what} of part {p!r}", v) for p, v in zip(self.parts, given)]))

    @property
    def routes(self) -> dict[str, list[str]]:
        """Each part's machines, in order."""
        names = [self.machines[i] for i in self.operations]
        return {part: names[a:b] for part, a, b in zip(self.parts, self.starts, self.starts[1:])}

    @classmethod
    def of_flows(cls, names: Sequence[Name] | None, flow: ArrayLike) -> "Shop":
        """A shop with the traffic of a from-to chart."""
        flow = valid.number_matrix("the flows", flow)
        machines = distinct_names("machine", names, len(flow))
        moves = [(a, b) for a, b in np.argwhere(flow).tolist() if a != b]
        routes = {f"{machines[a]} > {machines[b]}": [machines[a], machines[b]] for a, b in moves}
        shop = cls(routes or {"1": []}, demand=[float(flow[move]) for move in moves] or None, machines=machines)
        shop.from_flows = True
        return shop

    def counting(self, count: str) -> "Shop":
        """The shop with demand in "units", or in "trips": demand / batch x trip cost. No batch is left to count."""
        if count not in ("units", "trips"):
            raise unknown("count", count, ("units", "trips"))
        if count == "units":
            return self.changed(batch=None, trip_cost=None)
        rate = self.trip_cost / self.batch
        trips = self.demand * rate
        tidy = np.where(np.abs(np.round(trips, 6) - trips) <= 1e-15 * trips, np.round(trips, 6), trips)
        return self.changed(demand=tidy, variance=self.variance * rate**2, batch=None, trip_cost=None)

    def with_machines(self, names: Iterable[str]) -> "Shop":
        """The shop with these machines too, which no route uses."""
        other = self.changed()
        other.machines = tuple(dict.fromkeys([*self.machines, *names]))
        vars(other).pop("incidence", None)
        return other

    def changed(self, **amounts: np.ndarray | None) -> "Shop":
        """The same routes with other amounts; None stands for the default."""
        other = object.__new__(type(self))
        other.__dict__ = {name: value for name, value in vars(self).items() if name not in ("flow", "traffic")}
        for name, given in amounts.items():
            setattr(other, name, self._per_part(name, given, 0.0 if name == "variance" else 1.0))
        return other

    def route_rows(self, most: int | None = None) -> list[list[object]]:
        """The route sheet, or its first rows, with the amounts that are not all at their default."""
        defaults = {"demand": None, "variance": 0, "batch": 1, "trip_cost": 1}
        amounts = [name for name, default in defaults.items() if (getattr(self, name) != default).any()]
        rows: list[list[object]] = [["part", "route", *amounts]]
        for k, part in enumerate(self.parts[:most]):
            route = " > ".join(self.machines[i] for i in self.operations[self.starts[k] : self.starts[k + 1]])
            rows.append([part, route, *(plain(float(getattr(self, name)[k])) for name in amounts)])
        return rows

    def route_text(self, part: int) -> str:
        """The beginning of a part's first route, as it was understood. Right counts can hide a wrong reading."""
        route = next(iter(self.routings.routes_of(part, self.machines).values()))
        steps = ["|".join(choice.machine for choice in step) for step in route.steps[: SHOWN_STEPS + 1]]
        shown = [*steps[:SHOWN_STEPS], "..."] if len(steps) > SHOWN_STEPS else steps
        return (", " if self.order_assumed else " > ").join(shown) or "no machine"

    def to_frame(self) -> "DataFrame":
        """The route sheet as a pandas data frame."""
        return data_frame(self.route_rows())

    def _repr_html_(self) -> str:
        return preview(repr(self), self.route_rows(PREVIEW_ROWS), len(self.parts))

    @cached_property
    def part_of(self) -> np.ndarray:
        """The part of every operation."""
        return valid.frozen(np.repeat(np.arange(len(self.parts)), np.diff(self.starts)))

    @cached_property
    def moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Part, origin and destination of every move."""
        origin, destination = self.operations[:-1], self.operations[1:]
        real = (self.part_of[:-1] == self.part_of[1:]) & (origin != destination)
        return self.part_of[:-1][real], origin[real], destination[real]

    @cached_property
    def flow(self) -> np.ndarray:
        """Demand moved from each machine to each other."""
        part, origin, destination = self.moves
        n = len(self.machines)
        summed = np.bincount(origin * n + destination, self.demand[part], n * n)
        return valid.frozen(summed.astype(float, copy=False).reshape(n, n))

    @cached_property
    def traffic(self) -> np.ndarray:
        """Demand moved between each two machines, both directions added."""
        return valid.frozen(self.flow + self.flow.T)

    @cached_property
    def ones(self) -> tuple[np.ndarray, np.ndarray]:
        """Machine and part of every 1 in the incidence matrix."""
        machine, part = np.divmod(np.unique(self.operations * len(self.parts) + self.part_of), len(self.parts))
        return machine, part

    @cached_property
    def incidence(self) -> np.ndarray:
        """Whether each machine (row) serves each part (column)."""
        within_limit("machine-part pairs", len(self.machines) * len(self.parts))
        matrix = np.zeros((len(self.machines), len(self.parts)), dtype=bool)
        matrix[self.ones] = True
        return valid.frozen(matrix)

    def __repr__(self) -> str:
        return f"Shop({len(self.machines)} machines, {len(self.parts)} parts, {len(self.operations)} operations)"


def _first_steps(ways: list[dict[str, Route]]) -> tuple[list[list[str]], list[str]]:
    """The machines of each part's first route, and those of all choices."""
    firsts = [[step[0].machine for step in next(iter(routes.values())).steps] for routes in ways]
    steps = (step for routes in ways for route in routes.values() for step in route.steps)
    return firsts, [choice.machine for step in steps for choice in step]
