"""`columns` for voids, efficacy and exceptions: branch and price, where a column is a cell's machines and parts.

A design costs a constant less ``gain[i, j]`` for each machine i and part j in one cell, so a column costs minus its
gain. `exact.branch_and_price` has the bound. Efficacy is a ratio, and Dinkelbach's iteration turns it into such costs.
"""

import math
from fractions import Fraction

import numpy as np

from cellmip.data.rules import Rules, summed_by_group
from cellmip.data.valid import Number
from cellmip.exact.blocks.pricing import Duals, Groups, Rewards, best_cell, improve_cells
from cellmip.exact.branch_and_price import BranchAndPrice, Priced, Pricer
from cellmip.kernels.lanes import padded
from cellmip.problems.base import renumber
from cellmip.problems.blocks import Blocks, Efficacy
from cellmip.runtime.evidence import CostSetting, LeafDuals
from cellmip.runtime.run import Run

#: The dual of a part that only pads a row.
ABSENT = -1e200
#: The first duals are tuned by a pattern search with these step sizes, in matrices of up to `LARGEST_TUNED` entries.
TUNING_STEP_SIZES = (0.2, 0.2, 0.2, 0.1, 0.1, 0.1, 0.05, 0.05, 0.02)
LARGEST_TUNED = 50_000
#: Heuristic pricing uses all cores in a matrix of more entries than this.
PARALLEL_ABOVE = 3000
#: A node of exact pricing takes as long as this many entries of the matrix, beside those that it really has.
NODE_OVERHEAD = 1000


