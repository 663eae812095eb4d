"""Simulated annealing for two sides, or for pins.

A state is the order of all machines by offset, and each one's side. `row_offsets` gives it the best offsets, with gaps
wherever they pay, in O(n). The cuts that it needs are the running sums of the balances of `insertion`.
"""

import numpy as np

from cellmip.heuristics.row.insertion import fill_balance, insert
from cellmip.kernels.annealing import Cooling, most_worsening
from cellmip.kernels.jit import Array, below, copy_into, inlined, kernel, raised, uniform
from cellmip.kernels.row_offsets import RowArrays, Spacing, best_gaps, pinned_gaps

#: The shares of moves that swap two machines, that insert one elsewhere, and that reverse a stretch of the order.
#: With two sides, the others exchange the sides along a stretch.
SWAPS, INSERTIONS, REVERSALS = 0.4, 0.4, 0.08
#: The share of insertions in which the machine changes its side.
SIDE_CHANGES = 0.5
#: The share of insertions and swaps after which the machines between the two places change their sides.
SHIFTED_SIDES = 0.3
#: A move reaches over n x u to this power places, for u uniform in [0, 1), so that most moves are short.
REACH_POWER = 3


@inlined
def cost_of(row: RowArrays, order: Array, side: Array, balance: Array, spacing: Spacing, penalty: float) -> float:
    """The cost in traffic x ticks, with a penalty for each tick that a pinned machine comes too late."""
    cut = 0.0
    for k, i in enumerate(order):
        cut -= balance[i]
        spacing.cut[k] = cut
    if not row.has_pins:
        return best_gaps(row.half, order, side, len(order), spacing)
    cost, lateness = pinned_gaps(row, order, side, spacing)
    return cost + penalty * lateness


@inlined
def _exchange_sides(order: Array, side: Array, first: int, last: int) -> None:
    for k in range(first, last + 1):
        side[order[k]] = 1 - side[order[k]]


@inlined
def _move(row: RowArrays, order: Array, side: Array, balance: Array, rng_state: Array) -> None:
    """Make one random move."""
    n = len(order)
    reach = 1 + int((n - 1) * uniform(rng_state) ** REACH_POWER)
    low = below(rng_state, n - reach)
    high = low + reach
    has_two_sides = row.sides == 2
    kind = uniform(rng_state) * (1.0 if has_two_sides else SWAPS + INSERTIONS + REVERSALS)
    if kind < SWAPS:
        i, j = order[low], order[high]
        insert(row.traffic, order, balance, low, high)
        insert(row.traffic, order, balance, high - 1, low)
        if reach > 1 or uniform(rng_state) < 0.5:
            side[i], side[j] = side[j], side[i]
    elif kind < SWAPS + INSERTIONS:
        source, target = (low, high) if uniform(rng_state) < 0.5 else (high, low)
        if has_two_sides and uniform(rng_state) < SHIFTED_SIDES:
            _exchange_sides(order, side, low, high)
        if has_two_sides and uniform(rng_state) < SIDE_CHANGES:
            _exchange_sides(order, side, source, source)
        insert(row.traffic, order, balance, source, target)
    elif kind < SWAPS + INSERTIONS + REVERSALS:
        for k in range(low, high):
            insert(row.traffic, order, balance, high, k)
    else:
        _exchange_sides(order, side, low + 1, high if uniform(rng_state) < 0.5 else n - 1)


@kernel
def anneal(row: RowArrays, best: Array, cooling: Cooling, spacing: Spacing, rng_state: Array, flag: Array) -> float:
    """Anneal from `best`, whose rows are the order and the sides. Leaves the best state there, and returns its cost."""
    n = best.shape[1]
    order, side = best[0].copy(), best[1].copy()
    trial_order, trial_side = order.copy(), side.copy()
    balance, trial_balance = np.zeros(n), np.zeros(n)
    fill_balance(row.traffic, order, balance)
    penalty = 1.0
    for i in range(n):
        for j in range(n):
            penalty += row.traffic[i, j]
    best_cost = cost = cost_of(row, order, side, balance, spacing, penalty)
    temperature = cooling.hot
    factor = (cooling.cold / cooling.hot) ** (1 / cooling.steps)
    for _ in range(cooling.steps):
        temperature *= factor
        copy_into(trial_order, order)
        copy_into(trial_side, side)
        copy_into(trial_balance, balance)
        _move(row, trial_order, trial_side, trial_balance, rng_state)
        trial_cost = cost_of(row, trial_order, trial_side, trial_balance, spacing, penalty)
        if trial_cost - cost <= most_worsening(rng_state, temperature):
            cost = trial_cost
            copy_into(order, trial_order)
            copy_into(side, trial_side)
            copy_into(balance, trial_balance)
            if cost < best_cost:
                best_cost = cost
                copy_into(best[0], order)
                copy_into(best[1], side)
        if raised(flag):
            break
    return best_cost
