"""A plant's design as a shop in which each copy is a machine, so that it can be laid out."""

from collections import Counter
from typing import Any

import numpy as np

from cellmip.data.shop import Shop
from cellmip.errors import InputError
from cellmip.problems.plant.problem import Plant


def copies_shop(plant: Plant, solution: Any) -> tuple[Shop, list[list[str]]]:
    """The flows between copies, and each cell's copies. Those of a machine in one cell share its work there evenly.

    Copies are numbered cell by cell, as lathe#1 and lathe#2; a machine with one copy keeps its name.
    """
    x, faults = plant.read(solution)
    if x is None or (faults := plant.violations(x)):
        raise InputError(f"the plant's design is not feasible: {faults[0]}")
    plan = plant.plan(x)
    totals = plan.copies.sum(axis=0)
    numbered = Counter[int]()
    cells: list[list[str]] = [[] for _ in plan.copies]
    places = np.repeat(np.arange(plan.copies.size), plan.copies.ravel())
    for c, i in zip(*np.divmod(places, plant.n)):
        numbered[i] += 1
        cells[c].append(plant.shop.machines[i] + (f"#{numbered[i]}" if totals[i] > 1 else ""))
    steps = plant.taken(plan)
    used, place = np.unique(places, return_inverse=True)
    at = np.searchsorted(used, plan.cell[steps] * plant.n + plant.routings.machine[plan.choice[steps]])
    is_move = (np.diff(plant.part_of[steps]) == 0) & (np.diff(at) != 0)
    flow = np.zeros((len(used), len(used)))
    np.add.at(flow, (at[:-1][is_move], at[1:][is_move]), plant.moved[plant.part_of[steps[1:][is_move]]])
    sharing = plan.copies.ravel()[places]
    names = [name for cell in cells for name in cell]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{twice[0]} is both a machine and the name of another's copy; rename the machine")
    return Shop.of_flows(names, flow[np.ix_(place, place)] / np.outer(sharing, sharing)), cells
