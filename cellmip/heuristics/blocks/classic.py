"""The genetic algorithm, annealing and ant colony of Saeedi et al. (2010), sections 3 to 5.

A solution is the paper's string: a cell for each machine, then for each part. The paper leaves the operators, the
stopping rules and the ants' parameters open; those here are ours.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.annealing import Plateau, accepts
from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, random_state, roulette, uniform
from cellmip.problems.blocks import Blocks
from cellmip.runtime.parameters import Count, Crowd, Positive, Rate, Share
from cellmip.runtime.run import Run

#: The share of a machine's mutations that are swaps.
SWAP_SHARE = 0.3
#: A population is cut down so that its strings hold at most this many entries.
MOST_GENES = 20_000_000
#: One ant in so many alters an elite string, by at most so many mutations.
ELITE_ANT_EVERY = 5
MOST_MUTATIONS = 3
#: No trail falls below this, divided by the length of a string.
TRAIL_FLOOR = 0.5
#: The best string is reported after every so many ants.
ANTS_PER_BATCH = 500


class Costs(NamedTuple):
    """The cost is `constant` less the gains inside cells."""

    constant: float
    gain: np.ndarray
    cells: int
    min_size: int


class Colony(NamedTuple):
    """The ants' memory: the pheromone of each entry on each cell, and the `elite` strings with their `costs`."""

    pheromone: np.ndarray
    elite: np.ndarray
    costs: np.ndarray
    evaporation: float


def _costs_of_problem(problem: Blocks) -> Costs:
    return Costs(*problem.weights(), problem.most, problem.min_size)


def _random_strings(problem: Blocks, rng: np.random.Generator, count: int) -> Array:
    strings = rng.integers(problem.most, size=(count, problem.m + problem.p))
    strings[:, : problem.most * problem.min_size] = np.arange(problem.most * problem.min_size) % problem.most
    strings[:, : problem.m] = rng.permuted(strings[:, : problem.m], axis=1)
    return strings


@inner
def cost_of(data: Costs, string: Array) -> float:
    """f1 + f2, or infinity if a cell is too small."""
    m, p = data.gain.shape
    for c in range(data.cells):
        size = 0
        for i in range(m):
            size += string[i] == c
        if size < data.min_size:
            return np.inf
    cost = data.constant
    for i in range(m):
        for j in range(p):
            cost -= data.gain[i, j] * (string[i] == string[m + j])
    return max(cost, 0.0)


@inner
def _mutate(data: Costs, string: Array, rng_state: Array) -> None:
    """Move a machine or a part to a random cell; or, so that full-size cells can change, swap two machines."""
    m = len(data.gain)
    k = below(rng_state, len(string))
    if k < m and uniform(rng_state) < SWAP_SHARE:
        other = below(rng_state, m)
        string[k], string[other] = string[other], string[k]
    else:
        string[k] = below(rng_state, data.cells)


@kernel
def costs_of(data: Costs, strings: Array, flag: Array) -> Array:
    """Of many strings; infinity for those that the clock cuts off."""
    costs = np.full(len(strings), np.inf)
    for k in range(len(strings)):
        costs[k] = cost_of(data, strings[k])
        if raised(flag):
            break
    return costs


@kernel
def offspring(
    data: Costs, strings: Array, fitness: Array, crossover: float, mutation: float, rng_state: Array
) -> Array:
    """A generation: parents by roulette wheel, uniform crossover, and one random move as mutation."""
    children = strings.copy()
    for k in range(len(strings)):
        copy_into(children[k], strings[roulette(rng_state, fitness, len(strings))])
        if k % 2 == 1 and uniform(rng_state) < crossover:
            for t in range(strings.shape[1]):
                if uniform(rng_state) < 0.5:
                    children[k, t], children[k - 1, t] = children[k - 1, t], children[k, t]
    for child in children:
        if uniform(rng_state) < mutation:
            _mutate(data, child, rng_state)
    return children


