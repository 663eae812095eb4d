"""The leaves of a plant's tree, where every cell's copies are decided and only the steps remain to be placed.

Without capacities, each part takes its shortest path through the cells, and that is a bound. If those paths keep the
capacities, or cost too much already, the leaf is closed. Otherwise `three-index` is solved with the copies fixed.
"""

import math
from contextlib import suppress

import numpy as np

from cellmip.exact.plant.branching import CellClasses
from cellmip.heuristics.plant.routing import cheapest_plan
from cellmip.kernels.plant_arrays import PlantArrays
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.clock import Stopped
from cellmip.runtime.run import Run


def solve_leaf(problem: Plant, run: Run, plant: PlantArrays, classes: CellClasses) -> float:
    """Offer the best design with these cells, if it is better. Returns a bound on any that may be better still."""
    copies = np.repeat(classes.low, classes.cells, axis=0)
    copies = copies[copies.any(axis=1)] if copies.any() else copies[:1]
    plan = cheapest_plan(plant, copies)
    if plan is None:
        return math.inf
    x = problem.vector(plan)
    if run.offer(x) is not None or problem.objective(x) > run.cutoff:
        return math.inf
    return max(float(problem.objective(x)) * (1 - 1e-12), _by_formulation(problem, run, copies))


def _by_formulation(problem: Plant, run: Run, copies: np.ndarray) -> float:
    with run.clock.paused():
        from cellmip.exact.mip import Driver
        from cellmip.models.plant import three_index
    run.count("mips")
    child = run.child(problem)
    with suppress(Stopped):
        Driver(child, three_index, three_index.with_copies(problem, copies)).solve()
    run.offer(child.best)
    for note in child.notes:
        run.note(note)
    return math.inf if child.proven or child.infeasible else child.strict_bound
