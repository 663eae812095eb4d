"""From the floating-point tree of branch and price to a certificate's proof, in whole numbers."""

import math
from fractions import Fraction

import numpy as np

from cellmip.data.type_names import JsonObject
from cellmip.problems.blocks import Blocks
from cellmip.problems.partition import Partition
from cellmip.runtime.evidence import Branch, Evidence, LeafDuals

#: LeafDuals are whole numbers of this many to a step of cost.
SCALE = 2**32
#: Each price is raised by this share of all of them together, for the rounding in the solver's pricing.
ROUNDING = 4e-16
Leaf = JsonObject


class ProofWriter:
    """`step` is the unit in which the checker counts costs."""

    def __init__(self, problem: Partition | Blocks, step: Fraction, evidence: Evidence) -> None:
        self.problem, self.step, self.setting, self.root = problem, step, evidence.setting, evidence.root
        self.heading: JsonObject = {"scale": SCALE}
        if isinstance(problem, Partition):
            heaviest = self.heading["heaviest"] = round(Fraction(self.setting.heaviest_link) / step)
            steps = (round(Fraction(amount) / step) for amount in problem.traffic[problem.edges].tolist())
            self.constant = SCALE * sum(min(amount, heaviest) for amount in steps)
            self.fewest = -(-problem.n // problem.capacity)
            self.most = problem.n
            return
        ratio = self.setting.ratio
        if problem.maximise:
            self.heading |= {"ratio": ratio.as_integer_ratio(), "transposed": self.setting.is_transposed}
        self.constant = SCALE * round(Fraction(problem.weights(ratio)[0]) / step)
        self.fewest, self.most = problem.fewest, problem.most

    def proof(self, enough: int) -> tuple[JsonObject, float]:
        """The proof, and the least cost in steps that it shows. No more than `enough` is asked of it."""
        least = min(enough, self._least(self.root))
        return self.heading | {"tree": self._entries(self.root, least)}, least

    def _least(self, branch: Branch) -> float:
        own = math.inf if branch.is_empty else self._cost(self._leaf(branch.duals))
        return max(own, min((self._least(child) for child in branch.children), default=-math.inf))

    def _entries(self, branch: Branch, least: float) -> list[JsonObject]:
        """In preorder. The tree ends wherever a node's own prices show enough."""
        leaf = self._leaf(branch.duals)
        if branch.is_empty or least == -math.inf:
            return [{}]
        if self._cost(leaf) >= least:
            return [self._loosened(leaf, int(least))]
        assert branch.pair is not None
        below = [entry for child in branch.children for entry in self._entries(child, least)]
        return [{"split": [branch.pair[0] + 1, branch.pair[1] + 1]}, *below]

    def _leaf(self, given: LeafDuals | None) -> Leaf:
        """Everything is rounded up, which keeps every cell within its prices."""
        if given is None or not all(np.isfinite(values).all() for values in given if values is not None):
            return {}
        per_cost = SCALE / self.step
        safety = 1 + math.ceil(ROUNDING * (float(per_cost) * float(np.abs(given.row_duals).sum()) + abs(self.constant)))
        leaf: Leaf = {"prices": [math.ceil(Fraction(price) * per_cost) + safety for price in given.row_duals.tolist()]}
        leaf["fee"] = math.ceil(Fraction(given.count_dual) * per_cost)
        if given.excess_by_size is not None:
            leaf["ceilings"] = [math.ceil(Fraction(ceiling) * per_cost) for ceiling in given.excess_by_size.tolist()]
        return leaf

    def _kept(self, leaf: Leaf) -> int:
        """The most that any of a leaf's designs keeps inside its cells."""
        prices = leaf["prices"]
        per_cell = leaf["fee"]
        ceilings = leaf.get("ceilings", [0])
        packed = [0]
        for count in range(1, len(ceilings) + 1):
            packed.append(max(packed[count - size] + ceilings[size - 1] for size in range(1, count + 1)))
        excess = min(packed[-1], self.most * max(ceilings))
        if isinstance(self.problem, Blocks) and self.problem.spare_parts:
            excess += sum(max(0, -price - per_cell) for price in prices[len(ceilings) :])
        return sum(prices) + per_cell * (self.most if per_cell > 0 else self.fewest) + excess

    def _cost(self, leaf: Leaf) -> float:
        return -((self._kept(leaf) - self.constant) // SCALE) if leaf else -math.inf

    def _loosened(self, leaf: Leaf, least: int) -> Leaf:
        """What a leaf shows beyond the need goes into its machines' prices, which shortens the checker's search."""
        machines = len(leaf["ceilings" if "ceilings" in leaf else "prices"])
        more = (self.constant - self._kept(leaf) - (least - 1) * SCALE - 1) // machines
        return leaf | {"prices": [price + more * (k < machines) for k, price in enumerate(leaf["prices"])]}
