"""`search` for partition: annealing over moves and swaps, inside the memetic loop."""

import numpy as np

from cellmip.heuristics.groupings import cross_groupings, grouping_distance
from cellmip.heuristics.islands import evolve_islands
from cellmip.heuristics.partition.moves import fill_links, merge, relocate, swap_cost
from cellmip.kernels.annealing import Cooling, accepts
from cellmip.kernels.graph import Graph, contract, graph_of, link_scales
from cellmip.kernels.jit import Array, below, copy_into, kernel, raised, random_state, uniform
from cellmip.problems.base import renumber
from cellmip.problems.partition import Partition
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: Annealing ends at this share of a weak machine's heaviest link.
FROZEN = 0.03
#: It goes on down to this share of a light link, if that is lower.
LIGHT_FROZEN = 0.15
#: The sweeps that are added for the light links, as a share of the others.
FINE_SHARE = 0.3
#: Where the offered cell has room, this share of the moves are plain shifts, and the others swaps.
SHIFT_SHARE = 0.8
#: The sweeps for the very first individual; and, times the effort, for a fresh one and for a child.
FIRST_SWEEPS = 20
FRESH_SWEEPS = 400
CHILD_SWEEPS = 200
#: The range of a child's first temperature, as a share of a random machine's heaviest link.
CHILD_HEAT = (0.1, 0.5)
#: Annealing may use cell numbers up to so many past the highest in use, and one more for every so many full cells.
SPARE_CELLS = 3
FULL_CELLS_PER_SPARE = 8
#: Two groupings resemble each other if no more than this share of the machines differ.
SIMILARITY_RADIUS = 0.03


@kernel
def anneal(
    graph: Graph, best: Array, cells: int, capacity: int, cooling: Cooling, rng_state: Array, flag: Array
) -> float:
    """Anneal from `best` and leave the best solution there. Returns its cut.

    A node is offered the cell of a neighbour, heavy ones more often; if that is full, it swaps with a member.
    """
    n = len(best)
    sweeps, hot, cold = cooling
    cell_of = best.copy()
    link = np.zeros((cells, n))
    members = np.zeros((cells, capacity), np.int64)
    count, load, place = np.zeros(cells, np.int64), np.zeros(cells, np.int64), np.zeros(n, np.int64)
    for i in range(n):
        c = cell_of[i]
        members[c, count[c]] = i
        place[i] = count[c]
        count[c] += 1
        load[c] += graph.size[i]
    cut = fill_links(graph, cell_of, link)
    best_cost = np.inf
    for sweep in range(sweeps):
        temperature = hot * (cold / hot) ** (sweep / sweeps)
        for i in range(n):
            own = cell_of[i]
            degree = graph.start[i + 1] - graph.start[i]
            cell = cell_of[graph.neighbour[graph.start[i] + int(uniform(rng_state) ** 2 * degree)]] if degree else own
            if cell == own:
                cell = below(rng_state, cells)
                if cell == own:
                    continue
            if load[cell] + graph.size[i] <= capacity and (count[cell] == 0 or uniform(rng_state) < SHIFT_SHARE):
                cost = link[own, i] - link[cell, i]
                if not accepts(rng_state, cost, temperature):
                    continue
                count[own] -= 1
                last = members[own, count[own]]
                members[own, place[i]] = last
                place[last] = place[i]
                members[cell, count[cell]] = i
                place[i] = count[cell]
                count[cell] += 1
                shift = graph.size[i]
            else:
                j = members[cell, below(rng_state, count[cell])]
                cost = swap_cost(graph, cell_of, link, i, j)
                shift = graph.size[i] - graph.size[j]
                if max(load[cell] + shift, load[own] - shift) > capacity or not accepts(rng_state, cost, temperature):
                    continue
                members[own, place[i]], members[cell, place[j]] = j, i
                place[i], place[j] = place[j], place[i]
                relocate(graph, cell_of, link, j, own)
            relocate(graph, cell_of, link, i, cell)
            load[own] -= shift
            load[cell] += shift
            cut += cost
        if cut < best_cost:
            best_cost = cut
            copy_into(best, cell_of)
        if raised(flag):
            break
    return best_cost


class _Operators:
    def __init__(self, graph: Graph, group: Array, capacity: int, flag: Array, rng: np.random.Generator) -> None:
        self.graph = graph
        self.group = group
        self.capacity = capacity
        self.flag = flag
        self.rng = rng
        self.rng_state = random_state(rng)
        # Each node freezes near its heaviest link, so temperatures are drawn from the range of those.
        self.scales, self.light = link_scales(graph.traffic)
        self.cold = FROZEN * self.scales[len(self.scales) // 10]
        self.begun = False

    def _improve(self, cell_of: Array, sweeps: int, hot: float) -> tuple[float, Array]:
        merge(self.graph, cell_of, int(cell_of.max()) + 1, self.capacity, self.flag)
        cell_of = renumber(cell_of)
        cells = int(cell_of.max()) + SPARE_CELLS + len(cell_of) // (FULL_CELLS_PER_SPARE * self.capacity)
        hot = max(hot, self.cold)
        cut = anneal(
            self.graph, cell_of, cells, self.capacity, Cooling(sweeps, hot, self.cold), self.rng_state, self.flag
        )
        if self.cold > LIGHT_FROZEN * self.light:  # beside a hub, the light links are not yet frozen
            fine = max(2, int(FINE_SHARE * sweeps))
            hot = min(self.cold, self.light)
            cold = LIGHT_FROZEN * self.light
            cut = anneal(self.graph, cell_of, cells, self.capacity, Cooling(fine, hot, cold), self.rng_state, self.flag)
        return cut, cell_of

    def fresh(self, effort: int) -> tuple[float, Array]:
        n = len(self.graph.size)
        if not self.begun:
            self.begun = True
            return self._improve(np.arange(n), FIRST_SWEEPS, self.cold)
        return self._improve(np.arange(n), FRESH_SWEEPS * effort, self.rng.choice(self.scales[len(self.scales) // 2 :]))

    def child(self, mother: Array, father: Array, effort: int) -> tuple[float, Array]:
        hot = self.rng.choice(self.scales) * self.rng.uniform(*CHILD_HEAT)
        return self._improve(cross_groupings(self.rng, mother, father), CHILD_SWEEPS * effort, hot)

    def distance(self, a: Array, b: Array) -> float:
        return grouping_distance(a, b)

    def solution(self, individual: Array) -> Array:
        return individual[self.group]


def search(problem: Partition, run: Run, *, patience: Count = 5) -> None:
    """Our best heuristic. It ends after `patience` restarts, each twice as long, that find nothing better."""
    group = problem.rules.groups()
    traffic, _ = contract(problem.traffic, group)
    traffic[problem.rules.conflicts(group)] = -2 * (problem.total_traffic or 1)
    graph = graph_of(traffic, np.bincount(group))
    evolve_islands(
        run, lambda rng: _Operators(graph, group, problem.capacity, run.flag, rng), patience, radius=SIMILARITY_RADIUS
    )
