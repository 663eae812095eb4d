"""Simulated annealing over the copies in each cell. After each move, the parts that it concerns are routed anew.

Cell sizes, rules and capacities may be broken, at penalties that rise while they are broken and fall while they hold.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.plant.best_plan import COST, VIOLATION, BestPlan, replace_best
from cellmip.heuristics.plant.routing import (
    PlanState,
    Trellis,
    add_loads,
    list_holders,
    overload,
    recount,
    reroute_cheapest,
)
from cellmip.kernels.annealing import Plateau, most_worsening
from cellmip.kernels.jit import Array, below, inlined, inner, kernel, raised, uniform
from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.arrays import Plan

#: Where a copy comes from when it is bought, and goes when it is given back.
MARKET = -1
#: A move shifts at most this many copies.
MOST_SHIFTS = 8
#: After each sweep, the penalty of a broken limit grows by the first factor, and any other shrinks by the second.
GROW, SHRINK = 1.15, 0.96
#: The parts that try another way on their own, for each move of copies.
PART_MOVES = 4
#: The share of moves that go to a cell where the machine has a neighbour on some route.
GUIDED = 0.7
#: For a machine that is for sale, the shares of moves that buy a copy and that give one back.
BUY_SHARE = 0.2
RETURN_SHARE = 0.2
#: The share of moves in which another copy leaves the target cell, and the share of those in which it is given back.
MAKE_ROOM_SHARE = 0.75
RETURN_DISPLACED_SHARE = 0.3
#: This share of the moves that add to the cells' violation are refused before any part is routed anew.
EARLY_REFUSAL_SHARE = 0.5
#: Moves of single parts run at this share of the temperature.
PART_HEAT = 0.3
#: For every so many parts, one more move passes between two comparisons with the best design.
PARTS_PER_SKIPPED_CHECK = 200
#: A penalty stays between this many typical costs and `PENALTY_RANGE` times as much.
LEAST_PENALTY = 0.1
PENALTY_RANGE = 1e9


class UndoLog(NamedTuple):
    """What it takes to undo a move: its shifts (machine, from, to), and the parts' former ways."""

    shift: np.ndarray
    part: np.ndarray
    is_noted: np.ndarray
    route: np.ndarray
    choice: np.ndarray
    cell: np.ndarray
    #: The cost of each part's cheapest route. A part that costs no more is not routed anew.
    least_cost: np.ndarray


class CopyAnnealing(NamedTuple):
    """One annealing's working arrays. ``cell_penalty[0]`` is the current price of a cell's violation.

    `unit` is the cost of a typical decision. Single parts change their ways at a temperature no higher than that.
    """

    trellis: Trellis
    undo: UndoLog
    cell_penalty: np.ndarray
    unit: float


def undo_log_for(plant: PlantArrays) -> UndoLog:
    """Allocate an empty log."""
    part, is_noted, route = np.zeros((3, len(plant.weight)), dtype=np.int64)
    choice, cell = np.zeros((2, len(plant.choice_start)), dtype=np.int64)
    least_cost = np.minimum.reduceat(plant.route_cost, plant.route_start[:-1])
    return UndoLog(np.zeros((MOST_SHIFTS, 3), dtype=np.int64), part, is_noted, route, choice, cell, least_cost)


@inlined
def _cell_violation(plant: PlantArrays, copies: Array, c: int) -> float:
    """How far a cell is from keeping its size and the rules.

    A broken rule counts 1. A broken size limit counts a half, plus a half for each copy of average size that it is off
    by.
    """
    if c == MARKET:
        return 0.0
    size, count, faults = 0.0, 0, 0.0
    for i in range(len(plant.size)):
        size += plant.size[i] * copies[c, i]
        count += copies[c, i]
    for k in range(len(plant.together)):
        faults += (copies[c, plant.together[k, 0]] > 0) != (copies[c, plant.together[k, 1]] > 0)
    for k in range(len(plant.apart)):
        faults += min(copies[c, plant.apart[k, 0]], copies[c, plant.apart[k, 1]])
    if size > plant.most_size:
        faults += 0.5 + 0.5 * (size - plant.most_size) * count / size
    if count and size < plant.least_size:
        faults += 0.5 + 0.5 * min(plant.least_size - size, size) * count / max(size, 1e-300)
    return faults


@inlined
def _placed(current: PlanState, machine: int) -> int:
    total = 0
    for k in range(current.holders[machine]):
        total += current.copies[current.holder[machine, k], machine]
    return total


@inner
def _shift(plant: PlantArrays, current: PlanState, machine: int, source: int, target: int) -> float:
    """Move one copy. Returns the change of purchases and overload."""
    change = 0.0
    for c, sign in ((source, -1), (target, 1)):
        if c == MARKET:
            change -= sign * plant.price[machine]
        else:
            load, copies = current.load[c, machine], current.copies[c, machine]
            change += current.penalty[machine] * (overload(load, copies + sign) - overload(load, copies))
            current.copies[c, machine] += sign
    list_holders(current, machine)
    return change


