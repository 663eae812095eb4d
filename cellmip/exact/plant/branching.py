"""Branching for a plant, whose cells have no identity (after Vanderbeck, 2011).

A node divides the cells into classes, and gives each class a lower and an upper limit on the copies of every machine. A
class is split into "none of its cells has so many copies of this machine" and "one of them has", and that one becomes a
class of its own. Every design of the node lies in one of the two children. For a class of one cell, this is the usual
pair of branches on a variable.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.plant_arrays import PlantArrays

#: Splitting one cell off a class raises no bound by itself, so it scores as a variable that is this far from whole.
SPLIT_FRACTIONALITY = 0.15
#: Where nothing is fractional, these let a level that the cells reach win over one that they do not, and that over
#: none.
REACHED_SCORE = 1e-3
LEAST_SCORE = 1e-6


class CellClasses(NamedTuple):
    """A design has `cells[j]` cells of class j, which may be empty, each with copies between `low[j]` and `high[j]`."""

    low: np.ndarray
    high: np.ndarray
    cells: np.ndarray


class CopyBranch(NamedTuple):
    """Whether some cell of a class has at least `level` copies of a machine."""

    cell_class: int
    machine: int
    level: int


def tightened(plant: PlantArrays, classes: CellClasses) -> CellClasses | None:
    """With the limits that follow from the owned copies and the sizes; None if they cannot be met."""
    low, high, count = classes
    available = np.where(np.isfinite(plant.price), np.inf, plant.owned)
    while True:
        low_before, high_before = low, high
        # A cell has no more copies than the others leave, and no fewer than the others cannot take.
        high = np.minimum(high, available - (count @ low - low)).astype(np.int64)
        low = np.maximum(low, plant.owned - (count @ high - high))
        room = plant.most_size * (1 + 1e-13) - low @ plant.size
        high = np.where(plant.size > room[:, None], np.minimum(low, high), high)
        if (low > high).any() or (room < 0).any():
            return None
        if (low == low_before).all() and (high == high_before).all():
            break
    # A cell that is not empty, and reaches the least size only with all that it may have, must have all that.
    needs_all = (low @ plant.size > 0) & (high @ plant.size <= plant.least_size * (1 + 1e-9))
    is_forced = needs_all[:, None] & (plant.size > 2e-9 * plant.least_size)
    if (is_forced & (low < high)).any():
        return tightened(plant, CellClasses(np.where(is_forced, high, low), high, count))
    return CellClasses(low, high, count)


def is_decided(classes: CellClasses) -> bool:
    """Whether every cell's copies are known."""
    return bool((classes.low == classes.high).all())


def choose_branch(classes: CellClasses, copies: np.ndarray, weight: np.ndarray, importance: np.ndarray) -> CopyBranch:
    """The branch on which the fractional solution is most divided, weighted by the `importance` of its machine.

    That solution gives the pool's cell ``copies[k]`` the value ``weight[j, k]`` in class j.
    """
    best_score = -1.0
    chosen = CopyBranch(0, 0, 0)
    for extra in range(1, max(1, int((copies.max(axis=0) - classes.low).max())) + 1):
        level = classes.low + extra
        reaching = np.einsum("jk,jki->ji", weight, copies >= level[:, None]) * classes.cells[:, None]
        some = np.minimum(reaching, 1)
        fractionality = np.where(
            classes.cells[:, None] > 1, SPLIT_FRACTIONALITY * some, np.minimum(reaching, 1 - reaching)
        )
        score = (np.maximum(fractionality, 0) + REACHED_SCORE * some + LEAST_SCORE) * importance
        score[level > classes.high] = -1
        j, i = np.unravel_index(score.argmax(), score.shape)
        if score[j, i] > best_score:
            best_score = score[j, i]
            chosen = CopyBranch(int(j), int(i), int(level[j, i]))
    return chosen


def split(classes: CellClasses, branch: CopyBranch) -> list[CellClasses]:
    """The two children: no cell of the class has so many copies of the machine; or one has."""
    high = classes.high.copy()
    high[branch.cell_class, branch.machine] = branch.level - 1
    rows = [*range(len(classes.cells)), branch.cell_class]
    one_has = CellClasses(*(values[rows] for values in classes))
    one_has.low[-1, branch.machine] = branch.level
    one_has.cells[-1] = 1
    one_has.cells[branch.cell_class] -= 1
    return [classes._replace(high=high), CellClasses(*(values[one_has.cells > 0] for values in one_has))]
