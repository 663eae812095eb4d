"""`search` for the integrated problem. An individual is a sequence. The dynamic programme cuts it with the intra-cell
cost weighed in, annealing moves machines between the cells, and the result is read off as a sequence again."""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.integrated.sequences import (
    IntegratedArrays,
    OrderCache,
    best_order,
    cut_sequence,
    integrated_arrays_of,
    look_up,
    order_cache_for,
    order_crossover,
    row_cost,
    write_solution,
)
from cellmip.heuristics.islands import evolve_islands
from cellmip.kernels.annealing import accepts, log_uniform
from cellmip.kernels.graph import Graph, graph_of, light_share
from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, random_state, uniform
from cellmip.problems.integrated import Integrated
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: Larger cells keep the best order met, instead of the exact one.
EXACT_ORDER = 10
#: The share of moves that go to any cell instead of a near one.
FAR_MOVES = 0.3
#: The share of moves that swap although there is room.
FREE_SWAPS = 0.3
#: Sweeps for a fresh individual and for a child, times the effort.
FRESH_SWEEPS, CHILD_SWEEPS = 100, 60
#: The ranges of their first temperatures, as shares of an average machine's cost for one step.
FRESH_HEAT = (0.5, 0.1)
CHILD_HEAT = (0.2, 0.02)
#: An annealing ends at this share of its first temperature.
FINAL_HEAT = 0.1
#: A near cell is at most so many steps away.
NEAR_CELLS = 2


class Design(NamedTuple):
    """Cell c holds the machines ``rows[c, :cell_size[c]]``, in this order."""

    rows: np.ndarray
    cell_size: np.ndarray
    cell_of: np.ndarray


@inner
def _cached_order(shop: IntegratedArrays, cache: OrderCache, members: Array, table: Array) -> int:
    """The place in the cache of this set's best order."""
    count = len(members)
    place, known = look_up(cache, members, count)
    if count > EXACT_ORDER:
        cost = row_cost(shop.traffic, members, count)
        if not known or cost < cache.costs[place]:
            cache.costs[place] = cost
            copy_into(cache.orders[place], members)
    elif not known:
        cache.costs[place] = best_order(shop.traffic, members, count, table, cache.orders[place])
    return place


@kernel
def decode(shop: IntegratedArrays, cache: OrderCache, sequence: Array, x: Array, flag: Array) -> float:
    """The best design whose cells are stretches of the sequence, and its cost with the rules' penalties."""
    n = len(sequence)
    inside = np.full((n + 1, shop.capacity + 1), np.inf)
    size = np.zeros(n + 1, np.int64)
    table = np.zeros((2, 1 << EXACT_ORDER))
    for end in range(1, n + 1):
        penalties = 0.0
        for count in range(1, min(end, 1 if raised(flag) else shop.capacity) + 1):
            for k in range(end - count, end):
                penalties += shop.rule_penalty[sequence[end - count], sequence[k]]
            place = _cached_order(shop, cache, sequence[end - count : end], table)
            inside[end, count] = penalties + shop.intra * cache.costs[place]
    cost = cut_sequence(shop, sequence, inside, np.zeros(n + 1), size)
    end = n
    while end > 0:
        members = sequence[end - size[end] : end]
        copy_into(members, cache.orders[_cached_order(shop, cache, members, table), : size[end]])
        end -= size[end]
    write_solution(sequence, size, x)
    return cost


@inner
def _insertion_cost(shop: IntegratedArrays, row: Array, count: int, i: int, wanted: int) -> tuple[float, int]:
    """What machine i adds to a row of `count` others at the place `wanted`, or (-1) at the best one; and that place."""
    cost = ahead = behind = crossing = penalties = 0.0
    for k in range(count):
        cost = cost + shop.traffic[i, row[k]] * (k + 1)
        ahead = ahead + shop.traffic[i, row[k]]
        penalties += shop.rule_penalty[i, row[k]]
    best, place = cost, 0
    for k in range(count if wanted < 0 else wanted):
        weight = shop.traffic[i, row[k]]
        cost = cost + behind - (ahead - weight)
        ahead = ahead - weight
        behind = behind + weight
        for other in range(count):
            crossing += shop.traffic[row[k], row[other]] * (1 if other > k else -1)
        if wanted >= 0 or cost + crossing < best:
            best, place = cost + crossing, k + 1
    return shop.intra * best + penalties, place


