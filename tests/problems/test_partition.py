from itertools import pairwise

import numpy as np
import pytest
from public_data import data_file
from support import assert_honest, assert_proves, exact_methods, heuristics, obeys, random_shop, set_partitions

from cellmip import InputError, Partition, Shop, check, read_shop, solve
from cellmip.bounds.degree import degree_bound
from cellmip.bounds.eigenvalue import eigenvalue_bound
from cellmip.generators.shops import random_shop as generate_shop
from cellmip.heuristics.partition.classic import TabuSettings, tabu_walk
from cellmip.heuristics.partition.moves import descend
from cellmip.heuristics.partition.search import anneal
from cellmip.kernels.annealing import Cooling
from cellmip.kernels.graph import graph_of
from cellmip.kernels.jit import random_state

EXACT = exact_methods("partition")
TRIANGLES = Shop({f"P{t}": [f"{t}a", f"{t}b", f"{t}c", f"{t}a"] for t in range(5)})


def brute_force(shop, size, **rules):
    def cut(cells):
        cell_of = {machine: k for k, cell in enumerate(cells) for machine in cell}
        crossings = (sum(cell_of[a] != cell_of[b] for a, b in pairwise(route)) for route in routes)
        return float(sum(demand * count for demand, count in zip(shop.demand, crossings)))

    routes = list(shop.routes.values())
    return min(cut(c) for c in set_partitions(shop.machines) if max(map(len, c)) <= size and obeys(c, **rules))


@pytest.mark.parametrize("seed", range(16))
def test_methods_and_bounds_against_brute_force(seed):
    machines = (1, 2, 5, 6, 7, 8, 8, 7)[seed % 8]
    shop, size = random_shop(seed, machines, parts=(3, 12)[seed % 3 > 0]), 1 + (seed * 7) % 5
    problem, optimum = Partition(shop, size), brute_force(shop, size)
    for method in EXACT:
        assert_proves(problem, method, optimum)
    assert_proves(problem, "triangular", optimum, solver="cbc")
    for method in heuristics("partition"):
        assert_honest(problem, solve(problem, method, threads=1), optimum)
    assert max(degree_bound(problem), eigenvalue_bound(problem)) <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_branch_and_price_agrees_with_the_triangular_model(seed):
    problem = Partition(random_shop(seed, 13, 40), 3 + seed % 4)
    optimum = solve(problem, "triangular-lazy").objective
    assert_proves(problem, "columns", optimum, threads=1 + seed % 2)
    assert eigenvalue_bound(problem) <= optimum


@pytest.mark.parametrize("method", EXACT)
def test_five_triangles_need_more_cells_than_the_paper_allows(method):
    assert len(assert_proves(Partition(TRIANGLES, 5), method, 0).solution["cells"]) == 5


def test_the_eigenvalue_bound_on_known_graphs():
    assert eigenvalue_bound(Partition(TRIANGLES, 5)) == 0
    clique = Partition(Shop({f"{a}{b}": [a, b] for a in range(6) for b in range(a)}), 3)
    assert eigenvalue_bound(clique, cells=2) == pytest.approx(9)  # every split into 3 + 3 cuts 9 links


def test_optimising_the_diagonal_raises_the_eigenvalue_bound():
    problem = Partition(generate_shop(24, 80, 4), 6)
    laplacian, tuned = (eigenvalue_bound(problem, iterations=n) for n in (1, 200))
    assert 0 <= laplacian < tuned <= solve(problem).objective


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("scale", [1e-6, 1e12])
def test_tiny_and_huge_demands(method, scale):
    shop = random_shop(4, 7, 14, demand=scale * np.arange(1, 15))
    assert_proves(Partition(shop, 3), method, brute_force(shop, 3))


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("seed", range(3))
def test_small_differences_between_huge_demands_decide(method, seed):
    rng = np.random.default_rng(seed)
    shop = random_shop(seed, 6, 12, demand=10**12 * rng.integers(0, 2, 12) + rng.integers(1, 9, 12))
    assert_proves(Partition(shop, 3), method, int(brute_force(shop, 3)))


