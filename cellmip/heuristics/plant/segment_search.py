"""A population of annealings of segments.

Which cells hold the machines with few copies is settled early in an annealing, and nearly by chance, so a longer
annealing is hardly better than a short one. Many short ones are made instead, and the best are crossed and reheated.
"""

from typing import NamedTuple

import numpy as np

from cellmip.heuristics.diversity import Member
from cellmip.heuristics.groupings import renumbered_like
from cellmip.heuristics.plant.best_plan import COST, VIOLATION, no_best_yet
from cellmip.heuristics.plant.copy_search import CopySearch, stages_of
from cellmip.heuristics.plant.segments import SweepRule, anneal_segments
from cellmip.heuristics.plant.step_loads import add_all_loads, step_loads_of
from cellmip.kernels.annealing import Plateau
from cellmip.problems.plant.arrays import Plan

#: An annealing from nothing has so many temperatures.
STAGES = 40
#: Every penalty starts at so many typical costs.
FIRST_PENALTY = 0.1
#: The share of the children that have two parents.
CROSSED = 0.85
#: The limit on a cell's size is soft for this share of the way from hot to cold.
SOFT_UNTIL = 0.7
#: In a stage that the clock cuts below so many sweeps, the penalties change no faster than they would with so many.
FEWEST_SWEEPS = 10


class Schedule(NamedTuple):
    """How segments are annealed."""

    #: The first and the last temperature, in typical costs, and the sweeps at each temperature.
    hot: float
    cold: float
    sweeps: int
    #: In a sweep, the penalty of a broken limit grows by e to this power.
    growth: float
    #: That of any other shrinks by these shares of that power, at the first and at the last temperature.
    first_release: float
    last_release: float
    #: The first softness of the limit on a cell's size, as a share of that limit.
    softness: float
    #: The share of the moves that take a machine's steps together.
    machine_moves: float
    #: A design is reheated to a random point between these shares of the way from hot to cold.
    reheat: tuple[float, float]


#: With fewer copies than this for each machine, most machines cannot follow the steps, and must be moved themselves.
FEW_COPIES = 4
WITH_MANY_COPIES = Schedule(0.3, 0.12, 60, 0.04, 1.0, 0.1, 0.05, 0.05, (0.4, 0.85))
WITH_FEW_COPIES = Schedule(1.2, 0.15, 36, 0.05, 0.4, 0.0, 0.25, 0.35, (0.4, 0.75))


class Penalties(NamedTuple):
    """Those that held a design within its limits. Its children start with them."""

    machine: np.ndarray
    cell: np.ndarray


class SegmentOperators:
    """For `evolve_with_diversity`. The search over copies mends what the annealing of segments does not know about."""

    def __init__(self, copies: CopySearch) -> None:
        self.copies = copies
        self.problem, self.plant, self.rng = copies.problem, copies.plant, copies.rng
        self.schedule = WITH_FEW_COPIES if self.plant.owned.mean() < FEW_COPIES else WITH_MANY_COPIES
        self.first = self.problem.plan(self.problem.first())

    def fresh(self) -> Member:
        """Anneal from steps in random cells."""
        cells, penalty = self.copies.cells, FIRST_PENALTY * self.copies.unit
        cell = self.rng.integers(cells, size=len(self.first.cell))
        plan = self.first._replace(cell=cell, copies=np.zeros((cells, self.problem.n)))
        return self._annealed(plan, Penalties(np.full(self.problem.n, penalty), np.full(cells, penalty)), 0.0)

    def child(self, mother: Member, father: Member) -> Member:
        """Reheat the mother, or a cross of both parents."""
        plan = self.problem.plan(mother.x)
        if self.rng.random() < CROSSED:
            plan = plan._replace(cell=self._crossed(plan.cell, self.problem.plan(father.x).cell))
        return self._annealed(plan, mother.state, self.rng.uniform(*self.schedule.reheat))

    def distances(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The steps at which only one of two designs changes cells. The numbers of the cells play no part in that."""
        changes = np.array([np.diff(self.problem.plan(one).cell) != 0 for one in (x, *others)])
        return (changes[1:] != changes[0]).sum(axis=1)

    def _crossed(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Half of the cells keep their steps of the first parent, and the others share the rest as in the second.

        The second parent's cells are first renumbered, so that the parents agree on as many steps as they can.
        """
        cells = self.copies.cells
        second = renumbered_like(first, second, cells)
        is_kept = self.rng.permutation(cells) < cells / 2
        return np.where(is_kept[first] | is_kept[second], first, second)

    def _annealed(self, start: Plan, penalties: Penalties, begin: float) -> Member:
        """Anneal from the share `begin` of the way from hot to cold."""
        plant, schedule, run, unit = self.plant, self.schedule, self.copies.run, self.copies.unit
        loads = step_loads_of(plant, start, *penalties)
        add_all_loads(plant, loads)
        best = no_best_yet(Plan(*loads[:4]))
        for progress, count in stages_of(run, schedule.sweeps, round(STAGES * (1 - begin))):
            cooled = begin + (1 - begin) * progress
            temperature = unit * schedule.hot * (schedule.cold / schedule.hot) ** cooled
            loads.softness[0] = schedule.softness * plant.most_size * max(0.0, 1 - cooled / SOFT_UNTIL)
            release = schedule.last_release + (schedule.first_release - schedule.last_release) * (1 - cooled) ** 2
            # Where the clock shortens a stage, the penalties still change as much over it.
            growth = schedule.growth * schedule.sweeps / max(count, FEWEST_SWEEPS)
            rule = SweepRule(growth, growth * release, unit, schedule.machine_moves)
            anneal_segments(plant, loads, best, Plateau(count, temperature), rule, self.copies.rng_state, run.flag)
        if best.score[VIOLATION] and run.best is not None:  # mending it would take longer than another annealing
            cost, plan = self._cost_of_breaking(best.score[VIOLATION]), best.plan
        else:
            cost, plan = self._mended(self.copies.completed(best.plan))
        return Member(cost, self.problem.vector(plan), Penalties(loads.machine_penalty, loads.cell_penalty))

    def _mended(self, plan: Plan) -> tuple[float, Plan]:
        problem = self.problem
        if not problem.violations(x := problem.vector(plan)):
            return float(problem.objective(x)), plan
        best = self.copies.anneal(plan, 1, 0.0)
        if not best.score[VIOLATION]:
            return float(best.score[COST]), best.plan
        return self._cost_of_breaking(best.score[VIOLATION]), plan

    def _cost_of_breaking(self, violation: float) -> float:
        """A design that breaks a limit costs more than any that does not."""
        return (self.problem.ceiling + 1) * (2 + float(violation))
