"""A plant design under search, and the shortest path of each part through its copies, with a penalty on overload.

A part's *way* is its route, with a machine and a cell for each step. For given copies and the other parts' loads, the
cheapest way is a shortest path through one layer of nodes for each step.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inlined, inner, kernel, uniform
from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.arrays import Plan

#: Any overload at all counts as this share of a copy more than it is.
LEAST_OVERLOAD = 0.02
#: Of equal ways, a part takes the one over idler copies; this share of the penalty decides.
BALANCE = 1e-4
#: A whole route gets this many times the noise of a step.
ROUTE_NOISE = 4


class PlanState(NamedTuple):
    """A `Plan` with what follows from it: each machine's `load` in each cell, in copies, and each part's cost.

    `penalty` is the cost of overloading each machine by one copy.
    """

    route: np.ndarray
    choice: np.ndarray
    cell: np.ndarray
    copies: np.ndarray
    load: np.ndarray
    part_cost: np.ndarray
    #: The cells that hold machine i are ``holder[i, :holders[i]]``.
    holder: np.ndarray
    holders: np.ndarray
    penalty: np.ndarray


class Trellis(NamedTuple):
    """The nodes of the shortest path, each a choice in a cell; and for the last two steps, each cell's best node."""

    cost: np.ndarray
    choice: np.ndarray
    cell: np.ndarray
    before: np.ndarray
    best_in: np.ndarray


def plan_state_of(plan: Plan, penalty: np.ndarray) -> PlanState:
    """A state on copies of the plan's arrays. `recount` fills in the rest."""
    cells, machines = plan.copies.shape
    holder, holders = np.zeros((machines, cells), dtype=np.int64), np.zeros(machines, dtype=np.int64)
    arrays = (np.array(values, dtype=np.int64) for values in plan)
    return PlanState(*arrays, np.zeros((cells, machines)), np.zeros(len(plan.route)), holder, holders, penalty)  # type: ignore[call-arg]


def trellis_for(plant: PlantArrays, cells: int) -> Trellis:
    """Allocate the nodes for all the routes of any one part."""
    nodes = cells * int(np.diff(plant.choice_start[plant.step_start[plant.route_start]]).max()) + 1
    choice, cell, before = np.zeros((3, nodes), dtype=np.int64)
    return Trellis(np.zeros(nodes), choice, cell, before, np.zeros((2, cells), dtype=np.int64))


@inner
def overload(load: float, copies: int) -> float:
    """By how many copies a load exceeds the copies there are, plus `LEAST_OVERLOAD` if it does so at all."""
    return load - copies + LEAST_OVERLOAD if load > copies + 1e-13 else 0.0


@inlined
def list_holders(current: PlanState, machine: int) -> None:
    """Note which cells hold a machine."""
    count = 0
    for c in range(len(current.copies)):
        if current.copies[c, machine]:
            current.holder[machine, count] = c
            count += 1
    current.holders[machine] = count


@inlined
def add_loads(plant: PlantArrays, current: PlanState, part: int, sign: float) -> float:
    """Add a part's loads (+1) or take them away (-1). Returns the change of cost and penalties."""
    route = current.route[part]
    first = plant.step_start[route]
    cost = plant.route_cost[route]
    change = 0.0
    for t in range(first, plant.step_start[route + 1]):
        c = current.cell[t]
        i = plant.machine[current.choice[t]]
        before = current.load[c, i]
        current.load[c, i] = after = before + sign * plant.share[current.choice[t]]
        change += current.penalty[i] * (overload(after, current.copies[c, i]) - overload(before, current.copies[c, i]))
        if t > first and c != current.cell[t - 1]:
            cost += plant.weight[part]
    current.part_cost[part] = cost
    return sign * cost + change


@inner
def recount(plant: PlantArrays, current: PlanState) -> None:
    """Set what follows from the plan, which also clears the rounding of many updates."""
    for i in range(len(plant.owned)):
        list_holders(current, i)
        for c in range(len(current.copies)):
            current.load[c, i] = 0.0
    for part in range(len(current.route)):
        add_loads(plant, current, part, 1.0)


@inlined
def reroute_cheapest(
    plant: PlantArrays, current: PlanState, trellis: Trellis, part: int, noise: float, rng_state: Array
) -> bool:
    """Give a part its cheapest way, with random costs up to `noise` added. Returns False if it has none.

    The part's loads must have been taken away before.
    """
    cost, _, cell, before, best_in = trellis
    nodes, least, best_route, best_end = 0, np.inf, -1, -1
    for route in range(plant.route_start[part], plant.route_start[part + 1]):
        previous, layer, leader, total = nodes, nodes, -1, 0.0
        for t in range(plant.step_start[route], plant.step_start[route + 1]):
            previous = layer
            layer = nodes
            switched = total + (plant.weight[part] if leader >= 0 else 0.0)
            origin, leader, total = leader, -1, np.inf
            for o in range(plant.choice_start[t], plant.choice_start[t + 1]):
                i, share = plant.machine[o], plant.share[o]
                for k in range(current.holders[i] if share < np.inf else 0):
                    c = current.holder[i, k]
                    stay = best_in[1 - t % 2, c]
                    stays = previous <= stay < layer and cell[stay] == c and cost[stay] <= switched
                    load, copies = current.load[c, i], current.copies[c, i]
                    added = overload(load + share, copies) - overload(load, copies) + BALANCE * share * load / copies
                    value = (cost[stay] if stays else switched) + current.penalty[i] * added
                    if noise:
                        value += noise * uniform(rng_state)
                    cost[nodes] = value
                    cell[nodes] = c
                    before[nodes] = stay if stays else origin
                    trellis.choice[nodes] = o
                    rival = best_in[t % 2, c]
                    if not (layer <= rival < nodes and cell[rival] == c and cost[rival] <= value):
                        best_in[t % 2, c] = nodes
                    if value < total:
                        leader, total = nodes, value
                    nodes += 1
            if leader < 0:
                break
        total += plant.route_cost[route] + (ROUTE_NOISE * noise * uniform(rng_state) if noise else 0.0)
        if total < least:
            least, best_route, best_end = total, route, leader
    if best_route < 0:
        return False
    current.route[part] = best_route
    node = best_end
    for t in range(plant.step_start[best_route + 1] - 1, plant.step_start[best_route] - 1, -1):
        current.choice[t] = trellis.choice[node]
        current.cell[t] = cell[node]
        node = before[node]
    return True


@kernel
def route_all(plant: PlantArrays, current: PlanState, trellis: Trellis, rng_state: Array) -> bool:
    """Give every part a way through the state's copies, from nothing. False if one has none."""
    for i in range(len(plant.owned)):
        list_holders(current, i)
    for part in range(len(current.route)):
        if not reroute_cheapest(plant, current, trellis, part, 0.0, rng_state):
            return False
        add_loads(plant, current, part, 1.0)
    return True


def cheapest_plan(plant: PlantArrays, copies: np.ndarray, penalty: float = 0.0) -> Plan | None:
    """Part after part takes its cheapest way. Without a penalty on overload, no plan with these copies costs less."""
    steps = np.zeros(len(plant.choice_start) - 1)
    current = plan_state_of(
        Plan(plant.route_start[:-1], plant.choice_start[:-1], steps, copies), np.full(len(plant.size), penalty)
    )
    is_found = route_all(plant, current, trellis_for(plant, len(copies)), np.zeros(1, dtype=np.uint64))
    return Plan(*current[:4]) if is_found else None
