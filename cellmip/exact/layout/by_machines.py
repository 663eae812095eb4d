"""Depth-first branch-and-bound that gives one machine after another its site. It is the tree for a limit on moves.

A site is the place of a cell, and a slot a place inside it. A machine's home is where it stands today, and a move is
the relocation of a machine. Traffic inside a cell is first charged the shortest distance between two slots, and the
cell's excess (`intra_cell`) is added as the cell fills. A leaf has all sites, and `completion` chooses its slots.

Invariant: ``added_cost[d, j, site]`` is the cost of relocating the j-th machine to that site, plus the cost of its
flows with the machines before depth d. The bound at a node is the cost so far plus the larger of two bounds on the
machines still to be placed:
- `_free_bound` gives each its cheapest site with room, and adds the degree bound on the flows among them.
- `_home_bound` leaves all where they stand today, and subtracts the most that the relocations still allowed could save.
Each counts a link at most once and at no more than its true length, so neither overstates a layout below the node.
"""

from typing import NamedTuple

import numpy as np

from cellmip.bounds.layout import nearest_steps
from cellmip.exact.layout.completion import SlotSearch, search_slots
from cellmip.exact.layout.intra_cell import IntraCell, excess_of, floor_symmetry
from cellmip.kernels.jit import Array, copy_into, inner, keep_top, kernel, raised
from cellmip.kernels.layout_arrays import LayoutArrays
from cellmip.kernels.symmetry import Symmetry, mark_copies, no_symmetry

#: The tree is dealt out to the threads where a path makes its `SPLIT_MOVES`-th relocation; or without a layout of
#: today, at `SPLIT_DEPTH`. A hash of the path decides whose share a subtree is. Above that, every thread searches.
SPLIT_MOVES = 2
SPLIT_DEPTH = 6
#: Savings are tabled for up to this many relocations; the last entry stands for any number.
MOST_TABLED_MOVES = 10


class LookAhead(NamedTuple):
    """Tables that bound the cost among the machines from each depth on. A machine's index is its place in `order`.

    `distance` is between sites, with the shortest slot distance on its diagonal. ``rest[d]`` is the degree bound. If
    machine j is on a site and all others from depth d on are at home, its links to them cost
    ``others_at_home[d, j, site]``. If r of those others are relocated too, j's part of that changes by at least
    ``saving[d, j, site, r]``, which is never positive.
    """

    order: np.ndarray
    distance: np.ndarray
    symmetry: Symmetry
    rest: np.ndarray
    others_at_home: np.ndarray
    saving: np.ndarray


def table_size(layout: LayoutArrays) -> int:
    """How many numbers the search keeps in memory."""
    return len(layout.flow) ** 2 * len(layout.site_distance) * (3 + _savings_tabled(layout))


def _savings_tabled(layout: LayoutArrays) -> int:
    return min(layout.most_moves, MOST_TABLED_MOVES) if layout.home_site[0] >= 0 else 0


def look_ahead_for(layout: LayoutArrays, order: np.ndarray, lengths: np.ndarray) -> LookAhead:
    """Compute the tables.

    `lengths` are the least distances from a machine to its nearest, second nearest, ... other.
    """
    n, sites = len(order), len(layout.site_distance)
    distance = layout.site_distance + np.eye(sites) * np.append(nearest_steps(layout.slot_distance), 0)[0]
    flow = layout.flow[np.ix_(order, order)]
    home = layout.home_site[order]
    traffic = flow + flow.T
    rest = [(-np.sort(-traffic[d:, d:], axis=1) @ lengths[: n - d]).sum() / 2 for d in range(n)]
    is_free = home[0] < 0 and (layout.pin_site < 0).all()
    symmetry = floor_symmetry(layout.site_distance) if is_free else no_symmetry(sites)
    depths = n + 1 if home[0] >= 0 else 0
    others_at_home, saving = np.zeros((depths, n, sites)), np.zeros((depths, n, sites, max(1, _savings_tabled(layout))))
    if depths:
        _fill_home_tables(flow, distance, home, others_at_home, saving)
    return LookAhead(order, distance, symmetry, np.append(rest, 0.0), others_at_home, saving)


