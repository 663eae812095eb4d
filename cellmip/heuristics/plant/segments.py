"""Simulated annealing over the cell of each step, with penalties that adapt to the limits that are broken.

It suits long routes that come back to the same machines, as in a fab, where no move of a single copy changes much. A
*segment* is a run of consecutive steps in one cell. The annealing knows nothing of together rules or of a least cell
size, and leaves the spare copies to be placed.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.plant.best_plan import COST, VIOLATION, BestPlan, replace_best
from cellmip.heuristics.plant.step_loads import StepLoads, add_load, crossings, most_gain, move_steps, place_step
from cellmip.kernels.annealing import Plateau, most_worsening
from cellmip.kernels.jit import Array, below, inlined, inner, kernel, raised, uniform
from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.arrays import Plan

#: The range of the penalties, in typical costs. A machine with a hundred visits needs the highest to give up a cell.
LEAST_PENALTY, MOST_PENALTY = 0.01, 2000.0
#: The share of the moves that try another route for a part.
OTHER_ROUTE = 0.1
#: The share of the moves of steps that begin inside a segment, and not at one of its ends.
FROM_INSIDE = 0.15
#: This share of the moves from an end go to the cell of the step beside it.
TO_ADJACENT_CELL = 0.8
#: A piece that costs so many temperatures more than the best one is never chosen.
NEGLIGIBLE_AT = 8.0
#: No longer pieces are tried after such a piece, if it also costs so many typical costs more than the best one.
GIVE_UP_AT = 4.0
#: The share of the moves of machines that take all their steps in a cell.
ALL_STEPS = 0.5
#: With this chance, such a move also takes the machine of the next step, and so on.
NEXT_MACHINE = 0.6
#: A sweep has one move for every so many steps.
STEPS_PER_MOVE = 16


class SweepRule(NamedTuple):
    """After a sweep, a broken limit's penalty grows by e to the power `growth`, and any other shrinks by e to the power
    `release`. `unit` is the cost of a typical decision, and `machine_moves` the share of moves that take machines."""

    growth: float
    release: float
    unit: float
    machine_moves: float


@inner
def _try_route(plant: PlantArrays, loads: StepLoads, part: int, limit: float, rng_state: Array) -> float:
    """Try another route for a part, all in one cell. Returns what that adds to the cost, or 0 if it is refused."""
    old, first = loads.route[part], plant.route_start[part]
    new = first + below(rng_state, plant.route_start[part + 1] - first)
    c = below(rng_state, len(loads.size))
    start, end = plant.step_start[old], plant.step_start[old + 1]
    for t in range(plant.step_start[new], plant.step_start[new + 1]):
        if new == old or plant.share[loads.choice[t]] == np.inf:
            return 0.0
    cost = plant.route_cost[new] - plant.route_cost[old] - plant.weight[part] * crossings(loads.cell, start, end)
    change = cost
    for t in range(start, end):
        change += add_load(plant, loads, t, -1)
    for t in range(plant.step_start[new], plant.step_start[new + 1]):
        change += place_step(plant, loads, t, c, rng_state)
    if change <= limit:
        loads.route[part] = new
        return cost
    for t in range(plant.step_start[new], plant.step_start[new + 1]):
        add_load(plant, loads, t, -1)
    for t in range(start, end):
        add_load(plant, loads, t, 1)
    return 0.0


@inlined
def _route_around(plant: PlantArrays, loads: StepLoads, t: int) -> tuple[int, int]:
    """The range of the steps of the route that the part of step t takes. It may be another route than that of t."""
    route = loads.route[loads.part_of[t]]
    return plant.step_start[route], plant.step_start[route + 1]


@inner
def _move_piece(
    plant: PlantArrays, loads: StepLoads, t: int, way: int, temperature: float, unit: float, rng_state: Array
) -> float:
    """Move a piece of the segment of step t to another cell. Returns what that adds to the cost of the moves.

    The piece grows by one step at a time, forwards (`way` is 1) or backwards (-1). One pass thus prices every length,
    0 too, and each is chosen with its Boltzmann weight. The steps beyond the chosen length are then put back.
    """
    first, last = _route_around(plant, loads, t)
    cell = loads.cell
    source, target = cell[t], below(rng_state, len(loads.size))
    if uniform(rng_state) >= FROM_INSIDE:
        while first <= t - way < last and cell[t - way] == source:
            t -= way
        if first <= t - way < last and uniform(rng_state) < TO_ADJACENT_CELL:
            target = cell[t - way]
    if target == source:
        return 0.0
    weight = plant.weight[loads.part_of[t]]
    at_start = (cell[t - way] != target) - (cell[t - way] != source) if first <= t - way < last else 0
    penalties, least, total_weight = 0.0, 0.0, 1.0
    length, chosen_length, chosen_cost = 0, 0, 0.0
    step = t
    while first <= step < last and cell[step] == source:
        loads.former[1, length] = loads.choice[step]
        penalties += add_load(plant, loads, step, -1) + place_step(plant, loads, step, target, rng_state)
        length += 1
        step += way
        at_end = (cell[step] != target) - (cell[step] != source) if first <= step < last else 0
        cost = weight * (at_start + at_end)
        change = penalties + cost
        if change < least:  # the weights are kept relative to that of the best piece
            total_weight *= np.exp((change - least) / temperature)
            least = change
        if change < least + NEGLIGIBLE_AT * temperature:
            own_weight = np.exp((least - change) / temperature)
            total_weight += own_weight
            if uniform(rng_state) * total_weight < own_weight:
                chosen_length, chosen_cost = length, cost
        elif change > least + GIVE_UP_AT * unit:
            break
    for k in range(chosen_length, length):
        step = t + k * way
        add_load(plant, loads, step, -1)
        cell[step], loads.choice[step] = source, loads.former[1, k]
        add_load(plant, loads, step, 1)
    return chosen_cost


@inner
def _try_machines(plant: PlantArrays, loads: StepLoads, t: int, way: int, limit: float, rng_state: Array) -> float:
    """Move what the machine of step t does in its cell to another cell, unless that adds more than `limit`.

    It moves all those steps, or only the ones that have a neighbour there. The machines of the next few steps may go
    along: those that follow each other in every layer of a route cannot be parted one by one at any useful temperature.
    Returns what the move adds to the cost of the moves between cells.
    """
    first, last = _route_around(plant, loads, t)
    cell = loads.cell
    source, target = cell[t], below(rng_state, len(loads.size))
    if first <= t - way < last and cell[t - way] != source:
        target = cell[t - way]
    if target == source:
        return 0.0
    takes_all = uniform(rng_state) < ALL_STEPS
    # Most of these moves fail on their changes of cell alone, so those are counted first, without touching any load.
    gain, cost, count = 0.0, 0.0, 0
    while True:
        i = plant.machine[loads.choice[t]]
        gain += most_gain(plant, loads, source, i)
        for k in range(loads.work_start[i], loads.work_start[i + 1]):
            step = loads.work[k]
            if cell[step] != source or plant.machine[loads.choice[step]] != i:
                continue
            start, end = _route_around(plant, loads, step)
            if not start <= step < end:
                continue
            if takes_all or cell[max(start, step - 1)] == target or cell[min(end - 1, step + 1)] == target:
                left, right = max(start, step - 1), min(end, step + 2)
                before = crossings(cell, left, right)
                cell[step] = target
                cost += plant.weight[loads.part_of[step]] * (crossings(cell, left, right) - before)
                loads.former[0, count] = step
                count += 1
        t += way
        if not first <= t < last or cell[t] != source or uniform(rng_state) > NEXT_MACHINE:
            break
    for k in range(count):
        cell[loads.former[0, k]] = source
    if cost - gain > limit:
        return 0.0
    if cost + move_steps(plant, loads, count, target) <= limit:
        return cost
    move_steps(plant, loads, count, source)
    return 0.0


@inlined
def _adapted(penalty: float, exponent: float, unit: float) -> float:
    return min(max(LEAST_PENALTY * unit, penalty * np.exp(exponent)), MOST_PENALTY * unit)


@inner
def _adapt_penalties(plant: PlantArrays, loads: StepLoads, rule: SweepRule) -> tuple[int, float]:
    """Adapt the penalties. Returns the number of broken limits, and the price of the copies that are bought.

    That of a cell changes more slowly while its size is within the softness of its limit.
    """
    broken, purchases = 0, 0.0
    for i in range(len(plant.owned)):
        beyond = max(loads.needed[i] - plant.owned[i], 0)
        is_short = beyond > 0 and plant.price[i] == np.inf
        purchases += beyond * plant.price[i] if beyond and not is_short else 0.0
        exponent = rule.growth if is_short else -rule.release
        loads.machine_penalty[i] = _adapted(loads.machine_penalty[i], exponent, rule.unit)
        broken += is_short
    for c in range(len(loads.size)):
        over = loads.size[c] - plant.most_size
        pace = min(1.0, (abs(over) + (over <= 0)) / loads.softness[0]) if loads.softness[0] > 1 else 1.0
        is_broken = over > 0
        for i in range(len(plant.owned) if len(plant.apart) else 0):
            if loads.copies[c, i] > 0 and loads.conflicts[c, i] > 0:
                is_broken, pace = True, 1.0
        exponent = rule.growth if is_broken else -rule.release
        loads.cell_penalty[c] = _adapted(loads.cell_penalty[c], pace * exponent, rule.unit)
        broken += is_broken
    return broken, purchases


@kernel
def anneal_segments(
    plant: PlantArrays,
    loads: StepLoads,
    best: BestPlan,
    plateau: Plateau,
    rule: SweepRule,
    rng_state: Array,
    flag: Array,
) -> None:
    """Make sweeps at one temperature, and adapt the penalties after each.

    A violation here is a count of broken limits.
    """
    sweeps, temperature = plateau
    cost = loads.cost
    has_alternatives = len(plant.route_cost) > len(loads.route)
    for _ in range(sweeps):
        if raised(flag):
            break
        for _ in range(1 + len(loads.cell) // STEPS_PER_MOVE):
            if has_alternatives and uniform(rng_state) < OTHER_ROUTE:
                part = below(rng_state, len(loads.route))
                cost[0] += _try_route(plant, loads, part, most_worsening(rng_state, temperature), rng_state)
            t = below(rng_state, len(loads.cell))
            first, last = _route_around(plant, loads, t)
            if not first <= t < last:
                continue
            way = 1 - 2 * below(rng_state, 2)
            if uniform(rng_state) < rule.machine_moves:
                cost[0] += _try_machines(plant, loads, t, way, most_worsening(rng_state, temperature), rng_state)
            else:
                cost[0] += _move_piece(plant, loads, t, way, temperature, rule.unit, rng_state)
        broken, purchases = _adapt_penalties(plant, loads, rule)
        total = cost[0] + purchases
        if broken < best.score[VIOLATION] or (broken == best.score[VIOLATION] and total < best.score[COST]):
            replace_best(best, Plan(loads.route, loads.choice, loads.cell, loads.copies), broken, total)
