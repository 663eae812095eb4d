"""Kernels on machine sequences, for the integrated problem: the best order of a cell, a cache of those, and the
dynamic programme that cuts a sequence into cells."""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, below, inner
from cellmip.problems.integrated import Integrated


class IntegratedArrays(NamedTuple):
    """The integrated problem as plain arrays, with the costs of a step between cells (`inter`) and inside one
    (`intra`).

    `rule_penalty` is added for two machines in one cell: very high for an apart rule, very low for a together rule.
    """

    traffic: np.ndarray
    rule_penalty: np.ndarray
    capacity: int
    inter: float
    intra: float


class OrderCache(NamedTuple):
    """The best known order of each machine set, under the XOR of its machines' `tags`. A clash overwrites."""

    tags: np.ndarray
    keys: np.ndarray
    costs: np.ndarray
    orders: np.ndarray


def integrated_arrays_of(problem: Integrated) -> IntegratedArrays:
    """The problem as the kernels take it."""
    rule_penalty = np.zeros((problem.n, problem.n))
    for pairs, sign in ((problem.rules.together, -1), (problem.rules.apart, 1)):
        for a, b in pairs:
            rule_penalty[a, b] = rule_penalty[b, a] = sign * 2 * (problem.ceiling or 1)
    return IntegratedArrays(
        problem.traffic.copy(), rule_penalty, problem.capacity, problem.inter_cost, problem.intra_cost
    )


def order_cache_for(problem: Integrated, rng: np.random.Generator) -> OrderCache:
    """Allocate one thread's cache."""
    size = min(1 << min(problem.n + 1, 18), 1 << (4_000_000 // problem.capacity).bit_length())
    orders = np.zeros((size, problem.capacity), dtype=np.int16)
    return OrderCache(rng.integers(1, 2**62, problem.n), np.zeros(size, dtype=np.int64), np.zeros(size), orders)


@inner
def row_cost(traffic: Array, members: Array, count: int) -> float:
    """Traffic times steps, for machines in this order."""
    cost = 0.0
    for a in range(count):
        for b in range(a):
            cost += traffic[members[a], members[b]] * (a - b)
    return cost


@inner
def best_order(traffic: Array, members: Array, count: int, table: Array, ordered: Array) -> float:
    """The least `row_cost` of these machines, with their order in `ordered`. `table` has 2 rows of 2^count entries.

    A row's cost is the sum of the cuts after each machine, so it is a shortest path through the subsets.
    """
    cut, cheapest = table[0], table[1]
    cut[0] = cheapest[0] = 0.0
    for top in range(count):
        degree = 0.0
        for k in range(count):
            degree += traffic[members[top], members[k]]
        for rest in range(1 << top):
            subset = rest | 1 << top
            crossing = cut[rest] + degree
            before = cheapest[rest]
            for k in range(top):
                if rest >> k & 1:
                    crossing -= 2 * traffic[members[top], members[k]]
                    before = min(before, cheapest[subset ^ 1 << k])
            cut[subset] = crossing
            cheapest[subset] = before + crossing
    subset = (1 << count) - 1
    for place in range(count - 1, -1, -1):
        last = -1
        for k in range(count):
            if subset >> k & 1 and (last < 0 or cheapest[subset ^ 1 << k] < cheapest[subset ^ 1 << last]):
                last = k
        ordered[place] = members[last]
        subset = subset ^ 1 << last
    return row_cost(traffic, ordered, count)


@inner
def look_up(cache: OrderCache, members: Array, count: int) -> tuple[int, bool]:
    """The set's place in the cache, and whether it was there. If not, the place is now its own, and must be filled."""
    key = 0
    for k in range(count):
        key ^= cache.tags[members[k]]
    place = key & (len(cache.keys) - 1)
    known = cache.keys[place] == key
    cache.keys[place] = key
    return place, known


@inner
def cut_sequence(shop: IntegratedArrays, sequence: Array, inside: Array, cheapest: Array, size: Array) -> float:
    """The cheapest cut into cells, where ``inside[end, count]`` is the cost of the cell of `count` machines before
    `end`.

    The inter-cell cost is the sum of the cuts after each cell. `size[end]` becomes the size of the cell that ends
    there.
    """
    n = len(sequence)
    cut = 0.0
    cheapest[0] = 0.0
    for end in range(1, n + 1):
        for k in range(n):
            cut += shop.traffic[sequence[end - 1], sequence[k]] * (1 if k >= end else -1)
        cheapest[end] = np.inf
        for count in range(min(end, shop.capacity), 0, -1):
            cost = cheapest[end - count] + inside[end, count] + shop.inter * cut
            if cost < cheapest[end]:
                cheapest[end], size[end] = cost, count
    return cheapest[n]


@inner
def write_solution(sequence: Array, size: Array, x: Array) -> None:
    """The solution vector of a cut sequence. Cells are numbered from the far end, which costs the same."""
    n = end = len(sequence)
    cell = 0
    while end > 0:
        for k in range(size[end]):
            x[sequence[end - 1 - k]], x[n + sequence[end - 1 - k]] = cell, k
        end = end - size[end]
        cell = cell + 1


@inner
def order_crossover(mother: Array, father: Array, child: Array, taken: Array, rng_state: Array) -> None:
    """A stretch of the mother stays in place; the other machines follow in the father's order."""
    n = len(mother)
    a, b = below(rng_state, n), below(rng_state, n)
    low = min(a, b)
    high = max(a, b) + 1
    for k in range(n):
        child[k] = mother[k]
        taken[mother[k]] = low <= k < high
    place = 0
    for machine in father:
        if not taken[machine]:
            place = high if place == low else place
            child[place] = machine
            place += 1
