"""`anneal`, after the article in IJE Transactions A 19(1), 2006, and `search` for the stochastic layout.

Invariants: ``length[e]`` is link e's distance, ``value[t]`` is term t, and `totals` holds the mean cost and the sum of
squares under each root. A move updates only the links of the two things that it swaps.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.islands import evolve_islands
from cellmip.kernels.annealing import Plateau, accepts
from cellmip.kernels.graph import light_share
from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, random_state
from cellmip.problems.stochastic import Stochastic, Terms
from cellmip.runtime.parameters import Count, Positive, Rate
from cellmip.runtime.run import Run

#: A level is cooled to this share of its first temperature.
FINAL_HEAT = 0.05
#: An individual gets this many tries of each thing on each place, times the effort.
SWEEPS = 20
#: A level's first temperature lies between this share of its scale and the whole.
LEAST_HEAT = 0.2
#: Levels are nearly independent, so a few individuals are enough.
POPULATION = 4


class Network(NamedTuple):
    """The problem as plain arrays. A level is one cell's machines on their slots, or the cells on their sites.

    Entry i of a solution vector is an end of the links ``incident[first[i]:first[i + 1]]``. Link e appears in the
    variance through the entries ``entry[e]:entry[e + 1]`` of `terms`.
    """

    terms: Terms
    entry: np.ndarray
    first: np.ndarray
    incident: np.ndarray
    level_of: np.ndarray
    members: np.ndarray
    level_start: np.ndarray
    places: np.ndarray
    distance: np.ndarray
    z: float


class CostTables(NamedTuple):
    """``occupant[level, place]`` is the entry of x that stands there, or -1."""

    occupant: np.ndarray
    length: np.ndarray
    value: np.ndarray
    totals: np.ndarray


def network_of(problem: Stochastic) -> Network:
    """The problem as the kernels take it."""
    terms = problem.terms
    size = problem.m + len(problem.cell_names)
    ends = np.concatenate([terms.tail, terms.head])
    order = np.argsort(ends, kind="stable")
    places = np.array([len(floor) for floor in problem.floors])
    return Network(
        terms,
        np.searchsorted(terms.link, np.arange(len(terms.tail) + 1)),
        np.searchsorted(ends[order], np.arange(size + 1)),
        order % max(1, len(terms.tail)),
        np.append(problem.cell_of, np.full(len(problem.cell_names), len(problem.cell_names))),
        np.concatenate(problem.levels),
        np.cumsum([0, *map(len, problem.levels)]),
        places,
        np.array(
            [np.pad(floor.distance, (0, places.max() - len(floor))) for floor in (problem.slots, problem.sites)],
            dtype=float,
        ),
        problem.z,
    )


def cost_tables_for(network: Network) -> CostTables:
    """Allocate one thread's tables."""
    occupant = np.zeros((len(network.level_start) - 1, network.places.max()), dtype=np.int64)
    return CostTables(occupant, np.zeros(len(network.terms.tail)), np.zeros(len(network.terms.root)), np.zeros(3))


@inner
def _update_links(network: Network, tables: CostTables, x: Array, i: int) -> None:
    terms = network.terms
    distance = network.distance[int(network.level_of[i] == len(network.places) - 1)]
    for at in range(network.first[i], network.first[i + 1]):
        e = network.incident[at]
        new = distance[x[terms.tail[e]], x[terms.head[e]]]
        change = new - tables.length[e]
        tables.length[e] = new
        tables.totals[2] += terms.mean[e] * change
        if not change:
            continue
        for k in range(network.entry[e], network.entry[e + 1]):
            t = terms.term[k]
            step = terms.weight[k] * change
            tables.totals[terms.root[t]] += step * (2 * tables.value[t] + step)
            tables.value[t] += step


@inner
def _cost(network: Network, tables: CostTables) -> float:
    return tables.totals[2] + network.z * (np.sqrt(max(0.0, tables.totals[0])) + np.sqrt(max(0.0, tables.totals[1])))


@inner
def _set_up(network: Network, tables: CostTables, x: Array) -> float:
    for table in (tables.length, tables.value, tables.totals):
        for k in range(len(table)):
            table[k] = 0.0
    for level in range(len(tables.occupant)):
        for place in range(tables.occupant.shape[1]):
            tables.occupant[level, place] = -1
    for i in range(len(x)):
        tables.occupant[network.level_of[i], x[i]] = i
        _update_links(network, tables, x, i)
    return _cost(network, tables)


@inner
def _swap(network: Network, tables: CostTables, x: Array, i: int, place: int) -> None:
    """Move entry i to a place, and whatever stands there to its old one."""
    row = tables.occupant[network.level_of[i]]
    old = x[i]
    other = row[place]
    row[old], row[place], x[i] = other, i, place
    if other >= 0:
        x[other] = old
        _update_links(network, tables, x, other)
    _update_links(network, tables, x, i)


@inner
def _draw(network: Network, level: int, rng_state: Array) -> tuple[int, int]:
    start = network.level_start[level]
    return network.members[start + below(rng_state, network.level_start[level + 1] - start)], below(
        rng_state, network.places[level]
    )


