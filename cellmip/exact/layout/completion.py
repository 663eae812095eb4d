"""The leaves of both layout trees: every machine has its site, and the slots inside the cells remain to be chosen.

The cost between cells is then fixed, and each cell is a small QAP of its own, one level of an `Arrangements`. Their
optima add up to the best layout, unless the limit on relocations or uncertain demand ties the cells together. In
those cases every combination of arrangements whose linear cost is within the limit is enumerated, and evaluated by the
true objective. The linear cost never exceeds the true one, so no better layout is missed.
"""

from typing import NamedTuple

import numpy as np

from cellmip.exact.layout.arrangements import (
    Arrangements,
    arrangements_for,
    cheapest_arrangement,
    next_arrangement,
    restart,
)
from cellmip.exact.layout.intra_cell import floor_symmetry
from cellmip.kernels.jit import Array, inner
from cellmip.kernels.layout_arrays import LayoutArrays, is_moved, true_cost


class SlotSearch(NamedTuple):
    """One thread's working arrays, and the `best` layout that it has found, which costs ``best_cost[0]``.

    All threads share ``limit[0]``, and prune every node whose bound is above it. A layout of cost c lowers it to
    ``c * limit_factor - limit_step``, the most that a better layout can cost. By level, `cost_before` is the cost
    between cells and inside the earlier ones, `bound_from` a bound on the cells from there on, and `moves_left` the
    relocations still allowed.
    """

    arrangements: Arrangements
    order: np.ndarray
    site_of: np.ndarray
    slot_of: np.ndarray
    members: np.ndarray
    level_of: np.ndarray
    bound_from: np.ndarray
    cost_before: np.ndarray
    moves_left: np.ndarray
    best: np.ndarray
    best_cost: np.ndarray
    limit: np.ndarray
    limit_factor: float
    limit_step: float


def slot_search_for(
    layout: LayoutArrays, order: np.ndarray, limit: np.ndarray, limit_factor: float, limit_step: float
) -> SlotSearch:
    """Allocate one thread's search. `order` lists the machines in the order in which they are placed."""
    n, sites = len(order), len(layout.site_distance)
    levels = min(n, sites)
    return SlotSearch(
        arrangements_for(layout.slot_distance, floor_symmetry(layout.slot_distance), levels, layout.capacity),
        order,
        site_of=np.zeros(n, np.int64),
        slot_of=np.zeros(n, np.int64),
        members=np.zeros((levels, layout.capacity), np.int64),
        level_of=np.zeros(sites, np.int64),
        bound_from=np.zeros(levels + 1),
        cost_before=np.zeros(levels + 1),
        moves_left=np.zeros(levels + 1, np.int64),
        best=np.zeros(2 * n, np.int64),
        best_cost=np.full(1, np.inf),
        limit=limit,
        limit_factor=limit_factor,
        limit_step=limit_step,
    )


@inner
def _set_up_cells(layout: LayoutArrays, search: SlotSearch) -> int:
    """Make each cell a level, and return their number. This also sets the first `cost_before` and `moves_left`."""
    cells, levels = search.arrangements, 0
    search.cost_before[0], search.moves_left[0] = 0.0, layout.most_moves
    for site in range(len(search.level_of)):
        search.level_of[site] = -1
    for i in search.order:
        site = search.site_of[i]
        if search.level_of[site] < 0:
            search.level_of[site], cells.size[levels], cells.symmetric[levels] = levels, 0, True
            levels += 1
        level = search.level_of[site]
        k = cells.size[level]
        stays = layout.home_site[i] == site
        search.members[level, k] = i
        cells.size[level] = k + 1
        cells.symmetric[level] = cells.symmetric[level] and not stays and layout.pin_slot[i] < 0
        for slot in range(len(cells.distance)):
            moved = is_moved(layout, i, site, slot)
            cells.linear[level, k, slot] = moved * layout.move_cost[i] if layout.pin_slot[i] in (-1, slot) else np.inf
            cells.counts_as_moves[level, k, slot] = moved and stays
        for other in range(k + 1):
            j = search.members[level, other]
            cells.flow[level, k, other], cells.flow[level, other, k] = layout.flow[i, j], layout.flow[j, i]
        search.moves_left[0] -= layout.home_site[i] >= 0 and not stays
        for e in range(layout.start[i], layout.start[i + 1]):
            search.cost_before[0] += (
                layout.flow[i, layout.neighbour[e]] * layout.site_distance[site, search.site_of[layout.neighbour[e]]]
            )
    return levels


@inner
def _evaluate(layout: LayoutArrays, search: SlotSearch, slots: Array, levels: int) -> None:
    """Evaluate the layout with these slots by the true objective, and keep it if it is this thread's best."""
    n = len(search.site_of)
    for level in range(levels):
        for k in range(search.arrangements.size[level]):
            search.slot_of[search.members[level, k]] = slots[level, k]
    cost = true_cost(layout, search.site_of, search.slot_of)
    if cost < search.best_cost[0]:
        search.best_cost[0] = cost
        search.limit[0] = min(search.limit[0], cost * search.limit_factor - search.limit_step)
        for i in range(n):
            search.best[i], search.best[n + i] = search.site_of[i], search.slot_of[i]


@inner
def search_slots(layout: LayoutArrays, search: SlotSearch, flag: Array) -> None:
    """Evaluate the layouts with the sites in `site_of` that could improve on the best one."""
    cells = search.arrangements
    levels = _set_up_cells(layout, search)
    search.bound_from[levels] = 0.0
    for level in range(levels - 1, -1, -1):
        least = cheapest_arrangement(
            cells,
            level,
            search.limit[0] - search.cost_before[0] - search.bound_from[level + 1],
            search.moves_left[0],
            flag,
        )
        if least == np.inf:
            return
        search.bound_from[level] = search.bound_from[level + 1] + least
    if layout.most_moves == len(search.site_of):
        _evaluate(layout, search, cells.best, levels)
        if layout.uncertainty.z == 0:  # nothing ties the cells to each other
            return
    level = 0
    restart(cells, 0)
    while level >= 0:
        cost = next_arrangement(
            cells,
            level,
            search.limit[0] - search.cost_before[level] - search.bound_from[level + 1],
            search.moves_left[level],
            flag,
        )
        if cost == np.inf:
            level -= 1
        elif level + 1 == levels:
            _evaluate(layout, search, cells.place, levels)
        else:
            search.cost_before[level + 1] = search.cost_before[level] + cost
            search.moves_left[level + 1] = search.moves_left[level] - cells.moves[level, cells.size[level]]
            level += 1
            restart(cells, level)
