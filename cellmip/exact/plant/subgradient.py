"""The Lagrangian bound of a plant, and subgradient ascent on its multipliers over a pool of cells.

A design costs its routes and its purchases, plus one move for each visit of a part to a cell but the part's first. Two
families of constraints tie the cells together, and both are relaxed:

- each step of a chosen route is done in one cell, with a multiplier u of at least 0 for each step;
- the cells' copies are those owned and bought, with a multiplier v for each machine that is at most its price.

A cell's *profit* is its revenue (see `profit`) less v for each of its copies. Then every design costs at least

    sum over parts of the cheapest (route cost + u over its steps - one move)
    - sum over machines of v x the copies owned
    - sum over the design's cells of the greatest profit that a cell of that class can have.

Only that formula gives a bound, and only with `pricing`'s bound on the greatest profit. The ascent here knows just the
cells of the pool, and merely suggests multipliers. It smooths the greatest profit into a soft maximum, whose weights on
the cells are the fractional solution on which the search branches.
"""

from typing import NamedTuple

import numpy as np

from cellmip.exact.plant.branching import CellClasses
from cellmip.exact.plant.profit import ChoiceIndex, excess_loads, list_usable, revenue
from cellmip.kernels.jit import Array, inner, kernel, raised
from cellmip.kernels.plant_arrays import PlantArrays

#: The share of its last direction that a multiplier keeps.
MOMENTUM = 0.8
#: No entry of a subgradient counts as more than this, up or down.
STEEPEST_SLOPE = 2.0
#: A cell has weight while its profit is within this many times the softness of the best one's.
WEIGHTED_RANGE = 8.0
#: The profits of the cells without weight are computed only once in so many iterations.
REFRESH_PERIOD = 8


class Multipliers(NamedTuple):
    """The multipliers u of the steps, and v of the machines' copies."""

    step: np.ndarray
    copy: np.ndarray


class Pool(NamedTuple):
    """Cells, a row each, with their own capacity duals and their profits."""

    copies: np.ndarray
    capacity_dual: np.ndarray
    profit: np.ndarray
    #: For each class (row) and cell: whether the cell is of that class, and its mean weight there.
    is_of_class: np.ndarray
    weight: np.ndarray


class Ascent(NamedTuple):
    """A multiplier moves by `step_size` times its scale in each iteration. `softness` is in units of cost."""

    scale: Multipliers
    capacity_scale: np.ndarray
    iterations: int
    step_size: float
    softness: float


@inner
def cheapest_routes(plant: PlantArrays, step_dual: Array, is_on_route: Array) -> float:
    """The first line of the bound. `is_on_route` becomes 1 for the steps of those routes, and 0 for all others."""
    total = 0.0
    for part in range(len(plant.weight)):
        least, chosen = np.inf, 0
        for route in range(plant.route_start[part], plant.route_start[part + 1]):
            start, end = plant.step_start[route], plant.step_start[route + 1]
            cost = plant.route_cost[route] - (plant.weight[part] if end > start else 0.0)
            for t in range(start, end):
                cost += step_dual[t]
                is_on_route[t] = 0.0
            if cost < least:
                least, chosen = cost, route
        total += least
        for t in range(plant.step_start[chosen], plant.step_start[chosen + 1]):
            is_on_route[t] = 1.0
    return total


@inner
def value_of(copies: Array, per_copy: Array) -> float:
    """The sum of an amount for each machine, over these copies."""
    total = 0.0
    for i in range(len(copies)):
        total += per_copy[i] * copies[i]
    return total