@inner
def _take_out(shop: IntegratedArrays, rows: Array, cell_size: Array, cell: int, i: int) -> float:
    row = rows[cell]
    place = 0
    while row[place] != i:
        place += 1
    cell_size[cell] -= 1
    for k in range(place, cell_size[cell]):
        row[k] = row[k + 1]
    return -_insertion_cost(shop, row, cell_size[cell], i, place)[0]


@inner
def _put_in(shop: IntegratedArrays, rows: Array, cell_size: Array, cell: int, i: int) -> float:
    row = rows[cell]
    cost, place = _insertion_cost(shop, row, cell_size[cell], i, -1)
    for k in range(cell_size[cell], place, -1):
        row[k] = row[k - 1]
    row[place] = i
    cell_size[cell] = cell_size[cell] + 1
    return cost


@inner
def _travel(graph: Graph, cell_of: Array, i: int, cell: int) -> float:
    """Move i to a cell in `cell_of`, and return the change in traffic times steps between cells."""
    change = 0.0
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        change += graph.traffic[i, j] * (abs(cell - cell_of[j]) - abs(cell_of[i] - cell_of[j]))
    cell_of[i] = cell
    return change


@inner
def _mirror(graph: Graph, cell_of: Array, low: int, high: int) -> float:
    """Reverse a stretch of cells in `cell_of`."""
    change = 0.0
    for i in range(len(cell_of)):
        if low <= cell_of[i] <= high:
            change += _travel(graph, cell_of, i, low + high - cell_of[i])
    return change


