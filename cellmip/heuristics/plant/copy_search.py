"""One core's annealings of the copies: of growing length, from nothing or from the best design so far."""

import math
from collections.abc import Iterator

import numpy as np

from cellmip.heuristics.plant.best_plan import COST, VIOLATION, BestPlan, copy_of, no_best_yet
from cellmip.heuristics.plant.copies import CopyAnnealing, anneal_copies, undo_log_for
from cellmip.heuristics.plant.families import clustered_copies
from cellmip.heuristics.plant.routing import cheapest_plan, plan_state_of, trellis_for
from cellmip.kernels.annealing import Plateau
from cellmip.kernels.jit import random_state
from cellmip.kernels.plant_arrays import PlantArrays, typical_cost
from cellmip.problems.plant.arrays import Plan
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.run import Run

#: An annealing has this many temperatures.
STAGES = 30
#: The first and last temperatures for copies, in typical costs times the square root of the steps on a copy.
COPY_HEAT = (0.6, 0.05)
#: An annealing of the best design begins at this share of the way from cold to hot.
REHEAT = 0.5
#: Each epoch has this many annealings, with twice the sweeps of the epoch before.
TRIES = 4
#: From so many choices times machines on, an annealing from nothing takes too long, and clustering gives the start.
CLUSTERED_FROM = 500_000
#: An annealing that the clock would cut short cools faster, so as to end at this share of the time left.
TIME_SHARE = 0.93
#: The first penalties, on the scale of the temperatures: of an overloaded copy, of that in an annealing that starts
#: cold, and of a cell's violation.
OVERLOAD_PENALTY = 3
COLD_OVERLOAD_PENALTY = 300
CELL_PENALTY = 5
#: The cells that the copies fill are estimated with this margin.
SIZE_MARGIN = 1.3


def stages_of(run: Run, sweeps: int, stages: int = STAGES) -> Iterator[tuple[float, int]]:
    """Yield each stage's progress from 0 to 1, with its sweeps.

    The first sweeps are single, to learn how many there is time for.
    """
    clock, done = run.clock, 0
    began = clock.elapsed
    seconds = TIME_SHARE * clock.remaining
    progress = 0.0
    while progress < 1 and not run.stopped:
        affordable = done * seconds / (clock.elapsed - began + 1e-9) / stages
        count = max(1, int(min(sweeps, affordable)))
        yield progress, count
        done += count
        progress = max(done / (stages * sweeps), (clock.elapsed - began) / seconds)


