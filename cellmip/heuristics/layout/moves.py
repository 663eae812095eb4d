"""Simulated annealing of a whole layout. A move swaps what stands on two places, of which one may be empty.

Moves are evaluated from tables, with these invariants:
- ``occupant[site, slot]`` is a machine, or -1.
- ``inter_cost[i, site]`` is what machine i's flows would cost between cells if it stood on that site.
- ``intra_cost[i]`` is what its flows cost inside its own cell.
- ``rule_balance[i, site]`` counts the machines on that site that it must be apart from, less those it must be with.
Pins and the size limit always hold. Broken rules and relocations past the limit are violations, which are penalised.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.annealing import accepts
from cellmip.kernels.jit import Array, below, inlined, inner, kernel, raised, uniform
from cellmip.kernels.layout_arrays import LayoutArrays, is_moved, linear_cost, true_cost

#: The shares of moves that stay in the cell, go to a neighbour's cell, and go home. The rest go anywhere.
WITHIN, TO_NEIGHBOUR, HOMEWARD = 0.25, 0.5, 0.15
#: Uphill moves of more than this many temperatures are never made.
STEEPEST = 12.0
#: The entries of `LayoutState.has` and of `LayoutState.counts`.
PAIR_RULES, SLOT_DISTANCES = 0, 1
MOVED, BROKEN = 0, 1


class LayoutState(NamedTuple):
    """One thread's layout with its tables.

    `counts` holds the numbers of relocated machines and of broken rules. `has` says whether there are any rules on
    pairs, and whether the slots have distances. `distance_to` is the transpose of the distances between sites.
    """

    site_of: np.ndarray
    slot_of: np.ndarray
    occupant: np.ndarray
    cell_size: np.ndarray
    alone_count: np.ndarray
    inter_cost: np.ndarray
    intra_cost: np.ndarray
    rule_balance: np.ndarray
    counts: np.ndarray
    has: np.ndarray
    distance_to: np.ndarray


def layout_state_for(layout: LayoutArrays) -> LayoutState:
    """Allocate one thread's tables. `set_up` fills them."""
    n, sites, slots = len(layout.flow), len(layout.site_distance), len(layout.slot_distance)
    whole = [np.zeros(shape, dtype=np.int64) for shape in (n, n, (sites, slots), sites, sites)]
    tables = np.zeros((n, sites)), np.zeros(n), np.zeros((n, sites), dtype=np.int64), np.zeros(2, dtype=np.int64)
    return LayoutState._make([*whole, *tables, np.zeros(2, dtype=bool), np.zeros((sites, sites))])


@inlined
def _intra_cost(layout: LayoutArrays, current: LayoutState, i: int, site: int, slot: int, without: int) -> float:
    """The cost of machine i's flows from a place to the machines on the same site, leaving out the machine
    `without`."""
    cost = 0.0
    for k in range(current.occupant.shape[1]):
        j = current.occupant[site, k]
        if j >= 0 and j != without:
            cost += (
                layout.flow[i, j] * layout.slot_distance[slot, k] + layout.flow[j, i] * layout.slot_distance[k, slot]
            )
    return cost


@inlined
def _update_tables(layout: LayoutArrays, current: LayoutState, i: int, sign: int) -> None:
    """Add machine i, where it stands, to the others' tables; or take it out."""
    site = current.site_of[i]
    for e in range(layout.start[i], layout.start[i + 1]):
        j = layout.neighbour[e]
        towards, away = sign * layout.flow[j, i], sign * layout.flow[i, j]
        for s in range(len(current.cell_size)):
            current.inter_cost[j, s] += towards * current.distance_to[site, s] + away * layout.site_distance[site, s]
    if current.has[PAIR_RULES]:
        for j in range(len(current.site_of)):
            current.rule_balance[j, site] += sign * layout.pair_rule[i, j]
    current.cell_size[site] += sign
    current.alone_count[site] += sign * layout.alone[i]


@inlined
def _refresh_intra_costs(layout: LayoutArrays, current: LayoutState, site: int) -> None:
    for k in range(current.occupant.shape[1]):
        if current.occupant[site, k] >= 0:
            current.intra_cost[current.occupant[site, k]] = _intra_cost(
                layout, current, current.occupant[site, k], site, k, -1
            )


