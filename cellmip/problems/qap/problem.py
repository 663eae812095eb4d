"""Facilities onto sites: the quadratic assignment problem."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellmip.data import valid
from cellmip.data.cells import ORDER_ASSUMED
from cellmip.data.display import PREVIEW_ROWS, preview
from cellmip.data.limits import within_limit
from cellmip.data.names import clean_name, distinct_names
from cellmip.data.places import absent_places, shared_places
from cellmip.data.read_line import counted_amounts
from cellmip.data.shop import Shop
from cellmip.data.type_names import ByName, JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number, plain
from cellmip.errors import InputError, unknown
from cellmip.problems.base import Problem, integer_vector, usable_step
from cellmip.problems.inputs import (
    FloorLike,
    FlowsLike,
    ShopLike,
    SolutionLike,
    as_cells,
    as_floor,
    as_shop,
    flow_matrix,
)
from cellmip.problems.qap.today import ELSEWHERE, read_today
from cellmip.problems.today import saving

#: A sum in floating point is wrong by less than this share of the sum of its terms' sizes.
SUM_ERROR = 1e-12


class Core(NamedTuple):
    """What is left to decide once the pinned facilities are placed. Diagonals and pins are folded into `linear`.

    No flow in it is negative. Where the problem has such flows, the spare sites get empty facilities, numbered after
    the real ones, and every pair's flow is raised alike. Since all sites are then taken, that only changes the
    `constant`.
    """

    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray
    constant: float
    facilities: np.ndarray
    sites: np.ndarray

    def layers(self) -> tuple[np.ndarray, np.ndarray]:
        """Stacks A and B such that, at sites k and l, facilities i and j cost the sum of A[:, i, j] * B[:, k, l] for
        both directions together. One layer is enough if either matrix is symmetric."""
        if (self.distance == self.distance.T).all():
            return np.array([self.flow + self.flow.T]), np.array([self.distance])
        if (self.flow == self.flow.T).all():
            return np.array([self.flow]), np.array([self.distance + self.distance.T])
        return np.array([self.flow, self.flow.T]), np.array([self.distance, self.distance.T])


class QAP(Problem):
    """Put each facility on its own site, with the least sum of flow times distance.

    A solution vector `x` holds the site of each facility. It costs the sum of ``flow[i, j] * distance[x[i], x[j]]`` and
    ``linear[i, x[i]]``.

    Args:
        flow: a matrix, a from-to chart or list (a file or a data frame), a networkx graph, or a mapping from pairs of
            names. A negative flow keeps its pair apart, as the X of a relationship chart does.
        sites: a `Floor`, a shape such as "grid:2x3", a file, a data frame, a distance matrix or a networkx graph. There
            may be more sites than facilities.
        linear: a cost for each facility (row) on each site (column).
        fixed: the site of each pinned facility, by its name or, if no site has that name, by its row from 1.
        names: the facilities' names, for a matrix.
        current: today's arrangement, by sites or by x and y.
        move_cost: paid for each facility that leaves its place of today.
    """

    name = "qap"

    def __init__(
        self,
        flow: FlowsLike,
        sites: FloorLike,
        *,
        linear: ArrayLike | None = None,
        fixed: ByName[Any] | None = None,
        names: Sequence[Name] | None = None,
        current: SolutionLike | None = None,
        move_cost: float | None = None,
    ) -> None:
        found, flow, warnings = flow_matrix(flow)
        within_limit("sites", len(flow) if hasattr(flow, "__len__") else 0)
        self.flow = valid.number_matrix("the flows", flow, signed=True)
        if self.flow.diagonal().min() < 0:
            raise InputError("a facility has a negative flow to itself; only a pair can be kept apart")
        self.sites = as_floor(sites)
        self.warnings = (*warnings, *self.sites.warnings)
        self.distance = self.sites.distance
        self.n = len(self.flow)
        self.facilities = distinct_names("facility", found if names is None else names, self.n)
        shape = (self.n, len(self.sites))
        if shape[0] > shape[1]:
            raise InputError(f"{shape[0]} facilities need at least {shape[0]} sites, and there are only {shape[1]}")
        self.linear = valid.number_matrix(
            "the linear costs", np.zeros(shape) if linear is None else linear, square=False
        )
        if self.linear.shape != shape:
            raise InputError(
                f"the linear costs need a row per facility and a column per site: {shape}, not {self.linear.shape}"
            )
        self.fixed = self._pins(fixed or {})
        self.today = None if current is None else read_today(current, self.facilities, self.sites)
        self.inputs_used = frozenset({"floor"} if current is None else {"floor", "pins", "arrangement"})
        self.move_cost = 0.0 if move_cost is None else valid.amount("the move cost", move_cost)
        if self.today is not None:
            leaves = self.today.site[:, None] != np.arange(len(self.sites))
            self.linear = valid.number_matrix("the linear costs", self.linear + self.move_cost * leaves, square=False)
        elif move_cost is not None:
            raise InputError("a move cost needs today's arrangement; give it with --current")
        self.whole = all(matrix.dtype.kind == "i" for matrix in (self.flow, self.distance, self.linear))
        #: By so much every flow must be raised for none to be negative.
        self.shift = max(0.0, -float(self.flow.min()))
        flows = np.abs(self.flow).sum(dtype=float) + 2 * self.shift * len(self.sites) ** 2
        #: No layout costs more than this, nor less than its negative, with or without the shift.
        self.ceiling = float(flows * self.distance.max() + self.n * float(self.linear.max()))
        if self.shift:
            least = float(np.minimum(self.flow, 0).sum(dtype=float) * self.distance.max())
            self.ideal = math.floor(least - SUM_ERROR * self.ceiling)
        self.step = self._step()
        self._assumed, self._count = False, "units"
        #: The shop whose machines the facilities are, if there is one.
        self.shop: Shop | None = None

    @classmethod
    def from_shop(
        cls, shop: ShopLike, cells: SolutionLike | None, sites: FloorLike, count: str = "units", **options: Any
    ) -> "QAP":
        """The problem of laying out a shop's cells, or its machines.

        Args:
            shop: a `Shop`, a file, the name of a bundled instance, or a data frame.
            cells: the cells, in any form that `check` takes; or None to lay out the machines themselves.
            sites: as for the class.
            count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
            **options: further arguments of the class.
        """
        shop = as_shop(shop).counting(count)
        shop = shop.with_single_routes(cls.name)
        names, cell_of = (shop.machines, np.arange(len(shop.machines))) if cells is None else as_cells(shop, cells)
        part, origin, destination = shop.moves
        flow = np.zeros((len(names), len(names)))
        np.add.at(flow, (cell_of[origin], cell_of[destination]), shop.demand[part])
        np.fill_diagonal(flow, 0)
        problem = cls(np.round(flow, 6) if valid.common_step(shop.demand) else flow, sites, names=names, **options)
        problem._assumed = shop.order_assumed
        problem.warnings = shop.warnings + problem.warnings
        problem.shop = shop if cells is None else None
        problem._count = count
        problem.other_sheets = shop.other_sheets
        if cells is not None:
            problem.inputs_used |= {"arrangement"}
        problem.counted = counted_amounts(count, uncertain=False)
        return problem

    def _pins(self, fixed: ByName[Any]) -> dict[int, int]:
        pins: dict[int, int] = {}
        for facility, site in fixed.items():
            if clean_name(facility) not in self.facilities:
                raise unknown("facility to fix:", facility, self.facilities)
            i, k = self.facilities.index(clean_name(facility)), self.sites.index(site)
            if clashing := [self.facilities[other] for other, taken in pins.items() if taken == k or other == i]:
                raise InputError(
                    f"facility {facility} cannot be fixed to site {site}: that clashes with the pin of {clashing[0]}"
                )
            pins[i] = k
        return pins

    def _step(self) -> float:
        flow, distance, linear = (Fraction(str(valid.common_step(m))) for m in (self.flow, self.distance, self.linear))
        step = flow * distance
        if self.linear.any() and step:
            step = step / (step / linear).numerator if linear else linear
        if self.whole:  # the evaluator counts in integers of any size
            return float(step) if 0 < step < 2**53 else 1.0
        return usable_step(float(step), self.ceiling)

    @cached_property
    def core(self) -> Core:
        """The problem without its pinned facilities, in floating point."""
        flow, distance = self.flow.astype(float), self.distance.astype(float)
        pinned, taken = np.array(list(self.fixed), dtype=int), np.array(list(self.fixed.values()), dtype=int)
        empty = len(distance) - self.n if self.shift else 0
        free, sites = np.setdiff1d(np.arange(self.n + empty), pinned), np.setdiff1d(np.arange(len(distance)), taken)
        linear = np.pad(self.linear + np.outer(flow.diagonal(), distance.diagonal()), ((0, empty), (0, 0)))
        flow = np.pad(flow, (0, empty)) + self.shift
        np.fill_diagonal(flow, 0)
        np.fill_diagonal(distance, 0)
        constant = linear[pinned, taken].sum() + (flow[np.ix_(pinned, pinned)] * distance[np.ix_(taken, taken)]).sum()
        constant -= self.shift * distance.sum()
        linear += flow[:, pinned] @ distance[:, taken].T + flow[pinned].T @ distance[taken]
        blocks = flow[np.ix_(free, free)], distance[np.ix_(sites, sites)], linear[np.ix_(free, sites)]
        return Core(*blocks, float(constant), free, sites)

    def expand(self, site_of: np.ndarray) -> np.ndarray:
        """A layout of the core, as a solution."""
        x = np.zeros(len(self.sites), dtype=np.int64)
        x[list(self.fixed)] = list(self.fixed.values())
        x[self.core.facilities] = self.core.sites[site_of[: len(self.core.facilities)]]
        return x[: self.n]

    def objective(self, x: np.ndarray) -> Number:
        distance = self.distance[np.ix_(x, x)]
        linear = self.linear[np.arange(self.n), x]
        if not self.whole:
            return self._total(np.append(self.flow * distance.astype(float), linear))
        kind = np.int64 if self.ceiling < 2**62 else object
        return int((self.flow.astype(kind) * distance.astype(kind)).sum() + linear.astype(kind).sum())

    def violations(self, x: np.ndarray) -> list[str]:
        faults = shared_places("facilities", self.facilities, "site", x, self.sites)
        names = self.sites.names
        for i, k in self.fixed.items():
            if x[i] != k:
                faults.append(f"facility {self.facilities[i]} is fixed to site {names[k]}, but is on {names[x[i]]}")
        return faults

    def content(self) -> list[object]:
        return [self.flow, self.distance, self.linear, sorted(self.fixed.items())]

    def indices(self) -> dict[str, Sequence[str]]:
        return {"facilities": self.facilities, "sites": self.sites.names}

    def assumptions(self) -> list[str]:
        return [ORDER_ASSUMED] if self._assumed else []

    def misstatement(self, x: np.ndarray, agrees: Callable[[Number], bool]) -> str | None:
        if sorted(x) != list(range(len(self.sites))):
            return None
        if agrees(self.objective(np.argsort(x))):
            return "holds only for the inverse permutation, which lists the facility on each site"
        return "holds neither for this permutation nor for its inverse"

    def _repr_html_(self) -> str:
        flows = np.argwhere(self.flow)
        rows = [(self.facilities[i], self.facilities[j], self.flow[i, j]) for i, j in flows[:PREVIEW_ROWS]]
        return preview(repr(self), [("from", "to", "flow"), *rows], len(flows))

    def write(self, x: np.ndarray) -> JsonObject:
        solution: JsonObject = {"permutation": (x + 1).tolist()}
        if self.sites.named or self.facilities != distinct_names("facility", None, self.n):
            solution["assignment"] = {name: self.sites.names[k] for name, k in zip(self.facilities, x)}
        return solution

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        if not isinstance(solution, Mapping):
            x = integer_vector(solution, self.n, "the site of each facility, counted from 0")
        elif isinstance(solution.get("permutation"), list | tuple | np.ndarray):
            if len(solution["permutation"]) != self.n:
                return None, [f"the permutation has {len(solution['permutation'])} entries for {self.n} facilities"]
            x = integer_vector(solution["permutation"], self.n, "the site of each facility") - 1
        elif isinstance(solution.get("assignment"), Mapping):
            given = {clean_name(name): site for name, site in solution["assignment"].items()}
            faults = [f"facility {name} has no site" for name in self.facilities if name not in given]
            faults += [f"there is no facility {name}" for name in given if name not in self.facilities]
            if faults:
                return None, faults
            x = np.array([self.sites.index(given[name]) for name in self.facilities])
        else:
            raise InputError("the solution has no permutation; it may belong to another problem")
        faults = absent_places("facility", self.facilities, "site", x, self.sites)
        if faults and not isinstance(solution, Mapping):
            faults.insert(0, "a solution given as plain numbers counts the sites from 0")
        return None if faults else x, faults

    def options(self) -> Options:
        options: Options = {"sites": self.sites.label} if self.sites.label else {}
        pins = [f"{self.facilities[i]}={self.sites.names[k]}" for i, k in self.fixed.items()]
        options |= {"fix": pins} if pins else {}
        options |= {} if self._count == "units" else {"count": self._count}
        if self.today is not None:
            options["current"] = self.today.stored(self.facilities, self.sites)
        return options | ({"move_cost": plain(self.move_cost)} if self.move_cost else {})

    def extras(self, x: np.ndarray) -> JsonObject:
        """What is saved over today's arrangement, and the moves. A place has no slot, and today perhaps no site."""
        if self.today is None:
            return {}
        site = self.today.site
        on_site = np.flatnonzero(self.today.site != ELSEWHERE)
        before = math.fsum(
            np.append(self.flow * self.today.distance.astype(float), self.linear[on_site, site[on_site]])
        )
        moves = [
            {"machine": name, "from": [None if old == ELSEWHERE else old + 1, None], "to": [new + 1, None]}
            for name, old, new in zip(self.facilities, site.tolist(), x.tolist())
            if old != new
        ]
        cost = saving(plain(float(f"{before:.15g}")), plain(self.objective(x)))
        return {"current": {"cost": cost}, "moves": moves}

    def first(self) -> np.ndarray:
        return self.expand(np.arange(len(self.core.facilities)))
