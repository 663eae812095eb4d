"""Hillier's H63 (1963), and HC63-66 of Hillier and Connors (1966), which moves further.

Both rank moves by a table of what a facility would gain on another site if nothing stood there. They were made for
grids, so on any floor a site's steps are the ranks of its distances, and lines are told by the sites in between.
"""

import numpy as np

from cellmip.heuristics.qap.baseline import swap_cost
from cellmip.heuristics.qap.search import decided
from cellmip.heuristics.qap.swaps import SwapData, SwapTables, set_up, swap, swap_data_of, swap_tables_for
from cellmip.kernels.jit import Array, kernel, raised
from cellmip.problems.qap.problem import QAP, Core
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run


@kernel
def reach_of(distance: Array, steps: Array, flag: Array) -> Array:
    """How many places apart two sites are along a row, a column or a diagonal; 0 if they are on no such line."""
    n = len(distance)
    reach = np.zeros((n, n), np.int64)
    for a in range(n):
        for b in range(0 if raised(flag) else n):
            box = 0
            half = steps[a, b] // 2
            for c in range(n):
                box += abs(distance[a, c] + distance[c, b] - distance[a, b]) <= 1e-9 * distance[a, b]
            if box <= steps[a, b] + 1:
                reach[a, b] = steps[a, b]
            elif steps[a, b] == 2 * half and box == (half + 1) ** 2:
                reach[a, b] = half
    return reach


@kernel
def exchange_at(data: SwapData, tables: SwapTables, site_of: Array, reach: Array, length: int, flag: Array) -> int:
    """Of the exchanges over this length that help, make that of the most desirable move, while there is one."""
    n = len(site_of)
    made = 0
    set_up(data, tables, site_of)
    while not raised(flag):
        most, mover, partner = 0.0, -1, -1
        for r in range(n):
            for s in range(n):
                gain = float(tables.cost_on_site[r, site_of[r]]) - tables.cost_on_site[r, site_of[s]]
                if reach[site_of[r], site_of[s]] == length and gain > most:
                    if swap_cost(data, tables, site_of, r, s) < -data.noise:
                        most, mover, partner = gain, r, s
        if mover < 0:
            break
        swap(data, tables, site_of, mover, partner)
        made += 1
    return made


def h63(problem: QAP, run: Run, *, starts: Count = 1) -> None:
    """From a random layout, exchange neighbours, also across corners, until none helps."""
    _improve(problem, run, starts, longest=1)


def hc63_66(problem: QAP, run: Run, *, starts: Count = 1) -> None:
    """As `h63`, along rows, columns and diagonals, from the longest exchanges down, until a pass changes nothing."""
    _improve(problem, run, starts, longest=len(problem.sites))


def _improve(problem: QAP, run: Run, starts: int, longest: int) -> None:
    if decided(problem, run):
        return
    core, is_turned = on_the_floor(problem.core)
    data = swap_data_of(core)
    apart = (core.distance + core.distance.T).astype(float)
    steps = np.array([np.unique(row, return_inverse=True)[1] for row in apart])
    tables = swap_tables_for(data)
    reach = reach_of(apart, steps, run.flag)
    lengths = [length for length in np.unique(reach)[::-1] if 0 < length <= longest]
    for _ in range(starts):
        site_of = run.rng.permutation(len(apart))
        while sum(exchange_at(data, tables, site_of, reach, length, run.flag) for length in lengths):
            run.count("passes")
        run.offer(problem.expand(np.argsort(site_of) if is_turned else site_of))
        if run.stopped:
            return


def on_the_floor(core: Core) -> tuple[Core, bool]:
    """Files often give the distances first. If only the flows keep all places apart, the two change roles."""
    pairs = len(core.sites) * (len(core.sites) - 1)
    if np.count_nonzero(core.flow) == pairs > np.count_nonzero(core.distance):
        return core._replace(flow=core.distance, distance=core.flow, linear=core.linear.T), True
    return core, False
