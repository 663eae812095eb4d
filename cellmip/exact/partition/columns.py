"""`columns` for partition: branch and price, where a column is a cell.

A design costs all traffic less that inside its cells, so a column costs minus the traffic inside it.
`exact.branch_and_price` has the bound, and `pricing` the search for the best cell.
"""

import math

import numpy as np

from cellmip.data.rules import Rules, summed_by_group
from cellmip.exact.branch_and_price import BranchAndPrice, Priced, Pricer
from cellmip.exact.partition.heuristic_pricing import improve_cells
from cellmip.exact.partition.pricing import BUDGET_DIVISOR, PricingProblem, no_cells_yet, search_leaders, workspace_for
from cellmip.kernels.graph import contract, graph_of
from cellmip.problems.base import renumber
from cellmip.problems.partition import Partition
from cellmip.runtime.evidence import CostSetting, LeafDuals
from cellmip.runtime.run import Run


class PartitionPricer(Pricer):
    """Machines that must stay together are priced as one node."""

    def __init__(self, problem: Partition, run: Run) -> None:
        self.run, self.rules, self.capacity = run, problem.rules, problem.capacity
        self.rows = self.most_cells = problem.n
        self.fewest_cells = -(-problem.n // problem.capacity)
        # No better design cuts a link heavier than the best objective, so such links can be made lighter. That keeps
        # a few huge demands from drowning the rest in rounding.
        self.traffic = np.minimum(problem.traffic, 2 * float(run.objective or math.inf))
        self.offset = self.ceiling = math.fsum(np.triu(self.traffic).ravel())
        self.typical_dual = self.offset / problem.n or 1.0

    def costs(self, columns: np.ndarray) -> np.ndarray:
        members = map(np.flatnonzero, columns)
        return np.array([-self.traffic[cell[:, None], cell].sum() / 2 for cell in members])

    def first_columns_and_duals(self) -> tuple[np.ndarray, np.ndarray]:
        """At first, each machine's dual is its half of the links that the best design keeps inside."""
        group = self.rules.groups()
        best = group if self.run.best is None else self.run.best
        columns = np.vstack([labels == np.unique(labels)[:, None] for labels in (group, best)])
        return columns, np.append(-(self.traffic * (best[:, None] == best)).sum(axis=1) / 2, 0.0)

    def restrict(self, rules: Rules) -> bool:
        self.group = rules.groups()
        self.conflict = rules.conflicts(self.group)
        between, self.inside = contract(self.traffic, self.group)
        self.graph = graph_of(np.where(self.conflict, 0, between), np.bincount(self.group))
        return bool(self.graph.size.max() <= self.capacity)

    def _pricing_problem(self, duals: np.ndarray) -> PricingProblem:
        """A negative dual on the number of cells is left out, which only raises the cells' values."""
        profit = summed_by_group(duals[:-1], self.group) + self.inside
        return PricingProblem(self.graph, self.conflict, profit, max(float(duals[-1]), 0.0), self.capacity)

    def price_heuristically(self, duals: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        singles = np.eye(len(self.inside), dtype=bool)
        cells = np.ascontiguousarray(np.vstack([singles, seeds[:, np.unique(self.group, return_index=True)[1]]]))
        improve_cells(self._pricing_problem(duals), cells, self.run.flag)
        return np.vstack([singles, cells])[:, self.group]

    def price_exactly(self, duals: np.ndarray, budget: int) -> Priced:
        """The threads take the leaders in turns, those with the most traffic first."""
        problem = self._pricing_problem(duals)
        order = np.argsort(-self.graph.traffic.sum(axis=1), kind="stable")
        found = self.last_priced = no_cells_yet(order)

        def work(worker: int) -> bool:
            leaders = order[worker :: self.run.settings.threads].copy()
            workspace = workspace_for(problem, has_excess=False)
            return search_leaders(problem, workspace, found, leaders, budget // BUDGET_DIVISOR, self.run.flag)

        is_complete = all(self.run.parallel(work))
        columns = found.cells[found.cells.any(axis=1)][:, self.group]
        return Priced(columns, -math.fsum(found.upper_bound), is_complete)

    def leaf_duals(self, duals: np.ndarray) -> LeafDuals:
        """Each leader's dual takes in the bound on its best cell, so that no cell is worth more than its duals."""
        row_duals = -duals[:-1]
        row_duals[np.unique(self.group, return_index=True)[1]] += self.last_priced.upper_bound
        return LeafDuals(row_duals, -max(float(duals[-1]), 0.0), None)

    def cost_setting(self) -> CostSetting:
        return CostSetting(heaviest_link=float(self.traffic.max()))

    def solution_with(self, cell_of: np.ndarray) -> np.ndarray:
        return renumber(cell_of)


def solve(problem: Partition, run: Run) -> None:
    """Search until the proof or the time limit."""
    run.offer(problem.first())
    BranchAndPrice(PartitionPricer(problem, run)).solve()
