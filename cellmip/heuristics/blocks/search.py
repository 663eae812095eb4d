"""`search` for voids, efficacy and exceptions: annealing over the machines alone, inside the memetic loop.

Every part always sits in its best cell, so one move can shift a whole family. Invariant: ``sums[c, j]`` is what part j
gains in cell c. Machines that must stay together move as one; sizes and apart rules are met through a penalty.
"""

from typing import NamedTuple

import numpy as np

from cellmip.data.rules import summed_by_group
from cellmip.heuristics.groupings import cross_groupings, grouping_distance
from cellmip.heuristics.islands import evolve_islands
from cellmip.kernels.annealing import Cooling, log_uniform
from cellmip.kernels.graph import light_share
from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, random_state, uniform
from cellmip.kernels.lanes import BYTES, load, padded, spread, store, total, where_less
from cellmip.kernels.linear_assignment import Assignment, assign, assignment_space
from cellmip.problems.base import renumber
from cellmip.problems.blocks import Blocks
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: The share of moves that go to a similar machine's cell, not to any.
GUIDED_MOVES = 0.8
#: The share of moves that are swaps where a size limit is in the way, and where none is.
TIGHT_SWAPS, FREE_SWAPS = 0.9, 0.1
#: The sweeps for a fresh individual and for a child, times the effort.
FRESH_SWEEPS = 60
CHILD_SWEEPS = 40
#: An annealing ends at this share of its first temperature.
FINAL_HEAT = 0.15
#: The ranges of their first temperatures, as shares of what an average machine can gain.
FRESH_HEAT = (0.2, 0.04)
CHILD_HEAT = (0.1, 0.01)
#: Where the number of cells is free, annealing may use cell numbers up to so many past the highest in use.
SPARE_CELLS = 5
#: A guided move chooses among so many of the most similar machines, and one more for every so many in the shop.
SIMILAR_MACHINES = 10
MACHINES_PER_SIMILAR = 8
#: Two groupings resemble each other if no more than this share of the machines differ.
SIMILARITY_RADIUS = 0.05
#: One vector instruction of `lanes` handles so many parts.
LANES = BYTES // np.dtype(np.float64).itemsize


class Limits(NamedTuple):
    """The limits on a grouping, each breach of which costs `penalty`.

    There are at most `cells` cells. `floor` is what a part gains outside every cell. If `all_used`, an empty cell is
    too small as well.
    """

    cells: int
    size: np.ndarray
    apart: np.ndarray
    min_size: int
    max_size: int
    all_used: bool
    needs_parts: bool
    parts: int
    floor: float
    penalty: float


class ThreadState(NamedTuple):
    """What each thread has of its own: the arrays of the assignment solver, and the random numbers."""

    space: Assignment
    rng_state: np.ndarray


@inner
def _shift(gain: Array, limits: Limits, sums: Array, cell_size: Array, cell_of: Array, i: int, cell: int) -> None:
    old = cell_of[i]
    width = gain.shape[1]
    for j in range(0, width, LANES):
        row = load(gain, i * width + j)
        store(sums, old * width + j, load(sums, old * width + j) - row)
        store(sums, cell * width + j, load(sums, cell * width + j) + row)
    cell_size[old] -= limits.size[i]
    cell_size[cell] += limits.size[i]
    cell_of[i] = cell


@inner
def _relaxed_value(
    limits: Limits, sums: Array, cell_size: Array, cell_of: Array, used: Array, best: Array
) -> tuple[float, int]:
    """The total gain less penalties, if no cell needed a part; and the number of cells in use, listed in `used`."""
    count = faults = 0
    for c in range(len(cell_size)):
        used[count] = c
        count += cell_size[c] > 0
        faults += max(0, cell_size[c] - limits.max_size) + limits.all_used * max(0, limits.min_size - cell_size[c])
    for k in range(len(limits.apart)):
        faults += cell_of[limits.apart[k, 0]] == cell_of[limits.apart[k, 1]]
    gained = spread(sums, 0.0)
    width = sums.shape[1]
    for j in range(0, width, LANES):
        top = spread(sums, limits.floor)
        for t in range(count):
            row = load(sums, used[t] * width + j)
            top = where_less(top, row, row, top)
        store(best, j, top)
        gained = gained + top
    return total(gained) - limits.penalty * faults, count