def _fill_home_tables(flow: Array, distance: Array, home: Array, others_at_home: Array, saving: Array) -> None:
    """Fill `others_at_home` and `saving`.

    If both ends of a link are relocated, its cost falls at most from its cost at home to its cost at the shortest
    distance. Each end is credited with half of that: `credit` replaces the end's own cost by the mean of those two.
    """
    n = len(flow)
    tabled = saving.shape[3]
    lowest = np.zeros((n, len(distance), tabled))
    everything = np.zeros((n, len(distance)))
    for k in reversed(range(n)):
        cost = flow[:, k, None] * distance[:, home[k]] + flow[k, :, None] * distance[home[k]]
        at_home = cost[np.arange(n), home]
        credit = np.minimum(0, ((flow[:, k] + flow[k]) * distance.min() + at_home)[:, None] / 2 - cost)
        lowest = np.sort(np.concatenate([lowest, credit[:, :, None]], axis=2), axis=2)[:, :, :tabled]
        everything += credit
        others_at_home[k] = others_at_home[k + 1] + cost
        saving[k, :, :, 1:] = np.cumsum(lowest, axis=2)[:, :, :-1]
        if tabled == MOST_TABLED_MOVES:
            saving[k, :, :, -1] = everything


@inner
def _free_bound(layout: LayoutArrays, look_ahead: LookAhead, added_cost: Array, cell_size: Array, depth: int) -> float:
    """A bound on the later machines: each stands on its cheapest site that has room."""
    total = look_ahead.rest[depth]
    for j in range(depth, len(added_cost)):
        least = np.inf
        for site in range(len(cell_size)):
            if cell_size[site] < layout.capacity:
                least = min(least, added_cost[j, site])
        total += least
    return total


@inner
def _home_bound(
    layout: LayoutArrays, look_ahead: LookAhead, added_cost: Array, depth: int, budget: int, gains: Array
) -> float:
    """A bound on the later machines: all stay at home, less the largest `budget` gains that one could make by moving.

    The baseline counts half of each link at either end. A single mover changes the whole link, so its gain counts it in
    full. For a link between two movers, `saving` makes the baseline less both gains equal to its cost at the shortest
    distance. `others` is the number of further moves allowed, or the table's last column, which stands for any number.
    """
    total = 0.0
    budget = min(budget, len(added_cost) - depth)
    others = min(budget, look_ahead.saving.shape[3]) - 1
    for k in range(budget):
        gains[k] = 0.0
    for j in range(depth, len(added_cost)):
        home = layout.home_site[look_ahead.order[j]]
        if added_cost[j, home] == np.inf:  # it is pinned elsewhere; pinned machines are placed first
            return 0.0
        total += added_cost[j, home] + look_ahead.others_at_home[depth, j, home] / 2
        if budget:
            least = np.inf
            for site in range(added_cost.shape[1]):
                if site != home:
                    least = min(
                        least,
                        added_cost[j, site]
                        + look_ahead.others_at_home[depth, j, site]
                        + look_ahead.saving[depth, j, site, others],
                    )
            keep_top(gains, budget, added_cost[j, home] + look_ahead.others_at_home[depth, j, home] - least)
    for k in range(budget):
        total -= gains[k]
    return total


@inner
def _bound_ahead(
    layout: LayoutArrays,
    look_ahead: LookAhead,
    added_cost: Array,
    cell_size: Array,
    depth: int,
    budget: int,
    gains: Array,
) -> float:
    free = _free_bound(layout, look_ahead, added_cost, cell_size, depth)
    return (
        max(free, _home_bound(layout, look_ahead, added_cost, depth, budget, gains))
        if len(look_ahead.others_at_home)
        else free
    )


@inner
def _keeps_rules(layout: LayoutArrays, slot_search: SlotSearch, depth: int, site: int) -> bool:
    """Whether the machine of this depth keeps the rules on a site, given the machines before it."""
    i = slot_search.order[depth]
    for j in slot_search.order[:depth]:
        if slot_search.site_of[j] == site and (layout.pair_rule[i, j] > 0 or layout.alone[i] or layout.alone[j]):
            return False
        if slot_search.site_of[j] != site and layout.pair_rule[i, j] < 0:
            return False
    return True


@inner
def _next_site(added_cost: Array, closed: Array) -> int:
    """Close the cheapest site that is still open, and return it; or -1 if all are closed."""
    site = -1
    for s in range(len(closed)):
        if not closed[s] and (site < 0 or added_cost[s] < added_cost[site]):
            site = s
    if site >= 0:
        closed[site] = True
    return site


