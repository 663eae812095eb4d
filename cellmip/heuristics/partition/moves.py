"""Kernels shared by the partition heuristics.

Invariant: ``link[c, i]`` is the traffic between node i and the nodes of cell c.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.graph import Graph
from cellmip.kernels.jit import Array, inner, kernel, raised


class Tabu(NamedTuple):
    """Node i may not enter cell c while ``banned[c, i] > iteration``, unless the move costs less than `aspiration`."""

    banned: np.ndarray
    iteration: int
    aspiration: float


@inner
def fill_links(graph: Graph, cell_of: Array, link: Array) -> float:
    """Set up `link`, and return the traffic between cells."""
    for c in range(len(link)):
        for i in range(len(cell_of)):
            link[c, i] = 0.0
    cut = 0.0
    for i in range(len(cell_of)):
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            link[cell_of[i], j] += graph.traffic[i, j]
            if cell_of[i] != cell_of[j]:
                cut += graph.traffic[i, j] / 2
    return cut


@inner
def relocate(graph: Graph, cell_of: Array, link: Array, i: int, cell: int) -> None:
    """Move node i to a cell."""
    old = cell_of[i]
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        link[old, j] -= graph.traffic[i, j]
        link[cell, j] += graph.traffic[i, j]
    cell_of[i] = cell


@inner
def swap_cost(graph: Graph, cell_of: Array, link: Array, i: int, j: int) -> float:
    """The change in the cut if two nodes in different cells trade places."""
    a, b = cell_of[i], cell_of[j]
    return link[a, i] - link[b, i] + link[b, j] - link[a, j] + 2 * graph.traffic[i, j]


@inner
def best_exchange(
    graph: Graph, cell_of: Array, link: Array, load: Array, capacity: int, tabu: Tabu
) -> tuple[float, int, int, int]:
    """The cheapest swap, or move to a free place (a swap with a dummy machine): its cost, node, cell and partner.

    A move to a free place has the partner -1. If every exchange is tabu, so has the node.
    """
    banned, iteration, aspiration = tabu
    best, node, cell, partner = np.inf, -1, -1, -1
    for i in range(len(cell_of)):
        own = cell_of[i]
        for c in range(len(load)):
            cost = link[own, i] - link[c, i]
            if c != own and load[c] < capacity and cost < best and (banned[c, i] <= iteration or cost < aspiration):
                best, node, cell, partner = cost, i, c, -1
        for j in range(i):
            c = cell_of[j]
            cost = swap_cost(graph, cell_of, link, i, j)
            if c != own and cost < best and (max(banned[c, i], banned[own, j]) <= iteration or cost < aspiration):
                best, node, cell, partner = cost, i, c, j
    return best, node, cell, partner


@inner
def exchange(graph: Graph, cell_of: Array, link: Array, load: Array, node: int, cell: int, partner: int) -> None:
    """Carry out what `best_exchange` chose."""
    if partner >= 0:
        relocate(graph, cell_of, link, partner, cell_of[node])
    else:
        load[cell_of[node]] -= 1
        load[cell] += 1
    relocate(graph, cell_of, link, node, cell)


@kernel
def descend(graph: Graph, cell_of: Array, cells: int, capacity: int, flag: Array) -> float:
    """Make the most favourable exchange until none is left. Returns the cut."""
    link = np.zeros((cells, len(cell_of)))
    banned = np.zeros((cells, len(cell_of)), np.int64)
    load = np.zeros(cells, np.int64)
    for c in cell_of:
        load[c] += 1
    cut = fill_links(graph, cell_of, link)
    noise = 1e-12 * cut
    while not raised(flag):
        cost, node, cell, partner = best_exchange(graph, cell_of, link, load, capacity, Tabu(banned, 0, 0.0))
        if cost >= -noise:
            break
        exchange(graph, cell_of, link, load, node, cell, partner)
        cut += cost
    return cut


@inner
def _best_partner(between: Array, load: Array, capacity: int, a: int) -> int:
    partner = -1
    for b in range(len(load)):
        fits = b != a and load[b] > 0 and load[a] + load[b] <= capacity and between[a, b] >= 0
        if fits and (partner < 0 or between[a, b] > between[a, partner]):
            partner = b
    return partner


@kernel
def merge(graph: Graph, cell_of: Array, cells: int, capacity: int, flag: Array) -> None:
    """Merge the two cells with the most traffic between them that fit together, until no two fit."""
    between = np.zeros((cells, cells))
    load = np.zeros(cells, np.int64)
    partner = np.zeros(cells, np.int64)
    for i in range(len(cell_of)):
        load[cell_of[i]] += graph.size[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            between[cell_of[i], cell_of[graph.neighbour[e]]] += graph.traffic[i, graph.neighbour[e]]
    for c in range(cells):
        partner[c] = _best_partner(between, load, capacity, c)
    while not raised(flag):
        a = -1
        for c in range(cells):
            if load[c] > 0 and partner[c] >= 0 and (a < 0 or between[c, partner[c]] > between[a, partner[a]]):
                a = c
        if a < 0:
            return
        b = partner[a]
        if load[b] == 0 or load[a] + load[b] > capacity or between[a, b] < 0:
            partner[a] = _best_partner(between, load, capacity, a)  # a stale choice is mended when it comes up
            continue
        for c in range(cells):
            between[a, c] += between[b, c]
            between[c, a] = between[a, c]
        load[a] = load[a] + load[b]
        load[b] = 0
        for i in range(len(cell_of)):
            if cell_of[i] == b:
                cell_of[i] = a
        partner[a] = _best_partner(between, load, capacity, a)