@inner
def _repair(
    limits: Limits, sums: Array, used: Array, best: Array, regret: Array, space: Assignment, flag: Array
) -> float:
    """The least loss from giving every `used` cell a part of its own, which is an assignment problem."""
    count = len(used)
    if not limits.needs_parts:
        return 0.0
    if count > limits.parts:
        return limits.penalty * (count - limits.parts)
    claimed, served = space.row_of, 0
    for j in range(limits.parts):
        claimed[j] = 0
    for t in range(count):
        for j in range(limits.parts):
            if sums[used[t], j] >= best[j] and not claimed[j]:
                claimed[j] = 1
                served = served + 1
                break
    if served == count:
        return 0.0
    for t in range(count):
        for j in range(limits.parts):
            regret[t, j] = best[j] - sums[used[t], j]
    return assign(regret, count, limits.parts, space, np.inf, flag)


@kernel
def anneal(
    gain: Array, limits: Limits, similar: Array, result: Array, cooling: Cooling, thread: ThreadState, flag: Array
) -> float:
    """Anneal from `result` and leave the best grouping there. Returns its gain less penalties."""
    n, width = gain.shape
    moves, hot, cold = cooling
    space, rng_state = thread
    cells = limits.cells
    cell_of = result.copy()
    sums = np.zeros((cells, width))
    regret = np.zeros((cells, width))
    cell_size, used, best = np.zeros(cells, np.int64), np.zeros(cells + 1, np.int64), np.zeros(width)
    for i in range(n):
        cell_size[cell_of[i]] += limits.size[i]
        for j in range(width):
            sums[cell_of[i], j] += gain[i, j]
    value, count = _relaxed_value(limits, sums, cell_size, cell_of, used, best)
    best_cost = value = value - _repair(limits, sums, used[:count], best, regret, space, flag)
    temperature = hot
    factor = (cold / hot) ** (1 / moves)
    for move in range(moves):
        temperature *= factor
        i = move % n
        own = cell_of[i]
        other = similar[i, int(uniform(rng_state) ** 2 * similar.shape[1])]
        cell = (
            cell_of[other] if cell_of[other] != own and uniform(rng_state) < GUIDED_MOVES else below(rng_state, cells)
        )
        if cell == own:
            continue
        tight = cell_size[cell] + limits.size[i] > limits.max_size or (
            limits.all_used and cell_size[own] <= limits.min_size
        )
        partner = -1
        if cell_size[cell] > 0 and uniform(rng_state) < (TIGHT_SWAPS if tight else FREE_SWAPS):
            partner = below(rng_state, n)
            while cell_of[partner] != cell:
                partner = below(rng_state, n)
            _shift(gain, limits, sums, cell_size, cell_of, partner, own)
        _shift(gain, limits, sums, cell_size, cell_of, i, cell)
        needed = value + temperature * np.log(uniform(rng_state) + 1e-300)
        trial, count = _relaxed_value(limits, sums, cell_size, cell_of, used, best)
        if trial >= needed:
            trial -= _repair(limits, sums, used[:count], best, regret, space, flag)
        if trial >= needed:
            value = trial
            if value > best_cost:
                best_cost = value
                copy_into(result, cell_of)
        else:
            _shift(gain, limits, sums, cell_size, cell_of, i, own)
            if partner >= 0:
                _shift(gain, limits, sums, cell_size, cell_of, partner, cell)
        if raised(flag):
            break
    return best_cost


