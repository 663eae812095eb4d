"""The baselines of Spiliopoulos and Sofianopoulou (2008): merge-and-swap, and a plain tabu search."""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.partition.moves import Tabu, best_exchange, descend, exchange, fill_links, merge
from cellmip.kernels.graph import Graph, graph_of
from cellmip.kernels.jit import Array, below, copy_into, kernel, raised, random_state
from cellmip.problems.base import renumber
from cellmip.problems.partition import Partition
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run


class TabuSettings(NamedTuple):
    """The search ends after `idle_limit` iterations without a better cut. A ban lasts one to two times `tenure`."""

    idle_limit: int
    tenure: int


def merged_and_swapped(graph: Graph, capacity: int, flag: Array) -> Array:
    """From one cell per machine: the best merges that fit, then the best swaps."""
    cell_of = np.arange(len(graph.size))
    merge(graph, cell_of, len(cell_of), capacity, flag)
    cell_of = renumber(cell_of)
    descend(graph, cell_of, int(cell_of.max()) + 1, capacity, flag)
    return cell_of


def merge_swap(problem: Partition, run: Run) -> None:
    """The paper's starting heuristic. It uses no random numbers."""
    run.offer(merged_and_swapped(graph_of(problem.traffic), problem.capacity, run.flag))


@kernel
def tabu_walk(
    graph: Graph, best: Array, cells: int, capacity: int, settings: TabuSettings, rng_state: Array, flag: Array
) -> float:
    """Take the best exchange that sends no machine back to a cell that it left lately. Returns the best cut."""
    idle_limit, tenure = settings
    cell_of = best.copy()
    link = np.zeros((cells, len(best)))
    banned = np.zeros((cells, len(best)), np.int64)
    load = np.zeros(cells, np.int64)
    for c in cell_of:
        load[c] += 1
    cut = best_cost = fill_links(graph, cell_of, link)
    iteration = improved_at = 0
    while iteration - improved_at < idle_limit and not raised(flag):
        iteration += 1
        aspiration = best_cost * (1 - 1e-12) - cut
        cost, node, cell, partner = best_exchange(
            graph, cell_of, link, load, capacity, Tabu(banned, iteration, aspiration)
        )
        if node < 0:
            continue
        banned[cell_of[node], node] = iteration + tenure + below(rng_state, tenure + 1)
        if partner >= 0:
            banned[cell, partner] = iteration + tenure + below(rng_state, tenure + 1)
        exchange(graph, cell_of, link, load, node, cell, partner)
        cut += cost
        if cost < aspiration and best_cost > 0:
            best_cost, improved_at = cut, iteration
            copy_into(best, cell_of)
    return best_cost


def tabu(problem: Partition, run: Run, *, idle_iterations: Count = 5000, tenure: Count | None = None) -> None:
    """Tabu search from merge-and-swap. A ban lasts one to two times `tenure` (default n) iterations."""
    graph = graph_of(problem.traffic)
    best = merged_and_swapped(graph, problem.capacity, run.flag)
    run.offer(best)
    cells = int(best.max()) + 2
    tabu_walk(
        graph,
        best,
        cells,
        problem.capacity,
        TabuSettings(idle_iterations, tenure or problem.n),
        random_state(run.rng),
        run.flag,
    )
    run.offer(best)
