"""`columns` for a plant: branch and price, where a column is a cell with its copies and the steps that it does.

A copy is one machine of a type, and a step one operation of a part's route. A *step size* is the subgradient method's.
The bound of a node is Lagrangian, and `subgradient` gives its formula. It holds for any multipliers, so nothing that
chooses them has to be exact. Only `pricing` does, which bounds the greatest profit of any cell. `branching` splits a
node on the copies in one cell. Once every cell's copies are decided, `leaves` places the steps.

The tree is `BestFirstTree`, as in `exact.branch_and_price`, with a node on each core. That module's LP master cannot
serve here: it would have a row for every step of every route. Subgradient ascent over a pool of cells takes its place.
"""

import math
import threading
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cellmip.bounds.plant import degree_bound, route_bound
from cellmip.exact.best_first import BestFirstTree
from cellmip.exact.plant.branching import CellClasses, choose_branch, is_decided, split, tightened
from cellmip.exact.plant.leaves import solve_leaf
from cellmip.exact.plant.pricing import is_allowed_cell
from cellmip.exact.plant.relaxation import PlantNode, Relaxation, Round
from cellmip.exact.plant.subgradient import Multipliers
from cellmip.kernels.plant_arrays import plant_arrays_of
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.clock import Stopped
from cellmip.runtime.run import Run


class StepSchedule(NamedTuple):
    """The subgradient's step size in a node. It shrinks by a factor after each round in which pricing finds little."""

    first: float
    factor: float
    last: float
    most_rounds: int


AT_THE_ROOT = StepSchedule(first=0.3, factor=0.85, last=0.004, most_rounds=400)
BELOW_THE_ROOT = StepSchedule(first=0.08, factor=0.6, last=0.008, most_rounds=15)
#: Pricing has found little if its cells lower the round's estimate by at most this x the step size x a typical cost.
LITTLE_FOUND = 10.0
#: Exact pricing is tried in every round, for this many nodes of its own search.
TRIAL_PRICING_NODES = 5000
#: If those are too few, it is run to its end only once the step size is at most this many times the last one.
FULL_PRICING_STEP_RATIO = 2.0
#: Full pricing at the root is quicker if it gives up a share of the bound. This is that share at first.
FIRST_PRICING_SLACK = 0.8
#: The share shrinks by this factor whenever pricing finds nothing beyond it, and is dropped once it is below the least.
SLACK_DECAY = 0.5
LEAST_PRICING_SLACK = 0.05
#: Where an estimate is above the cutoff, pricing may give up this share of the difference, and still close the node.
ALLOWED_LOSS_SHARE = 0.9
#: Beyond so many choices times copies, the pool and the pricing would take too much memory.
LARGEST = 3_000_000


def tighten_quickly(problem: Plant, run: Run) -> None:
    """Report the bounds that need no search."""
    run.tighten(max(route_bound(problem), degree_bound(problem)))


def fits(problem: Plant) -> bool:
    """Whether the plant is small enough for column generation."""
    return len(problem.load) * max(problem.most_copies.sum(), 5 * problem.n) <= LARGEST


def solve(problem: Plant, run: Run) -> None:
    """Search until the proof or the time limit."""
    tighten_quickly(problem, run)
    if not fits(problem):
        run.note("the plant is too large for column generation, so it has only the quick bounds")
    elif not run.stopped:
        with suppress(Stopped):
            PlantBranchAndPrice(problem, run).search()