@inlined
def _member(current: PlanState, c: int, rng_state: Array) -> int:
    """A random machine of a cell, or -1."""
    chosen, seen = -1, 0
    for i in range(current.copies.shape[1]):
        if current.copies[c, i]:
            seen += 1
            if below(rng_state, seen) == 0:
                chosen = i
    return chosen


@inlined
def _target(plant: PlantArrays, current: PlanState, machine: int, rng_state: Array) -> int:
    """Mostly a cell where one of the machine's parts has a step."""
    users = plant.user_start[machine + 1] - plant.user_start[machine]
    if users and uniform(rng_state) < GUIDED:
        route = current.route[plant.user[plant.user_start[machine] + below(rng_state, users)]]
        steps = plant.step_start[route + 1] - plant.step_start[route]
        if steps:
            return current.cell[plant.step_start[route] + below(rng_state, steps)]
    return below(rng_state, len(current.copies))


@inner
def _enter(
    plant: PlantArrays, current: PlanState, shift: Array, count: int, machine: int, source: int, target: int
) -> int:
    """Enter a shift, and those of the machines that must go along. Returns the new number of shifts."""
    shift[count, 0], shift[count, 1], shift[count, 2] = machine, source, target
    end = count + 1
    while count < end and target != MARKET:
        for k in range(2 * len(plant.together)):
            leader, mate = plant.together[k // 2, k % 2], plant.together[k // 2, 1 - k % 2]
            is_new = leader == shift[count, 0] and end < MOST_SHIFTS - 1
            for earlier in range(end):
                is_new = is_new and shift[earlier, 0] != mate
            if is_new and source != MARKET and current.copies[source, mate] and not current.copies[target, mate]:
                shift[end, 0], shift[end, 1], shift[end, 2] = mate, source, target
                end += 1
        count += 1
    return end


@inner
def _propose(plant: PlantArrays, current: PlanState, shift: Array, rng_state: Array) -> int:
    """A copy is moved, bought or given back, and mostly another makes room for it. Returns the number of shifts."""
    machine = below(rng_state, len(plant.owned))
    target = _target(plant, current, machine, rng_state)
    holders = current.holders[machine]
    draw = uniform(rng_state) if plant.price[machine] < np.inf else np.inf  # no draw for a machine that is not for sale
    buys = draw < BUY_SHARE
    gives_back = BUY_SHARE <= draw < BUY_SHARE + RETURN_SHARE
    if buys and current.copies[target, machine] < plant.most_copies[machine]:
        source = MARKET
    elif holders:
        source = current.holder[machine, below(rng_state, holders)]
        if gives_back and _placed(current, machine) > plant.owned[machine]:
            target = MARKET
    else:
        return 0
    if source == target:
        return 0
    count = _enter(plant, current, shift, 0, machine, source, target)
    if target != MARKET and uniform(rng_state) < MAKE_ROOM_SHARE:
        for _ in range(count):
            other = _member(current, target, rng_state)
            is_new = other >= 0 and count < MOST_SHIFTS
            for earlier in range(count):
                is_new = is_new and shift[earlier, 0] != other
            if is_new:
                is_spare = _placed(current, other) > plant.owned[other]
                home = MARKET if is_spare and uniform(rng_state) < RETURN_DISPLACED_SHARE else source
                if home == MARKET and not is_spare:
                    home = _target(plant, current, other, rng_state)
                count = _enter(plant, current, shift, count, other, target, home) if home != target else count
    return count


@inlined
def _save(plant: PlantArrays, current: PlanState, undo: UndoLog, part: int) -> None:
    undo.route[part] = route = current.route[part]
    for t in range(plant.step_start[route], plant.step_start[route + 1]):
        undo.choice[t], undo.cell[t] = current.choice[t], current.cell[t]


@inner
def _restore(plant: PlantArrays, current: PlanState, undo: UndoLog, part: int) -> None:
    add_loads(plant, current, part, -1.0)
    current.route[part] = route = undo.route[part]
    for t in range(plant.step_start[route], plant.step_start[route + 1]):
        current.choice[t], current.cell[t] = undo.choice[t], undo.cell[t]
    add_loads(plant, current, part, 1.0)


@inner
def _reroute(
    plant: PlantArrays, current: PlanState, trellis: Trellis, undo: UndoLog, part: int, noise: float, rng_state: Array
) -> float:
    """Route a part anew, and return the change of cost. It is infinite if the part has no way left."""
    _save(plant, current, undo, part)
    change = add_loads(plant, current, part, -1.0)
    is_found = reroute_cheapest(plant, current, trellis, part, noise, rng_state)
    change += add_loads(plant, current, part, 1.0)
    return change if is_found else np.inf


@inlined
def _is_settled(plant: PlantArrays, current: PlanState, undo: UndoLog, part: int) -> bool:
    """Whether a part costs the least that it can, on copies that have room for it."""
    if current.part_cost[part] > undo.least_cost[part]:
        return False
    route = current.route[part]
    for t in range(plant.step_start[route], plant.step_start[route + 1]):
        c = current.cell[t]
        i = plant.machine[current.choice[t]]
        if current.copies[c, i] == 0 or current.load[c, i] > current.copies[c, i]:
            return False
    return True


@inner
def _try_shifts(
    plant: PlantArrays,
    current: PlanState,
    trellis: Trellis,
    undo: UndoLog,
    cell_penalty: float,
    limit: float,
    rng_state: Array,
) -> None:
    """Make a random move of copies, and undo it unless it adds less than `limit`."""
    shift = undo.shift
    count = _propose(plant, current, undo.shift, rng_state)
    change = 0.0
    violation = 0.0
    noted = 0
    for k in range(count):
        source, target = shift[k, 1], shift[k, 2]
        violation -= _cell_violation(plant, current.copies, source) + _cell_violation(plant, current.copies, target)
        change += _shift(plant, current, shift[k, 0], source, target)
        violation += _cell_violation(plant, current.copies, source) + _cell_violation(plant, current.copies, target)
    change += cell_penalty * violation if abs(violation) > 1e-9 else 0.0
    is_refused_early = violation > 1e-9 and uniform(rng_state) < EARLY_REFUSAL_SHARE
    rerouted_shifts = 0 if is_refused_early else count
    for k in range(rerouted_shifts):
        start = plant.user_start[shift[k, 0]]
        users = plant.user_start[shift[k, 0] + 1] - plant.user_start[shift[k, 0]]
        offset = below(rng_state, users)
        for u in range(users):
            part = plant.user[start + (u + offset) % users]
            if not undo.is_noted[part] and not _is_settled(plant, current, undo, part):
                undo.part[noted], undo.is_noted[part] = part, 1
                noted += 1
                change += _reroute(plant, current, trellis, undo, part, 0.0, rng_state)
    is_kept = change <= limit and not is_refused_early
    for k in range(noted):
        undo.is_noted[undo.part[k]] = 0
        if not is_kept:
            _restore(plant, current, undo, undo.part[k])
    if not is_kept:
        for k in range(count - 1, -1, -1):
            _shift(plant, current, shift[k, 0], shift[k, 2], shift[k, 1])


@inner
def _violations(plant: PlantArrays, current: PlanState) -> tuple[float, float]:
    """How far the cells are from their sizes and rules, and the overload of all copies."""
    violation = excess = 0.0
    for c in range(len(current.copies)):
        violation += _cell_violation(plant, current.copies, c)
    for i in range(len(plant.owned)):
        for k in range(current.holders[i]):
            excess += overload(current.load[current.holder[i, k], i], current.copies[current.holder[i, k], i])
    return violation, excess


@inner
def _keep_if_best(plant: PlantArrays, current: PlanState, best: BestPlan) -> None:
    cost = 0.0
    for part in range(len(current.route)):
        cost += current.part_cost[part]
    for i in range(len(plant.owned)):
        cost += plant.price[i] * (_placed(current, i) - plant.owned[i]) if plant.price[i] < np.inf else 0.0
    if best.score[VIOLATION] == 0 and cost >= best.score[COST]:
        return
    violation, excess = _violations(plant, current)
    if violation + excess < best.score[VIOLATION] or violation + excess == 0:
        replace_best(best, Plan(current.route, current.choice, current.cell, current.copies), violation + excess, cost)


@inner
def _adapt_penalties(plant: PlantArrays, current: PlanState, cell_penalty: Array, least: float) -> None:
    cell_penalty[0] = min(
        max(cell_penalty[0] * (GROW if _violations(plant, current)[0] else SHRINK), least), PENALTY_RANGE * least
    )
    for i in range(len(plant.owned)):
        is_over = False
        for k in range(current.holders[i]):
            is_over |= overload(current.load[current.holder[i, k], i], current.copies[current.holder[i, k], i]) > 0
        current.penalty[i] = min(max(current.penalty[i] * (GROW if is_over else SHRINK), least), PENALTY_RANGE * least)


@kernel
def anneal_copies(
    plant: PlantArrays,
    current: PlanState,
    work: CopyAnnealing,
    best: BestPlan,
    plateau: Plateau,
    rng_state: Array,
    flag: Array,
) -> None:
    """Make sweeps at one temperature. A sweep has one move of copies for each machine, and moves of single parts."""
    sweeps, temperature = plateau
    trellis, undo, cell_penalty, unit = work
    recount(plant, current)
    machines, parts = len(plant.owned), len(current.route)
    for _ in range(sweeps):
        for move in range(machines):
            if raised(flag):
                return
            _try_shifts(
                plant, current, trellis, undo, cell_penalty[0], most_worsening(rng_state, temperature), rng_state
            )
            for _ in range(max(PART_MOVES, parts // machines)):
                part = below(rng_state, parts)
                part_temperature = PART_HEAT * min(temperature, unit)
                # Random costs on its steps make the part try another way. The cube keeps most of them small.
                noise = (plant.weight[part] + unit) * uniform(rng_state) ** 3
                change = _reroute(plant, current, trellis, undo, part, noise, rng_state)
                if change > most_worsening(rng_state, part_temperature):
                    _restore(plant, current, undo, part)
            if move % (1 + parts // PARTS_PER_SKIPPED_CHECK) == 0:
                _keep_if_best(plant, current, best)
        _adapt_penalties(plant, current, cell_penalty, LEAST_PENALTY * unit)
