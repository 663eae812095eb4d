"""Column generation for one node of a plant's tree: subgradient ascent over a pool of cells, in turns with pricing.

The ascent gives an estimate, which is the bound of `subgradient` as if the pool held every cell. `price_exactly` turns
that into a valid bound: it takes each class's greatest profit from the pool or from pricing, whichever is more.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cellmip.exact.plant.branching import CellClasses
from cellmip.exact.plant.pricing import CopyLimits, KnownCells, PricedCells, Scratch, price_all, price_neighbours
from cellmip.exact.plant.profit import choice_index_of
from cellmip.exact.plant.subgradient import Ascent, Multipliers, Pool, ascend
from cellmip.kernels.plant_arrays import PlantArrays, typical_cost
from cellmip.runtime.run import Run

UNLIMITED = 2**60
#: The subgradient iterations of one round.
ITERATIONS = 60
#: In one round, pricing adds at most this many cells for each class.
NEW_CELLS = 40
#: The softness of the maximum, in typical costs, for a step size of 1.
SOFTNESS = 5.0
#: Capacity duals move this many times as fast as the multipliers of copies.
CAPACITY_SPEED = 3.0
#: The scale of a step's multiplier, and of a machine's, is at least this share of a typical cost.
LEAST_STEP_SCALE = 0.2
LEAST_COPY_SCALE = 0.5
#: The pool keeps this many cells for each machine.
POOL_PER_MACHINE = 15
#: The search for a class's first cell may at first visit this many nodes for each machine.
FIRST_CELL_NODES = 30
#: What floating point may add to a bound, as a share of the sizes of its terms, for each term.
ROUNDING = 3e-16


@dataclass(eq=False)
class PlantNode:
    """The designs whose cells are of these classes, with a bound on their cost and the state of its ascent."""

    bound: float
    classes: CellClasses
    multipliers: Multipliers
    #: The pool: each cell's copies, and its capacity duals.
    copies: np.ndarray
    capacity_dual: np.ndarray
    #: The fractional solution: the weight of each of the pool's first cells (column) in each class.
    weight: np.ndarray | None = None
    depth: int = 0
    step_size: float = 0.0
    #: The share of the bound that full pricing may give up.
    pricing_slack: float = 0.0


class NewCells(NamedTuple):
    """Cells for the pool, a row each."""

    copies: np.ndarray
    capacity_dual: np.ndarray


@dataclass
class Round:
    """One ascent, and what pricing has found since."""

    pool: Pool
    #: The bound without the cells' profits; and with the greatest in the pool, which is no valid bound yet.
    base: float
    estimate: float
    #: For each class, the greatest profit in the pool, and the greatest with the new cells.
    pool_profit: np.ndarray
    known_profit: np.ndarray
    new_cells: list[NewCells] = field(default_factory=list)

    def keep(self, priced_by_class: list[PricedCells], thresholds: np.ndarray) -> None:
        """Note each class's cells that beat its threshold."""
        for j, priced in enumerate(priced_by_class):
            is_new = priced.profit > thresholds[j]
            self.new_cells.append(NewCells(priced.copies[is_new], priced.capacity_dual[is_new]))
            self.known_profit[j] = priced.profit[is_new].max(initial=self.known_profit[j])

    def estimate_drop(self, classes: CellClasses) -> float:
        """By how much the new cells show the estimate to be too high."""
        return float(classes.cells @ (self.known_profit - self.pool_profit))


