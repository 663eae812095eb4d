"""Iterated local search for one side without pins. A move takes one machine out, and inserts it elsewhere.

Invariant: ``balance[i]`` is machine i's traffic with the machines before it, less that with the machines after it. The
cost of passing a neighbour follows from the two balances, so all insertions of one machine are evaluated in O(n).
"""

import numpy as np

from cellmip.kernels.annealing import accepts
from cellmip.kernels.jit import Array, below, copy_into, inlined, inner, kernel, raised

#: A perturbation moves between 2 and so many machines.
MOST_KICKS = 8
#: A worse local optimum is accepted at a temperature of this share of the cost of an average machine.
HEAT = 0.01
#: A move counts as an improvement only by more than this share of the cost.
ROUNDING = 1e-12


@inner
def fill_balance(traffic: Array, order: Array, balance: Array) -> None:
    """Set up `balance` for an order."""
    for a, i in enumerate(order):
        balance[i] = 0.0
        for b, j in enumerate(order):
            balance[i] += traffic[i, j] if b < a else -traffic[i, j]


@inlined
def insert(traffic: Array, order: Array, balance: Array, source: int, target: int) -> None:
    """Move the machine at one place of the order to another."""
    i = order[source]
    direction = 1 if target > source else -1
    for k in range(source, target, direction):
        j = order[k + direction]
        order[k] = j
        balance[i] += 2 * direction * traffic[i, j]
        balance[j] -= 2 * direction * traffic[i, j]
    order[target] = i


@inlined
def best_insertion(traffic: Array, room: Array, order: Array, balance: Array, source: int) -> tuple[int, float]:
    """The best place for the machine at `source`, and the change in cost of moving it there."""
    i = order[source]
    target = source
    least = 0.0
    for direction, end in ((1, len(order)), (-1, -1)):
        change = 0.0
        behind = direction * balance[i]
        for k in range(source + direction, end, direction):
            j = order[k]
            change += room[j] * (behind + traffic[i, j]) - room[i] * (direction * balance[j] - traffic[i, j])
            behind += 2 * traffic[i, j]
            if change < least:
                least = change
                target = k
    return target, least


@inlined
def cost_of(room: Array, order: Array, balance: Array) -> float:
    """The cost is the sum of each machine's offset times its balance."""
    cost = start = 0.0
    for i in order:
        cost += (start + room[i] / 2) * balance[i]
        start += room[i]
    return cost


@inner
def _descend(traffic: Array, room: Array, order: Array, balance: Array, noise: float, flag: Array) -> None:
    """Make each machine's best insertion, until a whole round brings none."""
    n = len(order)
    place = idle = 0
    while idle < n and not raised(flag):
        target, change = best_insertion(traffic, room, order, balance, place)
        idle += 1
        if change < -noise:
            insert(traffic, order, balance, place, target)
            idle = 0
        place = place + 1 if place + 1 < n else 0


@kernel
def iterated_descent(traffic: Array, room: Array, best: Array, rounds: int, rng_state: Array, flag: Array) -> float:
    """Descend from `best`, and then perturb and descend so many times. Leaves the best order there, and returns its
    cost."""
    n = len(best)
    balance = np.zeros(n)
    fill_balance(traffic, best, balance)
    noise = ROUNDING * abs(cost_of(room, best, balance))
    for a in range(n):
        for b in range(a):
            noise += ROUNDING * traffic[a, b] * (room[a] + room[b])
    _descend(traffic, room, best, balance, noise, flag)
    best_cost = cost = cost_of(room, best, balance)
    order, trial = best.copy(), best.copy()
    trial_balance = balance.copy()
    for _ in range(rounds):
        if raised(flag):
            break
        copy_into(trial, order)
        copy_into(trial_balance, balance)
        for _ in range(2 + below(rng_state, MOST_KICKS - 1)):
            insert(traffic, trial, trial_balance, below(rng_state, n), below(rng_state, n))
        _descend(traffic, room, trial, trial_balance, noise, flag)
        trial_cost = cost_of(room, trial, trial_balance)
        if accepts(rng_state, trial_cost - cost, HEAT * cost / n):
            cost = trial_cost
            copy_into(order, trial)
            copy_into(balance, trial_balance)
        if trial_cost < best_cost - noise:
            best_cost = trial_cost
            copy_into(best, trial)
    return best_cost
