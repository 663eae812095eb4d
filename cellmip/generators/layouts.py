"""Layout problems with random flows and distances."""

import math

import numpy as np

from cellmip.data import valid
from cellmip.data.floor import Floor, default_sites
from cellmip.data.limits import within_limit
from cellmip.data.shop import Shop
from cellmip.errors import InputError
from cellmip.generators.planted import PLANTED, planted_matrices
from cellmip.generators.shops import planted_cells, random_routes, random_shop
from cellmip.problems.layout.problem import Layout
from cellmip.problems.qap.problem import QAP
from cellmip.problems.stochastic import Stochastic


def _distances(rng: np.random.Generator, count: int, low: int, high: int) -> np.ndarray:
    within_limit("sites", count)
    upper = np.triu(rng.integers(low, high + 1, (count, count)), 1)
    return upper + upper.T


def random_stochastic(
    machines: int,
    parts: int,
    cells: int,
    slots: int | None = None,
    noise: float = 0.2,
    variation: float = 0,
    seed: int = 0,
) -> Stochastic:
    """The ranges of IJE 19(1), 2006: means 1000 to 3000, variances 500 to 700, batch 10, trip cost 2, slots
    1 to 5 apart (one per machine of the shop, by default) and sites 5 to 30. With `variation`, deviations are up to
    that share of the mean."""
    rng = np.random.default_rng(seed)
    cell_of = planted_cells(rng, machines, cells)
    routed = random_routes(rng, cell_of, parts, noise)
    mean = rng.integers(1000, 3001, parts)
    variance = np.round((variation * rng.random(parts) * mean) ** 2) if variation else rng.integers(500, 701, parts)
    return Stochastic(
        Shop(routed, demand=mean, variance=variance, batch=10, trip_cost=2),
        {f"M{i + 1}": c + 1 for i, c in enumerate(cell_of)},
        _distances(rng, slots or machines, 1, 5),
        _distances(rng, cells, 5, 30),
    )


def random_qap(facilities: int, density: float | None = None, seed: int = 0, planted: str | None = None) -> QAP:
    """Like Nugent's: symmetric flows from 1 to 10 between this share of the pairs (0.6), on the squarest grid.

    Or, `planted` as "grid" or "blocks", sparse flows with a known optimum.
    """
    rng = np.random.default_rng(seed)
    n = valid.whole("the number of facilities", facilities)
    if planted is not None:
        if planted not in PLANTED or density is not None:
            raise InputError(f"planted is {' or '.join(PLANTED)}, and takes no density")
        within_limit("sites", n)
        return QAP(*planted_matrices(planted, n, rng))
    flow = _distances(rng, n, 1, 10)
    kept = np.triu(rng.random((n, n)) < (0.6 if density is None else density))
    y, x = np.divmod(np.arange(n), math.isqrt(n - 1) + 1)
    return QAP(flow * (kept | kept.T), Floor.from_points(np.column_stack([x, y])))


def random_layout(
    machines: int,
    parts: int,
    cells: int,
    slots: int | None = None,
    noise: float = 0.2,
    variation: float = 0,
    seed: int = 0,
) -> Layout:
    """A shop with hidden cells, on the floor that `design` would assume: a grid of sites, each with a U of slots."""
    shop = random_shop(machines, parts, cells, noise, seed)
    if variation:
        deviation = variation * np.random.default_rng(seed).random(parts) * shop.demand
        shop = shop.changed(variance=np.round(deviation**2))
    places = Floor.shape(f"u:{valid.whole('the number of slots', slots or -(-machines // cells))}")
    return Layout(shop, default_sites(max(cells, -(-machines // len(places))), places), places)
