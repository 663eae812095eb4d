"""Branch and price over cells: the engine behind `columns` for every cell formation problem.

A column is a cell, and the master problem is a set partition with one more row, for the number of cells. Its LP only
suggests duals. Every bound is Lagrangian. For any duals u of the covering rows and v of the number of cells,

    cost of a design >= offset + sum of u + v x (the fewest cells if v > 0, else the most)
                        + the least total reduced cost of any family of disjoint cells,

and exact pricing bounds that last term, so no LP tolerance can make a bound invalid. The duals are kept in a box around
a centre (the boxstep method), whose sides act as artificial columns, so the master is never infeasible. Where the root
leaves a gap, the search branches on a pair of machines (Ryan and Foster): together, or apart.

A plant shares the tree, `BestFirstTree`, but not this work at a node. Its cells may hold copies of one machine, so a
pair of machines is no valid branch; and its master would have a row for every step of every route, which is too many
for an LP solver. See `exact.plant.columns`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellmip.data.rules import Rules
from cellmip.exact.best_first import BestFirstTree
from cellmip.exact.master import Master
from cellmip.runtime.evidence import Branch, CostSetting, Evidence, LeafDuals
from cellmip.runtime.run import Run

#: The boxstep method keeps the duals in a box. Its half-width starts at this share of a typical dual.
FIRST_BOX_RADIUS = 0.1
#: The box grows by this factor whenever it binds, at most `MOST_BOX_STEPS` times in one node.
BOX_GROWTH = 1.5
MOST_BOX_STEPS = 200
#: Exact pricing may first visit this many nodes of its own search. That grows by `BUDGET_GROWTH` whenever it is too
#: few.
FIRST_PRICING_BUDGET = 20_000
BUDGET_GROWTH = 8
UNLIMITED = 2**60
#: The master is cut to half once it has this many columns for each row, and `SPARE_COLUMNS` more.
COLUMNS_PER_ROW = 12
SPARE_COLUMNS = 200
#: A child starts with this many of its parent's columns for each row.
INHERITED_PER_ROW = 8
#: A column counts as used if its value in the LP is above this.
USED = 1e-9
#: A column enters the master if its reduced cost is below 0 by this share of a typical dual.
IMPROVING = 2e-9
#: In the choice of a branch, a machine weighs its dual plus this share of a typical one.
LEAST_BRANCH_WEIGHT = 0.1
#: What floating point may add to a bound, as a share of the sizes of its terms, for each row.
ROUNDING = 4e-16


class Priced(NamedTuple):
    """What exact pricing has found."""

    columns: np.ndarray
    #: No design's cells have reduced costs that add up to less than this, which is at most 0.
    least_reduced_cost: float
    #: Whether the search ended within its budget. The bound above is valid either way.
    is_complete: bool


class Pricer(ABC):
    """The problem-specific half. Rows are the machines, then any parts; the duals end with that of the cell count."""

    run: Run
    rules: Rules
    rows: int
    #: The range of the number of cells.
    fewest_cells: int
    most_cells: int
    #: A design costs `offset` plus its columns' costs; no design costs more than `ceiling`.
    offset: float
    ceiling: float
    #: The size of a typical dual, against which tolerances and the box are measured.
    typical_dual: float

    @abstractmethod
    def costs(self, columns: np.ndarray) -> np.ndarray:
        """The cost of each column, a row of booleans."""

    @abstractmethod
    def first_columns_and_duals(self) -> tuple[np.ndarray, np.ndarray]:
        """Feasible columns to begin with, and a guess at the duals."""

    def restrict(self, rules: Rules) -> bool:
        """Price under a node's rules from now on. False if they plainly allow no design.

        A pricer that is used at the root alone need not do anything.
        """
        return True

    @abstractmethod
    def price_heuristically(self, duals: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Promising columns, by local search from single machines and from the seeds."""

    @abstractmethod
    def price_exactly(self, duals: np.ndarray, budget: int) -> Priced:
        """The best columns and a bound on all, by a search of about `budget` nodes."""

    def solution_with(self, cell_of: np.ndarray) -> np.ndarray | None:
        """The best solution with these machine cells; None if cells alone make no solution.

        A node with one grouping left is closed on this answer, so it must be exactly optimal, parts included.
        """
        return None

    def leaf_duals(self, duals: np.ndarray) -> LeafDuals | None:
        """For a certificate: what the last exact pricing, at these duals, has shown."""
        return None

    def cost_setting(self) -> CostSetting:
        """For a certificate: how the costs differ from the plain ones."""
        return CostSetting()

    def cutoff(self) -> float:
        """A node whose bound is above this holds nothing better than the incumbent."""
        return self.run.cutoff

    def report(self, bound: float) -> None:
        """Pass on a bound on the cost of the designs not yet excluded."""
        self.run.tighten_rest(bound)

    def is_outdated(self) -> bool:
        """Whether the costs depend on an incumbent that has since been beaten, and must be set up anew."""
        return False