def genetic(
    problem: Blocks,
    run: Run,
    *,
    population: Crowd = 1000,
    crossover: Share = 0.8,
    mutation: Share = 0.2,
    idle_generations: Count = 100,
) -> None:
    """Fitness is 1 / (f + 1). The best distinct strings among parents and children survive."""
    data = _costs_of_problem(problem)
    rng_state = random_state(run.rng)
    strings = _random_strings(problem, run.rng, max(2, min(population, MOST_GENES // (problem.m + problem.p))))
    costs = costs_of(data, strings, run.flag)
    idle = 0
    size = len(strings)
    run.offer(strings[costs.argmin()])
    while idle < idle_generations and not run.stopped:
        children = offspring(data, strings, 1 / (costs + 1), crossover, mutation, rng_state)
        best_cost = costs.min()
        strings = np.vstack([strings, children])
        costs = np.append(costs, costs_of(data, children, run.flag))
        distinct = np.array(list({string.tobytes(): k for k, string in enumerate(strings)}.values()))
        fittest = distinct[np.argsort(costs[distinct], kind="stable")[:size]]
        strings, costs = strings[fittest], costs[fittest]
        idle = 0 if costs[0] < best_cost else idle + 1
        if idle == 0:
            run.offer(strings[0])
        run.count("generations")


@inner
def _move_cost(data: Costs, string: Array, k: int, cell: int) -> float:
    m, p = data.gain.shape
    cost = 0.0
    for t in range(p if k < m else m):
        gain, where = (data.gain[k, t], string[m + t]) if k < m else (data.gain[t, k - m], string[t])
        cost += gain * (where == string[k]) - gain * (where == cell)
    return cost


@kernel
def equilibrate(
    data: Costs, string: Array, best: Array, best_cost: float, plateau: Plateau, rng_state: Array, flag: Array
) -> float:
    """Random moves at one temperature. A machine that would leave its cell too small swaps with another."""
    m = len(data.gain)
    cost = cost_of(data, string)
    size = np.zeros(data.cells, np.int64)
    for i in range(m):
        size[string[i]] += 1
    for _ in range(plateau.steps):
        k = below(rng_state, len(string))
        cell = below(rng_state, data.cells)
        partner = -1
        own = string[k]
        if k < m and size[own] <= data.min_size:
            partner = below(rng_state, m)
            cell = string[partner]
        change = _move_cost(data, string, k, cell) + (_move_cost(data, string, partner, own) if partner >= 0 else 0.0)
        if accepts(rng_state, change, plateau.temperature):
            string[k] = cell
            cost = cost + change
            if partner >= 0:
                string[partner] = own
            elif k < m:
                size[own] -= 1
                size[cell] += 1
            if cost < best_cost:
                best_cost = cost
                copy_into(best, string)
        if raised(flag):
            break
    return best_cost


def anneal(
    problem: Blocks,
    run: Run,
    *,
    temperature: Positive = 5000.0,
    cooling: Rate = 0.95,
    moves: Count = 1000,
    frozen: Positive = 0.01,
) -> None:
    """The paper compares values of 1 / (f + 1), which at 5000 degrees accepts everything; this compares costs."""
    data = _costs_of_problem(problem)
    rng_state = random_state(run.rng)
    string = _random_strings(problem, run.rng, 1)[0]
    best = string.copy()
    best_cost = float(run.offer(string) or 0)
    while temperature > frozen and not run.stopped:
        before = best_cost
        best_cost = equilibrate(data, string, best, best_cost, Plateau(moves, temperature), rng_state, run.flag)
        run.offer(best if best_cost < before else None)
        temperature *= cooling
        run.count("temperatures")


@kernel
def forage(data: Costs, colony: Colony, ants: int, rng_state: Array, flag: Array) -> None:
    """Each ant draws a string from the trails; some alter an elite string instead. One that beats the worst of
    the elite takes its place and lays pheromone. Trails fade toward a floor, so that no choice ever dies out."""
    pheromone, elite, costs, evaporation = colony
    string = elite[0].copy()
    floor = TRAIL_FLOOR / len(string)
    for ant_number in range(ants):
        if ant_number % ELITE_ANT_EVERY == ELITE_ANT_EVERY - 1:
            copy_into(string, elite[below(rng_state, len(elite))])
            for _ in range(1 + below(rng_state, MOST_MUTATIONS)):
                _mutate(data, string, rng_state)
        else:
            for k in range(len(string)):
                string[k] = roulette(rng_state, pheromone[k], data.cells)
        cost = cost_of(data, string)
        worst = 0
        known = False
        for e in range(len(costs)):
            if costs[e] > costs[worst]:
                worst = e
            known = known or costs[e] == cost
        if cost < costs[worst] and not known:
            costs[worst] = cost
            copy_into(elite[worst], string)
            for k in range(len(string)):
                for c in range(data.cells):
                    pheromone[k, c] = max(floor, (1 - evaporation) * pheromone[k, c] + evaporation * (string[k] == c))
        if raised(flag):
            break


def ant(problem: Blocks, run: Run, *, elite: Crowd = 100, evaporation: Rate = 0.01, idle_ants: Count = 50_000) -> None:
    """The pheromone matrix starts at 1."""
    data = _costs_of_problem(problem)
    rng_state = random_state(run.rng)
    strings = _random_strings(problem, run.rng, elite)
    costs = costs_of(data, strings, run.flag)
    pheromone = np.ones((problem.m + problem.p, problem.most))
    best_cost = np.inf
    idle = 0
    batch = min(idle_ants, ANTS_PER_BATCH)
    while idle < idle_ants:
        forage(data, Colony(pheromone, strings, costs, evaporation), batch, rng_state, run.flag)
        idle += batch
        run.count("ants", batch)
        if costs.min() < best_cost:
            best_cost = costs.min()
            idle = 0
            run.offer(strings[costs.argmin()])
        if run.stopped:
            return
