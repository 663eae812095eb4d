"""The ant colony of Spiliopoulos and Sofianopoulou (2008), section 3."""

import numpy as np

from cellmip.bounds.eigenvalue import eigenvalue_bound
from cellmip.heuristics.colony import deposits
from cellmip.heuristics.partition.classic import merged_and_swapped
from cellmip.heuristics.partition.moves import descend
from cellmip.kernels.graph import Graph, graph_of
from cellmip.kernels.jit import Array, kernel, random_state, roulette
from cellmip.problems.partition import Partition
from cellmip.runtime.parameters import Count, Crowd, Positive, Share
from cellmip.runtime.run import Run


@kernel
def construct(graph: Graph, trail: Array, capacity: int, alpha: float, rng_state: Array) -> Array:
    """Give each machine in turn a cell with room, drawn by alpha * trail + (1 - alpha) / (1 + outside traffic)."""
    n, cells = trail.shape
    cell_of = np.zeros(n, np.int64)
    load = np.zeros(cells, np.int64)
    candidates = np.zeros(cells, np.int64)
    fitness = np.zeros(cells)
    for i in range(n):
        link = np.zeros(cells)
        placed = 0.0
        for j in range(i):
            link[cell_of[j]] += graph.traffic[i, j]
            placed += graph.traffic[i, j]
        count = 0
        for c in range(cells):
            if load[c] < capacity:
                candidates[count] = c
                fitness[count] = alpha * trail[i, c] + (1 - alpha) / (1 + placed - link[c])
                count += 1
        cell_of[i] = candidates[roulette(rng_state, fitness, count)]
        load[cell_of[i]] += 1
    return cell_of


def ant(
    problem: Partition,
    run: Run,
    *,
    ants: Crowd | None = None,
    idle_iterations: Count | None = None,
    alpha: Share = 0.7,
    tau0: Positive = 0.25,
) -> None:
    """The paper's colony; `ants` and `idle_iterations` default to the number of machines.

    The paper's number of cells can cut off the optimum, so the eigenvalue bound for it only guides the trails.
    """
    n, capacity = problem.n, problem.capacity
    graph = graph_of(problem.traffic)
    rng_state = random_state(run.rng)
    start = merged_and_swapped(graph, capacity, run.flag)
    run.offer(start)
    cells = max(n // capacity + 1, int(start.max()) + 1)
    with run.clock.phase(0.2):
        guide = eigenvalue_bound(problem, cells=cells, iterations=30, stop=lambda: run.stopped)
    trail = np.full((n, cells), tau0)
    idle = 0
    while idle < (idle_iterations or n):
        before = run.objective
        tours, costs = [], []
        for _ in range(ants or n):
            tours.append(construct(graph, trail, capacity, alpha, rng_state))
            costs.append(descend(graph, tours[-1], cells, capacity, run.flag))
            if costs[-1] < run.cutoff:
                run.offer(tours[-1])
            if run.stopped:
                return
        for tour, change in zip(tours, deposits(np.array(costs), guide, tau0)):
            trail[np.arange(n), tour] += change
        trail -= min(0.0, trail.min())
        idle = idle + 1 if run.objective == before else 0
        run.count("iterations")
