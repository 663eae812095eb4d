from itertools import pairwise, permutations

import numpy as np
import pytest
from public_data import data_file
from support import assert_honest, assert_proves, exact_methods, heuristics, obeys, random_shop, set_partitions

from cellmip import InputError, Integrated, check, read_shop, solve
from cellmip.bounds.degree import row_degree_bound
from cellmip.generators.shops import random_shop as generate_shop
from cellmip.heuristics.integrated.search import anneal, decode
from cellmip.heuristics.integrated.sequences import integrated_arrays_of, order_cache_for
from cellmip.kernels.graph import graph_of
from cellmip.kernels.jit import random_state

RATES = [(1, 1), (5, 1), (1, 3), (0.5, 0.2), (0, 1), (2, 0)]


def enumerate_rows(shop, size, inter, intra, **rules):
    moves = [(a, b, d) for route, d in zip(shop.routes.values(), shop.demand) for a, b in pairwise(route) if a != b]

    def inside(order):
        return sum(d * abs(order.index(a) - order.index(b)) for a, b, d in moves if a in order and b in order)

    def between(row):
        at = {m: k for k, cell in enumerate(row) for m in cell}
        return sum(d * abs(at[a] - at[b]) for a, b, d in moves)

    return min(
        float(
            intra * sum(min(map(inside, permutations(cell))) for cell in cells)
            + inter * min(map(between, permutations(cells)))
        )
        for cells in set_partitions(shop.machines)
        if max(map(len, cells)) <= size and obeys(cells, **rules)
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_method_against_enumeration(seed):
    shop, size = random_shop(seed, (1, 2, 4, 5, 5, 5)[seed // 2], 9), 1 + (seed + 2) % 5
    problem, optimum = Integrated(shop, size, *RATES[seed % 6]), enumerate_rows(shop, size, *RATES[seed % 6])
    for method in exact_methods("integrated"):
        assert_proves(problem, method, optimum)
    for method in heuristics("integrated"):
        assert_honest(problem, solve(problem, method, threads=1), optimum)


@pytest.mark.parametrize("seed", range(12))
def test_subsets_and_the_bound_against_enumeration(seed):
    rules = {"together": [("M0", "M5")], "apart": [("M1", "M2")]} if seed % 3 == 0 else {}
    shop, size = random_shop(seed, 6 + seed % 2, 14), 2 + seed % 6
    problem, optimum = (
        Integrated(shop, size, *RATES[seed % 4], **rules),
        enumerate_rows(shop, size, *RATES[seed % 4], **rules),
    )
    assert_proves(problem, "subsets", optimum)
    assert solve(problem, "search", parameters={"patience": 1}).objective == pytest.approx(optimum)
    assert row_degree_bound(problem) <= optimum


def test_positions_honours_rules_and_takes_a_start():
    rules = {"together": [("M0", "M4")], "apart": [("M1", "M2")]}
    shop = random_shop(0, 5, 9)
    result = assert_proves(
        Integrated(shop, 3, 2, **rules), "positions", enumerate_rows(shop, 3, 2, 1, **rules), warm_start=True
    )
    assert result.statistics["start_accepted"]


@pytest.mark.parametrize(("inter", "optimum"), [(1, 5078), (5, 10731)])
def test_reference_values(inter, optimum):
    problem = Integrated(read_shop("saeedi-15x25"), 5, inter)
    assert_proves(problem, "subsets", optimum)
    assert (
        solve(problem, "search").objective
        == optimum
        <= solve(problem, "anneal").objective
        < solve(problem, "chiang-lee").objective
    )


def test_nair():
    assert_proves(Integrated(read_shop(data_file("routes/nair-8x20.csv")), 4), "auto", 43)


@pytest.mark.parametrize("size", [4, 13])
def test_kernels_keep_their_running_cost_right(size):
    problem, rng, flag = (
        Integrated(generate_shop(26, 80, 4), size, 3, 2),
        np.random.default_rng(0),
        np.zeros(1, np.uint8),
    )
    shop, cache, x = integrated_arrays_of(problem), order_cache_for(problem, rng), problem.first()
    before = decode(shop, cache, rng.permutation(26), x, flag)
    assert before == problem.objective(x)
    sequence, change = anneal(shop, graph_of(problem.traffic), x, 200, 100.0, random_state(rng), flag)
    assert 0.9 * (before + change) <= decode(shop, cache, sequence, x, flag) <= before + change < before


def test_a_larger_shop_gets_a_bound_and_subsets_refuses_it():
    problem = Integrated(generate_shop(40, 120, 8), 5, 4)
    result = solve(problem, time_limit=2)
    assert row_degree_bound(problem) < result.bound < result.objective
    with pytest.raises(InputError, match=r"2\^40 states"):
        solve(problem, "subsets")


def test_order_matters_and_an_empty_cell_is_a_violation():
    problem = Integrated(random_shop(0, 4, 12), 3)
    assert (
        check(problem, [["M0", "M1", "M2"], ["M3"]]).objective != check(problem, [["M1", "M0", "M2"], ["M3"]]).objective
    )
    assert "cell 2 is empty" in check(problem, [["M0", "M1"], [], ["M2", "M3"]]).violations
