from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from public_data import DATA, data_file
from qap_cases import KINDS, enumerate_layouts, instance
from support import assert_honest, assert_proves, exact_methods, heuristics

from cellmip import QAP, Floor, InputError, Shop, check, generate, load, solve
from cellmip.bounds.gilmore_lawler import gilmore_lawler
from cellmip.bounds.projection import projection_bound
from cellmip.exact.qap.solver_bound import gilmore_lawler_by_solver
from cellmip.generators.layouts import random_qap
from cellmip.heuristics.qap.swaps import TabuSearch, swap_data_of
from cellmip.kernels.jit import random_state
from cellmip.kernels.linear_assignment import cheapest_assignment
from cellmip.problems.inputs import as_floor
from cellmip.tasks.catalogue import look_up


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_against_enumeration(kind):
    for n in (1, 2, 4) if kind in ("spare", "pinned") else (1, 2, 5):
        problem = instance(kind, n, seed=n)
        optimum = enumerate_layouts(problem)
        for method in exact_methods("qap"):
            assert_proves(problem, method, optimum)
            if n == 4:
                assert_proves(problem, method, optimum, warm_start=True)
        for method in heuristics("qap"):
            assert_honest(problem, solve(problem, method, threads=1, time_limit=0.1), optimum)


@pytest.mark.parametrize("kind", KINDS)
def test_branch_and_bound_and_the_bounds_against_enumeration(kind):
    for seed in range(5):
        problem = instance(kind, 5 if kind in ("spare", "pinned") else 6 + (seed < 2), seed)
        optimum = enumerate_layouts(problem)
        assert_proves(problem, "branch-and-bound", optimum, threads=1 + seed % 2)
        assert max(gilmore_lawler(problem), projection_bound(problem)) <= optimum * (1 + 1e-12)
        assert gilmore_lawler_by_solver(problem) == pytest.approx(gilmore_lawler(problem), rel=1e-9)


@pytest.mark.parametrize("kind", ["plain", "asymmetric", "grid", "twins", "spare"])
def test_branch_and_bound_with_probing_finds_what_the_search_finds(kind):
    problem = instance(kind, 10, 1)
    assert_proves(
        problem, "branch-and-bound", solve(problem, "search", parameters={"patience": 3}).objective, threads=2
    )


def test_entries_near_a_billion_that_differ_in_the_last_digit():
    rng = np.random.default_rng(0)
    problem = QAP(*(10**9 - rng.integers(0, 3, (2, 6, 6))))
    assert assert_proves(problem, "auto", enumerate_layouts(problem)).objective > 2**64


def test_cbc_agrees():
    problem = instance("asymmetric", 5, 0)
    assert_proves(problem, "adams-johnson", enumerate_layouts(problem), solver="cbc")


def test_a_stopped_search_keeps_a_valid_global_bound():
    problem = random_qap(24)
    result = solve(problem, "branch-and-bound", time_limit=1)
    assert result.status == "feasible"
    assert max(gilmore_lawler(problem), projection_bound(problem)) <= result.bound < result.objective


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [7, 16, 37])
def test_the_tabu_kernel_keeps_its_running_cost_right(kind, n):
    problem, rng = instance(kind, n, 0), np.random.default_rng(0)
    tabu_search = TabuSearch(swap_data_of(problem.core), random_state(rng), np.zeros(1, np.uint8))
    for cost, layout in (
        tabu_search.improve(rng.permutation(tabu_search.n), 300, 2 * n),
        tabu_search.descend(rng.permutation(tabu_search.n)),
    ):
        assert cost + problem.core.constant == pytest.approx(problem.objective(problem.expand(layout)), rel=1e-10)
    for i, j in permutations(range(min(tabu_search.n, 10)), 2):
        swapped = layout.copy()
        swapped[[i, j]] = layout[[j, i]]
        assert problem.objective(problem.expand(swapped)) >= problem.objective(problem.expand(layout)) * (1 - 1e-10)


def test_the_assignment_kernel_agrees_with_scipy():
    from scipy.optimize import linear_sum_assignment

    rng = np.random.default_rng(0)
    for rows in range(1, 25):
        cost = rng.integers(-5, 20, (rows, rows + rows % 3))
        assert cheapest_assignment(cost) == cost[linear_sum_assignment(cost)].sum()


def test_shapes_points_and_aisles():
    assert Floor.shape("grid:2x3").distance[0].tolist() == [0, 1, 2, 1, 2, 3]
    assert Floor.shape("u:4:2.5").distance[0].tolist() == [0, 2.5, 5, 7.5]
    assert [Floor.from_points([(0, 0), (3, -4)], metric=m).distance[0, 1] for m in ("rectilinear", "euclidean")] == [
        7,
        5,
    ]
    loop = nx.DiGraph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 3}), ("c", "a", {"weight": 4})])
    assert Floor.from_graph(loop, sites=["a", "c"]).distance.tolist() == [[0, 5], [4, 0]]
    with pytest.raises(InputError, match="no aisles lead from site b to site a"):
        Floor.from_graph(nx.DiGraph([("a", "b")]))


