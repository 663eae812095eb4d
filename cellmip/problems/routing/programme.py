"""The best routing for given places: a linear programme over paths, solved by column generation.

The master has a row for each part, whose shares add up to 1, and a row for each copy's capacity. A copy may be
overloaded at a penalty, so the master always has a solution. Pricing is a shortest path for each part, on which a step
also pays the price of the capacity that it uses. For any such prices p >= 0,

    the cost of every routing within the capacities >= the sum over parts of their cheapest priced path - the sum of p,

so the bound rests on no tolerance of the solver.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cellmip.data.routings import owners
from cellmip.data.type_names import Options
from cellmip.errors import SolverError
from cellmip.problems.routing.flows import LOAD_TOLERANCE, Flows, ranges
from cellmip.problems.routing.paths import PathFinder

#: A routing counts as the best one if its cost is within this share of the bound on it.
ROUTING_GAP = 1e-6
#: The master counts costs in a unit that puts an average part's at this value.
PART_COST = 1000.0
#: The solver's tolerances; and a path enters the master if its reduced cost is below 0 by the second amount.
SOLVER_TOLERANCE = 1e-10
IMPROVING = 1e-8
#: The first penalty for overloading a copy by its whole capacity, as a multiple of the most that a routing can cost.
#: While an overload remains the penalty grows by the second factor, and so many times at most.
FIRST_PENALTY, PENALTY_GROWTH, MOST_RAISES = 4.0, 300.0, 2
#: Pricing uses the master's prices mixed with this share of those that gave the best bound (Wentges's smoothing).
SMOOTHING = 0.7
#: What floating point may add to the bound, as a share of the sizes of its terms.
ROUNDING = 1e-13
PRIMAL_SIMPLEX = 4


class Routed(NamedTuple):
    """The flows; each copy's price for its whole capacity; and a bound on the cost of any routing that fits."""

    flows: Flows
    prices: np.ndarray
    bound: float
    #: Whether no copy is overloaded. If one is, the flows have about the least overload that there can be.
    fits: bool


def best_routing(
    paths: PathFinder, distance: np.ndarray, seeds: Flows | None = None, is_late: Callable[[], bool] = lambda: False
) -> Routed:
    """`seeds` are paths to begin with. Once it `is_late`, the first routing that fits is returned."""
    work = paths.work
    copies = len(paths.machine_of)
    arc_costs = paths.arc_costs(distance)
    shortest, costs = paths.cheapest(arc_costs, np.zeros(len(paths.node_copy)), work.route_cost)
    routed = Routed(shortest, np.zeros(copies), math.fsum(costs) * (1 - ROUNDING), fits=True)
    if work.by_copy(shortest, work.usage, copies).max(initial=0) <= 1 + LOAD_TOLERANCE / 2:
        return routed
    master = _Master(paths, distance)
    master.add(shortest)
    master.add(_spread(paths) if seeds is None else seeds)
    raises = 0
    while True:
        part_duals, prices = master.solve()
        fits = master.overload <= LOAD_TOLERANCE / 2
        if fits and is_late():
            break
        for mixed in (SMOOTHING * routed.prices + (1 - SMOOTHING) * prices, prices):
            cheapest, costs = paths.cheapest(arc_costs, mixed[paths.node_copy] * paths.node_usage, work.route_cost)
            bound = math.fsum(costs) * (1 - ROUNDING) - math.fsum(mixed) * (1 + ROUNDING)
            if bound > routed.bound:
                routed = routed._replace(prices=mixed, bound=bound)
            if added := master.add_improving(cheapest, part_duals, prices):
                break
        if not added:
            if fits or raises == MOST_RAISES:
                routed = routed._replace(prices=prices)
                break
            raises += 1
            master.set_penalty(master.penalty * PENALTY_GROWTH)
    flows = work.rounded(master.flows())
    fits = bool(work.by_copy(flows, work.usage, copies).max() <= 1 + LOAD_TOLERANCE)
    return routed._replace(flows=flows, fits=fits)


def _spread(paths: PathFinder) -> Flows:
    """Paths that take each step's copies in turn, so that together they can load the copies about evenly."""
    routings = paths.work.routings
    width = np.diff(paths.node_start)
    heaviest = np.zeros(len(paths.is_open))
    np.maximum.at(heaviest, paths.work.route_of_step[owners(paths.node_start)], paths.node_usage)
    route = np.repeat(np.arange(len(heaviest)), paths.is_open * np.minimum(1 + 4 * heaviest, width.max()).astype(int))
    lengths = np.diff(routings.step_start)[route]
    steps = ranges(routings.step_start[route], lengths)
    group = paths.node_copy[paths.node_start[steps]]
    # Each step takes the next copy after the one that the last step on that machine took.
    order = np.lexsort((steps, -paths.node_usage[paths.node_start[steps]], group))
    nodes = np.zeros_like(steps)
    nodes[order] = paths.node_start[steps[order]] + np.arange(len(steps)) % width[steps[order]]
    start = np.append(0, np.cumsum(lengths))
    return Flows(route, np.ones(len(route)), start, paths.node_choice[nodes], paths.node_copy[nodes])


