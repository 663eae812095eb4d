"""The simplest bound for the QAP: the largest flow on the shortest distance, the next on the next, and so on."""

import numpy as np

from cellmip.problems.qap.problem import QAP


def rearrangement_bound(problem: QAP) -> float:
    """With each facility's cheapest linear cost. It is the optimum of the planted instances."""
    core = problem.core
    if not len(core.facilities):
        return core.constant
    flows, distances = (np.sort(m[~np.eye(len(m), dtype=bool)]) for m in (core.flow, core.distance))
    return float(core.constant + flows[::-1] @ distances[: len(flows)] + core.linear.min(axis=1).sum())
