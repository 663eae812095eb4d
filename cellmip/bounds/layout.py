"""Bounds on a whole layout that need no search. They leave out the rules, the pins and the moves."""

import numpy as np

from cellmip.data.valid import off_diagonal
from cellmip.problems.layout.problem import Layout

#: With more places than this, the spectral bound takes too long.
MOST_PLACES = 2500


def nearest_steps(distance: np.ndarray) -> np.ndarray:
    """The least that it can be from any place to its nearest, second nearest, ... other, in the shorter direction."""
    return np.sort(off_diagonal(np.minimum(distance, distance.T)), axis=1)[:, 1:].min(axis=0)


def cheapest_lengths(problem: Layout) -> np.ndarray:
    """The least that a machine can be from its nearest, second nearest, ... other machine."""
    inside = nearest_steps(problem.slots.distance)[: problem.capacity - 1]
    outside = np.repeat(nearest_steps(problem.sites.distance), problem.capacity)
    lengths = np.sort(np.concatenate([inside, outside]))[: problem.n]
    return np.pad(lengths, (0, problem.n - len(lengths)))


def floor_degree_bound(problem: Layout, flow: np.ndarray | None = None) -> float:
    """Each machine's heaviest links get the shortest lengths."""
    flow = problem.flow if flow is None else flow
    return float((-np.sort(-(flow + flow.T), axis=1) @ cheapest_lengths(problem)).sum() / 2 * (1 - 1e-12))


def laplacian_bound(problem: Layout, flow: np.ndarray | None = None) -> float:
    """The cost is the trace of the traffic's Laplacian times -1/2 the distances, so it is at least their eigenvalues
    paired in opposite order. That is strong for a large shop whose stray traffic fills the floor."""
    flow = problem.flow if flow is None else flow
    sites, slots = (off_diagonal(np.minimum(f.distance, f.distance.T)) for f in (problem.sites, problem.slots))
    count = len(sites) * len(slots)
    if not problem.n <= count <= MOST_PLACES or count < 2:
        return 0.0
    distance = np.kron(sites, np.ones_like(slots)) + np.kron(np.eye(len(sites)), slots)
    centred = distance - distance.mean(axis=0) - distance.mean(axis=1)[:, None] + distance.mean()
    shift = 2 * np.abs(centred).sum(axis=1).max() + 1  # puts the eigenvalue of the constant vector first
    distance_values = np.linalg.eigvalsh(-centred / 2 - shift / count)[1:]
    traffic = flow + flow.T
    laplacian_values = np.append(
        np.zeros(count - problem.n), np.linalg.eigvalsh(np.diag(traffic.sum(axis=1)) - traffic)
    )[1:]
    return max(0.0, float(laplacian_values @ distance_values[::-1] - 1e-12 * count * shift * laplacian_values[-1]))
