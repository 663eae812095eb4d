"""`search` for a row: a memetic algorithm over the order of the machines along the aisle.

One side without pins is improved by `insertion`. Two sides, or pins, are improved by `annealing`, which starts from the
orders that are good for one side.
"""

import numpy as np

from cellmip.heuristics.islands import evolve_islands
from cellmip.heuristics.row.annealing import anneal
from cellmip.heuristics.row.insertion import iterated_descent
from cellmip.kernels.annealing import Cooling, log_uniform
from cellmip.kernels.jit import Array, random_state
from cellmip.kernels.row_offsets import RowArrays, row_arrays_of, solution_of, spacing_for
from cellmip.problems.row.problem import Row
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: The rounds of perturbation and descent for an individual on one side, times the effort.
ROUNDS = 10
#: The moves of an annealing for each machine, times the effort.
MOVES_PER_MACHINE = 300
#: The range of an annealing's first temperature, as a share of an average machine's traffic times an average room.
HEAT = (0.004, 0.05)
#: An annealing ends at this share.
FROZEN = 0.001
#: The range of the share of the order that a child takes from its father.
CROSSED_SHARE = (0.2, 0.6)
#: An island's size, and the mean difference in rank, as a share of n, up to which two orders resemble each other.
POPULATION = 10
SIMILARITY_RADIUS = 0.01


def _ranks(order: Array) -> Array:
    return np.argsort(order)


class _OneSide:
    """An individual is an order."""

    def __init__(self, problem: Row, row: RowArrays, run: Run, rng: np.random.Generator) -> None:
        self.problem = problem
        self.row = row
        self.flag = run.flag
        self.rng = rng
        self.rng_state = random_state(rng)
        self.room = 2 * row.half
        self.spacing = spacing_for(problem.n)

    def _descended(self, order: Array, rounds: int) -> tuple[float, Array]:
        return iterated_descent(self.row.traffic, self.room, order, rounds, self.rng_state, self.flag), order

    def _crossed(self, mother: Array, father: Array) -> Array:
        """The mother's order, with the machines of one stretch in the order that they have in the father."""
        n = len(mother)
        rank = _ranks(father)
        if np.abs(rank - _ranks(mother)).sum() > np.abs(rank - _ranks(mother[::-1])).sum():
            rank = -rank  # a row costs the same from either end
        count = round(n * self.rng.uniform(*CROSSED_SHARE))
        start = self.rng.integers(n - count + 1)
        child = mother.copy()
        stretch = child[start : start + count]
        stretch[:] = stretch[np.argsort(rank[stretch])]
        return child

    def fresh(self, effort: int) -> tuple[float, Array]:
        return self._descended(self.rng.permutation(self.problem.n), ROUNDS * effort)

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        return self._descended(self._crossed(mother, father), ROUNDS * effort)

    def distance(self, a: Array, b: Array) -> float:
        rank = _ranks(a)
        return min(np.abs(rank - _ranks(order)).mean() for order in (b, b[::-1])) / len(a)

    def solution(self, individual: Array) -> Array:
        return solution_of(self.row, individual, np.zeros_like(individual), self.spacing)


class _TwoSidesOrPins(_OneSide):
    """An individual has two rows: the order, and each machine's side."""

    def _annealed(self, order: Array, side: Array, effort: int) -> tuple[float, Array]:
        n = self.problem.n
        scale = (self.row.traffic.sum() / n * self.room.mean()) or 1.0
        cooling = Cooling(MOVES_PER_MACHINE * n * effort, log_uniform(self.rng, *HEAT) * scale, FROZEN * scale)
        individual = np.array([order, side])
        return anneal(self.row, individual, cooling, self.spacing, self.rng_state, self.flag), individual

    def fresh(self, effort: int) -> tuple[float, Array]:
        x = self.problem.packed(super().fresh(1)[1])
        return self._annealed(self.problem.order_of(x), x[: self.problem.n], effort)

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        """Each place in the order keeps the side that it has in the mother."""
        order = self._crossed(mother[0], father[0])
        side = np.zeros_like(order)
        side[order] = mother[1][mother[0]]
        return self._annealed(order, side, effort)

    def distance(self, a: Array, b: Array) -> float:
        return super().distance(a[0], b[0])

    def solution(self, individual: Array) -> Array:
        return solution_of(self.row, individual[0], individual[1], self.spacing)


def search(problem: Row, run: Run, *, patience: Count = 6) -> None:
    """Our best heuristic. It ends after `patience` restarts, each twice as long, that find nothing better."""
    run.offer(problem.first())
    if problem.n < 2 or run.stopped:
        return
    row = row_arrays_of(problem)
    operators = _TwoSidesOrPins if problem.sides == 2 or problem.has_pins else _OneSide
    evolve_islands(run, lambda rng: operators(problem, row, run, rng), patience, POPULATION, SIMILARITY_RADIUS)
