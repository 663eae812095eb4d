"""The trail update that the ant algorithms of Solimanpur et al. and of Spiliopoulos and Sofianopoulou share."""

import numpy as np


def deposits(costs: np.ndarray, bound: float, increment: float) -> np.ndarray:
    """Each ant's trail change, tau0 * (1 - (z - bound) / (mean z - bound)): positive if it beat the mean."""
    room = costs.mean() - bound
    return increment * (1 - (costs - bound) / room) if room > 0 else np.zeros(len(costs))
