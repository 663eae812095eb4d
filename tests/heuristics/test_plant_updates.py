"""The plant search's running loads and costs, against the problem's own evaluator."""

import numpy as np
import pytest

from cellmip import generate
from cellmip.heuristics.plant.best_plan import COST, VIOLATION, no_best_yet
from cellmip.heuristics.plant.copies import CopyAnnealing, anneal_copies, undo_log_for
from cellmip.heuristics.plant.routing import cheapest_plan, plan_state_of, trellis_for
from cellmip.heuristics.plant.segments import SweepRule, anneal_segments
from cellmip.heuristics.plant.step_loads import add_all_loads, step_loads_of
from cellmip.kernels.annealing import Plateau
from cellmip.kernels.jit import random_state
from cellmip.kernels.plant_arrays import plant_arrays_of, typical_cost
from cellmip.problems.plant.arrays import Plan

NO_STOP = np.zeros(1, np.uint8)
CELLS = 3


def random_start(seed):
    """A generated plant with alternative routes and machines for sale, and its owned copies in random cells."""
    problem = generate("plant", 8, parts=30, cells=CELLS, seed=seed)
    plant = plant_arrays_of(problem)
    rng = np.random.default_rng(seed)
    copies = rng.multinomial(np.maximum(plant.owned, 1), [1 / CELLS] * CELLS).T.copy()
    return problem, plant, cheapest_plan(plant, copies), random_state(rng)


def loads_of(problem, plan):
    """In copies, by cell and machine."""
    loads = np.zeros(plan.copies.shape)
    for step in problem.taken(plan):
        loads[plan.cell[step], problem.routings.machine[plan.choice[step]]] += problem.share[plan.choice[step]]
    return loads


def cost_of_ways(problem, plan):
    moves, routes, _ = problem.costs(plan)
    return moves.sum() + routes.sum()


@pytest.mark.parametrize("seed", range(12))
def test_moves_of_copies_and_their_undoing_keep_loads_and_costs_right(seed):
    problem, plant, plan, rng_state = random_start(seed)
    unit = typical_cost(plant)
    current = plan_state_of(plan, np.full(problem.n, unit))
    work = CopyAnnealing(trellis_for(plant, CELLS), undo_log_for(plant), np.array([unit]), unit)
    best = no_best_yet(plan)
    for temperature in (3 * unit, unit, 0.1 * unit):
        anneal_copies(plant, current, work, best, Plateau(40, temperature), rng_state, NO_STOP)
        now = Plan(*current[:4])
        assert current.load == pytest.approx(loads_of(problem, now), abs=1e-9)
        assert current.part_cost.sum() == pytest.approx(cost_of_ways(problem, now))
        for machine, cells in enumerate(now.copies.T):
            assert current.holder[machine, : current.holders[machine]].tolist() == np.flatnonzero(cells).tolist()
        x = problem.vector(best.plan)
        assert best.score[COST] == pytest.approx(problem.objective(x))
        assert (best.score[VIOLATION] == 0) == (problem.violations(x) == [])
    assert (now.copies != plan.copies).any()


@pytest.mark.parametrize("seed", range(12))
def test_moves_of_segments_and_their_undoing_keep_loads_and_costs_right(seed):
    problem, plant, plan, rng_state = random_start(seed)
    unit = typical_cost(plant)
    loads = step_loads_of(plant, plan, np.full(problem.n, unit), np.full(CELLS, unit))
    loads.softness[0] = seed % 3
    add_all_loads(plant, loads)
    best = no_best_yet(plan)
    for temperature in (3 * unit, unit, 0.1 * unit):
        rule = SweepRule(0.1, 0.1, unit, machine_moves=0.3 * (seed % 2))
        anneal_segments(plant, loads, best, Plateau(40, temperature), rule, rng_state, NO_STOP)
        now = Plan(*loads[:4])
        expected = loads_of(problem, now)
        assert loads.load == pytest.approx(expected, abs=1e-9)
        assert loads.cost[0] == pytest.approx(cost_of_ways(problem, now))
        assert (loads.copies == np.maximum(np.ceil(expected - 1e-9), loads.steps > 0)).all()
        assert loads.size == pytest.approx(now.copies @ plant.size)
        assert (loads.needed == now.copies.sum(axis=0)).all()
        assert best.score[COST] == pytest.approx(problem.objective(problem.vector(best.plan)))
    assert (now.cell != plan.cell).any()
