"""A plant design that is given by the cell of each step alone. The copies follow from the loads.

It may need more copies than are owned, and overfill a cell. Each such limit has its own penalty. The functions here
change one step, keep all that follows from it up to date, and return the change of purchases and penalties.
"""

from typing import NamedTuple

import numpy as np

from cellmip.data.routings import owners
from cellmip.kernels.jit import Array, below, inlined, inner, kernel
from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.arrays import Plan

#: A missing copy that would be almost idle counts this much less than a busy one.
SLOPE = 0.8


class StepLoads(NamedTuple):
    """A `Plan` whose copies are those that the steps need, with the penalties by machine and by cell."""

    route: np.ndarray
    choice: np.ndarray
    cell: np.ndarray
    copies: np.ndarray
    load: np.ndarray
    steps: np.ndarray
    needed: np.ndarray
    shortage: np.ndarray
    size: np.ndarray
    #: For each cell and machine, the machines there that it must be apart from.
    conflicts: np.ndarray
    machine_penalty: np.ndarray
    cell_penalty: np.ndarray
    #: A cell's penalty sets in smoothly, from ``softness[0]`` below its limit to as much above it.
    softness: np.ndarray
    #: Room to note the steps that a move has changed, and their choices, so that it can be undone.
    former: np.ndarray
    #: The steps that machine i can do are ``work[work_start[i]:work_start[i + 1]]``; and each step's part.
    work_start: np.ndarray
    work: np.ndarray
    part_of: np.ndarray
    #: ``cost[0]`` is the cost of the routes and of the moves between cells.
    cost: np.ndarray


def step_loads_of(plant: PlantArrays, plan: Plan, machine_penalty: np.ndarray, cell_penalty: np.ndarray) -> StepLoads:
    """The plan's steps with no loads yet. `add_all_loads` adds them."""
    (cells, machines) = plan.copies.shape
    order = np.argsort(plant.machine, kind="stable")
    return StepLoads(
        route=plan.route.copy(),
        choice=plan.choice.copy(),
        cell=plan.cell.copy(),
        copies=np.zeros((cells, machines), dtype=np.int64),
        load=np.zeros((cells, machines)),
        steps=np.zeros((cells, machines), dtype=np.int64),
        needed=np.zeros(machines, dtype=np.int64),
        shortage=np.zeros(machines),
        size=np.zeros(cells),
        conflicts=np.zeros((cells, machines), dtype=np.int64),
        machine_penalty=machine_penalty.copy(),
        cell_penalty=cell_penalty.copy(),
        softness=np.zeros(1),
        former=np.zeros((2, len(plan.cell)), dtype=np.int64),
        work_start=np.searchsorted(plant.machine[order], np.arange(machines + 1)),
        work=owners(plant.choice_start)[order],
        part_of=owners(plant.route_start)[owners(plant.step_start)],
        cost=np.zeros(1),
    )


@inlined
def _soft_excess(over: float, softness: float) -> float:
    """max(over, 0), with its corner rounded off by a parabola.

    A full cell then gains by giving up a copy about what another full cell pays for it, so work can pass between them.
    """
    if over >= softness:
        return over
    return 0.0 if over <= -softness else (over + softness) ** 2 / (4 * softness)


