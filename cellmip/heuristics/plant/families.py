"""A quick start for a large plant: parts are clustered by their machines, and each cluster gets the copies it needs."""

import numpy as np
from scipy import sparse

from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.problem import Plant

#: The rounds of clustering.
ROUNDS = 120
#: Every so many rounds, the cluster that is missed least begins again at a part that fits badly.
RESEED_EVERY = 3
#: A machine that a cluster never uses still counts as this share of a uniform one.
SMOOTHING = 0.1


def clustered_copies(problem: Plant, plant: PlantArrays, cells: int, rng: np.random.Generator) -> np.ndarray:
    """Copies by cell and machine. Some owned copies may be left over."""
    first = problem.plan(problem.first())
    steps = problem.taken(first)
    places = problem.part_of[steps], plant.machine[first.choice[steps]]
    visits = sparse.csr_array((np.ones(len(steps)), places), shape=(len(plant.weight), problem.n))
    filled = int(np.ceil((plant.size @ plant.owned) / plant.most_size))
    demand = _cluster(visits, problem.moved, max(1, min(cells, max(filled, problem.cells or 0))), rng)
    copies = np.zeros((cells, problem.n), dtype=np.int64)
    sizes = np.zeros(cells)
    left = plant.owned.copy()
    for c, i in zip(*np.divmod(np.argsort(-demand, axis=None)[: 4 * plant.owned.sum()], problem.n)):
        if left[i] and sizes[c] + plant.size[i] <= plant.most_size:
            copies[c, i] = 1
            sizes[c] = sizes[c] + plant.size[i]
            left[i] = left[i] - 1
    return copies


def _cluster(visits: sparse.csr_array, moved: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each cluster's demand for each machine. A part joins the cluster in which its machines are most likely."""
    (parts, machines) = visits.shape
    family = rng.integers(count, size=visits.shape[0])
    for done in range(ROUNDS):
        members = sparse.csr_array((moved, (family, np.arange(parts))), shape=(count, parts))
        demand = (members @ visits).toarray()
        likelihood = np.log(demand / (demand.sum(axis=1, keepdims=True) + 1e-300) + SMOOTHING / machines)
        fit = visits @ likelihood.T
        family = fit.argmax(axis=1)
        if count > 1 and done % RESEED_EVERY == 0 and 0.1 * ROUNDS < done < 0.9 * ROUNDS:
            second, best = np.partition(fit, -2, axis=1)[:, -2:].T
            missed = np.bincount(family, moved * (best - second), count).argmin()
            fit[:, missed] = -np.inf
            family = fit.argmax(axis=1)
            seed = rng.choice(np.argsort(best / np.maximum(visits.sum(axis=1), 1))[: 1 + parts // 10])
            family[(visits @ visits[[seed]].T).toarray().ravel() >= 2] = missed
    return demand
