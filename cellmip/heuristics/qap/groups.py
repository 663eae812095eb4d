"""Moves of whole groups, for flows that are sparse or come in blocks, where no swap of two facilities helps.

One move takes a connected group out, and lets it grow again from what is left. The other exchanges the facilities of
two clusters of sites. A short tabu walk follows each, and the result is kept if it is not much worse.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.qap.swaps import NEVER, SwapData, SwapTables, TabuPlan, set_up, tabu_walk
from cellmip.kernels.annealing import accepts
from cellmip.kernels.jit import Array, below, copy_into, inner, kernel, raised, uniform

#: Flows are sparse if no more than this share of the pairs have one.
SPARSE = 0.16
#: Sites form a cluster if the nearest other site is this many times as far as any two of them are apart.
SEPARATION = 1.2
#: With fewer facilities than this, swaps do well enough.
FEWEST = 24
#: The steps of the walk after a move, for each facility moved.
WALK_STEPS = 1.5
#: The first temperature, as a share of what a facility costs on average.
HEAT = 0.3
#: Clusters are exchanged if they hold this share of the sites. The second share of the moves are then still rebuilds.
CLUSTERED_SHARE = 0.75
CLUSTERED_REBUILDS = 0.3
#: Beside a facility's regret for its second-best site, that for an average site has this weight.
MEAN_REGRET_WEIGHT = 0.05


class Groups(NamedTuple):
    """The sites in an order in which each cluster, a row (start, size), is a range. `rebuilds` is that move's share."""

    order: np.ndarray
    cluster: np.ndarray
    rebuilds: float


def groups_of(data: SwapData) -> Groups | None:
    """None if the instance has neither structure."""
    n = len(data.kind)
    if n < FEWEST or 2 * len(set(data.kind.tolist())) < n:
        return None
    is_sparse = np.count_nonzero(data.pair_flow) <= SPARSE * n * n
    order, clusters = _clusters(data.pair_distance[:n, :n].astype(float))
    sizes = [size for _, size in clusters]
    paired = np.array([pair for pair in clusters if sizes.count(pair[1]) > 1], dtype=np.int64).reshape(-1, 2)
    is_clustered = paired[paired[:, 1] > 2, 1].sum() >= CLUSTERED_SHARE * n
    if not is_sparse and not is_clustered:
        return None
    return Groups(order, paired, CLUSTERED_REBUILDS if is_clustered else 1.0)