@inner
def _open_sites(layout: LayoutArrays, look_ahead: LookAhead, cell_size: Array, empty: Array, closed: Array) -> None:
    """Begin a node: close the sites that are full, and the empty ones that mirror another empty one."""
    for site in range(len(cell_size)):
        empty[site] = cell_size[site] == 0
    mark_copies(look_ahead.symmetry, empty, closed)
    for site in range(len(cell_size)):
        closed[site] = closed[site] or cell_size[site] == layout.capacity


@inner
def _update_added_costs(layout: LayoutArrays, look_ahead: LookAhead, added_cost: Array, depth: int, site: int) -> None:
    i = look_ahead.order[depth]
    for j in range(depth + 1, added_cost.shape[1]):
        towards, away = layout.flow[look_ahead.order[j], i], layout.flow[i, look_ahead.order[j]]
        for s in range(added_cost.shape[2]):
            added_cost[depth + 1, j, s] = (
                added_cost[depth, j, s] + towards * look_ahead.distance[s, site] + away * look_ahead.distance[site, s]
            )


@kernel
def search_machines(
    layout: LayoutArrays,
    look_ahead: LookAhead,
    intra_cell: IntraCell,
    slot_search: SlotSearch,
    share: int,
    shares: int,
    flag: Array,
) -> float:
    """Search one share of the tree, and return the bound at its root.

    ``slot_search.limit[0]`` is the cutoff. `slot_search` and `look_ahead` must have the same order of machines.
    """
    n = len(slot_search.order)
    sites = len(look_ahead.distance)
    has_homes = len(look_ahead.others_at_home) > 0
    added_cost, cost, excess = np.zeros((n + 1, n, sites)), np.zeros(n + 1), np.zeros((n + 1, sites))
    moved, path_hash, gains = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64), np.zeros(n + 1)
    members, cell_size = np.zeros((sites, layout.capacity), np.int64), np.zeros(sites, np.int64)
    closed, empty = np.zeros((n + 1, sites), np.bool_), np.zeros(sites, np.bool_)
    for j, i in enumerate(slot_search.order):
        for site in range(sites):
            leaves = has_homes and site != layout.home_site[i]
            added_cost[0, j, site] = leaves * layout.move_cost[i] if layout.pin_site[i] in (-1, site) else np.inf
    root = _bound_ahead(layout, look_ahead, added_cost[0], cell_size, 0, layout.most_moves, gains)
    depth = 0
    _open_sites(layout, look_ahead, cell_size, empty, closed[0])
    while root <= slot_search.limit[0] and not raised(flag):
        i = slot_search.order[depth]
        site = _next_site(added_cost[depth, depth], closed[depth])
        if site < 0:
            if depth == 0:
                break
            depth -= 1
            cell_size[slot_search.site_of[slot_search.order[depth]]] -= 1
            continue
        leaves = has_homes and site != layout.home_site[i]
        moved[depth + 1] = moved[depth] + leaves
        cost_so_far = cost[depth] + added_cost[depth, depth, site]
        path_hash[depth + 1] = (path_hash[depth] * 31 + site + 1) % 1_000_003
        splits = (leaves and moved[depth + 1] == SPLIT_MOVES) if has_homes else depth + 1 == SPLIT_DEPTH
        if (
            cost_so_far > slot_search.limit[0]
            or moved[depth + 1] > layout.most_moves
            or (splits and path_hash[depth + 1] % shares != share)
        ):
            continue
        if not _keeps_rules(layout, slot_search, depth, site):
            continue
        slot_search.site_of[i], members[site, cell_size[site]] = site, i
        cell_size[site] += 1
        copy_into(excess[depth + 1], excess[depth])
        excess[depth + 1, site] = excess_of(intra_cell, members[site, : cell_size[site]], flag)
        cost[depth + 1] = cost_so_far + excess[depth + 1, site] - excess[depth, site]
        _update_added_costs(layout, look_ahead, added_cost, depth, site)
        ahead = _bound_ahead(
            layout, look_ahead, added_cost[depth + 1], cell_size, depth + 1, layout.most_moves - moved[depth + 1], gains
        )
        if cost[depth + 1] + ahead <= slot_search.limit[0] and depth + 1 < n:
            depth += 1
            _open_sites(layout, look_ahead, cell_size, empty, closed[depth])
            continue
        if cost[depth + 1] + ahead <= slot_search.limit[0]:
            search_slots(layout, slot_search, flag)
        cell_size[site] -= 1
    return root
