"""`search` for a plant. It anneals the copies; or where a few long routes use many copies, the cells of the steps."""

import math

import numpy as np

from cellmip.heuristics.diversity import evolve_with_diversity
from cellmip.heuristics.plant.best_plan import VIOLATION
from cellmip.heuristics.plant.copy_search import CopySearch
from cellmip.heuristics.plant.segment_search import SegmentOperators
from cellmip.heuristics.restarts import restart_until_idle
from cellmip.kernels.plant_arrays import plant_arrays_of
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: Segments are annealed where the copies outnumber the parts by this factor.
SEGMENTS_FROM = 8
#: The population and the generations of each epoch of that search, for a plant of `FAB_STEPS` or more.
EPOCHS = ((2, 2), (32, 60))
#: A plant with fewer steps than this gets fewer generations, in proportion.
FAB_STEPS = 2000
#: If no design keeps every limit, so many violations of the closest one are reported.
MOST_VIOLATIONS_SHOWN = 10


def is_like_a_fab(problem: Plant) -> bool:
    """Whether a few parts use many copies."""
    return len(problem.part_of) > 0 and problem.fleet.copies.sum() >= SEGMENTS_FROM * len(problem.weight)


def search(problem: Plant, run: Run, *, patience: Count = 5) -> None:
    """Our best heuristic for a plant. It ends after `patience` epochs in a row that find nothing better."""
    plant = plant_arrays_of(problem)
    searches: list[CopySearch] = []

    def new_search(rng: np.random.Generator) -> CopySearch:
        made = CopySearch(problem, run, plant, rng)
        searches.append(made)
        return made

    if is_like_a_fab(problem):
        length = min(1.0, len(problem.part_of) / FAB_STEPS)
        evolve_with_diversity(run, lambda rng: SegmentOperators(new_search(rng)), patience, length, EPOCHS)
    else:
        epochs = [new_search(rng).epoch for rng in run.rng.spawn(run.settings.threads)]
        run.parallel(lambda k: restart_until_idle(run, epochs[k], patience))
    closest = min(searches, key=lambda one: tuple(one.score))
    if run.best is None and math.isfinite(closest.score[VIOLATION]):
        run.details["closest"] = problem.violations(problem.vector(problem.tidy(closest.best)))[:MOST_VIOLATIONS_SHOWN]