@inner
def _change_copies(plant: PlantArrays, loads: StepLoads, c: int, i: int, copies: int) -> float:
    added = copies - loads.copies[c, i]
    beyond = loads.needed[i] - plant.owned[i]
    change = plant.price[i] * (max(beyond + added, 0) - max(beyond, 0)) if plant.price[i] < np.inf else 0.0
    over = loads.size[c] - plant.most_size
    violation = _soft_excess(over + added * plant.size[i], loads.softness[0]) - _soft_excess(over, loads.softness[0])
    if len(plant.apart) and (copies == 0 or loads.copies[c, i] == 0):
        sign = 1 if copies else -1
        violation += sign * loads.conflicts[c, i]
        for k in range(2 * len(plant.apart)):
            if plant.apart[k // 2, k % 2] == i:
                loads.conflicts[c, plant.apart[k // 2, 1 - k % 2]] += sign
    loads.copies[c, i] = copies
    loads.needed[i] += added
    loads.size[c] += added * plant.size[i]
    return change + loads.cell_penalty[c] * violation


@inlined
def _shortage(plant: PlantArrays, loads: StepLoads, i: int) -> float:
    """The missing copies, of which the least busy one counts less, so that there is a slope toward doing without it."""
    if plant.price[i] < np.inf:
        return 0.0
    least, total = 1.0, 1e-12
    for c in range(len(loads.size)):
        total += loads.load[c, i]
        if loads.copies[c, i]:
            least = min(least, loads.load[c, i] - loads.copies[c, i] + 1)
    return loads.needed[i] - plant.owned[i] - SLOPE * (1 - min(1.0, 2 * least / min(2.0, total)))


@inlined
def add_load(plant: PlantArrays, loads: StepLoads, t: int, sign: int) -> float:
    """Add a step (+1) or take it away (-1). Returns the change of purchases and penalties."""
    c = loads.cell[t]
    i = plant.machine[loads.choice[t]]
    loads.steps[c, i] += sign
    loads.load[c, i] += sign * plant.share[loads.choice[t]]
    copies = max(1, int(np.ceil(loads.load[c, i] - 1e-12))) if loads.steps[c, i] else 0
    change = _change_copies(plant, loads, c, i, copies) if copies != loads.copies[c, i] else 0.0
    before = loads.shortage[i]
    loads.shortage[i] = _shortage(plant, loads, i) if loads.needed[i] > plant.owned[i] else 0.0
    return change + loads.machine_penalty[i] * (loads.shortage[i] - before)


@inlined
def place_step(plant: PlantArrays, loads: StepLoads, t: int, c: int, rng_state: Array) -> float:
    """Put a step in a cell, on the choice that costs least there."""
    loads.cell[t] = c
    first = plant.choice_start[t]
    count = plant.choice_start[t + 1] - plant.choice_start[t]
    if count > 1:
        least = np.inf
        chosen = loads.choice[t]
        offset = below(rng_state, count)
        for k in range(count):
            loads.choice[t] = first + (k + offset) % count
            if plant.share[loads.choice[t]] < np.inf:
                added = add_load(plant, loads, t, 1)
                add_load(plant, loads, t, -1)
                if added < least:
                    least = added
                    chosen = loads.choice[t]
        loads.choice[t] = chosen
    return add_load(plant, loads, t, 1)


@inlined
def crossings(cell: Array, start: int, end: int) -> int:
    """The changes of cell among these steps."""
    count = 0
    for t in range(start + 1, end):
        count += cell[t] != cell[t - 1]
    return count


@inlined
def most_gain(plant: PlantArrays, loads: StepLoads, c: int, i: int) -> float:
    """The most by which purchases and penalties can fall if steps of machine i leave cell c."""
    gain = loads.machine_penalty[i] * loads.shortage[i]
    if loads.needed[i] > plant.owned[i] and plant.price[i] < np.inf:
        gain += plant.price[i] * (loads.needed[i] - plant.owned[i])
    return gain + loads.cell_penalty[c] * (loads.copies[c, i] * plant.size[i] + loads.conflicts[c, i])


@inner
def move_steps(plant: PlantArrays, loads: StepLoads, count: int, c: int) -> float:
    """Put the steps ``former[0, :count]`` in a cell. Returns the change of purchases and penalties."""
    change = 0.0
    for k in range(count):
        t = loads.former[0, k]
        change += add_load(plant, loads, t, -1)
        loads.cell[t] = c
        change += add_load(plant, loads, t, 1)
    return change


@kernel
def add_all_loads(plant: PlantArrays, loads: StepLoads) -> None:
    """Add the steps of the routes that are taken, and their cost, to empty loads."""
    for part, route in enumerate(loads.route):
        start, end = plant.step_start[route], plant.step_start[route + 1]
        loads.cost[0] += plant.route_cost[route] + plant.weight[part] * crossings(loads.cell, start, end)
        for t in range(start, end):
            add_load(plant, loads, t, 1)
