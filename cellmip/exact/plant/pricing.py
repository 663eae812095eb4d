"""Pricing for a plant: the cells of one class whose profit is above a threshold.

A cell is a number of copies of each machine. Its profit is what it earns from the multipliers of the steps that it
does, less one move for each visit of a part, and less the multipliers of its copies (see `profit`). A *class* is the
set of cells that a node of `branching` allows within the same limits on copies. A *choice* is a step with a machine
that can do it. ``plant.share`` is a choice's load in copies, and ``plant.weight`` the cost of one move of a part.

`price_neighbours` looks near the pool's cells. `price_all` is a depth-first branch and bound over the copies of each
machine. No cell of the class has a higher profit than the largest of three things: the value that it returns, the
profits of the cells that it has found, and those of the pool's cells, which it skips.

Its bound at a node, where each machine's copies lie between `low` and `high`, has three parts. All cells are charged
one shared set of capacity duals, which leaves each choice a net revenue.

1. A visit can only cover steps that some allowed machine can do, so each route falls into runs of such steps. A run
   earns at most max(0, certain + x - move), where `certain` comes from the machines already held, and x, between 0 and
   `uncertain`, from new ones.
2. That is convex in x, so it lies below its chord. The chord gives a constant, and a credit for the first copy of each
   new machine. A step with several new machines is credited to each, which only overstates x.
3. A fractional knapsack fills the cell with the copies of the best credit and margin for their size.
"""

from typing import NamedTuple

import numpy as np

from cellmip.exact.plant.profit import ChoiceIndex, excess_loads, list_usable, revenue
from cellmip.exact.plant.subgradient import Multipliers, value_of
from cellmip.kernels.jit import Array, copy_into, inlined, inner, kernel, raised
from cellmip.kernels.plant_arrays import PlantArrays

#: A cell's capacity duals get this many subgradient steps, which try to bring its profit down to the threshold.
CAPACITY_STEPS = 12
#: The first is this many times Polyak's step size, and each later one `CAPACITY_STEP_DECAY` times the one before.
FIRST_CAPACITY_STEP = 1.8
CAPACITY_STEP_DECAY = 0.85
#: In Polyak's step size, the squared length of a subgradient counts as at least this.
LEAST_SQUARED_NORM = 0.05
#: The net revenue of a choice that no cell of the class can do; any other is at least 0.
UNUSABLE = -1.0
#: The gain for its size of a copy that has no size and gains nothing.
WORTHLESS = -1e300
#: The columns of a table of runs: the first step, the step after the last, and the part.
START, END, PART = 0, 1, 2


class CopyLimits(NamedTuple):
    """The fewest and the most copies of each machine in a cell."""

    low: np.ndarray
    high: np.ndarray


class KnownCells(NamedTuple):
    """The pool's cells, in the order of their hashes. A hash is the sum of the copies' `codes`."""

    codes: np.ndarray
    hashes: np.ndarray
    copies: np.ndarray


class Scratch(NamedTuple):
    """Room to evaluate one cell. The first three have an entry for each machine, and the others one for each choice."""

    capacity_dual: np.ndarray
    best_capacity_dual: np.ndarray
    excess: np.ndarray
    usable: np.ndarray
    done: np.ndarray


class PricedCells(NamedTuple):
    """The best new cells so far, a row each. An empty row has the threshold as its profit.

    Invariant: no cell that was looked at, and is neither here nor `known`, has a greater profit than the least here.
    """

    copies: np.ndarray
    capacity_dual: np.ndarray
    #: An upper bound on each cell's profit: the least that any of the capacity duals tried has given.
    profit: np.ndarray
    known: KnownCells
    #: The capacity duals from which every cell's own start.
    shared_capacity_dual: np.ndarray
    scratch: Scratch


@inlined
def _worst_row(priced: PricedCells) -> int:
    """The row with the least profit, which is the threshold for any further cell."""
    worst = 0
    for k in range(len(priced.profit)):
        if priced.profit[k] < priced.profit[worst]:
            worst = k
    return worst