def cells_to_search(problem: Plant, cost: float | None) -> int:
    """The number of cells to search over: enough for an optimum, unless that is far more than the copies could fill."""
    fleet = problem.fleet
    first = problem.plan(problem.first()).copies.sum(axis=0)
    filled = (
        math.ceil(SIZE_MARGIN * (fleet.size @ first) / problem.max_cell_size)
        + 2
        + int(first[problem.rules.unmergeable()].sum())
    )
    return min(problem.enough_cells(cost), 2 * filled if fleet.for_sale.any() else filled + problem.n // 4)


class CopySearch:
    """It keeps the best design that it has met, with its `score`, even if that breaks a limit."""

    def __init__(self, problem: Plant, run: Run, plant: PlantArrays, rng: np.random.Generator) -> None:
        self.problem, self.run, self.plant, self.rng = problem, run, plant, rng
        self.rng_state = random_state(rng)
        self.unit = typical_cost(plant)
        self.best = problem.plan(problem.first())
        #: The violation and the cost of the best design.
        self.score = np.full(2, np.inf)
        self.cells = cells_to_search(problem, None if run.objective is None else float(run.objective))
        if run.best is not None and len((given := problem.tidy(problem.plan(run.best))).copies) <= self.cells:
            self.best = self._widened(given)
            self.score = np.array([0.0, run.objective], dtype=float)
        self.trellis = trellis_for(plant, self.cells)
        self.undo = undo_log_for(plant)
        self.is_large = len(plant.share) * problem.n >= CLUSTERED_FROM

    def _widened(self, plan: Plan) -> Plan:
        return plan._replace(copies=np.pad(plan.copies, ((0, self.cells - len(plan.copies)), (0, 0))))

    def epoch(self, number: int) -> bool:
        """Make one epoch's annealings, and return whether they found a better design."""
        before = tuple(self.score)
        for attempt in range(TRIES):
            self._attempt(2**number, is_fresh=attempt < TRIES - 1)
        return tuple(self.score) < before

    def _attempt(self, sweeps: int, *, is_fresh: bool) -> None:
        if self.run.stopped:
            return
        if self.is_large and (np.isinf(self.score[COST]) or (is_fresh and sweeps == 1)):
            clustered = clustered_copies(self.problem, self.plant, self.cells, self.rng)
            self.anneal(self._routed(self._with_all_copies(clustered)), sweeps, REHEAT)
        elif is_fresh and not self.is_large:
            self.anneal(self._random_plan(), sweeps, 1.0)
        else:
            self.anneal(self.best, sweeps, REHEAT)

    def completed(self, plan: Plan) -> Plan:
        """A plan whose copies are those that its steps need, with just the copies that it may have.

        If that takes a needed copy away, the parts are routed anew.
        """
        copies = self._with_all_copies(plan.copies, prefers_own_kind=True)
        return self._routed(copies) if plan.copies[copies == 0].any() else plan._replace(copies=copies)

    def _with_all_copies(self, copies: np.ndarray, *, prefers_own_kind: bool = False) -> np.ndarray:
        """Each owned copy that is still missing joins a cell that has room for it, or else the emptiest."""
        plant = self.plant
        copies = copies.copy()
        wanted = np.maximum(plant.owned, np.isfinite(plant.price) & (plant.most_copies > 0) & ~copies.any(axis=0))
        for i in np.flatnonzero(np.isinf(plant.price)):
            for _ in range(copies[:, i].sum() - wanted[i]):
                copies[copies[:, i].argmax(), i] -= 1
        sizes = copies @ plant.size
        for i in self.rng.permutation(np.repeat(np.arange(len(wanted)), np.maximum(wanted - copies.sum(axis=0), 0))):
            fits = sizes + plant.size[i] <= plant.most_size
            preference = self.rng.random(len(sizes)) + 2.0 * (sizes > 0) + 4.0 * prefers_own_kind * (copies[:, i] > 0)
            c = np.where(fits, preference, -sizes).argmax()
            copies[c, i] += 1
            sizes[c] += plant.size[i]
        return copies

    def _random_plan(self) -> Plan:
        copies = self._with_all_copies(np.zeros((self.cells, self.problem.n), dtype=np.int64))
        return self._routed(copies)

    def _routed(self, copies: np.ndarray) -> Plan:
        plan = cheapest_plan(self.plant, copies, self.unit)
        assert plan is not None  # every machine that a usable route needs has a copy
        return plan

    def anneal(self, plan: Plan, sweeps: int, reheat: float) -> BestPlan:
        """Anneal from a plan. The first temperature lies at the share `reheat` of the way from cold to hot."""
        plant, run = self.plant, self.run
        scale = self.unit * math.sqrt(max(1.0, len(plan.cell) / max(1, plan.copies.sum())))
        hot, cold = (share * scale for share in COPY_HEAT)
        overload_penalty = scale * (OVERLOAD_PENALTY if reheat else COLD_OVERLOAD_PENALTY)
        current = plan_state_of(plan, np.full(self.problem.n, overload_penalty))
        work = CopyAnnealing(self.trellis, self.undo, np.array([CELL_PENALTY * scale]), self.unit)
        best = no_best_yet(Plan(*current[:4]))
        for progress, count in stages_of(run, sweeps):
            temperature = cold * (hot / cold) ** (reheat * (1 - progress))
            anneal_copies(plant, current, work, best, Plateau(count, temperature), self.rng_state, run.flag)
            if tuple(best.score) < tuple(self.score):
                self.best = copy_of(best.plan)
                self.score = best.score.copy()
                if not best.score[VIOLATION]:
                    run.offer(self.problem.vector(best.plan))
        return best