@kernel
def ascend(
    plant: PlantArrays,
    choices: ChoiceIndex,
    classes: CellClasses,
    pool: Pool,
    multipliers: Multipliers,
    ascent: Ascent,
    flag: Array,
) -> float:
    """Move the multipliers and the capacity duals, and leave them at their means over the later half of the iterations.

    Returns the first two lines of the bound at those means. The cells' profits and weights are left in the pool.
    """
    step_dual, copy_dual = multipliers
    cells, machines = pool.copies.shape
    # For each cell: the choices that it can do, and those that it does at its best.
    usable, done = np.empty((cells, len(plant.machine)), np.int32), np.empty((cells, len(plant.machine)), np.int32)
    usable_count, done_count = np.zeros(cells, np.int64), np.zeros(cells, np.int64)
    weight, class_weight = np.zeros(cells), np.zeros(cells)
    has_weight = np.ones(cells, np.bool_)
    # For each kind of multiplier: its subgradient, its direction with momentum, and its sum over the later iterations.
    step_slope, step_direction, step_sum = np.zeros(len(step_dual)), np.zeros(len(step_dual)), np.zeros(len(step_dual))
    copy_slope, copy_direction, copy_sum = np.zeros(machines), np.zeros(machines), np.zeros(machines)
    capacity_slope = np.zeros(machines)
    capacity_direction, capacity_sum = np.zeros((cells, machines)), np.zeros((cells, machines))
    summed = 0
    for k in range(cells):
        usable_count[k] = list_usable(plant, pool.copies[k], usable[k])
    for iteration in range(ascent.iterations + 1):
        is_last = iteration == ascent.iterations or raised(flag)
        if is_last and summed:
            _scale_into(step_dual, step_sum, 1 / summed)
            _scale_into(copy_dual, copy_sum, 1 / summed)
            _cap(copy_dual, plant.price)
            for k in range(cells):
                _scale_into(pool.capacity_dual[k], capacity_sum[k], 1 / summed)
            for j in range(len(classes.cells)):
                _scale_into(pool.weight[j], pool.weight[j], 1 / summed)
        for k in range(cells):
            if has_weight[k] or is_last or iteration % REFRESH_PERIOD == 0:
                own_usable = usable[k, : usable_count[k]]
                earned, done_count[k] = revenue(
                    plant, choices, step_dual, pool.copies[k], pool.capacity_dual[k], own_usable, done[k]
                )
                pool.profit[k] = earned - value_of(pool.copies[k], copy_dual)
        if is_last:
            break
        is_late = 2 * iteration >= ascent.iterations
        _weigh_cells(classes, pool, ascent.softness, is_late, weight, class_weight, has_weight)
        # A step's subgradient is 1 if it is on a chosen route, less the weight of the cells that do it.
        # A machine's is the copies that the cells use, less those owned.
        cheapest_routes(plant, step_dual, step_slope)
        _scale_into(copy_slope, plant.owned, -1.0)
        for k in range(cells):
            if has_weight[k]:
                for q in range(done_count[k]):
                    step_slope[choices.step[done[k, q]]] -= weight[k]
                _add_into(copy_slope, pool.copies[k], weight[k])
                excess_loads(plant, pool.copies[k], done[k, : done_count[k]], capacity_slope)
                own_dual = pool.capacity_dual[k]
                _move(own_dual, capacity_direction[k], capacity_slope, ascent.capacity_scale, ascent.step_size, 0.0)
        _move(step_dual, step_direction, step_slope, ascent.scale.step, ascent.step_size, 0.0)
        _move(copy_dual, copy_direction, copy_slope, ascent.scale.copy, ascent.step_size, -np.inf)
        _cap(copy_dual, plant.price)
        if is_late:
            summed += 1
            _add_into(step_sum, step_dual, 1.0)
            _add_into(copy_sum, copy_dual, 1.0)
            for k in range(cells):
                _add_into(capacity_sum[k], pool.capacity_dual[k], 1.0)
    return cheapest_routes(plant, step_dual, step_slope) - value_of(plant.owned, copy_dual)


@inner
def _weigh_cells(
    classes: CellClasses,
    pool: Pool,
    softness: float,
    is_late: bool,
    weight: Array,
    class_weight: Array,
    has_weight: Array,
) -> None:
    """Share out each class's cells among the pool by a soft maximum of the profits. `weight` gets the sum over classes.

    In the later iterations, each class's own weights are also added up in the pool.
    """
    for k in range(len(weight)):
        weight[k] = 0.0
        has_weight[k] = False
    for j in range(len(classes.cells)):
        greatest = -np.inf
        for k in range(len(weight)):
            if pool.is_of_class[j, k]:
                greatest = max(greatest, pool.profit[k])
        total = 0.0
        for k in range(len(weight)):
            is_in_range = pool.is_of_class[j, k] and pool.profit[k] >= greatest - WEIGHTED_RANGE * softness
            class_weight[k] = np.exp((pool.profit[k] - greatest) / softness) if is_in_range else 0.0
            total += class_weight[k]
            has_weight[k] |= is_in_range
        _add_into(weight, class_weight, classes.cells[j] / total)
        if is_late:
            _add_into(pool.weight[j], class_weight, 1 / total)


@inner
def _move(values: Array, direction: Array, slope: Array, scale: Array, step_size: float, least: float) -> None:
    """One subgradient step with momentum, which takes no value below `least`."""
    for k in range(len(values)):
        clipped = min(max(slope[k], -STEEPEST_SLOPE), STEEPEST_SLOPE)
        direction[k] = MOMENTUM * direction[k] + (1 - MOMENTUM) * clipped
        values[k] = max(least, values[k] + step_size * scale[k] * direction[k])


@inner
def _add_into(target: Array, source: Array, factor: float) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@inner
def _scale_into(target: Array, source: Array, factor: float) -> None:
    for k in range(len(target)):
        target[k] = factor * source[k]


@inner
def _cap(values: Array, most: Array) -> None:
    for k in range(len(values)):
        values[k] = min(values[k], most[k])
