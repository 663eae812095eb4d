"""What every simulated annealing shares: the acceptance rule, and the two kinds of schedule."""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inner, uniform

#: A move that worsens the cost by this many temperatures is refused without drawing a random number.
STEEPEST_MOVE = 20


class Cooling(NamedTuple):
    """A geometric cooling from the temperature `hot` to `cold` in so many `steps`."""

    steps: int
    hot: float
    cold: float


class Plateau(NamedTuple):
    """So many `steps` at one `temperature`."""

    steps: int
    temperature: float


@inner
def accepts(rng_state: Array, worsening: float, temperature: float) -> bool:
    """Whether a move is accepted, by the Metropolis rule."""
    if worsening <= 0:
        return True
    return worsening < STEEPEST_MOVE * temperature and uniform(rng_state) < np.exp(-worsening / temperature)


def log_uniform(rng: np.random.Generator, first: float, second: float) -> float:
    """A random number between two positive ones, whose logarithm is uniform. First temperatures are drawn so."""
    return float(first * (second / first) ** rng.random())


@inner
def most_worsening(rng_state: Array, temperature: float) -> float:
    """The Metropolis rule drawn in advance: the most by which the next move may worsen the cost."""
    return -temperature * np.log(1 - uniform(rng_state))
