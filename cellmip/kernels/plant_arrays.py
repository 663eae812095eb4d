"""A plant as the arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from cellmip.problems.plant.limits import usable_choices
from cellmip.problems.plant.problem import Plant


class PlantArrays(NamedTuple):
    """A part has routes, a route has steps, and a step has choices, each of one machine. All are numbered through the
    whole problem: part p has the routes ``route_start[p]:route_start[p + 1]``, and so on."""

    route_start: np.ndarray
    step_start: np.ndarray
    choice_start: np.ndarray
    #: For each choice: its machine, and its load as a share of one copy's capacity; infinite if no cell could bear it.
    machine: np.ndarray
    share: np.ndarray
    #: For each part, the cost of one move between cells; for each route, its cost.
    weight: np.ndarray
    route_cost: np.ndarray
    #: For each machine: the copies owned, the most in one cell, the price of another (or infinity), and a copy's size.
    owned: np.ndarray
    most_copies: np.ndarray
    price: np.ndarray
    size: np.ndarray
    #: The range of the size of a cell that is not empty.
    least_size: float
    most_size: float
    #: Pairs of machines, a row each.
    together: np.ndarray
    apart: np.ndarray
    #: The parts that may use machine i are ``user[user_start[i]:user_start[i + 1]]``.
    user_start: np.ndarray
    user: np.ndarray


def plant_arrays_of(problem: Plant) -> PlantArrays:
    """Every array is a writable copy, so that kernels are compiled for one type."""
    routings = problem.routings
    fleet = problem.fleet
    parts = len(problem.weight)
    machine, user = np.divmod(np.unique(routings.machine * parts + problem.part_of[problem.step_of]), parts)
    return PlantArrays(
        route_start=np.array(routings.route_start, dtype=np.int64),
        step_start=np.array(routings.step_start, dtype=np.int64),
        choice_start=np.array(routings.choice_start, dtype=np.int64),
        machine=np.array(routings.machine, dtype=np.int64),
        share=np.where(usable_choices(problem), problem.share, np.inf),
        weight=np.array(problem.weight, dtype=float),
        route_cost=np.array(problem.route_cost, dtype=float),
        owned=fleet.copies.copy(),
        most_copies=problem.most_copies.copy(),
        price=fleet.price.copy(),
        size=fleet.size.copy(),
        least_size=float(problem.room[0]),
        most_size=float(problem.room[1]),
        together=np.array(problem.rules.together, dtype=np.int64).reshape(-1, 2),
        apart=np.array(problem.rules.apart, dtype=np.int64).reshape(-1, 2),
        user_start=np.searchsorted(machine, np.arange(problem.n + 1)),
        user=user,
    )


def typical_cost(plant: PlantArrays) -> float:
    """What one decision costs: a move between cells, or where those are free, a route or a copy."""
    for costs in (plant.weight, plant.route_cost, plant.price[np.isfinite(plant.price)]):
        if costs.any():
            return float(costs[costs > 0].mean())
    return 1.0