class _Master:
    """The first columns are the copies' overloads, and the others paths."""

    def __init__(self, paths: PathFinder, distance: np.ndarray) -> None:
        import highspy

        self.work = work = paths.work
        self.distance = distance
        self.parts = len(work.moved)
        self.copies = len(paths.machine_of)
        moves = np.maximum(0, np.diff(work.routings.step_start) - 1)
        dearest = work.distance_cost * work.moved[work.part_of_route] * moves * distance.max() + work.route_cost
        ceiling = float(dearest[paths.is_open].sum()) or 1.0
        self.unit = ceiling / self.parts / PART_COST
        self.columns: list[Flows] = []
        self._known: set[bytes] = set()
        self.overload = math.inf
        self._highs: Any = highspy.Highs()
        options: Options = {"output_flag": False, "presolve": "off", "simplex_strategy": PRIMAL_SIMPLEX}
        options |= dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), SOLVER_TOLERANCE)
        for name, value in (options | {"small_matrix_value": 1e-12}).items():
            self._highs.setOptionValue(name, value)
        lower = np.append(np.ones(self.parts), np.full(self.copies, -np.inf))
        nothing = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, np.ones(len(lower)), 0, nothing, nothing, np.zeros(0))
        each = np.arange(self.copies)
        self._add_columns(np.zeros(self.copies), each, self.parts + each, -np.ones(self.copies))
        self.set_penalty(FIRST_PENALTY * ceiling)

    def set_penalty(self, penalty: float) -> None:
        self.penalty = penalty
        costs = np.full(self.copies, penalty / self.unit)
        self._highs.changeColsCost(self.copies, np.arange(self.copies, dtype=np.int32), costs)

    def _add_columns(self, costs: np.ndarray, column: np.ndarray, row: np.ndarray, value: np.ndarray) -> None:
        """Entries of one row and column are added up."""
        rows = self.parts + self.copies
        keys, place = np.unique(column * rows + row, return_inverse=True)
        start = np.searchsorted(keys, np.arange(len(costs)) * rows).astype(np.int32)
        entries = (len(keys), start, (keys % rows).astype(np.int32), np.bincount(place, value))
        self._highs.addCols(len(costs), costs / self.unit, np.zeros(len(costs)), np.full(len(costs), np.inf), *entries)

    def add(self, flows: Flows) -> int:
        """Add the paths that are new, and return their number."""
        fresh = []
        for flow in range(len(flows.route)):
            if (key := flows.key(flow)) not in self._known:
                self._known.add(key)
                fresh.append(flow)
        if fresh:
            work = self.work
            flows = flows.taken(np.array(fresh))
            is_loaded = work.usage[flows.choice] > 0
            column = np.append(np.arange(len(fresh)), owners(flows.start)[is_loaded])
            row = np.append(work.part_of_route[flows.route], self.parts + flows.copy[is_loaded])
            value = np.append(np.ones(len(fresh)), work.usage[flows.choice[is_loaded]])
            self._add_columns(work.path_costs(flows, self.distance), column, row, value)
            self.columns.append(flows)
        return len(fresh)

    def add_improving(self, flows: Flows, part_duals: np.ndarray, prices: np.ndarray) -> int:
        """Of one path for each part, add those of negative reduced cost."""
        used = np.bincount(owners(flows.start), prices[flows.copy] * self.work.usage[flows.choice], self.parts)
        reduced = self.work.path_costs(flows, self.distance) + used - part_duals
        return self.add(flows.taken(np.flatnonzero(reduced < -IMPROVING * self.unit / self.parts)))

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The duals of the parts, and the copies' prices."""
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            self._highs.clearSolver()
            self._highs.run()
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise SolverError("HiGHS could not solve the linear programme of the routing")
        self._values = np.array(solution.col_value)
        self.overload = float(self._values[: self.copies].max())
        duals = np.array(solution.row_dual) * self.unit
        return duals[: self.parts], np.maximum(0, -duals[self.parts :])

    def flows(self) -> Flows:
        """The paths in the last solution."""
        shares = self._values[self.copies :]
        every = Flows.joined(self.columns)
        used = np.flatnonzero(shares > 0)
        return every.taken(used)._replace(share=shares[used])
