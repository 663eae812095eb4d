"""The annealing of Saghafian and Akbari, section 4, and its baseline by Chiang and Lee.

The paper gives no values for its parameters; the defaults here are ours, and the ants' are those of Solimanpur et al.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.integrated.sequences import (
    IntegratedArrays,
    OrderCache,
    cut_sequence,
    integrated_arrays_of,
    look_up,
    order_cache_for,
    order_crossover,
    row_cost,
    write_solution,
)
from cellmip.kernels.annealing import accepts
from cellmip.kernels.jit import Array, below, copy_into, kernel, raised, random_state, roulette, uniform
from cellmip.problems.integrated import Integrated
from cellmip.runtime.parameters import Count, Crowd, Rate, Share
from cellmip.runtime.run import Run

#: The weight of the trail in an ant's choice, and the size of a trail's change.
ALPHA, TAU0 = 0.8, 0.25
#: The first and the last temperature, as shares of the first sequence's cost.
FIRST_HEAT = 0.05
FROZEN = 0.00005


class Variant(NamedTuple):
    """The probabilities of crossover and mutation, and whether ants lay out the cells."""

    crossover: float
    mutation: float
    with_ants: bool


class Population(NamedTuple):
    """The sequences with their costs, and the `best` solution so far, which costs ``best_cost[0]``."""

    parents: np.ndarray
    costs: np.ndarray
    best: np.ndarray
    best_cost: np.ndarray


@kernel
def lay_out(traffic: Array, members: Array, best: Array, rng_state: Array, flag: Array) -> float:
    """Order one cell by 3 C ants, until C iterations bring nothing. Their bound has all traffic go one step."""
    count = len(members)
    trail = np.full((count, count), TAU0)
    tours = np.zeros((3 * count, count), np.int64)
    costs = np.zeros(3 * count)
    fitness = np.zeros(count)
    row = members.copy()
    best_cost = row_cost(traffic, members, count)
    bound = 0.0
    idle = 0
    copy_into(best, members)
    for a in range(count):
        for b in range(a):
            bound += traffic[members[a], members[b]]
    while idle < count and best_cost > bound and not raised(flag):
        idle = idle + 1
        mean = 0.0
        for ant, tour in enumerate(tours):
            for k in range(count):
                tour[k] = k
            for place in range(count):
                lowest = 0.0
                for t in range(count - place):
                    added = 0.0
                    for earlier in range(place):
                        added += traffic[row[earlier], members[tour[place + t]]] * (place - earlier)
                    fitness[t] = ALPHA * trail[tour[place + t], place] + (1 - ALPHA) / (1 + added)
                    lowest = min(lowest, fitness[t])
                for t in range(count - place):
                    fitness[t] -= lowest
                t = place + roulette(rng_state, fitness, count - place)
                tour[place], tour[t] = tour[t], tour[place]
                row[place] = members[tour[place]]
            costs[ant] = row_cost(traffic, row, count)
            mean += costs[ant] / len(costs)
            if costs[ant] < best_cost:
                best_cost = costs[ant]
                idle = 0
                copy_into(best, row)
            if raised(flag):
                return best_cost
        if mean <= bound:
            continue
        for ant in range(len(costs)):
            for place in range(count):
                trail[tours[ant, place], place] += TAU0 * (1 - (costs[ant] - bound) / (mean - bound))
    return best_cost


@kernel
def evaluate(
    shop: IntegratedArrays, cache: OrderCache, sequence: Array, with_ants: bool, x: Array, rng_state: Array, flag: Array
) -> float:
    """Cut the sequence for the least inter-cell cost; `with_ants`, lay out each cell and add its cost."""
    n = end = len(sequence)
    size = np.zeros(n + 1, np.int64)
    ordered = sequence.copy()
    cost = cut_sequence(shop, sequence, np.zeros((n + 1, shop.capacity + 1)), np.zeros(n + 1), size)
    while with_ants and end > 0:
        start = end - size[end]
        place, known = look_up(cache, sequence[start:end], size[end])
        if not known:  # the ants' answer for a set is kept, which only saves time
            cache.costs[place] = lay_out(shop.traffic, sequence[start:end], cache.orders[place], rng_state, flag)
        copy_into(ordered[start:end], cache.orders[place, : size[end]])
        cost = cost + shop.intra * cache.costs[place]
        end = start
    write_solution(ordered, size, x)
    return cost


@kernel
def generation(
    shop: IntegratedArrays,
    cache: OrderCache,
    population: Population,
    variant: Variant,
    temperature: float,
    rng_state: Array,
    flag: Array,
) -> None:
    """Each parent meets one child, by crossover and mutation, and gives way to it by the Metropolis rule."""
    parents, costs, best, best_cost = population
    n = parents.shape[1]
    child = parents[0].copy()
    taken = np.zeros(n, np.bool_)
    x = best.copy()
    for k, parent in enumerate(parents):
        copy_into(child, parent)
        if uniform(rng_state) < variant.crossover:
            order_crossover(parent, parents[below(rng_state, len(parents))], child, taken, rng_state)
        if uniform(rng_state) < variant.mutation:
            a, b = below(rng_state, n), below(rng_state, n)
            child[a], child[b] = child[b], child[a]
        cost = evaluate(shop, cache, child, variant.with_ants, x, rng_state, flag)
        if accepts(rng_state, cost - costs[k], temperature):
            costs[k] = cost
            copy_into(parent, child)
        if cost < best_cost[0]:
            best_cost[0] = cost
            copy_into(best, x)
        if raised(flag):
            break


def _anneal(problem: Integrated, run: Run, variant: Variant, size: int, equilibrium: int, cooling: float) -> None:
    """Cool until the temperature is frozen, or all parents cost the same."""
    shop = integrated_arrays_of(problem)
    cache = order_cache_for(problem, run.rng)
    rng_state = random_state(run.rng)
    parents = run.rng.permuted(np.tile(np.arange(problem.n), (size, 1)), axis=1)
    costs = np.full(size, np.inf)
    best = problem.first()
    first_cost = evaluate(shop, cache, parents[0], variant.with_ants, best, rng_state, run.flag)
    population = Population(parents, costs, best, np.full(1, first_cost))
    temperature = FIRST_HEAT * first_cost
    while temperature > FROZEN * first_cost and not run.stopped:
        for _ in range(equilibrium):
            generation(shop, cache, population, variant, temperature, rng_state, run.flag)
            if run.stopped:
                break
        if variant.with_ants:
            run.offer(best)
        if size > 1 and costs.min() == costs.max():
            break
        temperature *= cooling
    run.offer(best)


def anneal(
    problem: Integrated,
    run: Run,
    *,
    population: Crowd = 20,
    equilibrium: Count = 20,
    cooling: Rate = 0.95,
    crossover: Share = 0.5,
    mutation: Share = 0.8,
) -> None:
    """Sequences are judged by inter-cell cost plus the intra-cell cost that the ants reach."""
    _anneal(problem, run, Variant(crossover, mutation, with_ants=True), population, equilibrium, cooling)


def chiang_lee(
    problem: Integrated,
    run: Run,
    *,
    population: Crowd = 20,
    equilibrium: Count = 20,
    cooling: Rate = 0.95,
    crossover: Share = 0.5,
    mutation: Share = 0.8,
) -> None:
    """Sequences are judged by inter-cell cost alone, and machines stand as the best sequence has them."""
    _anneal(problem, run, Variant(crossover, mutation, with_ants=False), population, equilibrium, cooling)