class _Operators:
    def __init__(self, problem: Blocks, run: Run, similar: Array, rng: np.random.Generator) -> None:
        self.problem, self.run, self.similar, self.rng = problem, run, similar, rng
        self.group = problem.rules.groups()
        self.thread = ThreadState(assignment_space(problem.p), random_state(rng))
        self.n = len(similar)
        self._set_weights()

    def _set_weights(self) -> None:
        """Efficacy's weights follow the best ratio so far."""
        problem = self.problem
        self.ratio = self.run.objective
        self.weights = problem.weights(self.ratio or 0)[1]
        self.gain = padded(summed_by_group(self.weights, self.group), float)
        self.scale = float(self.weights[self.weights > 0].sum()) / problem.m or 1.0
        self.light = 0.0 if problem.maximise else light_share(self.weights)
        self.limits = Limits(
            problem.most,
            np.bincount(self.group),
            np.argwhere(problem.rules.conflicts(self.group)).copy(),
            problem.min_size,
            problem.max_size,
            problem.fewest == problem.most,
            problem.needs_parts,
            problem.p,
            0.0 if problem.spare_parts else -np.inf,
            float(np.abs(self.weights).sum()) + 100 * self.scale,
        )

    def _improve(self, cell_of: Array, sweeps: int, heat: float) -> tuple[float, Array]:
        problem = self.problem
        if problem.maximise and self.run.objective != self.ratio:
            self._set_weights()
        cells = min(problem.most, int(cell_of.max()) + SPARE_CELLS) if problem.maximise else problem.most
        cell_of = np.where(cell_of < cells, cell_of, self.rng.integers(cells, size=self.n))
        limits = self.limits._replace(cells=cells)
        for hot in filter(None, (heat * self.scale, self.light * self.scale)):
            cooling = Cooling(sweeps * self.n, hot, FINAL_HEAT * hot)
            value = anneal(self.gain, limits, self.similar, cell_of, cooling, self.thread, self.run.flag)
        cell_of = renumber(cell_of)
        if not problem.maximise:
            return -value, cell_of
        x = self.solution(cell_of)
        return float(value < -self.limits.penalty / 2) - float(problem.objective(x)), cell_of

    def fresh(self, effort: int) -> tuple[float, Array]:
        cells = self.rng.integers(1, self.n // 2 + 2) if self.problem.maximise else self.problem.most
        return self._improve(
            self.rng.integers(cells, size=self.n), FRESH_SWEEPS * effort, log_uniform(self.rng, *FRESH_HEAT)
        )

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        crossed = cross_groupings(self.rng, mother, father)
        by_size = np.argsort(np.argsort(-np.bincount(crossed), kind="stable"))
        return self._improve(by_size[crossed], CHILD_SWEEPS * effort, log_uniform(self.rng, *CHILD_HEAT))

    def distance(self, a: Array, b: Array) -> float:
        return grouping_distance(a, b)

    def solution(self, individual: Array) -> Array:
        machine_cell = individual[self.group]
        return np.concatenate([machine_cell, self.problem.families(self.weights, machine_cell)])


def search(problem: Blocks, run: Run, *, patience: Count = 5) -> None:
    """Our best heuristic. It ends after `patience` restarts, each twice as long, that find nothing better."""
    with run.clock.paused():
        problem.load_libraries()
    run.offer(problem.first())
    served = summed_by_group(problem.incidence, problem.rules.groups()).astype(np.float32)
    overlap = served @ served.T
    jaccard = overlap / (overlap.diagonal()[:, None] + overlap.diagonal() - overlap + 1)
    similar = np.ascontiguousarray(
        np.argsort(-jaccard, axis=1, kind="stable")[:, : SIMILAR_MACHINES + len(served) // MACHINES_PER_SIMILAR]
    )
    evolve_islands(run, lambda rng: _Operators(problem, run, similar, rng), patience, radius=SIMILARITY_RADIUS)