@inner
def _is_same(a: Array, b: Array) -> bool:
    differences = 0
    for i in range(len(a)):
        differences += a[i] != b[i]
    return differences == 0


@inner
def _is_known(known: KnownCells, copies: Array) -> bool:
    """By binary search for the cell's hash."""
    wanted = 0
    for i in range(len(copies)):
        wanted += known.codes[i] * copies[i]
    low = 0
    high = len(known.hashes)
    while low < high:
        middle = (low + high) // 2
        if known.hashes[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low < len(known.hashes) and _is_same(known.copies[low], copies)


@inner
def is_allowed_cell(plant: PlantArrays, copies: Array) -> bool:
    """Whether these copies keep the limits on size, and the rules."""
    size, count = 0.0, 0
    for i in range(len(copies)):
        size += plant.size[i] * copies[i]
        count += copies[i]
    is_allowed = size <= plant.most_size and (size >= plant.least_size or count == 0)
    for k in range(len(plant.together)):
        is_allowed &= (copies[plant.together[k, 0]] > 0) == (copies[plant.together[k, 1]] > 0)
    for k in range(len(plant.apart)):
        is_allowed &= copies[plant.apart[k, 0]] == 0 or copies[plant.apart[k, 1]] == 0
    return is_allowed


@inner
def _consider(
    plant: PlantArrays, choices: ChoiceIndex, multipliers: Multipliers, copies: Array, priced: PricedCells
) -> None:
    """Keep a cell, unless some capacity duals show that its profit is at most the threshold."""
    if not is_allowed_cell(plant, copies) or _is_known(priced.known, copies):
        return
    row = _worst_row(priced)
    threshold = priced.profit[row]
    cost_of_copies = value_of(copies, multipliers.copy)
    dual, best_dual, excess, all_usable, done = priced.scratch
    usable = all_usable[: list_usable(plant, copies, all_usable)]
    least_profit = np.inf
    step_size = FIRST_CAPACITY_STEP
    copy_into(dual, priced.shared_capacity_dual)
    for _ in range(CAPACITY_STEPS):
        earned, done_count = revenue(plant, choices, multipliers.step, copies, dual, usable, done)
        profit = earned - cost_of_copies
        if profit <= threshold:
            return
        if profit < least_profit:
            least_profit = profit
            copy_into(best_dual, dual)
        excess_loads(plant, copies, done[:done_count], excess)
        squared_norm = 0.0
        for i in range(len(dual)):
            if dual[i] <= 0:  # it cannot fall any further
                excess[i] = max(excess[i], 0.0)
            squared_norm += excess[i] ** 2
        if squared_norm < 1e-12:
            break
        length = step_size * min(least_profit - threshold, 1e15)  # the threshold may be minus infinity
        for i in range(len(dual)):
            dual[i] = max(0.0, dual[i] + length * excess[i] / max(squared_norm, LEAST_SQUARED_NORM))
        step_size *= CAPACITY_STEP_DECAY
    for k in range(len(priced.profit)):
        if priced.profit[k] > threshold and _is_same(priced.copies[k], copies):
            return
    priced.profit[row] = least_profit
    copy_into(priced.copies[row], copies)
    copy_into(priced.capacity_dual[row], best_dual)


@kernel
def price_neighbours(
    plant: PlantArrays,
    choices: ChoiceIndex,
    multipliers: Multipliers,
    limits: CopyLimits,
    seeds: Array,
    priced: PricedCells,
    flag: Array,
) -> None:
    """Try the cells that differ from a seed by one copy more, one less, or one exchanged.

    Machine -1 stands for none.
    """
    for seed in range(len(seeds)):
        copies = seeds[seed]
        for removed in range(-1, len(copies)):
            if raised(flag) or (removed >= 0 and copies[removed] <= limits.low[removed]):
                continue
            copies[removed] -= removed >= 0
            for added in range(-1, len(copies)):
                if added < 0 or (added != removed and copies[added] < limits.high[added]):
                    copies[added] += added >= 0
                    _consider(plant, choices, multipliers, copies, priced)
                    copies[added] -= added >= 0
            copies[removed] += removed >= 0


@inner
def _bound_runs(
    plant: PlantArrays, net: Array, low: Array, high: Array, runs: Array, shorter_runs: Array, credit: Array
) -> tuple[float, int]:
    """Parts 1 and 2 of the bound. Returns the constant, and adds each machine's credit to `credit`.

    The parent's `runs` are cut wherever no allowed machine can do a step. The pieces that can still earn anything go
    into `shorter_runs`, and their number is returned too.
    """
    constant = 0.0
    count = 0
    for r in range(len(runs)):
        start, end = runs[r, START], runs[r, END]
        move_cost = plant.weight[runs[r, PART]]
        certain = uncertain = 0.0  # the piece's revenue on the machines held, and what new ones could add
        for t in range(start, end + 1):  # the step `end` has no choices, and so closes the last piece
            best_held = best_allowed = UNUSABLE
            for o in range(plant.choice_start[t], plant.choice_start[t + 1] if t < end else 0):
                if high[plant.machine[o]] > 0:
                    best_allowed = max(best_allowed, net[o])
                    best_held = max(best_held, net[o]) if low[plant.machine[o]] > 0 else best_held
            if best_allowed >= 0:
                certain += max(best_held, 0.0)
                uncertain = uncertain + best_allowed - max(best_held, 0.0)
                continue
            if certain + uncertain > move_cost:
                shorter_runs[count, START], shorter_runs[count, END] = start, t
                shorter_runs[count, PART] = runs[r, PART]
                count += 1
                constant += max(0.0, certain - move_cost)
                chord_slope = 1.0 if certain >= move_cost else (certain + uncertain - move_cost) / uncertain
                for o in range(plant.choice_start[start], plant.choice_start[t]):
                    credit[plant.machine[o]] += chord_slope * max(net[o], 0.0)
            start = t + 1
            certain = uncertain = 0.0
    return constant, count


@inner
def _fill_knapsack(
    plant: PlantArrays, low: Array, high: Array, credit: Array, margin: Array, copies: Array
) -> tuple[float, int]:
    """Part 3 of the bound: further copies, each of which gains its `margin`; a machine's first also gains its credit.

    Returns their value, which is -inf if the least size is out of reach; and the best machine, or -1 if none may be
    added. `copies` is scratch space.
    """
    size = value = 0.0
    first_machine = -1
    is_empty = True
    for i in range(len(low)):
        size += plant.size[i] * low[i]
        copies[i] = low[i]
        is_empty = is_empty and low[i] == 0
    while True:
        best, best_rate, best_gain = -1, -np.inf, 0.0
        for i in range(len(low)):
            if copies[i] < high[i]:
                gain = margin[i] + (credit[i] if copies[i] == 0 else 0.0)
                rate = gain / plant.size[i] if plant.size[i] else (np.inf if gain > 0 else WORTHLESS)
                if rate > best_rate:
                    best, best_rate, best_gain = i, rate, gain
        if best < 0:
            is_large_enough = size >= plant.least_size * (1 - 1e-13) or is_empty
            return value if is_large_enough else -np.inf, first_machine
        if first_machine < 0:
            first_machine = best
        # Copies that gain are added while they fit; those that lose, only as far as the least size demands.
        least_size = 0.0 if is_empty else plant.least_size  # an empty cell is not used, and has no least size
        wanted = (plant.most_size if best_gain > 0 else least_size) - size
        if plant.size[best] > wanted or best_rate == WORTHLESS:
            fraction = best_rate * wanted if wanted > 0 and plant.size[best] else 0.0
            return value + fraction, first_machine
        size += plant.size[best]
        value += best_gain
        copies[best] += 1


@inner
def _propagate(plant: PlantArrays, low: Array, high: Array) -> bool:
    """Lower `high` for what no longer fits, or is kept out by a rule. False if no cell is left."""
    room = plant.most_size * (1 + 1e-13)
    for i in range(len(low)):
        room -= plant.size[i] * low[i]
    for k in range(len(plant.apart)):
        for side in range(2):
            if low[plant.apart[k, side]] > 0:
                high[plant.apart[k, 1 - side]] = 0
    for k in range(len(plant.together)):
        for side in range(2):
            if high[plant.together[k, side]] == 0:
                high[plant.together[k, 1 - side]] = 0
    for i in range(len(low)):
        if high[i] < low[i]:
            return False
        if plant.size[i] > room:
            high[i] = low[i]
    return room >= 0


@kernel
def price_all(
    plant: PlantArrays,
    choices: ChoiceIndex,
    multipliers: Multipliers,
    limits: CopyLimits,
    priced: PricedCells,
    budget: int,
    flag: Array,
) -> tuple[float, int]:
    """Search all cells within the limits: one more copy of a machine first, and then no more of it.

    Returns a bound on the profit of the cells that `budget` nodes did not reach, or -inf; and the nodes used.
    """
    machines, routes = len(limits.low), len(plant.route_cost)
    depths = 2
    margin = np.empty(machines)  # what a copy gets back for its capacity, less its multiplier
    for i in range(machines):
        margin[i] = priced.shared_capacity_dual[i] - multipliers.copy[i]
        depths += limits.high[i] - limits.low[i]
    net = np.full(len(plant.machine), UNUSABLE)
    for o in range(len(net)):
        i = plant.machine[o]
        if plant.share[o] <= limits.high[i]:
            net[o] = max(0.0, multipliers.step[choices.step[o]] - priced.shared_capacity_dual[i] * plant.share[o])
    # For each depth: the limits, the runs, and the bound of the node there.
    lows, highs = np.empty((depths, machines), np.int64), np.empty((depths, machines), np.int64)
    runs = np.empty((depths + 1, len(multipliers.step) + routes, 3), np.int32)
    run_count = np.zeros(depths + 1, np.int64)
    bound = np.full(depths, np.inf)
    credit = np.empty(machines)
    knapsack = np.empty(machines, np.int64)
    for part in range(len(plant.weight)):
        for r in range(plant.route_start[part], plant.route_start[part + 1]):
            runs[0, r, START], runs[0, r, END] = plant.step_start[r], plant.step_start[r + 1]
            runs[0, r, PART] = part
    run_count[0] = routes
    copy_into(lows[0], limits.low)
    copy_into(highs[0], limits.high)
    depth = nodes = 0
    while depth >= 0 and nodes < budget and not raised(flag):
        nodes += 1
        low, high = lows[depth], highs[depth]
        if not _propagate(plant, low, high):
            depth -= 1
            continue
        for i in range(machines):
            credit[i] = 0.0
        own_runs = runs[depth, : run_count[depth]]
        constant, run_count[depth + 1] = _bound_runs(plant, net, low, high, own_runs, runs[depth + 1], credit)
        filling, machine = _fill_knapsack(plant, low, high, credit, margin, knapsack)
        bound[depth] = min(bound[depth], constant + value_of(low, margin) + filling)
        if bound[depth] <= priced.profit[_worst_row(priced)]:
            depth -= 1
        elif machine < 0:
            _consider(plant, choices, multipliers, low, priced)
            depth -= 1
        else:
            # The child gets one more copy. This depth becomes its sibling, which gets no more, and is searched on
            # return.
            copy_into(lows[depth + 1], low)
            copy_into(highs[depth + 1], high)
            lows[depth + 1, machine] += 1
            high[machine] = low[machine]
            bound[depth + 1] = bound[depth]
            run_count[depth] = run_count[depth + 1]
            for r in range(run_count[depth]):
                copy_into(runs[depth, r], runs[depth + 1, r])
            depth += 1
    unreached = -np.inf
    for level in range(depth + 1):
        unreached = max(unreached, bound[level])
    return unreached, nodes