@inner
def set_up(layout: LayoutArrays, current: LayoutState, x: Array) -> None:
    """Fill the tables for a layout."""
    n = len(current.site_of)
    moved = 0
    broken = 0
    current.has[PAIR_RULES] = current.has[SLOT_DISTANCES] = False
    for distance in layout.slot_distance.flat:
        current.has[SLOT_DISTANCES] |= distance > 0
    for site in range(len(current.cell_size)):
        for other in range(len(current.cell_size)):
            current.distance_to[site, other] = layout.site_distance[other, site]
        current.cell_size[site] = current.alone_count[site] = 0
        for k in range(current.occupant.shape[1]):
            current.occupant[site, k] = -1
        for i in range(n):
            current.inter_cost[i, site], current.rule_balance[i, site] = 0.0, 0
    for i in range(n):
        current.site_of[i] = x[i]
        current.slot_of[i] = x[n + i]
        current.occupant[x[i], x[n + i]] = i
        moved += is_moved(layout, i, x[i], x[n + i])
        for j in range(i):
            if layout.pair_rule[i, j]:
                current.has[PAIR_RULES] = True
                broken += (x[i] == x[j]) == (layout.pair_rule[i, j] > 0)
    for i in range(n):
        _update_tables(layout, current, i, 1)
    for site in range(len(current.cell_size)):
        _refresh_intra_costs(layout, current, site)
        broken += current.alone_count[site] * (current.cell_size[site] - 1)
    current.counts[MOVED], current.counts[BROKEN] = moved, broken


@inlined
def violations(layout: LayoutArrays, current: LayoutState) -> int:
    """The number of broken rules, plus the relocations past the limit."""
    return max(0, current.counts[MOVED] - layout.most_moves) + current.counts[BROKEN]


@inlined
def _may_take(layout: LayoutArrays, i: int, site: int, slot: int) -> bool:
    return layout.pin_site[i] in (-1, site) and layout.pin_slot[i] in (-1, slot)


@inlined
def is_possible(layout: LayoutArrays, current: LayoutState, i: int, site: int, slot: int) -> bool:
    """Whether the pins and the size limit let machine i swap places with what stands there."""
    j = current.occupant[site, slot]
    if j == i or not _may_take(layout, i, site, slot):
        return False
    if j >= 0:
        return _may_take(layout, j, current.site_of[i], current.slot_of[i])
    return site == current.site_of[i] or current.cell_size[site] < layout.capacity


@inlined
def count_changes(layout: LayoutArrays, current: LayoutState, i: int, site: int, slot: int) -> tuple[float, int, int]:
    """What a swap changes in the move costs, in the number of moved machines and in that of broken rules."""
    own = current.site_of[i]
    place = current.slot_of[i]
    j = current.occupant[site, slot]
    moved = int(is_moved(layout, i, site, slot)) - int(is_moved(layout, i, own, place))
    cost = moved * layout.move_cost[i]
    broken = current.rule_balance[i, site] - current.rule_balance[i, own]
    arriving = 1
    alone_count = int(layout.alone[i])
    if j >= 0:
        other = int(is_moved(layout, j, own, place)) - int(is_moved(layout, j, site, slot))
        cost = cost + other * layout.move_cost[j]
        moved = moved + other
        broken += current.rule_balance[j, own] - current.rule_balance[j, site] - 2 * layout.pair_rule[i, j]
        arriving = 0
        alone_count = alone_count - int(layout.alone[j])
    if own == site:
        return cost, moved, 0
    for at, sign in ((site, 1), (own, -1)):
        after = (current.alone_count[at] + sign * alone_count) * (current.cell_size[at] + sign * arriving - 1)
        broken += after - current.alone_count[at] * (current.cell_size[at] - 1)
    return cost, moved, broken


@inlined
def travel_change(layout: LayoutArrays, current: LayoutState, i: int, site: int, slot: int, most: float) -> float:
    """What a swap changes in flow x distance; infinite if that is plainly more than `most`."""
    own = current.site_of[i]
    place = current.slot_of[i]
    j = current.occupant[site, slot]
    change = current.inter_cost[i, site] - current.inter_cost[i, own] - current.intra_cost[i]
    if j >= 0:
        change += current.inter_cost[j, own] - current.inter_cost[j, site] - current.intra_cost[j]
        if own == site:
            change += (layout.flow[i, j] + layout.flow[j, i]) * (
                layout.slot_distance[place, slot] + layout.slot_distance[slot, place]
            )
        else:
            change += (layout.flow[i, j] + layout.flow[j, i]) * (
                layout.site_distance[own, site] + layout.site_distance[site, own]
            )
    if change > most:
        return np.inf
    if not current.has[SLOT_DISTANCES]:
        return change
    change += _intra_cost(layout, current, i, site, slot, j)
    return change + _intra_cost(layout, current, j, own, place, i) if j >= 0 else change


