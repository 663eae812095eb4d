"""A layout's mirror images cost the same, but do not move the same machines."""

from functools import lru_cache

import numpy as np

from cellmip.data.floor import Floor
from cellmip.data.valid import off_diagonal
from cellmip.kernels.symmetry import symmetry_of
from cellmip.problems.layout.problem import Layout
from cellmip.runtime.run import Run

#: At most this many of a floor's symmetries are tried.
MOST_IMAGES = 16


def keep_fewest_moves(problem: Layout, run: Run) -> None:
    """Of the mirror images of the best layout, which cost the same, keep one that moves the fewest machines."""
    if problem.today is None or run.best is None:
        return
    x = run.best.copy()
    n = problem.n
    images = []
    for site_map in _maps(problem.sites):
        site = site_map[x[:n]]
        slot = x[n:].copy()
        for at in np.unique(site):
            cell = site == at
            stays = problem.today[:n][cell] == at
            options = _maps(problem.slots)[:, slot[cell]]
            slot[cell] = options[((options == problem.today[n:][cell]) & stays).sum(axis=1).argmax()]
        images.append(np.concatenate([site, slot]))
    for image in sorted([problem.today, x, *images], key=lambda image: problem.moved(image).sum()):
        if not problem.violations(image) and problem.objective(image) <= problem.objective(x):
            run.offer(image, even_if_worse=True)
            return


@lru_cache(maxsize=4)
def _maps(floor: Floor) -> np.ndarray:
    """Some of the permutations that keep a floor's distances, with the identity first."""
    maps = symmetry_of(off_diagonal(floor.distance), np.zeros((len(floor), 1))).maps
    return np.vstack([np.arange(len(floor)), maps[:MOST_IMAGES]])
