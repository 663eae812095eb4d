"""A bound on a layout of any size, by column generation over cells.

Traffic that leaves a cell travels at least the least distance between two sites, and a cell's inside cost depends on
its members alone. So every layout costs at least

    least site distance x all traffic - sum over its cells of (saving x the traffic inside - the cell's excess),

where `saving` is the least site distance less the least slot distance, and the excess is as in `intra_cell`. That is a
set partition, and but for the excess it is `partition`. Its Lagrangian bound at the root is reported. `triangles` adds
what three linked machines cost if they stand in three cells.
"""

import math
from dataclasses import replace

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.exact.branch_and_price import BranchAndPrice, Priced, Pricer
from cellmip.exact.layout.intra_cell import (
    IntraCell,
    best_method,
    degree_excess,
    excess_of,
    intra_cell_costs,
    intra_cell_for,
    own_excess,
)
from cellmip.exact.layout.triangles import (
    NO_TRIANGLES,
    Corners,
    Triangles,
    best_charges,
    corners_of,
    split_triangles,
    surplus,
)
from cellmip.exact.partition.heuristic_pricing import improve_cells
from cellmip.exact.partition.pricing import (
    BUDGET_DIVISOR,
    BestCells,
    Path,
    PricingProblem,
    Split,
    leader_search,
    no_cells_yet,
    workspace_for,
)
from cellmip.kernels.graph import Graph, graph_of
from cellmip.kernels.jit import Array, inlined, kernel
from cellmip.kernels.layout_arrays import LayoutArrays, cost_ceiling
from cellmip.problems.layout.problem import Layout
from cellmip.runtime.run import Run

#: Up to this many members, a cell's excess is always found exactly; for more, only if the cell could be the best.
EXACT_DEPTH = 6
#: Heuristic pricing guesses a cell's excess, in slot distances for each unit of its traffic, from this range.
GUESSED_EXCESS = (0.2, 1.2)
#: It makes so many guesses in a round, and none takes the links' weights below this share of what they are.
GUESSES = 3
LEAST_WEIGHT_SHARE = 0.2
#: In each round, the triangles' charges go this share of the way to the best ones for the cells known.
CHARGE_STEP_SIZE = 0.6
#: The rounds end at this number, or once one raises the bound by less than `LEAST_GAIN` of it.
TRIANGLE_ROUNDS = 8
LEAST_GAIN = 1e-3


@inlined
def _update_excess(
    excess_data: tuple[Corners, IntraCell],
    problem: PricingProblem,
    path: Path,
    depth: int,
    best_value: float,
    flag: Array,
) -> None:
    """After a machine has joined the cell: its excess, and what each candidate would now add."""
    corners, intra_cell = excess_data
    cell = path.members[:depth]
    joined = cell[depth - 1]
    own_part = path.gain[depth - 1, joined] - path.net_gain[depth - 1, joined]
    path.excess[depth] = max(degree_excess(intra_cell, cell), path.excess[depth - 1] + own_part)
    for e in range(corners.start[joined], corners.start[joined + 1]):
        for member in cell[: depth - 1]:
            for side in range(2):
                if member == corners.others[e, side]:
                    # The triangle's charge is saved once. Its third machine would be credited with it on two links.
                    path.gain[depth, corners.others[e, 1 - side]] -= 2 * corners.charge[e]
    for j in range(len(problem.profit)):
        path.net_gain[depth, j] = path.net_gain[depth - 1, j]
        if path.is_candidate[depth, j] and problem.graph.traffic[joined, j] > 0:
            path.net_gain[depth, j] = path.gain[depth, j] - own_excess(intra_cell, j, cell)
    if depth <= EXACT_DEPTH or path.value[depth] - path.excess[depth] > best_value:
        path.excess[depth] = max(path.excess[depth], excess_of(intra_cell, cell, flag))


_search_with_excess = leader_search(_update_excess)


@kernel
def search_leader(
    problem: PricingProblem,
    excess_data: tuple[Corners, IntraCell],
    workspace: tuple[Path, Split],
    found: BestCells,
    leader: int,
    budget: int,
    flag: Array,
) -> bool:
    """Partition's pricing for one leader, with each cell's excess taken off its value."""
    return _search_with_excess(problem, excess_data, workspace, found, leader, budget, flag)


