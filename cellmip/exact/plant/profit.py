"""The revenue of one cell with given copies, under the multipliers of `subgradient`.

The cell earns a step's multiplier for each step that it does, and pays one move for each visit of a part: a run of
consecutive steps. For each part, the best visits along one of its routes are a longest path.

Capacity is relaxed too. With any capacity dual of at least 0 on each machine, a step pays that dual times its load, and
the cell gets it back for each copy. A cell whose loads fit gets back at least what it pays, so this never understates a
revenue.
"""

from typing import NamedTuple

import numpy as np

from cellmip.data.routings import owners
from cellmip.kernels.jit import Array, inlined, inner
from cellmip.kernels.plant_arrays import PlantArrays


class ChoiceIndex(NamedTuple):
    """The step, the route and the part of each choice.

    Each thread needs its own, since `predecessor` is scratch space.
    """

    step: np.ndarray
    route: np.ndarray
    part: np.ndarray
    #: For each entry of a cell's usable choices, the entry before it on the best path that ends with it; or -1.
    predecessor: np.ndarray


def choice_index_of(plant: PlantArrays) -> ChoiceIndex:
    """The index for one thread."""
    step = owners(plant.choice_start)
    route = owners(plant.step_start)[step]
    return ChoiceIndex(step, route, owners(plant.route_start)[route], np.zeros_like(step))


@inner
def list_usable(plant: PlantArrays, copies: Array, usable: Array) -> int:
    """Put the choices whose load a cell's copies can bear into `usable`, in order, and return their number."""
    count = 0
    for o in range(len(plant.machine)):
        held = copies[plant.machine[o]]
        usable[count] = o
        count += (held > 0) & (plant.share[o] <= held)
    return count


@inner
def revenue(
    plant: PlantArrays,
    choices: ChoiceIndex,
    step_dual: Array,
    copies: Array,
    capacity_dual: Array,
    usable: Array,
    done: Array,
) -> tuple[float, int]:
    """The most that a cell earns, on one route of each part; and the number of choices that earn it, listed in `done`.

    Each path is a value and the entry of `usable` at which it ends. `staying` is the best path that ends at the
    previous step, which the next step can extend for nothing. `anywhere` is the best on this route, from which a new
    visit can start.
    """
    total = 0.0
    done_count = k = 0
    for i in range(len(copies)):
        total += capacity_dual[i] * copies[i]
    while k < len(usable):
        part = choices.part[usable[k]]
        move_cost = plant.weight[part]
        route, step = -1, -2
        best, best_end = 0.0, -1
        staying, staying_end = 0.0, -1
        anywhere, anywhere_end = 0.0, -1
        before, before_end = 0.0, -1
        while k < len(usable) and choices.part[usable[k]] == part:
            o = usable[k]
            t = choices.step[o]
            if t != step:
                if choices.route[o] != route:
                    route = choices.route[o]
                    step = -2
                    anywhere, anywhere_end = 0.0, -1
                before = anywhere - move_cost
                before_end = anywhere_end
                if t == step + 1 and staying > before:
                    before, before_end = staying, staying_end
                step = t
                staying = -np.inf
            value = before + step_dual[t] - capacity_dual[plant.machine[o]] * plant.share[o]
            choices.predecessor[k] = before_end
            if value > staying:
                staying, staying_end = value, k
            if value > anywhere:
                anywhere, anywhere_end = value, k
            if value > best:
                best, best_end = value, k
            k += 1
        total += best
        while best_end >= 0:
            done[done_count] = usable[best_end]
            done_count += 1
            best_end = choices.predecessor[best_end]
    return total, done_count


@inlined
def excess_loads(plant: PlantArrays, copies: Array, done: Array, excess: Array) -> None:
    """Set `excess` to the copies that each machine lacks for doing these choices; negative where it has room."""
    for i in range(len(copies)):
        excess[i] = -copies[i]
    for k in range(len(done)):
        excess[plant.machine[done[k]]] += plant.share[done[k]]