def test_python_takes_frames_graphs_and_mappings():
    frame = pd.DataFrame([[5, 0, 1], [0, 0, 0], [2, 0, 0]], index=list("abc"), columns=list("bac"))
    flows = {("a", "b"): 5, ("a", "c"): 1, ("c", "b"): 2}
    graph = nx.DiGraph([(*pair, {"weight": value}) for pair, value in flows.items()])
    for given in (frame, flows, graph):
        assert QAP(given, "row:3").flow.tolist() == [[0, 5, 1], [0, 0, 0], [0, 2, 0]]
    assert solve(QAP(flows, "row:4", fixed={"a": 4})).solution["assignment"] == {"a": "4", "b": "3", "c": "2"}


def test_flows_between_cells_come_from_the_moves():
    shop = Shop({"P": list("abcab"), "Q": list("cb")}, demand=[10, 1], batch=5)
    assert QAP.from_shop(shop, {"a": "x", "b": "x", "c": "y"}, "row:2").flow.tolist() == [[0, 10], [11, 0]]


def test_a_chart_with_named_sites_and_a_pin_on_the_command_line(cli, write):
    write("chart.csv", "From/To,Saw,Mill,Paint\nSaw,-,10,\nMill,,-,4\nPaint,1,,-\n")
    write("aisles.csv", "from,to,length\nDock,Hall,5\nHall,North,2\nHall,South,3\n")
    data = cli("solve chart.csv --problem qap --sites aisles.csv --fix Saw=Dock --json --out r.csv").json
    assert (data["objective"], data["solution"]["assignment"]) == (
        65,
        {"Saw": "Dock", "Mill": "Hall", "Paint": "North"},
    )
    assert cli("check chart.csv r.csv --problem qap --sites aisles.csv --json").json["objective"] == 65


def test_sln_files_round_trip_and_misstatements_are_named(cli, write, tmp_path):
    cli("generate qap --machines 6 --out six.dat")
    result = cli("solve six.dat --json --out six.sln").json
    assert cli("check six.dat six.sln").status == 0
    problem, cycle = load(tmp_path / "six.dat"), np.array([1, 2, 0, 4, 5, 3])
    assert result["objective"] == enumerate_layouts(problem)
    inverse = check(problem, write("a.sln", f"6 {problem.objective(np.argsort(cycle))}\n2 3 1 5 6 4\n"))
    assert (inverse.passed, inverse.objective) == (False, problem.objective(cycle))
    assert "holds only for the inverse permutation" in inverse.notes[0]
    assert "neither" in check(problem, write("b.sln", "6 1\n2 3 1 5 6 4\n")).notes[0]
    assert check(problem, write("c.sln", "6 1\n2 2 1 5 6 4\n")).violations == ["facilities 1 and 2 share site 2"]


def test_every_qaplib_solution_and_its_quirks():
    data_file("qaplib/kra32.sln")
    inverse, wrong = set(), set()
    for path in sorted((DATA / "qaplib").glob("*.sln")):
        verdict = check(load(path.with_suffix(".dat")), path)
        assert verdict.feasible
        (inverse if "only for the inverse" in str(verdict.notes) else set() if verdict.passed else wrong).add(path.stem)
    assert (inverse, wrong) == ({"esc128", "kra30a", "kra30b", "ste36c", "tai60a", "tai80a"}, {"kra32"})


@pytest.mark.parametrize("name", ["nug12", "nug15", "scr15", "chr20a", "els19", "tai12b", "tai15b", "esc16a", "esc16f"])
def test_published_optima(name):
    problem = load(data_file(name))
    assert_proves(problem, "branch-and-bound", look_up(problem).value)


def test_published_bounds():
    names = ("nug12", "nug20", "nug30", "kra30a")
    assert [gilmore_lawler(load(data_file(name))) for name in names] == [493, 2057, 4539, 68360]


def test_odd_files():
    odd = ("nug8.txt", "lipa10a.dat", "tai10a.txt")
    assert [solve(load(data_file(f"qaplib-oddities/{name}"))).objective for name in odd] == [214, 473, 135028]


@pytest.mark.parametrize("method", ["h63", "hc63-66", "bubble-search"])
def test_an_exchange_method_finds_the_floor_in_either_matrix_and_ends_at_a_local_optimum(method):
    rng, grid = np.random.default_rng(5), as_floor("grid:3x4").distance
    flow = np.triu(rng.integers(0, 4, (12, 12)), 1)
    problem, turned = QAP(flow + flow.T, grid), QAP(grid, flow + flow.T)
    result = solve(problem, method, seed=2)
    assert solve(turned, method, seed=2).objective == result.objective
    x = np.array(result.solution["permutation"]) - 1
    for a, b in combinations(range(12), 2):
        across, down = np.abs(np.subtract(divmod(x[a], 4), divmod(x[b], 4)))
        is_in_line = 0 in (across, down) or across == down
        if {"h63": max(across, down) == 1, "hc63-66": is_in_line, "bubble-search": True}[method]:
            swapped = x.copy()
            swapped[[a, b]] = x[[b, a]]
            assert problem.objective(swapped) >= result.objective


@pytest.mark.parametrize("method", ["fant", "has-qap", "mmas", "ants", "genetic-hybrid"])
def test_a_published_metaheuristic_reaches_a_proven_optimum(method):
    problem = generate("qap", 10, seed=3)
    optimum = solve(problem).objective
    assert solve(problem, method, target=optimum).objective == optimum
