"""Lists every cell that a small shop can have, with a lower bound on its share of a layout's cost.

A cell's share is the cost inside it, the relocation costs of its members, and half of the cost of its traffic with
other machines. The shares of a layout's cells add up to the layout's cost. Each part is bounded from the members alone:
the inside by `intra_cell`, the relocations by the cheapest site, and the outside traffic by putting the heaviest
partners on the nearest sites. So the set-partitioning problem over these cells is a relaxation of the layout problem.
`ListPricer` solves its LP by column generation, and `by_cells` uses the duals.
"""

import math
from math import comb
from typing import NamedTuple

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.exact.branch_and_price import Priced, Pricer
from cellmip.exact.layout.intra_cell import (
    DEGREE,
    LARGEST_SEARCH,
    ROW,
    IntraCell,
    best_method,
    excess_of,
    intra_cell_for,
    traffic_among,
)
from cellmip.kernels.jit import Array, inner, keep_top, kernel, lowest_bit, raised
from cellmip.kernels.layout_arrays import LayoutArrays, cost_ceiling
from cellmip.problems.layout.problem import Layout
from cellmip.runtime.run import Run

#: A cell is one 64-bit word, which holds so many machines.
MOST_MACHINES = 62
#: At most so many cells are listed.
MOST_CELLS = 3_000_000
#: The seconds that the exact costs inside all cells may take.
LISTING_SECONDS = 8
#: Roughly what one step of either exact method takes.
SECONDS_PER_STEP = 1.5e-9
#: The master gets at most this many columns in a round.
COLUMNS_PER_ROUND = 60


class CellList(NamedTuple):
    """Bit i of a mask is machine i.

    `cost` bounds the cell's share of a layout's cost, and `inside` the cost inside it.
    """

    masks: np.ndarray
    cost: np.ndarray
    inside: np.ndarray


def smallest_cell(layout: LayoutArrays) -> int:
    """The fewest machines that a cell can have, since the other sites must hold the rest."""
    return max(1, len(layout.flow) - (len(layout.site_distance) - 1) * layout.capacity)


def cell_count(layout: LayoutArrays) -> float:
    """How many cells there are at most; infinite if they cannot be listed."""
    n = len(layout.flow)
    count = sum(comb(n, size) for size in range(smallest_cell(layout), layout.capacity + 1))
    return count if n <= MOST_MACHINES and count <= MOST_CELLS else math.inf


def listing_method(layout: LayoutArrays) -> int:
    """The exact method for the cost inside a cell if there is time to run it on every cell, or else `DEGREE`."""
    method = best_method(layout)
    size = layout.capacity
    steps = (
        2**size * size if method == ROW else math.perm(len(layout.slot_distance), min(size, LARGEST_SEARCH)) * size**2
    )
    return method if cell_count(layout) * steps * SECONDS_PER_STEP < LISTING_SECONDS else DEGREE


@inner
def _may_join(layout: LayoutArrays, members: Array, i: int) -> bool:
    for j in members:
        pinned_apart = layout.pin_site[i] >= 0 and layout.pin_site[j] >= 0 and layout.pin_site[i] != layout.pin_site[j]
        if layout.pair_rule[i, j] > 0 or layout.alone[i] or layout.alone[j] or pinned_apart:
            return False
    return True


@inner
def _outside_cost(
    layout: LayoutArrays, intra_cell: IntraCell, members: Array, mask: int, steps: Array, top: Array
) -> float:
    """A bound on half of the cost of a cell's outside traffic; infinite if it parts machines that must be together."""
    count = 0
    for j in range(len(layout.flow)):
        if mask >> j & 1:
            continue
        traffic = 0.0
        for i in members:
            if layout.pair_rule[i, j] < 0 or layout.pin_site[i] == layout.pin_site[j] >= 0:
                return np.inf
            traffic += intra_cell.traffic[i, j]
        if traffic > 0:
            top[count] = -np.inf
            count = count + 1
            keep_top(top, count, traffic)
    cost = 0.0
    for k in range(count):
        cost += top[k] * steps[k] / 2
    return cost


@inner
def relocation_cost(layout: LayoutArrays, members: Array, site: int) -> tuple[float, int]:
    """The cost and the number of the members that are away from home on a site. It is infinite against a pin."""
    cost, moved = 0.0, 0
    for i in members:
        if layout.pin_site[i] not in (-1, site):
            return np.inf, 0
        if layout.home_site[i] not in (-1, site):
            cost = cost + layout.move_cost[i]
            moved = moved + 1
    return cost, moved


@inner
def _least_relocation_cost(layout: LayoutArrays, members: Array) -> float:
    least = 0.0 if layout.home_site[0] < 0 else np.inf
    for site in range(len(layout.site_distance)):
        if least > 0:
            cost, moved = relocation_cost(layout, members, site)
            if moved <= layout.most_moves:
                least = min(least, cost)
    return least


