"""The swap neighbourhood of the QAP, vectorised: the kernel under `tabu`, `search`, `craft` and the ants' 2-opt.

Spare sites get dummy facilities, so a layout is a permutation. Invariants:

- ``cost_on_site[i, k]`` is what facility i would cost on site k, with all others where they are.
- ``delta[b, r, t]`` is the cost of swapping facilities r and s = b * lanes + t, for every r up to the end of block b.
- ``free_at[b, r, t]`` is the last iteration in which that swap is tabu; `NEVER` for one that is pointless.

A swap changes `cost_on_site` and `delta` by a rank-one product for each layer, apart from two rows that are computed
anew.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, unsigned
from cellmip.kernels.lanes import BYTES, aligned, least, load, padded, spread, store, where_less
from cellmip.kernels.symmetry import colours, twins
from cellmip.problems.qap.problem import Core

NEVER = 2**31 - 1


class SwapData(NamedTuple):
    """The QAP's matrices, in the smallest safe number type, and split into layers as in `Core.layers`.

    Swapping two facilities of one `kind`, or the facilities on two sites of one `site_kind`, changes nothing. `worst`
    is more than any swap costs, and a change below `noise` is rounding.
    """

    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray
    pair_flow: np.ndarray
    pair_distance: np.ndarray
    kind: np.ndarray
    site_kind: np.ndarray
    worst: float
    noise: float


class SwapTables(NamedTuple):
    """One thread's tables. ``banned[i, k]`` is the last iteration in which facility i may not return to site k."""

    cost_on_site: np.ndarray
    delta: np.ndarray
    free_at: np.ndarray
    banned: np.ndarray
    by_facility: np.ndarray
    by_site: np.ndarray
    scratch: np.ndarray


class TabuPlan(NamedTuple):
    """The iterations `first` to `last` of a tabu search, which looks for layouts cheaper than `cost_to_beat`.

    A facility stays off its old site for u^3 * `tenure` iterations, u uniform in [0, 1). A tenure of 0 makes it
    steepest descent. A swap that has been possible for `horizon` iterations is forced.
    """

    cost_to_beat: float
    first: int
    last: int
    tenure: int
    horizon: int


def swap_data_of(core: Core) -> SwapData:
    """Use 32-bit integers where no swap's cost can overflow them, and floating point otherwise."""
    spare = len(core.sites) - len(core.facilities)
    core = core._replace(flow=np.pad(core.flow, (0, spare)), linear=np.pad(core.linear, ((0, spare), (0, 0))))
    flow, distance = core.layers()
    largest_change = 2 * (flow.sum(axis=(0, 2)).max() * distance.max() + core.linear.max())
    fits_int32 = max(largest_change, 4 * flow.max(), 4 * distance.max()) < 0.95 * NEVER
    fits_int32 = fits_int32 and all((matrix % 1 == 0).all() for matrix in (flow, distance, core.linear))
    matrices = (flow, distance, core.linear, core.flow + core.flow.T, core.distance + core.distance.T)
    kinds = []
    for matrix, costs in ((core.flow, core.linear), (core.distance, core.linear.T)):
        twin = twins(np.array(matrix, order="C"), colours(np.hstack([costs, np.sort(matrix, axis=1)])))
        kinds.append(np.arange(len(twin)))
        for k in np.flatnonzero(twin >= 0):
            kinds[-1][k] = kinds[-1][twin[k]]
    arrays = [padded(matrix, np.int32 if fits_int32 else float) for matrix in matrices]
    worst, noise = (float(NEVER), 0.5) if fits_int32 else (np.inf, float(1e-12 * largest_change))
    return SwapData._make([*arrays, *kinds, worst, noise])