class CellPricer(Pricer):
    """Prices a relaxation: it keeps machines apart as the rules and pins say, but not together, and has sites for any
    number of cells. `certain` is the cost of a layout whose cells save nothing."""

    def __init__(self, problem: Layout, run: Run, layout: LayoutArrays) -> None:
        self.run, self.capacity = run, problem.capacity
        self.rules = replace(problem.pins.with_rules(problem.rules), together=())
        self.rows = self.most_cells = problem.n
        self.fewest_cells = -(-problem.n // problem.capacity)
        self.intra_cell = [intra_cell_for(layout, best_method(layout)) for _ in range(run.settings.threads)]
        self.traffic = layout.flow + layout.flow.T
        self.nearest_site = float(nearest_steps(layout.site_distance)[0])
        self.conflict = self.rules.conflicts(np.arange(problem.n))
        self.saving = self.nearest_site - self.intra_cell[0].nearest
        self.certain = self.nearest_site * math.fsum(layout.flow.ravel()) + _known_costs(layout, self.nearest_site)
        self.duals: np.ndarray | None = None
        self.charge(NO_TRIANGLES)
        self.ceiling = cost_ceiling(layout)
        self.typical_dual = self.saving * layout.flow.sum() / problem.n or 1.0

    def charge(self, triangles: Triangles) -> None:
        """Price with these triangles from now on."""
        self.triangles = triangles
        self.corners = corners_of(triangles, self.rows)
        self.graph = graph_of(np.where(self.conflict, 0, self.saving * self.traffic + triangles.on_links(self.rows)))
        self.offset = self.certain + math.fsum(triangles.charge)

    def costs(self, columns: np.ndarray) -> np.ndarray:
        return self.plain_costs(columns) - self.triangles.is_waived(columns) @ self.triangles.charge

    def plain_costs(self, columns: np.ndarray) -> np.ndarray:
        """The cells' costs without the triangles' charges."""
        kept = ((columns @ self.traffic) * columns).sum(axis=1) / 2
        return (
            intra_cell_costs(self.intra_cell[0], np.ascontiguousarray(columns), self.run.flag)
            - self.nearest_site * kept
        )

    def first_columns_and_duals(self) -> tuple[np.ndarray, np.ndarray]:
        """At first, each cell of the best layout shares what it saves among its machines, by their links inside."""
        site = np.arange(self.rows) if self.run.best is None else self.run.best[: self.rows]
        columns = site == np.unique(site)[:, None]
        weight = columns * ((self.traffic * (site[:, None] == site)).sum(axis=1) + 1e-9 * self.typical_dual)
        duals = self.costs(columns) / weight.sum(axis=1) @ weight
        centre = np.append(duals, 0.0) if self.duals is None else self.duals
        return np.vstack([np.eye(self.rows, dtype=bool), columns]), centre

    def _pricing_problem(self, graph: Graph, duals: np.ndarray) -> PricingProblem:
        return PricingProblem(graph, self.conflict, duals[:-1].copy(), max(float(duals[-1]), 0.0), self.capacity)

    def price_heuristically(self, duals: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """The local search knows no excess, so the links are made lighter by a guess at it."""
        singles = np.eye(self.rows, dtype=bool)
        found = [singles]
        for guess in self.run.rng.uniform(*GUESSED_EXCESS, GUESSES) * self.intra_cell[0].nearest / self.saving:
            graph = self.graph._replace(traffic=self.graph.traffic * max(LEAST_WEIGHT_SHARE, 1 - guess))
            found.append(np.ascontiguousarray(np.vstack([singles, seeds])))
            improve_cells(self._pricing_problem(graph, duals), found[-1], self.run.flag)
        return np.unique(np.vstack(found), axis=0)

    def price_exactly(self, duals: np.ndarray, budget: int) -> Priced:
        """Each thread takes the next leader when it is free, those with the most traffic first."""
        problem = self._pricing_problem(self.graph, duals)
        order = np.argsort(-self.traffic.sum(axis=1), kind="stable")
        found = no_cells_yet(order)
        leaders = iter(order.tolist())

        def work(worker: int) -> bool:
            excess_data = self.corners, self.intra_cell[worker]
            is_complete = True
            for leader in leaders:
                workspace = workspace_for(problem, has_excess=True)
                is_complete &= search_leader(
                    problem, excess_data, workspace, found, leader, budget // BUDGET_DIVISOR, self.run.flag
                )
            return is_complete

        is_complete = all(self.run.parallel(work))
        return Priced(found.cells[found.cells.any(axis=1)], -math.fsum(found.upper_bound), is_complete)


def _known_costs(layout: LayoutArrays, nearest_site: float) -> float:
    """The cost between pinned machines beyond the nearest distance, plus that of the relocations that pins force."""
    pinned = np.flatnonzero(layout.pin_site >= 0)
    site = layout.pin_site[pinned]
    farther = np.maximum(layout.site_distance[np.ix_(site, site)] - nearest_site, 0)
    forced = pinned[(layout.home_site[pinned] >= 0) & (layout.home_site[pinned] != site)]
    return float((layout.flow[np.ix_(pinned, pinned)] * farther).sum() + layout.move_cost[forced].sum())


def bound_by_cells(problem: Layout, run: Run, layout: LayoutArrays) -> None:
    """Report the bound. Where sites are no farther apart than slots, cells save nothing, and it says nothing new."""
    sites, slots = nearest_steps(layout.site_distance), nearest_steps(layout.slot_distance)
    if not (len(sites) and len(slots) and sites[0] > slots[0]) or run.stopped:
        return
    pricer = CellPricer(problem, run, layout)
    search = BranchAndPrice(pricer)
    pricer.duals = search.solve_root()
    is_pinned = layout.pin_site >= 0
    # What each link can give to the charges of its triangles.
    spare = surplus(layout, pricer.nearest_site) * pricer.traffic * ~(np.outer(is_pinned, is_pinned) | pricer.conflict)
    if spare.any() and not run.stopped:
        _charge_triangles(pricer, spare, search.root_columns)


def _charge_triangles(pricer: CellPricer, spare: np.ndarray, pool: np.ndarray) -> None:
    """In turn, find the best charges for the cells known, and the best cells for the charges."""
    run = pricer.run
    corners = split_triangles(spare, pricer.first_columns_and_duals()[0])
    charge = np.zeros(len(corners))
    if len(corners):
        for _ in range(TRIANGLE_ROUNDS):
            before = float(run.bound or 0)
            best = best_charges(corners, spare, pool, pricer.plain_costs(pool), run.clock.remaining)
            if best is None or run.stopped:
                return
            charge += CHARGE_STEP_SIZE * (best - charge)
            pricer.charge(Triangles(corners[charge > 0], charge[charge > 0]))
            search = BranchAndPrice(pricer, pool)
            pricer.duals = search.solve_root()
            pool = np.unique(np.vstack([pool, search.root_columns]), axis=0)
            if run.stopped or float(run.bound or 0) < before * (1 + LEAST_GAIN):
                return