@pytest.mark.parametrize("seed", range(6))
def test_rules_are_honoured_or_refused(seed):
    shop, rules = (
        random_shop(seed, 7, 14),
        {"together": [("M0", "M5")], "apart": [("M1", "M2"), ("M5", f"M{seed % 4 + 1}")]},
    )
    problem, optimum = Partition(shop, 4, **rules), brute_force(shop, 4, **rules)
    for method in EXACT:
        assert_proves(problem, method, optimum)
        assert_proves(problem, method, optimum, warm_start=True)
    assert solve(problem, "search").objective == pytest.approx(optimum)
    with pytest.raises(InputError, match="cannot honour"):
        solve(problem, "ant")


def test_impossible_rules_are_named():
    with pytest.raises(InputError, match="apart 0a,1a against together 0a,0b and together 0b,1a"):
        Partition(TRIANGLES, 5, together=[("0a", "0b", "1a")], apart=[("0a", "1a")])
    result = solve(Partition(TRIANGLES, 2, together=[("0a", "0b", "1a")]))
    assert (result.status, result.solution) == ("infeasible", None)
    assert "0a, 0b, 1a" in result.details["reason"]


def test_a_part_follows_its_inside_traffic_and_then_its_operations():
    shop = Shop({"traffic": ["a", "c", "a", "c", "a", "d", "e"], "operations": ["a", "c", "b", "c", "a", "c"]})
    cells = Partition(shop, 2).write(np.array([0, 1, 2, 3, 3]))["cells"]
    assert [cell["parts"] for cell in cells] == [[], [], ["operations"], ["traffic"]]


def test_kernels_keep_their_running_cost_right():
    problem, flag = Partition(random_shop(0, 20, 60), 4), np.zeros(1, np.uint8)
    graph, state = graph_of(problem.traffic), random_state(np.random.default_rng(0))
    for walk in (
        lambda x: anneal(graph, x, 8, 4, Cooling(50, 30.0, 1.0), state, flag),
        lambda x: descend(graph, x, 8, 4, flag),
        lambda x: tabu_walk(graph, x, 8, 4, TabuSettings(200, 7), state, flag),
    ):
        x = np.arange(20) % 6
        assert walk(x) == problem.objective(x) < problem.objective(np.arange(20) % 6)
        assert problem.violations(x) == []


def test_check_names_each_violation():
    problem = Partition(Shop({"P": list("abcde")}), 2)
    assert check(problem, [["a", "b", "c"], ["c", "z"], ["d"]]).violations == [
        "machine c is listed twice, in cell 1 and in cell 2",
        "cell 2 holds machine z, which is not in the shop",
        "machine e is in no cell",
        "the cell of a, b, c has 3 machines; the limit is 2",
    ]


def test_a_large_shop_gets_an_answer_and_a_bound_and_no_huge_model():
    problem = Partition(generate_shop(400, 3000, 45), 10)
    result = solve(problem, time_limit=3)
    assert 0 < result.bound <= result.objective <= solve(problem, "merge-swap").objective
    with pytest.raises(InputError, match=r"79,800 variables and 31,760,800 rows.*--method auto"):
        solve(problem, "triangular")


@pytest.mark.parametrize(
    ("file", "size", "optimum"),
    [
        ("routes/nair-8x20.csv", 5, 13),
        ("smt2020-fab", 10, 1608),
        *(
            (f"a{number}", size, optimum)
            for number, size, optimum in [
                *[(20, 5, 3), (21, 5, 41), (31, 3, 52), (32, 3, 75), (34, 20, 53), (30, 9, 8), (30, 11, 6)],
                *[(30, 15, 5), (18, 6, 35), (32, 6, 54), (35, 8, 47)],
            ]
        ),
    ],
)
def test_reference_values(file, size, optimum):
    assert_proves(Partition(read_shop(data_file(file)), size), "auto", optimum)