@dataclass(eq=False)
class CellNode:
    """The designs that keep some rules, with the columns and the duals from which their column generation starts."""

    bound: float
    rules: Rules
    columns: np.ndarray
    duals: np.ndarray
    #: Its place in a certificate's tree.
    branch: Branch = field(default_factory=Branch)


class BranchAndPrice:
    """Best-first search that dives on the `together` branch. Its pricing works on all cores, so it has one thread."""

    def __init__(self, pricer: Pricer, inherited_columns: np.ndarray | None = None) -> None:
        self.pricer = pricer
        self.run = pricer.run
        self.machines = len(pricer.rules.names)
        columns, duals = pricer.first_columns_and_duals()
        #: The root's columns, which a later search under other costs can start from.
        self.root_columns = columns if inherited_columns is None else np.vstack([columns, inherited_columns])
        self.root = CellNode(-math.inf, pricer.rules, self.root_columns, duals)
        self.tree = BestFirstTree(self.run, [self.root], pricer.report)
        self.certifies = self.run.settings.certificate is not None
        if self.certifies:
            self.run.evidence.append(Evidence(self.root.branch, pricer.cost_setting()))

    def solve(self) -> None:
        """Search until no node is open, the run stops, or the pricer is outdated."""
        self.tree.work(self._expand, dive=True)

    def solve_root(self) -> np.ndarray:
        """Solve the root alone, for its bound, and return its duals."""
        self.tree.take()
        self._generate_columns(self.root, self._master_of(self.root.columns))
        return self.root.duals

    def _cutoff(self) -> float:
        """A bound above this closes a node. Above the `ceiling`, it proves that the node has no design at all."""
        return min(self.pricer.cutoff(), self.pricer.ceiling + self.pricer.typical_dual)

    def _master_of(self, columns: np.ndarray) -> Master:
        pricer = self.pricer
        master = Master(pricer.rows, pricer.fewest_cells, pricer.most_cells, pricer.typical_dual)
        master.add(columns, pricer.costs(columns))
        return master

    def _expand(self, node: CellNode) -> list[CellNode] | None:
        """The node's children; None if the search must end first. A node solved under outdated costs is not closed."""
        children = self._solve_node(node) if node.bound <= self._cutoff() else []
        return None if self.pricer.is_outdated() else children

    def _solve_node(self, node: CellNode) -> list[CellNode] | None:
        self.run.count("nodes")
        if not self.pricer.restrict(node.rules):
            node.branch.is_empty = True
            return []
        group = node.rules.groups()
        # A pair is undecided if no rule joins its machines, and none separates their groups.
        is_undecided = np.triu(~node.rules.conflicts(group)[np.ix_(group, group)] & (group[:, None] != group))
        if not is_undecided.any():
            self.run.offer(self.pricer.solution_with(group))
            if not self.certifies:  # a certificate needs duals even for a leaf that has only this one grouping
                return []
        master = self._master_of(_columns_within(node.rules, node.columns))
        weights = self._generate_columns(node, master)
        if weights is None:
            return None
        if node.bound > self._cutoff() or not is_undecided.any():
            return []
        return self._children(node, master, self._branching_pair(node, master, weights, is_undecided))

    def _branching_pair(
        self, node: CellNode, master: Master, weights: np.ndarray, is_undecided: np.ndarray
    ) -> tuple[int, int]:
        """Of the pairs that the LP puts together most fractionally, one whose machines have large duals."""
        typical_dual = self.pricer.typical_dual
        used = master.columns[weights > USED, : self.machines].astype(float)
        togetherness = np.einsum("ci,cj->ij", used * weights[weights > USED, None], used)
        importance = np.abs(node.duals[: self.machines]) + LEAST_BRANCH_WEIGHT * typical_dual
        score = np.minimum(togetherness, 1 - togetherness) * np.minimum.outer(importance, importance)
        score += USED * typical_dual * togetherness  # where the LP is whole, a pair that it puts together
        a, b = np.unravel_index(np.argmax(np.where(is_undecided, score, -np.inf)), score.shape)
        return int(a), int(b)

    def _children(self, node: CellNode, master: Master, pair: tuple[int, int]) -> list[CellNode]:
        cheapest_first = np.argsort(master.reduced_costs(node.duals))
        columns = master.columns[cheapest_first[: INHERITED_PER_ROW * self.pricer.rows]]
        apart = CellNode(node.bound, replace(node.rules, apart=(*node.rules.apart, pair)), columns, node.duals)
        together = CellNode(node.bound, replace(node.rules, together=(*node.rules.together, pair)), columns, node.duals)
        if self.certifies:
            node.branch.pair = pair
            node.branch.children = [together.branch, apart.branch]
        return [apart, together]

    def _generate_columns(self, node: CellNode, master: Master) -> np.ndarray | None:
        """Raise the node's bound. Returns the columns' values in the last LP, or None if it was cut short."""
        weights = self._boxstep(node, master)
        if node is self.root:
            self.root_columns = master.columns
        return weights

    def _boxstep(self, node: CellNode, master: Master) -> np.ndarray | None:
        """Column generation with the duals held in a box.

        Once no column improves the LP within the box, the box moves to the new duals. When it no longer binds, the LP
        is solved. Exact pricing is slow, so below the root it runs only when it could end the node.
        """
        pricer, run = self.pricer, self.run
        radius = FIRST_BOX_RADIUS * pricer.typical_dual
        budget = FIRST_PRICING_BUDGET
        box_steps = 0
        master.box(node.duals, radius)
        if node is self.root:  # an early bound, for the instance that is too large to get another
            self._raise_bound(node, node.duals, pricer.price_exactly(node.duals, budget // 10))
        while not run.stopped and not pricer.is_outdated():
            lp = master.solve(run.clock.remaining)
            if lp is None:
                if not run.stopped:
                    run.note("column generation stopped early: HiGHS could not solve a master LP")
                return None
            run.count("rounds")
            if len(master.costs) > COLUMNS_PER_ROW * pricer.rows + SPARE_COLUMNS:
                master.trim(lp.duals, COLUMNS_PER_ROW * pricer.rows // 2)
                continue
            used = master.columns[lp.weights > USED]
            if self._add_improving(master, pricer.price_heuristically(lp.duals, used), lp.duals):
                continue
            self._offer_rounded(used, lp.weights[lp.weights > USED])
            needs_exact_pricing = not lp.is_box_binding or pricer.offset + lp.value > self._cutoff()
            if needs_exact_pricing or node is self.root:
                priced = pricer.price_exactly(lp.duals, budget)
                run.count("exact_pricings")
                self._raise_bound(node, lp.duals, priced)
                if node.bound > self._cutoff():
                    return lp.weights
                if self._add_improving(master, priced.columns, lp.duals):
                    continue
                if needs_exact_pricing and not priced.is_complete:
                    budget = min(UNLIMITED, BUDGET_GROWTH * budget)
                    continue
            node.duals = lp.duals
            box_steps += 1
            if not lp.is_box_binding or box_steps > MOST_BOX_STEPS:
                return None if run.stopped else lp.weights
            radius *= BOX_GROWTH
            master.box(lp.duals, radius)
        return None

    def _add_improving(self, master: Master, columns: np.ndarray, duals: np.ndarray) -> int:
        """Add the new columns of negative reduced cost, and return their number."""
        costs = self.pricer.costs(columns)
        reduced = costs - np.einsum("cr,r->c", columns, duals[:-1]) - duals[-1]
        best = np.argsort(reduced, kind="stable")[: (reduced < -IMPROVING * self.pricer.typical_dual).sum()]
        added = master.add(columns[best], costs[best])
        self.run.count("columns", added)
        return added

    def _raise_bound(self, node: CellNode, duals: np.ndarray, priced: Priced) -> None:
        """Raise the node's bound to the Lagrangian bound of these duals.

        The number of cells is taken at the end of its range that is worse.
        """
        pricer = self.pricer
        row_duals, count_dual = duals[:-1], duals[-1]
        count_term = count_dual * (pricer.fewest_cells if count_dual > 0 else pricer.most_cells)
        magnitude = pricer.ceiling + abs(pricer.offset) + np.abs(row_duals).sum() + abs(count_dual) * pricer.most_cells
        rounding = ROUNDING * pricer.rows * (magnitude + abs(priced.least_reduced_cost))
        bound = pricer.offset + math.fsum(row_duals) + count_term + priced.least_reduced_cost - rounding
        node.bound = max(node.bound, bound)
        if self.certifies and bound > node.branch.bound:
            node.branch.duals = pricer.leaf_duals(duals)
            node.branch.bound = bound
        if node is self.root and math.isfinite(node.bound):
            self.run.statistics["root_bound"] = float(node.bound)
        self.tree.report_bound()

    def _offer_rounded(self, columns: np.ndarray, weights: np.ndarray) -> None:
        """Offer the design in which each machine joins the column of largest value that holds it."""
        # A machine that no column holds stays with its group, under a label that no column uses.
        cell_of = self.pricer.rules.groups() + len(columns)
        for k in np.argsort(weights, kind="stable"):
            cell_of[columns[k, : self.machines]] = k
        self.run.offer(self.pricer.solution_with(cell_of))


def _columns_within(rules: Rules, columns: np.ndarray) -> np.ndarray:
    """Those that keep the rules."""
    is_allowed = np.ones(len(columns), dtype=bool)
    for a, b in rules.together:
        is_allowed &= columns[:, a] == columns[:, b]
    for a, b in rules.apart:
        is_allowed &= ~(columns[:, a] & columns[:, b])
    return columns[is_allowed]