@inner
def _reverse_rows(rows: Array, cell_size: Array, low: int, high: int) -> None:
    for c in range(low, (low + high + 1) // 2):
        cell_size[c], cell_size[low + high - c] = cell_size[low + high - c], cell_size[c]
        for k in range(rows.shape[1]):
            rows[c, k], rows[low + high - c, k] = rows[low + high - c, k], rows[c, k]


@inner
def _try_move(
    shop: IntegratedArrays, graph: Graph, design: Design, i: int, temperature: float, rng_state: Array
) -> float:
    """Offer machine i another cell, and return the change in cost. The last two rows keep what is undone."""
    rows, cell_size, cell_of = design
    own = cell_of[i]
    cells = len(cell_size)
    cell = (
        below(rng_state, cells)
        if uniform(rng_state) < FAR_MOVES
        else min(max(own + below(rng_state, 2 * NEAR_CELLS + 1) - NEAR_CELLS, 0), cells - 1)
    )
    swaps = cell != own and (
        cell_size[cell] == shop.capacity or (cell_size[cell] > 0 and uniform(rng_state) < FREE_SWAPS)
    )
    j = rows[cell, below(rng_state, cell_size[cell])] if swaps else -1
    counts = cell_size[own], cell_size[cell]
    copy_into(rows[cells], rows[own])
    copy_into(rows[cells + 1], rows[cell])
    change = shop.inter * _travel(graph, cell_of, i, cell) + _take_out(shop, rows, cell_size, own, i)
    if swaps:
        change += shop.inter * _travel(graph, cell_of, j, own) + _take_out(shop, rows, cell_size, cell, j)
        change += _put_in(shop, rows, cell_size, own, j)
    change += _put_in(shop, rows, cell_size, cell, i)
    if accepts(rng_state, change, temperature):
        return change
    copy_into(rows[own], rows[cells])
    copy_into(rows[cell], rows[cells + 1])
    cell_of[i] = own
    cell_size[own] = counts[0]
    cell_size[cell] = counts[1]
    if swaps:
        cell_of[j] = cell
    return 0.0


@kernel
def anneal(
    shop: IntegratedArrays, graph: Graph, x: Array, sweeps: int, hot: float, rng_state: Array, flag: Array
) -> tuple[Array, float]:
    """Move and swap machines, each to its best place in its new cell, and reverse stretches of cells.

    Returns the best design's sequence, and its change in cost; a cell that has emptied still counts as a step.
    """
    n = len(graph.size)
    cells = 0
    cell_of = np.zeros(n, np.int64)
    for i in range(n):
        cell_of[i] = x[i] + 1
        cells = max(cells, x[i] + 3)
    rows, cell_size = np.zeros((cells + 2, shop.capacity), np.int64), np.zeros(cells, np.int64)
    for i in range(n):
        rows[cell_of[i], x[n + i]] = i
        cell_size[cell_of[i]] += 1
    sequence = np.zeros(n, np.int64)
    total = 0.0
    best_cost = np.inf
    for sweep in range(sweeps):
        temperature = hot * FINAL_HEAT ** (sweep / sweeps)
        for i in range(n):
            total += _try_move(shop, graph, Design(rows, cell_size, cell_of), i, temperature, rng_state)
        a, b = below(rng_state, cells), below(rng_state, cells)
        low, high = min(a, b), max(a, b)
        change = shop.inter * _mirror(graph, cell_of, low, high)
        if accepts(rng_state, change, temperature):
            total += change
            _reverse_rows(rows, cell_size, low, high)
        else:
            _mirror(graph, cell_of, low, high)
        if total < best_cost:
            best_cost, at = total, 0
            for c in range(cells):
                copy_into(sequence[at:], rows[c, : cell_size[c]])
                at += cell_size[c]
        if raised(flag):
            break
    return sequence, best_cost


@kernel
def cross(mother: Array, father: Array, rng_state: Array) -> Array:
    """Order crossover, for Python."""
    child = mother.copy()
    order_crossover(mother, father, child, np.zeros(len(child), np.bool_), rng_state)
    return child


class _Operators:
    def __init__(
        self, problem: Integrated, shop: IntegratedArrays, graph: Graph, flag: Array, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.shop = shop
        self.graph = graph
        self.flag = flag
        self.rng = rng
        self.cache = order_cache_for(problem, rng)
        self.rng_state = random_state(rng)
        self.scale = (problem.traffic.sum() / problem.n or 1) * (max(shop.inter, shop.intra) or 1)
        self.light = light_share(problem.traffic)

    def _improve(self, sequence: Array, sweeps: int, heat: float) -> tuple[float, Array]:
        x = np.zeros(2 * self.problem.n, dtype=np.int64)
        decode(self.shop, self.cache, sequence, x, self.flag)
        sequence, _ = anneal(self.shop, self.graph, x, sweeps, heat * self.scale, self.rng_state, self.flag)
        if self.light:
            decode(self.shop, self.cache, sequence, x, self.flag)
            sequence, _ = anneal(self.shop, self.graph, x, sweeps, self.light * self.scale, self.rng_state, self.flag)
        return decode(self.shop, self.cache, sequence, x, self.flag), x

    def _sequence(self, x: Array) -> Array:
        return np.lexsort(x.reshape(2, -1)[::-1])

    def fresh(self, effort: int) -> tuple[float, Array]:
        order = self.rng.permutation(self.problem.n)[self.problem.rules.groups()]
        return self._improve(
            np.argsort(order, kind="stable"), FRESH_SWEEPS * effort, log_uniform(self.rng, *FRESH_HEAT)
        )

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        n = self.problem.n
        aligned = (mother[:n] - mother[:n].mean()) @ father[:n] >= 0  # a row costs the same from either end
        crossed = cross(self._sequence(mother), self._sequence(father)[:: 1 if aligned else -1].copy(), self.rng_state)
        return self._improve(crossed, CHILD_SWEEPS * effort, log_uniform(self.rng, *CHILD_HEAT))

    def distance(self, a: Array, b: Array) -> float:
        a, b = a[: self.problem.n], b[: self.problem.n]
        return min(np.count_nonzero(a != b), np.count_nonzero(a != b.max() - b)) / len(a)

    def solution(self, individual: Array) -> Array:
        return individual


def search(problem: Integrated, run: Run, *, patience: Count = 4) -> None:
    """Our best heuristic. It ends after `patience` restarts, each twice as long, that find nothing better."""
    run.offer(problem.first())
    shop = integrated_arrays_of(problem)
    graph = graph_of(problem.traffic)
    evolve_islands(run, lambda rng: _Operators(problem, shop, graph, run.flag, rng), patience)