@inlined
def swap_places(layout: LayoutArrays, current: LayoutState, i: int, site: int, slot: int) -> None:
    """Machine i goes to a place, and whatever stands there to its old one."""
    own = current.site_of[i]
    place = current.slot_of[i]
    j = current.occupant[site, slot]
    _, moved, broken = count_changes(layout, current, i, site, slot)
    current.counts[MOVED] += moved
    current.counts[BROKEN] += broken
    current.occupant[site, slot], current.occupant[own, place] = i, j
    for machine, new_site, new_slot in ((i, site, slot), (j, own, place)):
        if machine >= 0:
            current.slot_of[machine] = new_slot
            if own != site:
                _update_tables(layout, current, machine, -1)
                current.site_of[machine] = new_site
                _update_tables(layout, current, machine, 1)
    if current.has[SLOT_DISTANCES]:
        _refresh_intra_costs(layout, current, site)
        if own != site:
            _refresh_intra_costs(layout, current, own)


@inlined
def _propose(layout: LayoutArrays, current: LayoutState, i: int, rng_state: Array) -> tuple[int, int]:
    draw = uniform(rng_state)
    slot = below(rng_state, current.occupant.shape[1])
    degree = layout.start[i + 1] - layout.start[i]
    if draw < WITHIN and current.has[SLOT_DISTANCES]:
        return current.site_of[i], slot
    if draw < WITHIN + TO_NEIGHBOUR and degree:
        return current.site_of[layout.neighbour[layout.start[i] + int(uniform(rng_state) ** 2 * degree)]], slot
    if draw > 1 - HOMEWARD and layout.home_site[i] >= 0:
        return layout.home_site[i], layout.home_slot[i]
    return below(rng_state, len(current.cell_size)), slot


@inlined
def write_solution(current: LayoutState, x: Array) -> None:
    """Write the layout as a solution vector."""
    n = len(current.site_of)
    for i in range(n):
        x[i], x[n + i] = current.site_of[i], current.slot_of[i]


@kernel
def anneal(
    layout: LayoutArrays,
    current: LayoutState,
    x: Array,
    temperatures: Array,
    penalties: Array,
    rng_state: Array,
    flag: Array,
) -> None:
    """Make one sweep over the machines at each temperature, with that sweep's penalty for a violation.

    The best layout at the end of a sweep is left in `x`.
    """
    set_up(layout, current, x)
    cost = linear_cost(layout, layout.flow, current.site_of, current.slot_of)
    fewest_violations = len(x) ** 2
    best_cost = np.inf
    for sweep in range(len(temperatures)):
        for i in range(len(current.site_of)):
            site, slot = _propose(layout, current, i, rng_state)
            if not is_possible(layout, current, i, site, slot):
                continue
            change, moved, broken = count_changes(layout, current, i, site, slot)
            excess = max(0, current.counts[MOVED] + moved - layout.most_moves) - max(
                0, current.counts[MOVED] - layout.most_moves
            )
            penalty = penalties[sweep] * (broken + excess)
            change += travel_change(layout, current, i, site, slot, STEEPEST * temperatures[sweep] - change - penalty)
            if accepts(rng_state, change + penalty, temperatures[sweep]):
                swap_places(layout, current, i, site, slot)
                cost += change
        if violations(layout, current) < fewest_violations or (
            violations(layout, current) == fewest_violations and cost < best_cost
        ):
            fewest_violations = violations(layout, current)
            best_cost = cost
            write_solution(current, x)
        if raised(flag):
            break


@kernel
def polish(layout: LayoutArrays, current: LayoutState, x: Array, slack: float, flag: Array) -> tuple[float, int]:
    """Make one pass of the swaps that lower the true cost, and cost less than `slack` under the tangent.

    Returns the true cost and the number of violations.
    """
    set_up(layout, current, x)
    cost = true_cost(layout, current.site_of, current.slot_of)
    allowed = violations(layout, current)
    for i in range(len(current.site_of)):
        for site in range(len(current.cell_size)):
            for slot in range(current.occupant.shape[1]):
                if not is_possible(layout, current, i, site, slot) or raised(flag):
                    continue
                change = count_changes(layout, current, i, site, slot)[0]
                if change + travel_change(layout, current, i, site, slot, slack - change) >= slack:
                    continue
                own, place = current.site_of[i], current.slot_of[i]
                swap_places(layout, current, i, site, slot)
                trial = true_cost(layout, current.site_of, current.slot_of)
                if trial < cost and violations(layout, current) <= allowed:
                    cost = trial
                else:
                    swap_places(layout, current, i, own, place)
    write_solution(current, x)
    return cost, violations(layout, current)
