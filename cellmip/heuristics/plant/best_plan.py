"""The best design that an annealing has met. A design with less violation is better, whatever it costs."""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import copy_into, inner
from cellmip.problems.plant.arrays import Plan

#: The entries of `BestPlan.score`.
VIOLATION, COST = 0, 1


class BestPlan(NamedTuple):
    """A plan and its `score`: how far it breaks the limits, and what it costs."""

    plan: Plan
    score: np.ndarray


def copy_of(plan: Plan) -> Plan:
    """A plan with arrays of its own."""
    return Plan(*(values.copy() for values in plan))


def no_best_yet(plan: Plan) -> BestPlan:
    """Room for plans of this shape, with a score that any design beats."""
    return BestPlan(copy_of(plan), np.full(2, np.inf))


@inner
def replace_best(best: BestPlan, plan: Plan, violation: float, cost: float) -> None:
    """Copy a plan and its score into `best`."""
    best.score[VIOLATION] = violation
    best.score[COST] = cost
    copy_into(best.plan.route, plan.route)
    copy_into(best.plan.choice, plan.choice)
    copy_into(best.plan.cell, plan.cell)
    for c in range(len(plan.copies)):
        copy_into(best.plan.copies[c], plan.copies[c])