@kernel
def list_cells(
    layout: LayoutArrays,
    intra_cell: IntraCell,
    steps: Array,
    smallest: int,
    leaders: Array,
    found: CellList,
    flag: Array,
) -> int:
    """List the cells whose first machine is one of the leaders, and return their number."""
    n = len(layout.flow)
    count = 0
    members, top = np.zeros(layout.capacity + 1, np.int64), np.zeros(n + 1)
    for leader in leaders:
        size, following, mask = 0, leader, 0
        while (size > 0 or following == leader) and not raised(flag):
            if size == layout.capacity or following + max(1, smallest - size) > n:
                if size == 0:
                    break
                size -= 1
                following = members[size] + 1
                mask = mask ^ 1 << members[size]
                continue
            i = following
            following = following + 1
            if not _may_join(layout, members[:size], i):
                continue
            members[size] = i
            size = size + 1
            mask = mask | 1 << i
            if size < smallest:
                continue
            cell = members[:size]
            other_costs = _outside_cost(layout, intra_cell, cell, mask, steps, top) + _least_relocation_cost(
                layout, cell
            )
            if other_costs < np.inf:
                inside = excess_of(intra_cell, cell, flag) + intra_cell.nearest * traffic_among(intra_cell, cell)
                found.masks[count] = mask
                found.cost[count] = inside + other_costs
                found.inside[count] = inside
                count += 1
    return count


def all_cells(layout: LayoutArrays, run: Run) -> CellList:
    """List the cells on every core, and sort them by their masks."""
    n = len(layout.flow)
    workers = run.settings.threads
    room = int(cell_count(layout))
    steps = np.append(np.repeat(nearest_steps(layout.site_distance), layout.capacity), np.zeros(n))

    def work(worker: int) -> list[np.ndarray]:
        found = CellList(np.zeros(room, np.int64), np.zeros(room), np.zeros(room))
        intra_cell = intra_cell_for(layout, listing_method(layout))
        leaders = np.arange(worker, n, workers)
        count = list_cells(layout, intra_cell, steps, smallest_cell(layout), leaders, found, run.flag)
        return [array[:count] for array in found]

    masks, cost, inside = map(np.concatenate, zip(*run.parallel(work)))
    order = np.argsort(masks)
    return CellList(masks[order], cost[order], inside[order])


@kernel
def reduced_costs(cells: CellList, duals: Array) -> tuple[Array, Array]:
    """Return each cell's reduced cost, and for each machine the most negative share per member of a cell that holds
    it."""
    reduced, shares = np.zeros(len(cells.masks)), np.zeros(len(duals) - 1)
    for c, mask in enumerate(cells.masks):
        reduced[c] = cells.cost[c] - duals[-1]
        rest = mask
        size = 0
        while rest:
            reduced[c] = reduced[c] - duals[lowest_bit(rest)]
            rest = rest & rest - 1
            size = size + 1
        rest = mask if reduced[c] < 0 else 0
        while rest:
            shares[lowest_bit(rest)] = min(shares[lowest_bit(rest)], reduced[c] / size)
            rest = rest & rest - 1
    return reduced, shares


class ListPricer(Pricer):
    """Prices by computing the reduced cost of every listed cell."""

    def __init__(self, problem: Layout, run: Run, layout: LayoutArrays, cells: CellList) -> None:
        self.run, self.rules, self.cells, self.layout = run, problem.rules, cells, layout
        self.rows = problem.n
        self.most_cells = min(problem.n, len(problem.sites))
        self.fewest_cells = -(-problem.n // problem.capacity)
        self.offset = 0.0
        self.ceiling = cost_ceiling(layout)
        self.typical_dual = float(run.objective or self.ceiling) / problem.n or 1.0

    def costs(self, columns: np.ndarray) -> np.ndarray:
        return self.cells.cost[np.searchsorted(self.cells.masks, columns @ (1 << np.arange(self.rows)))]

    def first_columns_and_duals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell of the best layout shares its cost among its machines, by their traffic."""
        if self.run.best is None:
            return np.zeros((0, self.rows), dtype=bool), np.zeros(self.rows + 1)
        site = self.run.best[: self.rows]
        columns = site == np.unique(site)[:, None]
        weight = columns * ((self.layout.flow + self.layout.flow.T).sum(axis=1) + 1e-9 * self.typical_dual)
        return columns, np.append(self.costs(columns) / weight.sum(axis=1) @ weight, 0.0)

    def price_heuristically(self, duals: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return self.price_exactly(duals, 0).columns

    def price_exactly(self, duals: np.ndarray, budget: int) -> Priced:
        reduced, shares = reduced_costs(self.cells, duals)
        best = np.flatnonzero(reduced < 0)
        if len(best) > COLUMNS_PER_ROUND:
            best = best[np.argpartition(reduced[best], COLUMNS_PER_ROUND)[:COLUMNS_PER_ROUND]]
        columns = (self.cells.masks[best, None] >> np.arange(self.rows) & 1).astype(bool)
        return Priced(columns, math.fsum(shares), is_complete=True)