class BlockPricer(Pricer):
    """Searches over machine sets. Efficacy treats both sides alike, so there it searches over the shorter side."""

    def __init__(self, problem: Blocks, run: Run, ratio: Number = 0) -> None:
        self.problem, self.run = problem, run
        self.offset, gain = problem.weights(ratio)
        self.is_transposed = problem.maximise and not problem.rules and problem.p < problem.m
        self.gain = gain = np.ascontiguousarray(gain.T if self.is_transposed else gain)
        self.rules = Rules(problem.shop.parts) if self.is_transposed else problem.rules
        self.m, self.p = gain.shape
        self.rows = self.m + self.p
        self.fewest_cells = problem.fewest
        self.most_cells = problem.most
        self.sizes = (problem.min_size, min(problem.max_size, self.m))
        self.ceiling = self.offset + float(np.abs(gain).sum())
        self.typical_dual = float(gain[gain > 0].sum()) / self.rows or 1.0
        void_cost = np.maximum(0, -gain.min(axis=0))
        reward = gain + void_cost
        by_part = padded(np.pad(reward.T, ((0, 0), (0, -self.m % 16))), float)
        vectors = (padded(vector, float) for vector in (void_cost, reward.max(axis=0)))
        self.rewards = Rewards._make([padded(reward, float), by_part, *vectors, self.p, problem.needs_parts])

    def costs(self, columns: np.ndarray) -> np.ndarray:
        return -(self._sums(columns[:, : self.m]) * columns[:, self.m :]).sum(axis=1)

    def _sums(self, machines: np.ndarray) -> np.ndarray:
        return np.array([self.gain[cell].sum(axis=0) for cell in machines]).reshape(-1, self.p)

    def _transposed(self, x: np.ndarray, by: int) -> np.ndarray:
        return np.roll(x, by) if self.is_transposed else x

    def first_columns_and_duals(self) -> tuple[np.ndarray, np.ndarray]:
        spares = (
            np.eye(self.p, self.rows, self.m, dtype=bool)
            if self.problem.spare_parts
            else np.zeros((0, self.rows), bool)
        )
        if self.run.best is None:
            return spares, np.zeros(self.rows + 1)
        best = self._transposed(self.run.best, self.m)
        columns = np.vstack([best == np.unique(best[: self.m])[:, None], spares])
        return columns, self._break_even_duals(best, columns)

    def _break_even_duals(self, best: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Duals under which the best design's cells break even, tuned so that no other cell gains much.

        Machines get a share of what they gain in their cell, and parts the rest. Where the number of cells is limited,
        that limit has a dual too, which a cell's machines and parts make up between them. The three shares are tuned.
        """
        machine_cell, part_cell = best[: self.m], best[self.m :]
        kept = self.gain * (machine_cell[:, None] == part_cell)
        machines, parts = (np.bincount(side, minlength=best.max() + 1) for side in (machine_cell, part_cell))

        def duals(point: np.ndarray) -> np.ndarray:
            share = point[0]
            count_dual = point[1] * self.typical_dual * self.rows / self.most_cells
            to_parts = point[2] * (parts > 0)
            by_machine = (count_dual * (1 - to_parts) / np.maximum(machines, 1))[machine_cell] - share * kept.sum(
                axis=1
            )
            by_part = (count_dual * to_parts / np.maximum(parts, 1))[part_cell] - (1 - share) * kept.sum(axis=0)
            return np.concatenate([by_machine, by_part, [-count_dual]])

        def excess(point: np.ndarray) -> float:
            trial_duals = duals(point)
            columns = self.price_heuristically(trial_duals, seeds)
            return float((columns @ trial_duals[:-1] + trial_duals[-1] - self.costs(columns)).max(initial=0))

        point = np.array([0.5, 0.0, 0.5])
        if self.problem.maximise or self.gain.size > LARGEST_TUNED or not self.restrict(self.rules):
            return duals(point)
        least = excess(point)
        for step_size in TUNING_STEP_SIZES:
            for move in (*np.eye(3), *-np.eye(3)):
                if (value := excess(point + step_size * move)) < least:
                    point = point + step_size * move
                    least = value
        return duals(point)

    def restrict(self, rules: Rules) -> bool:
        self.group = group = rules.groups()
        self.size = np.bincount(group)
        self.conflict = rules.conflicts(group)
        self.group_gain = padded(summed_by_group(self.gain, group), float)
        self.mate = np.arange(self.m)
        for g in np.flatnonzero(self.size > 1):
            members = np.flatnonzero(group == g)
            self.mate[members] = np.roll(members, 1)
        return bool(self.size.max() <= self.sizes[1] and len(self.size) >= self.fewest_cells)

    def _part_duals(self, duals: np.ndarray) -> np.ndarray:
        return np.append(duals[self.m : -1], np.full(-self.p % 8, ABSENT))

    def _with_parts(self, machines: np.ndarray, duals: np.ndarray) -> np.ndarray:
        machines = machines[machines.any(axis=1)]
        machines = machines[list({cell.tobytes(): k for k, cell in enumerate(machines)}.values())]
        sums = self._sums(machines) + duals[self.m : -1]
        parts = sums > 0
        if self.problem.needs_parts:
            parts[np.arange(len(sums)), sums.argmax(axis=1)] = True
        return np.hstack([machines, parts])

    def price_heuristically(self, duals: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        seeds = seeds[seeds[:, : self.m].any(axis=1)][:, np.unique(self.group, return_index=True)[1]]
        profit = summed_by_group(duals[: self.m], self.group)
        # With a fixed number of cells, a large one with hardly any parts can pay; no walk from one machine gets there.
        idle = [profit > 0] if self.problem.fewest > 1 and not self.conflict.any() else np.zeros((0, len(profit)), bool)
        cells = np.ascontiguousarray(np.vstack([np.eye(len(self.size), dtype=bool), seeds, idle]))
        groups = Groups(self.group_gain, self.size, self.conflict, *self.sizes, self.problem.needs_parts)
        terms = Duals(profit, self._part_duals(duals), float(duals[-1]))
        batches = np.array_split(cells, self.run.settings.threads if self.gain.size > PARALLEL_ABOVE else 1)
        self.run.parallel(lambda k: improve_cells(groups, terms, batches[k], self.run.flag), len(batches))
        columns = self._with_parts(np.vstack([cells, seeds])[:, self.group], duals)
        if self.problem.spare_parts:
            wanted = np.flatnonzero(duals[self.m : -1] + duals[-1] > 0) + self.m
            columns = np.vstack([columns, wanted[:, None] == np.arange(self.rows)])
        return columns

    def price_exactly(self, duals: np.ndarray, budget: int) -> Priced:
        """One search for each size of cell bounds the excess of such a cell: its value over its duals.

        A design's cells have sizes that add up to the number of machines, so a knapsack bounds their total excess.
        """
        cells = np.zeros((self.m + 1, self.m), dtype=bool)
        excess_by_size = np.zeros(self.m + 1)
        unfinished_sizes = []
        rules = self.mate, self.conflict[np.ix_(self.group, self.group)]
        terms = Duals(np.pad(duals[: self.m], (0, -self.m % 16)), self._part_duals(duals), float(duals[-1]))
        sizes = iter(range(self.sizes[0], self.sizes[1] + 1))
        nodes = 1 + budget * NODE_OVERHEAD // (NODE_OVERHEAD + self.gain.size)

        def work(_: int) -> None:
            for size in sizes:
                excess_by_size[size], finished = best_cell(
                    self.rewards, rules, terms, size, nodes, cells[size], self.run.flag
                )
                if not finished:
                    unfinished_sizes.append(size)

        self.run.parallel(work)
        self.excess_by_size = excess_by_size[1:]
        packed = np.zeros(self.m + 1)
        for count in range(1, self.m + 1):
            packed[count] = (packed[count - 1 :: -1] + excess_by_size[1 : count + 1]).max()
        excess = min(packed[-1], self.most_cells * excess_by_size.max())
        if self.problem.spare_parts:  # each of these may be a cell by itself
            excess += math.fsum(np.maximum(0, duals[self.m : -1] + duals[-1]))
        return Priced(self._with_parts(cells, duals), -excess, not unfinished_sizes)

    def leaf_duals(self, duals: np.ndarray) -> LeafDuals:
        return LeafDuals(-duals[:-1], -float(duals[-1]), self.excess_by_size)

    def solution_with(self, cell_of: np.ndarray) -> np.ndarray:
        cell_of = renumber(cell_of)
        return self._transposed(np.concatenate([cell_of, self.problem.families(self.gain, cell_of)]), -self.m)


class RatioPricer(BlockPricer):
    """One step of Dinkelbach's iteration: costs are whole numbers, and a better design costs -1 or less."""

    problem: Efficacy

    def __init__(self, problem: Efficacy, run: Run) -> None:
        self.objective = run.objective
        super().__init__(problem, run, self.objective or 0)

    def cutoff(self) -> float:
        return math.inf if self.objective is None else -1.0

    def report(self, bound: float) -> None:
        self.run.tighten_rest(self.problem.bound_from(self.objective or 0, bound))

    def cost_setting(self) -> CostSetting:
        return CostSetting(ratio=Fraction(self.objective or 0), is_transposed=bool(self.is_transposed))

    def is_outdated(self) -> bool:
        return self.run.objective != self.objective


def solve(problem: Blocks, run: Run) -> None:
    """Branch and price; for efficacy, once more with the root's columns whenever the best ratio rises."""
    with run.clock.paused():
        problem.load_libraries()
    run.offer(problem.first())
    columns = None
    while not run.stopped:
        pricer = RatioPricer(problem, run) if isinstance(problem, Efficacy) else BlockPricer(problem, run)
        search = BranchAndPrice(pricer, columns)
        search.solve()
        if not pricer.is_outdated():
            return
        columns = search.root_columns
