"""The layout search's tables and move costs, against the problem's own evaluator."""

import numpy as np
import pytest
from layout_cases import case

from cellmip import InputError, Layout
from cellmip.heuristics.layout import levels, moves
from cellmip.heuristics.layout.search import settle
from cellmip.kernels.jit import random_state
from cellmip.kernels.layout_arrays import layout_arrays_of, true_cost

NO_STOP = np.zeros(1, np.uint8)


def has_problem(seed):
    shop, sites, slots, options = case(seed)
    try:
        Layout(shop, sites, slots, **options)
    except InputError:  # its rules or pins contradict each other
        return False
    return True


SEEDS = [seed for seed in range(70) if has_problem(seed)]


def random_start(seed, *, certain):
    """A problem, its arrays, and a layout within its pins and its size limit."""
    shop, sites, slots, options = case(seed)
    if certain:
        shop = shop.changed(variance=0)
        options = {key: value for key, value in options.items() if key not in ("confidence", "risk")}
    problem = Layout(shop, sites, slots, **options)
    layout = layout_arrays_of(problem)
    rng = np.random.default_rng(seed)
    x = np.full(2 * problem.n, -1)
    settle(layout, x, np.lexsort((layout.pin_site < 0, layout.pin_slot < 0)), random_state(rng))
    return problem, layout, x, rng


@pytest.mark.parametrize("seed", SEEDS)
def test_each_swap_costs_what_was_predicted_and_leaves_the_tables_right(seed):
    problem, layout, x, rng = random_start(seed, certain=True)
    current = moves.layout_state_for(layout)
    moves.set_up(layout, current, x)
    for _ in range(60):
        swap = tuple(int(rng.integers(count)) for count in (problem.n, len(problem.sites), len(problem.slots)))
        if not moves.is_possible(layout, current, *swap):
            continue
        before = problem.objective(x)
        change = moves.count_changes(layout, current, *swap)[0] + moves.travel_change(layout, current, *swap, np.inf)
        moves.swap_places(layout, current, *swap)
        moves.write_solution(current, x)
        assert problem.objective(x) - before == pytest.approx(change, abs=1e-9)
        assert (moves.violations(layout, current) == 0) == (problem.violations(x) == [])
    rebuilt = moves.layout_state_for(layout)
    moves.set_up(layout, rebuilt, x)
    for name, table in current._asdict().items():
        assert np.allclose(table, getattr(rebuilt, name)), name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_kernels_evaluate_uncertain_demand_as_the_problem_does(seed):
    problem, layout, x, _ = random_start(seed, certain=False)
    before = problem.objective(x)
    assert true_cost(layout, *problem.split(x)) == pytest.approx(before)
    cost, _ = moves.polish(layout, moves.layout_state_for(layout), x, 0.0, NO_STOP)
    assert cost == pytest.approx(problem.objective(x))
    assert cost <= before + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("improve", [levels.swap_cells, levels.lay_out_cells])
def test_annealing_one_level_never_raises_the_cost(improve, seed):
    problem, layout, x, rng = random_start(seed, certain=True)
    for _ in range(3):
        before = problem.objective(x)
        improve(layout, x, 0.0, 5, random_state(rng), NO_STOP)
        assert problem.objective(x) <= before + 1e-9