class Relaxation:
    """Each thread has its own. `may_be_empty` says whether a design can do without one of its cells."""

    def __init__(self, run: Run, plant: PlantArrays, *, may_be_empty: bool) -> None:
        self.run = run
        self.plant = plant
        self.may_be_empty = may_be_empty
        self.machines = len(plant.owned)
        self.choices = choice_index_of(plant)
        self.typical_cost = typical_cost(plant)
        self.codes = np.random.default_rng(0).integers(2**30, size=self.machines)
        # A multiplier's scale is about what the moves that hang on its step, or on one copy, cost.
        move_cost = plant.weight[self.choices.part]
        route_length = np.diff(plant.step_start)[self.choices.route]
        by_choice = np.maximum(move_cost, LEAST_STEP_SCALE * self.typical_cost) / np.sqrt(route_length)
        by_machine = np.sqrt(np.bincount(plant.machine, by_choice**2, self.machines)) / np.maximum(plant.owned, 1)
        by_machine = np.maximum(by_machine, LEAST_COPY_SCALE * self.typical_cost)
        self.scale = Multipliers(by_choice[plant.choice_start[:-1]], by_machine)
        self.capacity_scale = CAPACITY_SPEED * by_machine
        #: At first, the steps of a route share the cost of one move.
        self.first_step_dual = (move_cost / route_length)[plant.choice_start[:-1]]

    def root(self, cells: int, known: np.ndarray) -> PlantNode:
        """The node of all designs with so many cells. Its pool begins with the empty cell and the `known` ones."""
        empty = np.zeros((1, self.machines), dtype=np.int64)
        copies = np.unique(np.vstack([empty, known]), axis=0)
        classes = CellClasses(empty, self.plant.most_copies[None].copy(), np.array([cells]))
        multipliers = Multipliers(self.first_step_dual.copy(), np.zeros(self.machines))
        return PlantNode(0.0, classes, multipliers, copies, np.zeros(copies.shape))

    def _is_of_class(self, node: PlantNode) -> np.ndarray:
        """Whether each cell of the pool (column) is of each class."""
        copies, classes = node.copies, node.classes
        is_within = ((copies >= classes.low[:, None]) & (copies <= classes.high[:, None])).all(axis=2)
        return np.logical_and(is_within, copies.any(axis=1) | self.may_be_empty)

    def fill_pool(self, node: PlantNode) -> bool:
        """See that the pool has a cell of each class. False if some class has none at all."""
        for j in np.flatnonzero(~self._is_of_class(node).any(axis=1)).tolist():
            priced = self._nothing_priced(node, -math.inf, np.zeros(self.machines))
            for budget in (FIRST_CELL_NODES * self.machines, UNLIMITED):
                if np.isinf(priced.profit).all():
                    self._price_class(node, j, priced, budget)
            self.run.checkpoint()
            is_found = priced.profit > -math.inf
            self._add_to_pool(node, [NewCells(priced.copies[is_found], priced.capacity_dual[is_found])])
        return bool(self._is_of_class(node).any(axis=1).all())

    def ascend(self, node: PlantNode) -> Round:
        """Begin a round by moving the node's multipliers."""
        is_of_class = self._is_of_class(node)
        pool = Pool(
            node.copies, node.capacity_dual, np.zeros(len(node.copies)), is_of_class, np.zeros(is_of_class.shape)
        )
        softness = SOFTNESS * node.step_size * self.typical_cost
        ascent = Ascent(self.scale, self.capacity_scale, ITERATIONS, node.step_size, softness)
        base = ascend(self.plant, self.choices, node.classes, pool, node.multipliers, ascent, self.run.flag)
        self.run.checkpoint()
        self.run.count("rounds")
        node.weight = pool.weight
        profit = np.where(is_of_class, pool.profit, -np.inf).max(axis=1)
        return Round(pool, base, base - float(node.classes.cells @ profit), profit, profit.copy())

    def price_heuristically(self, node: PlantNode, latest: Round) -> None:
        """Look at the neighbours of the cells with the most weight, as many of those as there are machines."""
        priced_by_class = self._nothing_priced_by_class(node, latest, latest.pool_profit)
        for j, priced in enumerate(priced_by_class):
            heaviest = np.argsort(-latest.pool.weight[j])[: self.machines]
            seeds = node.copies[heaviest[latest.pool.weight[j, heaviest] > 0]]
            limits = CopyLimits(node.classes.low[j], node.classes.high[j])
            price_neighbours(self.plant, self.choices, node.multipliers, limits, seeds, priced, self.run.flag)
        latest.keep(priced_by_class, latest.pool_profit)

    def price_exactly(self, node: PlantNode, latest: Round, slack: float, budget: int = UNLIMITED) -> bool:
        """Raise the node's bound, to within `slack` of what its multipliers give. False if the budget was too small.

        The slack raises the thresholds, which shortens the search. A threshold counts as a profit, so the bound is
        valid.
        """
        undecided_cells = (node.classes.low < node.classes.high).any(axis=1) * node.classes.cells
        thresholds = latest.pool_profit + np.where(undecided_cells, slack / max(1, undecided_cells.sum()), 0)
        priced_by_class = self._nothing_priced_by_class(node, latest, thresholds)
        unreached = np.array([self._price_class(node, j, priced, budget) for j, priced in enumerate(priced_by_class)])
        greatest = np.maximum(unreached, [priced.profit.max() for priced in priced_by_class])
        bound = latest.base - float(node.classes.cells @ greatest) - self._rounding(node, priced_by_class)
        node.bound = max(node.bound, bound)
        latest.keep(priced_by_class, thresholds)
        return bool(np.isneginf(unreached).all())

    def _price_class(self, node: PlantNode, j: int, priced: PricedCells, budget: int) -> float:
        """Returns a bound on the profit of the cells that the budget did not reach."""
        limits = CopyLimits(node.classes.low[j], node.classes.high[j])
        unreached, nodes = price_all(self.plant, self.choices, node.multipliers, limits, priced, budget, self.run.flag)
        self.run.count("pricing_nodes", nodes)
        return float(unreached)

    def _rounding(self, node: PlantNode, priced_by_class: list[PricedCells]) -> float:
        """No sum in the bound has more terms than there are choices and machines, nor a larger total than this one."""
        plant, multipliers = self.plant, node.multipliers
        capacity_dual = np.vstack([node.capacity_dual, *(priced.capacity_dual for priced in priced_by_class)]).max(
            axis=0
        )
        counted_copies = plant.most_copies + plant.owned + np.bincount(plant.machine, None, self.machines)
        total = multipliers.step.sum() + plant.weight[self.choices.part].sum() + plant.route_cost.sum()
        total += (np.abs(multipliers.copy) + 2 * capacity_dual) @ counted_copies
        terms = len(plant.machine) + self.machines + 10
        return float(ROUNDING * terms * (1 + node.classes.cells.sum()) * total)

    def _nothing_priced_by_class(self, node: PlantNode, latest: Round, thresholds: np.ndarray) -> list[PricedCells]:
        """The usual capacity dual of a machine is its mean over the copies in the fractional solution."""
        weight = node.classes.cells @ latest.pool.weight + 1e-9
        usual = (weight @ (node.capacity_dual * node.copies)) / np.maximum(weight @ node.copies, 1e-12)
        return [self._nothing_priced(node, threshold, usual) for threshold in thresholds]

    def _nothing_priced(self, node: PlantNode, threshold: float, shared_capacity_dual: np.ndarray) -> PricedCells:
        hashes = node.copies @ self.codes
        order = np.argsort(hashes)
        return PricedCells(
            copies=np.zeros((NEW_CELLS, self.machines), dtype=np.int64),
            capacity_dual=np.zeros((NEW_CELLS, self.machines)),
            profit=np.full(NEW_CELLS, threshold),
            known=KnownCells(self.codes, hashes[order], node.copies[order]),
            shared_capacity_dual=shared_capacity_dual,
            scratch=Scratch(*np.zeros((3, self.machines)), *np.zeros((2, len(self.plant.machine)), dtype=np.int32)),
        )

    def _add_to_pool(self, node: PlantNode, new_cells: list[NewCells]) -> None:
        """After the cells that are there, and without repeats."""
        copies = np.vstack([node.copies, *(new.copies for new in new_cells)])
        capacity_dual = np.vstack([node.capacity_dual, *(new.capacity_dual for new in new_cells)])
        firsts = np.sort(np.unique(copies.view(f"V{8 * copies.shape[1]}"), return_index=True)[1])
        self.run.count("columns", len(firsts) - len(node.copies))
        node.copies, node.capacity_dual = copies[firsts], capacity_dual[firsts]

    def renew_pool(self, node: PlantNode, latest: Round) -> None:
        """End a round: drop the cells that are furthest from the best of their classes, and add the new ones."""
        pool = latest.pool
        behind = np.where(pool.is_of_class, latest.pool_profit[:, None] - pool.profit, np.inf).min(axis=0)
        behind[~node.copies.any(axis=1)] = -1  # the empty cell always stays
        size = min(POOL_PER_MACHINE * self.machines + len(latest.pool_profit), np.isfinite(behind).sum())
        kept = np.argsort(behind, kind="stable")[:size]
        node.copies, node.capacity_dual = node.copies[kept], node.capacity_dual[kept]
        node.weight = pool.weight[:, kept]
        self._add_to_pool(node, latest.new_cells)