def swap_tables_for(data: SwapData) -> SwapTables:
    """Allocate one thread's tables."""
    (n, width) = data.linear.shape
    dtype = data.linear.dtype
    lanes = BYTES // dtype.itemsize
    blocks = (width // lanes, n, lanes)
    shapes = [(n, width), blocks, blocks, (n, n), (2, width), (2, width), (2, width)]
    tables = SwapTables(*(aligned(shape, dtype) for shape in shapes))
    tables.free_at[:] = NEVER
    return tables


@inner
def _refresh_row(data: SwapData, tables: SwapTables, site_of: Array, r: int) -> None:
    """Compute the swaps of facility r from `cost_on_site`, less the rank-one change that `_scan` is about to add."""
    cost_on_site, delta, free_at, banned, a, b, _ = tables
    lanes, here = unsigned(BYTES // cost_on_site.itemsize), unsigned(site_of[r])
    r = unsigned(r)
    for index in range(len(site_of)):
        s = unsigned(index)
        there = unsigned(site_of[s])
        cost = cost_on_site[r, there] + cost_on_site[s, here] - cost_on_site[r, here] - cost_on_site[s, there]
        cost += data.pair_flow[r, s] * data.pair_distance[here, there]
        cost += (a[0, r] - a[0, s]) * (b[0, r] - b[0, s]) + (a[1, r] - a[1, s]) * (b[1, r] - b[1, s])
        pointless = (data.kind[r] == data.kind[s]) | (data.site_kind[here] == data.site_kind[there])
        until = NEVER if pointless else min(banned[r, there], banned[s, here])
        delta[s // lanes, r, s % lanes] = delta[r // lanes, s, r % lanes] = cost
        free_at[s // lanes, r, s % lanes] = free_at[r // lanes, s, r % lanes] = until


@inner
def set_up(data: SwapData, tables: SwapTables, site_of: Array) -> float:
    """Fill the tables for a layout, and return its cost."""
    flow, distance, linear = data.flow, data.distance, data.linear
    cost_on_site = tables.cost_on_site
    (n, width) = linear.shape
    layers = len(flow)
    cost = 0.0
    for i in range(n):
        for k in range(0, width, BYTES // cost_on_site.itemsize):
            total = load(linear, i * width + k)
            for layer in range(layers):
                across = (layers - 1 - layer) * n * width + k  # the other layer is this one's transpose
                for j in range(n):
                    total = total + spread(cost_on_site, flow[layer, i, j]) * load(
                        distance, across + site_of[j] * width
                    )
            store(cost_on_site, i * width + k, total)
        cost += (cost_on_site[i, site_of[i]] + linear[i, site_of[i]]) / 2
        for layer in range(2):
            tables.by_facility[layer, i] = tables.by_site[layer, i] = 0
    for r in range(n):
        _refresh_row(data, tables, site_of, r)
    return cost


@inner
def swap(data: SwapData, tables: SwapTables, site_of: Array, u: int, v: int) -> None:
    """Exchange two facilities. `cost_on_site` is then up to date, and `delta` after the next `_scan`."""
    flow, distance, cost_on_site = data.flow, data.distance, tables.cost_on_site
    a, b, change = tables.by_facility, tables.by_site, tables.scratch
    (n, width) = cost_on_site.shape
    lanes = BYTES // cost_on_site.itemsize
    here, there = site_of[u], site_of[v]
    site_of[u], site_of[v] = there, here
    for layer in range(len(flow)):
        base = layer * n * width
        for k in range(0, width, lanes):
            store(a, layer * width + k, load(flow, base + u * width + k) - load(flow, base + v * width + k))
        for k in range(0, width, lanes):
            step = load(distance, base + there * width + k) - load(distance, base + here * width + k)
            store(change, k, step)
            for i in range(n):
                store(
                    cost_on_site,
                    i * width + k,
                    load(cost_on_site, i * width + k) + spread(cost_on_site, a[layer, i]) * step,
                )
        for i in range(n):
            b[layer, i] = change[0, unsigned(site_of[i])]
    _refresh_row(data, tables, site_of, u)
    _refresh_row(data, tables, site_of, v)


@inner
def _scan(data: SwapData, tables: SwapTables, iteration: int, aspiration: float) -> tuple[int, float]:
    """Bring `delta` up to date. Returns the flat place of the cheapest swap that is not tabu or costs less than
    `aspiration` (-1 if there is none), and the earliest entry of `free_at`."""
    delta = tables.delta
    free_at = tables.free_at
    a = tables.by_facility
    b = tables.by_site
    scratch = tables.scratch
    (blocks, n, _) = delta.shape
    width = a.shape[1]
    lanes = BYTES // delta.itemsize
    worst, never, clock = spread(delta, data.worst), spread(delta, NEVER), spread(delta, iteration)
    aspired = spread(delta, max(aspiration, -data.worst))
    best = worst
    where = spread(delta, 0)
    oldest = never
    place = where
    row_step = spread(delta, lanes)
    two_layers = len(data.flow) == 2
    for block in range(blocks):
        a0, b0 = load(a, block * lanes), load(b, block * lanes)
        a1, b1 = load(a, width + block * lanes), load(b, width + block * lanes)
        place = spread(delta, block * n * lanes)
        for r in range(min(n, (block + 1) * lanes)):
            at = (block * n + r) * lanes
            cost = load(delta, at) - (spread(a, a[0, r]) - a0) * (spread(a, b[0, r]) - b0)
            if two_layers:
                cost = cost - (spread(a, a[1, r]) - a1) * (spread(a, b[1, r]) - b1)
            store(delta, at, cost)
            until = load(free_at, at)
            cost = where_less(until, where_less(cost, aspired, never, clock), cost, worst)
            where = where_less(cost, best, place, where)
            best = where_less(cost, best, cost, best)
            oldest = where_less(until, oldest, until, oldest)
            place = place + row_step
    lowest = least(best)
    lane = 0
    if lowest == data.worst:
        return -1, least(oldest)
    store(scratch, 0, best)
    store(scratch, width, where)
    for t in range(lanes):
        lane = t if scratch[0, t] == lowest else lane
    return int(scratch[1, lane]) + lane, least(oldest)


@inner
def _place_of(free_at: Array, value: float) -> int:
    blocks, n, lanes = free_at.shape
    for block in range(blocks):
        for r in range(min(n, (block + 1) * lanes)):
            for t in range(lanes):
                if free_at[block, r, t] == value:
                    return (block * n + r) * lanes + t
    return -1


@kernel
def tabu_walk(
    data: SwapData, tables: SwapTables, site_of: Array, best: Array, plan: TabuPlan, rng_state: Array, flag: Array
) -> float:
    """Taillard's robust tabu search from `site_of`. Layouts that beat the plan's cost go into `best`.

    Returns the cost of the best layout, or the plan's if none beat it.
    """
    best_cost, first, last, tenure, horizon = plan
    n = len(site_of)
    lanes = BYTES // tables.delta.itemsize
    cost = set_up(data, tables, site_of)
    for iteration in range(first, last + 2):
        if cost < best_cost - data.noise:
            best_cost = cost
            copy_into(best, site_of)
        if iteration > last or raised(flag):
            break
        at, oldest = _scan(data, tables, iteration if tenure else NEVER, best_cost - data.noise - cost)
        if tenure and oldest < iteration - horizon:
            at = _place_of(tables.free_at, oldest)
        if at < 0:  # everything is tabu: wait, with no change left for the next scan to add
            for i in range(n):
                tables.by_facility[0, i] = tables.by_facility[1, i] = 0
            if tenure and oldest < NEVER:
                continue
            break
        block = at // (n * lanes)
        u = at // lanes % n
        lane = at % lanes
        v = block * lanes + lane
        change = tables.delta[block, u, lane]
        if not tenure and change > -data.noise:
            break
        for i in (u, v):
            draw = below(rng_state, 1024)
            tables.banned[i, site_of[i]] = iteration + 1 + (tenure * draw * draw * draw >> 30)
        cost += change
        swap(data, tables, site_of, u, v)
    return best_cost


class TabuSearch:
    """One thread's tabu search. Its costs are those of the QAP's core, without the constant."""

    def __init__(self, data: SwapData, rng_state: Array, flag: Array) -> None:
        self.data = data
        self.tables = swap_tables_for(data)
        self.rng_state = rng_state
        self.flag = flag
        self.n = len(data.kind)

    def improve(self, site_of: Array, iterations: int, tenure: int) -> tuple[float, Array]:
        """The best layout of a fresh tabu walk, and its cost."""
        best = site_of.copy()
        self.tables.banned.fill(0)
        cost = tabu_walk(
            self.data,
            self.tables,
            site_of,
            best,
            TabuPlan(np.inf, 1, iterations, tenure, NEVER),
            self.rng_state,
            self.flag,
        )
        return cost, best

    def descend(self, site_of: Array) -> tuple[float, Array]:
        """The local optimum that steepest 2-opt reaches, and its cost."""
        return self.improve(site_of, 10**8, 0)
