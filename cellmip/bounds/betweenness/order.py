"""The order of a row, from the values that say which machine stands between which."""

import numpy as np


def order_from(between: np.ndarray) -> np.ndarray:
    """The machines by their distance from the one that is least in the middle. It is exact for whole values.

    ``between[k, i, j]`` is for machine k and the pair i < j of others. All other entries are 0.
    """
    end = between.sum(axis=(1, 2)).argmin()
    distance = between[:, end, :].sum(axis=0) + between[:, :, end].sum(axis=0)
    distance[end] = -1
    return np.argsort(distance, kind="stable")
