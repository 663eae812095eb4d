"""Bounds on a plant that need no search. Each adds the purchases that the loads force."""

import math

import numpy as np

from cellmip.problems.plant.limits import least_by_machine, least_over_routes, usable_routes
from cellmip.problems.plant.problem import Plant

#: A bound is lowered by this share of its terms, for their rounding.
ROUNDING = 1e-12


def _forced_purchases(plant: Plant) -> float:
    fleet = plant.fleet
    shares = np.where(np.isfinite(plant.share), plant.share, 0)
    is_used = least_by_machine(plant, np.ones(len(shares))) > 0
    needed = np.maximum(np.ceil(least_by_machine(plant, shares) * (1 - ROUNDING)), is_used)
    return float(fleet.price[fleet.for_sale] @ np.maximum(needed - fleet.copies, 0)[fleet.for_sale])


def _cheapest(plant: Plant, costs: np.ndarray) -> float:
    """The sum over the parts of their routes' least."""
    return float(
        np.minimum.reduceat(np.where(usable_routes(plant), costs, np.inf), plant.routings.route_start[:-1]).sum()
    )


def _fewest_moves(plant: Plant) -> np.ndarray:
    """For each route on its own: a part stays in a cell until the copies that it needs there no longer fit."""
    routings = plant.routings
    moves = np.zeros(len(plant.route_cost))
    forced = np.flatnonzero(np.diff(routings.choice_start) == 1)
    choices = routings.choice_start[forced]
    sizes = plant.fleet.size.tolist()
    shares = np.clip(plant.share[choices] * (1 - ROUNDING), 1e-300, 2**30)
    room = plant.room[1] * (1 + ROUNDING)
    current = -1
    size = 0.0
    loads: dict[int, float] = {}
    for route, i, share in zip(plant.route_of[forced].tolist(), routings.machine[choices].tolist(), shares.tolist()):
        added = sizes[i] * (math.ceil(loads.get(i, 0) + share) - math.ceil(loads.get(i, 0)))
        if route != current or size + added > room:
            moves[route] += route == current
            current = route
            size = 0.0
            added = sizes[i] * math.ceil(share)
            loads = {}
        loads[i] = loads.get(i, 0) + share
        size = size + added
    return moves


def route_bound(plant: Plant) -> float:
    """Each part's cheapest route, if it had the cells to itself."""
    costs = plant.route_cost + plant.weight[plant.part_of_route] * _fewest_moves(plant)
    return (_cheapest(plant, costs) + _forced_purchases(plant)) * (1 - ROUNDING)


def _certain_traffic(plant: Plant) -> np.ndarray:
    """The cost of the moves between each two machines that no choice avoids."""
    routings, n = plant.routings, plant.n
    is_forced = np.diff(routings.choice_start) == 1
    machine = routings.machine[routings.choice_start[:-1]]
    t = np.flatnonzero(is_forced[:-1] & is_forced[1:] & (np.diff(plant.route_of) == 0) & (np.diff(machine) != 0))
    pair = np.minimum(machine[t], machine[t + 1]) * n + np.maximum(machine[t], machine[t + 1])
    keys, counts = np.unique(plant.route_of[t] * n * n + pair, return_counts=True)
    route, pair = np.divmod(keys, n * n)
    upper = least_over_routes(plant, route, pair, counts * plant.weight[plant.part_of_route[route]], n * n).reshape(
        n, n
    )
    return upper + upper.T


def degree_bound(plant: Plant) -> float:
    """A machine's copies share cells with only so many other machines; its traffic with the rest moves."""
    fleet = plant.fleet
    traffic = _certain_traffic(plant)
    outside = 0.0
    for i in np.flatnonzero(~fleet.for_sale):
        mates = np.flatnonzero((traffic[i] > 0) & (fleet.size > 0))
        mates = mates[np.argsort(-traffic[i, mates] / fleet.size[mates])]
        room = min(fleet.copies[i], plant.cells or np.inf) * max(0.0, plant.room[1] - fleet.size[i])
        left_out = np.clip((np.cumsum(fleet.size[mates]) - room) / fleet.size[mates], 0, 1)
        outside += float(traffic[i, mates] @ left_out) / 2
    return (outside + _cheapest(plant, plant.route_cost) + _forced_purchases(plant)) * (1 - ROUNDING)
