"""The peer for qap: scipy's fast approximate QAP (Vogelstein et al.), restarted from random points until time is up."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.optimize import quadratic_assignment

from cellmip import QAP


def faq(problem: QAP, rng: np.random.Generator, time_limit: float) -> Iterator[np.ndarray]:
    """Spare sites get facilities without flow. Linear costs do not steer the search, but they do judge its answers."""
    deadline, record = time.monotonic() + time_limit, np.inf
    flow = np.pad(problem.flow.astype(float), (0, len(problem.sites) - problem.n))
    options = {"P0": "randomized", "rng": rng, "partial_match": np.array(list(problem.fixed.items())).reshape(-1, 2)}
    while True:
        began = time.monotonic()
        sites = quadratic_assignment(flow, problem.distance.astype(float), options=options).col_ind[: problem.n]
        if (cost := problem.objective(sites)) < record:
            record = cost
            yield sites
        if 2 * time.monotonic() - began > deadline:
            return