class PlantBranchAndPrice:
    """The search for one plant. It can be stopped, and taken up again."""

    def __init__(self, problem: Plant, run: Run) -> None:
        self.problem = problem
        self.run = run
        plant = plant_arrays_of(problem)
        # Some optimal design has at most this many cells, so the search needs no more.
        cells = problem.enough_cells(None if run.objective is None else float(run.objective))
        # Each cell must hold at least what the others cannot.
        left_over = float(plant.size @ plant.owned) * (1 - 1e-13) - (cells - 1) * plant.most_size
        self.plant = plant._replace(least_size=max(plant.least_size, left_over))
        self.relaxations = [
            Relaxation(run, self.plant, may_be_empty=left_over <= 0) for _ in range(run.settings.threads)
        ]
        relaxation = self.relaxations[0]
        known = np.zeros((0, problem.n), dtype=np.int64) if run.best is None else problem.plan(run.best).copies
        root = relaxation.root(cells, known[[is_allowed_cell(self.plant, copies) for copies in known]])
        root.step_size = AT_THE_ROOT.first
        root.pricing_slack = FIRST_PRICING_SLACK
        move_costs = np.bincount(plant.machine, plant.weight[relaxation.choices.part], problem.n)
        #: For each machine, the cost of the moves that hang on one copy. Branching prefers the important ones.
        self.importance = (move_costs + relaxation.typical_cost) / np.maximum(plant.owned, 1)
        #: The least bound of the leaves that a solver could not close.
        self.unclosed_bound = math.inf
        self.leaf_lock = threading.Lock()
        self.tree = BestFirstTree(run, [root], lambda bound: run.tighten_rest(min(bound, self.unclosed_bound)))

    @property
    def cutoff(self) -> float:
        """A node whose bound is above this holds nothing better, or nothing at all."""
        return min(self.run.cutoff, self.problem.ceiling * (1 + 1e-9) + 1e-9)

    def search(self) -> None:
        """Search on every core, until no node is open or the run stops. A later call goes on from there."""
        self.run.parallel(lambda worker: self.tree.work(lambda node: self._expand(node, self.relaxations[worker])))

    def _expand(self, node: PlantNode, relaxation: Relaxation) -> list[PlantNode]:
        if node.bound > self.cutoff:
            return []
        self.run.count("nodes")
        classes = tightened(self.plant, node.classes)
        if classes is None:
            return []
        node.classes = classes
        if not relaxation.fill_pool(node):
            return []
        self._generate_columns(node, relaxation)
        if node.bound > self.cutoff:
            return []
        if is_decided(classes):
            self._close_leaf(node)
            return []
        assert node.weight is not None
        branch = choose_branch(classes, node.copies[: node.weight.shape[1]], node.weight, self.importance)
        return [_child(node, part) for part in split(classes, branch)]

    def _close_leaf(self, node: PlantNode) -> None:
        """One leaf at a time, since a solver uses all cores itself."""
        with self.leaf_lock:
            self.run.checkpoint()
            node.bound = max(node.bound, solve_leaf(self.problem, self.run, self.plant, node.classes))
            if node.bound <= self.cutoff:
                self.run.checkpoint()
                self.unclosed_bound = min(self.unclosed_bound, node.bound)

    def _generate_columns(self, node: PlantNode, relaxation: Relaxation) -> None:
        """Rounds of ascent and pricing, until the node is closed, or the last step size finds little.

        A round's estimate is the Lagrangian value over the pool alone, and no bound. `price_exactly` raises
        ``node.bound``.
        """
        schedule = BELOW_THE_ROOT if node.depth else AT_THE_ROOT
        for rounds_left in range(schedule.most_rounds, 0, -1):
            latest = relaxation.ascend(node)
            allowed_loss = ALLOWED_LOSS_SHARE * max(0.0, latest.estimate - self.cutoff)
            little = allowed_loss + LITTLE_FOUND * node.step_size * relaxation.typical_cost
            is_exact = relaxation.price_exactly(node, latest, allowed_loss, TRIAL_PRICING_NODES)
            if not is_exact:
                relaxation.price_heuristically(node, latest)
                is_near_end = allowed_loss > 0 or node.step_size <= FULL_PRICING_STEP_RATIO * schedule.last
                if rounds_left == 1 or (is_near_end and latest.estimate_drop(node.classes) <= little):
                    is_exact = _price_in_full(node, relaxation, latest, allowed_loss)
            relaxation.renew_pool(node, latest)
            self.tree.report_bound()
            found_little = latest.estimate_drop(node.classes) <= little
            if node.bound > self.cutoff or (is_exact and found_little and node.step_size <= schedule.last):
                return
            if found_little:
                node.step_size = max(schedule.last, node.step_size * schedule.factor)
            else:
                node.step_size = min(schedule.first, node.step_size / math.sqrt(schedule.factor))


def _child(parent: PlantNode, classes: CellClasses) -> PlantNode:
    return PlantNode(
        parent.bound,
        classes,
        Multipliers(parent.multipliers.step.copy(), parent.multipliers.copy.copy()),
        parent.copies,
        parent.capacity_dual.copy(),
        depth=parent.depth + 1,
        step_size=BELOW_THE_ROOT.first,
    )


def _price_in_full(node: PlantNode, relaxation: Relaxation, latest: Round, allowed_loss: float) -> bool:
    """Exact pricing without a limit on its nodes. Returns whether the bound is now all that the multipliers give."""
    slack = node.pricing_slack
    if not relaxation.price_exactly(node, latest, max(allowed_loss, slack * latest.estimate)):
        return False
    found_less_than_slack = latest.estimate_drop(node.classes) <= slack * abs(latest.estimate)
    slack_was_idle = slack * latest.estimate <= allowed_loss
    if found_less_than_slack or slack_was_idle:
        node.pricing_slack = slack * SLACK_DECAY if slack > LEAST_PRICING_SLACK else 0.0
    return slack == 0