@kernel
def paper_epoch(
    network: Network, tables: CostTables, x: Array, best: Array, plateau: Plateau, rng_state: Array, flag: Array
) -> float:
    """A move is a swap inside a random cell, and a swap of two sites, accepted or refused together.

    A layout that is cheaper than `best` replaces it. Returns the cost of `best`.
    """
    best_cost = _set_up(network, tables, best)
    moves, temperature = plateau
    cost = _set_up(network, tables, x)
    cells = len(network.level_start) - 2
    for _ in range(moves):
        (machine, slot), (cell, site) = (
            _draw(network, below(rng_state, cells), rng_state),
            _draw(network, cells, rng_state),
        )
        old_slot, old_site = x[machine], x[cell]
        _swap(network, tables, x, machine, slot)
        _swap(network, tables, x, cell, site)
        if accepts(rng_state, _cost(network, tables) - cost, temperature):
            cost = _cost(network, tables)
            if cost < best_cost:
                best_cost = cost
                copy_into(best, x)
        else:
            _swap(network, tables, x, cell, old_site)
            _swap(network, tables, x, machine, old_slot)
        if raised(flag):
            break
    return best_cost


def _random_layout(problem: Stochastic, rng: np.random.Generator) -> Array:
    x = problem.first()
    for members, floor in zip(problem.levels, problem.floors):
        x[members] = rng.permutation(len(floor))[: len(members)]
    return x


def anneal(
    problem: Stochastic,
    run: Run,
    *,
    temperature: Positive = 3000.0,
    frozen: Positive = 10.0,
    cooling: Rate = 0.95,
    moves: Count | None = None,
) -> None:
    """The published annealing; `moves` per temperature defaults to cells x machines x parts."""
    network = network_of(problem)
    rng_state = random_state(run.rng)
    x = _random_layout(problem, run.rng)
    tables = cost_tables_for(network)
    best = x.copy()
    best_cost = float(run.offer(x) or 0)
    moves = moves or len(problem.cell_names) * problem.m * len(problem.shop.parts)
    while temperature >= frozen and not run.stopped:
        before = best_cost
        best_cost = paper_epoch(network, tables, x, best, Plateau(moves, temperature), rng_state, run.flag)
        run.offer(best if best_cost < before else None)
        temperature *= cooling


@kernel
def anneal_levels(
    network: Network, tables: CostTables, x: Array, heat: Array, sweeps: int, rng_state: Array, flag: Array
) -> float:
    """Anneal each level in turn from its own temperature, and keep its best layout. Returns the cost."""
    best = x.copy()
    for level in range(len(heat)):
        best_cost = cost = _set_up(network, tables, x)
        moves = sweeps * (network.level_start[level + 1] - network.level_start[level]) * network.places[level]
        temperature = heat[level]
        cooling = FINAL_HEAT ** (1 / moves)
        if temperature <= 0:
            continue
        for _ in range(moves):
            temperature *= cooling
            i, place = _draw(network, level, rng_state)
            old = x[i]
            _swap(network, tables, x, i, place)
            if accepts(rng_state, _cost(network, tables) - cost, temperature):
                cost = _cost(network, tables)
                if cost < best_cost:
                    best_cost = cost
                    copy_into(best, x)
            else:
                _swap(network, tables, x, i, old)
            if raised(flag):
                break
        copy_into(x, best)
    return _set_up(network, tables, x)


class _Operators:
    def __init__(self, problem: Stochastic, network: Network, flag: Array, rng: np.random.Generator) -> None:
        self.problem, self.network, self.flag, self.rng = problem, network, flag, rng
        self.tables = cost_tables_for(network)
        self.rng_state = random_state(rng)
        # A level's temperature is what its average member costs for a typical change of distance.
        levels = problem.level_problems(_random_layout(problem, rng))
        self.scale = np.array([level.flow.sum() / level.n * level.distance.std() for level in levels])
        self.scale += 1e-9 * self.scale.max()
        self.light = np.array([light_share(level.flow + level.flow.T) for level in levels])

    def _improve(self, x: Array, sweeps: int) -> tuple[float, Array]:
        heat = self.scale * LEAST_HEAT ** self.rng.random(len(self.scale))
        if self.light.any():
            anneal_levels(self.network, self.tables, x, heat, sweeps, self.rng_state, self.flag)
            heat = self.light * self.scale
        return anneal_levels(self.network, self.tables, x, heat, sweeps, self.rng_state, self.flag), x

    def fresh(self, effort: int) -> tuple[float, Array]:
        return self._improve(_random_layout(self.problem, self.rng), SWEEPS * effort)

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        from_mother = self.rng.random(len(self.scale)) < 0.5
        return self._improve(np.where(from_mother[self.network.level_of], mother, father), SWEEPS * effort)

    def distance(self, a: Array, b: Array) -> float:
        return np.count_nonzero(a != b) / len(a)

    def solution(self, individual: Array) -> Array:
        return individual


def search(problem: Stochastic, run: Run, *, patience: Count = 3) -> None:
    """Our best heuristic: each level is annealed on its own scale, and parents pass on whole levels."""
    network = network_of(problem)
    evolve_islands(
        run, lambda rng: _Operators(problem, network, run.flag, rng), patience, population=POPULATION, radius=0
    )