def _clusters(distance: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """By single linkage: the order of the sites, and the clusters that stand well apart."""
    n = len(distance)
    members = {k: [k] for k in range(n)}
    cluster_of = np.arange(n)
    reach = distance[0].copy()
    link = np.zeros(n, dtype=int)
    is_out = np.arange(n) > 0
    links = []
    for _ in range(n - 1):
        k = int(np.where(is_out, reach, np.inf).argmin())
        links.append((reach[k], k, link[k]))
        is_out[k] = False
        link = np.where(distance[k] < reach, k, link)
        reach = np.minimum(reach, distance[k])
    found = []
    for length, a, b in sorted(links):
        a, b = cluster_of[a], cluster_of[b]
        for sites in (members[a], members[b]):
            if len(sites) > 1 and length > SEPARATION * distance[np.ix_(sites, sites)].max():
                found.append((sites[0], len(sites)))
        members[a] = members[a] + members.pop(b)
        cluster_of[members[a]] = a
    order = np.array(members[cluster_of[0]], dtype=np.int64)
    return order, [(int(np.flatnonzero(order == first)[0]), size) for first, size in found]


@inner
def _exchange(groups: Groups, site_of: Array, facility_on: Array, rng_state: Array) -> int:
    """Two clusters of one size trade their facilities. Returns how many have moved."""
    first, second = below(rng_state, len(groups.cluster)), below(rng_state, len(groups.cluster))
    while second == first or groups.cluster[second, 1] != groups.cluster[first, 1]:
        second = below(rng_state, len(groups.cluster))
    for i in range(len(site_of)):
        facility_on[site_of[i]] = i
    for k in range(groups.cluster[first, 1]):
        here, there = groups.order[groups.cluster[first, 0] + k], groups.order[groups.cluster[second, 0] + k]
        site_of[facility_on[here]], site_of[facility_on[there]] = there, here
    return 2 * groups.cluster[first, 1]


@inner
def _grow(data: SwapData, marked: Array, count: int, attachment: Array, rng_state: Array) -> None:
    """Mark so many facilities, from a random one on, each strongly tied to those before."""
    n = len(marked)
    for i in range(n):
        marked[i], attachment[i] = 0, 0.0
    for _ in range(count):
        chosen, most = -1, -1.0
        for i in range(n):
            score = (attachment[i] + 1e-9) * (0.5 + uniform(rng_state))
            if not marked[i] and score > most:
                chosen, most = i, score
        marked[chosen] = 1
        for i in range(n):
            attachment[i] += data.pair_flow[chosen, i]


@inner
def _add_costs(data: SwapData, cost: Array, loose: Array, sites: Array, count: int, placed: int, site: int) -> None:
    """What the loose facilities would cost on the free sites for their flows with one that is placed."""
    for layer in range(len(data.flow)):
        for a in range(count):
            flow = float(data.flow[layer, loose[a], placed])
            for c in range(count if flow else 0):
                cost[a, c] += flow * data.distance[layer, sites[c], site]


@inner
def _rebuild(data: SwapData, site_of: Array, scratch: Array, cost: Array, attachment: Array, rng_state: Array) -> int:
    """Take out a connected group, or all but one. The facility that would lose most by waiting goes back first."""
    n = len(site_of)
    marked = scratch[0]
    loose = scratch[1]
    sites = scratch[2]
    keeps_group = uniform(rng_state) < 0.5
    _grow(
        data,
        marked,
        int(n * uniform(rng_state) ** 2) if keeps_group else 2 + int(n * uniform(rng_state) ** 2 / 2),
        attachment,
        rng_state,
    )
    count = 0
    for i in range(n):
        marked[i] = marked[i] != keeps_group
        if marked[i]:
            loose[count] = i
            sites[count] = site_of[i]
            count += 1
    for a in range(count):
        for c in range(count):
            cost[a, c] = data.linear[loose[a], sites[c]]
    for j in range(n):
        if not marked[j]:
            _add_costs(data, cost, loose, sites, count, j, site_of[j])
    for left in range(count, 0, -1):
        a, c = _most_urgent(cost, left, rng_state)
        placed = loose[a]
        site_of[loose[a]] = sites[c]
        loose[a], sites[c] = loose[left - 1], sites[left - 1]
        for k in range(left):
            cost[a, k] = cost[left - 1, k]
        for k in range(left):
            cost[k, c] = cost[k, left - 1]
        _add_costs(data, cost, loose, sites, left - 1, placed, site_of[placed])
    return count


@inner
def _most_urgent(cost: Array, count: int, rng_state: Array) -> tuple[int, int]:
    """The row whose second-best and mean entries lie furthest above its best, and a best column of it."""
    chosen, most = 0, -1.0
    for a in range(count):
        best, second, total = np.inf, np.inf, 0.0
        for c in range(count):
            second = min(second, max(best, cost[a, c]))
            best = min(best, cost[a, c])
            total = total + cost[a, c]
        urgency = ((second - best if count > 1 else 0.0) + MEAN_REGRET_WEIGHT * (total / count - best) + 1e-9) * (
            1 + uniform(rng_state)
        )
        if urgency > most:
            chosen, most = a, urgency
    column, ties = 0, 1
    for c in range(1, count):
        if cost[chosen, c] <= cost[chosen, column]:
            ties = ties + 1 if cost[chosen, c] == cost[chosen, column] else 1
            column = c if below(rng_state, ties) == 0 else column
    return chosen, column


@kernel
def regroup(
    data: SwapData, tables: SwapTables, groups: Groups, best: Array, moves: int, rng_state: Array, flag: Array
) -> float:
    """Anneal over moves of groups, from the layout `best`. It ends as the best that was met, whose cost is returned."""
    best_cost = set_up(data, tables, best)
    n = len(best)
    current_cost = best_cost
    current, trial, found = best.copy(), best.copy(), best.copy()
    scratch, costs, attachment = np.zeros((3, n), np.int64), np.zeros((n, n)), np.zeros(n)
    for move in range(moves):
        if raised(flag):
            break
        copy_into(trial, current)
        if uniform(rng_state) < groups.rebuilds:
            moved = _rebuild(data, trial, scratch, costs, attachment, rng_state)
        else:
            moved = _exchange(groups, trial, scratch[0], rng_state)
        for i in range(n):
            for k in range(n):
                tables.banned[i, k] = 0
        steps = int(WALK_STEPS * min(moved, n / 2)) + 2
        cost = tabu_walk(data, tables, trial, found, TabuPlan(np.inf, 1, steps, n, NEVER), rng_state, flag)
        if accepts(rng_state, cost - current_cost, HEAT * best_cost / n * (1 - move / moves)):
            current_cost = cost
            copy_into(current, found)
        if cost < best_cost - data.noise:
            best_cost = cost
            copy_into(best, found)
    return best_cost
