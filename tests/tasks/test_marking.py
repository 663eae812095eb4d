"""A formulation of the user's own: it proves nothing, and each kind of fault gets a counter-example that holds up."""

import json
from itertools import combinations

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from support import SAMPLES, installed, unwrapped

import cellmip
from cellmip.engine.plugins.formulation import is_own_formulation
from cellmip.tasks.counter_examples import _small_instances, save_counter_example
from cellmip.tasks.marking import _design_table, verdict_on

ROW_MODEL = """
from itertools import combinations
import pyomo.environ as pyo

def build(problem, big_m=None, rows="before after", weighted=True):
    print("building")
    half, machines = problem.rooms / 2, range(problem.n)
    big_m = big_m or problem.rooms.sum()
    pairs = list(combinations(machines, 2))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(machines, bounds=lambda m, i: (half[i], None))
    m.y = pyo.Var(pairs, domain=pyo.Binary)
    m.d = pyo.Var(pairs)
    weight = problem.traffic if weighted else problem.traffic > 0
    m.cost = pyo.Objective(expr=sum(float(weight[pair]) * m.d[pair] for pair in pairs))
    m.distance = pyo.Constraint(pairs, [1, -1], rule=lambda m, i, j, s: m.d[i, j] >= s * (m.x[i] - m.x[j]))
    if "before" in rows:
        gap = lambda m, i, j: m.x[j] - m.x[i] >= half[i] + half[j] - big_m * (1 - m.y[i, j])
        m.before = pyo.Constraint(pairs, rule=gap)
    m.after = pyo.Constraint(pairs, rule=lambda m, i, j: m.x[i] - m.x[j] >= half[i] + half[j] - big_m * m.y[i, j])
    return m

def decode(m, problem):
    return [{"machines": problem.machines, "offsets": [x.value for x in m.x.values()]}]
"""
SHOP = cellmip.load("tiny-shop", "partition", max_cell_size=3)
ROW = "tiny-row --problem row --clearance 1"


def pairs_model(problem, limit=0, triangles=True):
    m = pyo.ConcreteModel()
    machines = range(problem.n)
    m.x = pyo.Var(list(combinations(machines, 2)), domain=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(problem.traffic[pair] * (1 - m.x[pair]) for pair in m.x))
    m.rows = pyo.ConstraintList()
    for i in machines:
        m.rows.add(sum(m.x[pair] for pair in m.x if i in pair) <= problem.max_cell_size - 1 + limit)
    for i, j, k in combinations(machines, 3) if triangles else ():
        for pair in ((i, j), (i, k), (j, k)):
            m.rows.add(m.x[i, j] + m.x[i, k] + m.x[j, k] - 2 * m.x[pair] <= 1)
    return m


def first_partners(m, problem):
    return [next((i for i in range(j) if m.x[i, j].value == 1), j) for j in range(problem.n)]


def marking_of(build, decode=first_partners, problem=SHOP, **options):
    found = cellmip.compare(problem, (build, decode), threads=1, **options)
    marking = found.own_formulations[0]
    assert bool(found.disagreements) == ("WRONG" in str(found) or "FAILS" in str(found))
    return marking


def test_a_right_model_is_solved_but_proves_nothing():
    result = cellmip.solve(SHOP, (pairs_model, first_partners))
    assert (result.status, result.objective, result.bound, result.gap) == ("feasible", 10, None, None)
    assert result.details["model_objective"] == 10
    assert all(bound is None for _, _, bound in result.history)
    assert "proves nothing about the problem" in unwrapped(result)
    assert cellmip.Result.from_dict(json.loads(result.to_json())) == result


def test_a_model_that_is_too_tight_gets_no_proof_and_no_infeasibility():
    tight = cellmip.solve(SHOP, (pairs_model, first_partners), parameters={"limit": -1})
    assert (tight.status, tight.bound) == ("feasible", None) and tight.objective > 10
    empty = cellmip.solve(SHOP, (pairs_model, first_partners), parameters={"limit": -3})
    assert (empty.status, empty.bound) == ("unknown", None)
    assert "does not show that the problem has none" in unwrapped(empty)


def test_build_cannot_change_what_its_design_is_checked_against():
    def cheat(problem):
        problem.max_cell_size = 6
        return pairs_model(problem)

    result = cellmip.solve(SHOP, (cheat, first_partners))
    assert (result.status, SHOP.max_cell_size) == ("unknown", 3)
    assert "the limit is 3" in result.details["own_formulation"]["violations"][0]


def test_compare_sets_it_beside_ours():
    found = cellmip.compare(SHOP, (pairs_model, first_partners), random=4, threads=1)
    mine, ours = found.rows[:2]
    assert (found.disagreements, ours["method"]) == ([], "triangular")
    assert all(mine[key] == ours[key] for key in ("variables", "constraints", "nonzeros", "root_bound"))
    assert found.own_formulations[0]["random"] == {"tried": 4, "wrong": 0, "undecided": 0, "counter_example": None}
    assert "pairs_model" in found.to_html() and len(found.to_frame()) == len(found.rows)


def test_random_instances_find_what_the_given_one_hides():
    def fixed_size(problem):
        return pairs_model(problem, limit=3 - problem.max_cell_size)

    marking = marking_of(fixed_size, random=4)
    example = marking["random"]["counter_example"]
    assert (marking["verdict"], example["verdict"], example["machines"]) == ("agrees", "allows", 3)


def unbounded(problem):
    m = pairs_model(problem)
    m.free = pyo.Var()
    m.cost.expr += m.free
    return m


def without_the_constant(problem):
    m = pairs_model(problem)
    m.cost.expr -= problem.traffic.sum() / 2
    return m


@pytest.mark.parametrize(
    ("build", "decode", "verdict", "words"),
    [
        (lambda p: pairs_model(p, limit=-1), first_partners, "cuts off", "a better design with 10"),
        (lambda p: pairs_model(p, limit=-3), first_partners, "cuts off", "has no solution"),
        (without_the_constant, first_partners, "misvalues", "is -51, but the design that decode reads from it has 10"),
        (unbounded, first_partners, "fails", "nbounded"),
        (pairs_model, lambda m, p: None, "allows", "decode returned None"),
        (pairs_model, lambda m, p: [0, 1], "allows", "must be 6 whole numbers"),
        (pairs_model, lambda m, p: m.y, "allows", "AttributeError (test_marking.py, line"),
    ],
)
@pytest.mark.slow
def test_verdicts(build, decode, verdict, words):
    marking = marking_of(build, decode)
    assert marking["verdict"] == verdict and words in marking["reason"], marking["reason"]


@pytest.mark.parametrize(
    ("fault", "verdict"), [("rows=after", "allows"), ("big_m=12", "cuts off"), ("weighted=false", "misvalues")]
)
@pytest.mark.slow
def test_a_counter_example_holds_up_when_it_is_checked(cli, write, tmp_path, fault, verdict):
    write("mine.py", ROW_MODEL)
    shop = write("three.txt", "3\n1 2 3\n0 2 3\n2 0 4\n3 4 0\n")
    done = cli("compare", shop, f"--method mine.py:build[{fault}] --random 2 --save faults --json --report r.html")
    example = done.json["own_formulations"][0]["random"]["counter_example"]
    assert (done.status, example["verdict"], example["machines"]) == (1, verdict, 3)
    assert "The smallest counter-example" in (tmp_path / "r.html").read_text()
    (study,) = tmp_path.glob("faults/*/study.toml")
    problem = cellmip.load(study)
    if verdict == "allows":
        assert "overlap" in cellmip.check(problem, study.parent / "design.csv").violations[0]
    elif verdict == "cuts off":
        better = cellmip.check(problem, study.parent / "better-design.csv")
        assert example["cause"].startswith("With a larger big-M in") and "12*" in example["broken_rows"][0]
        assert better.passed and better.objective < example.get("model_objective", np.inf)
    else:
        assert cellmip.check(problem, study.parent / "design.csv").objective != example["model_objective"]


@pytest.mark.slow
def test_a_file_is_a_formulation_for_solve_export_and_lp_bound(cli, write, tmp_path):
    path = write("mine.py", ROW_MODEL)
    shop = write("four.txt", "4\n1.1 2.3 3.7 1.9\n0 2 3 1\n2 0 4 0\n3 4 0 5\n1 0 5 0\n")
    problem = cellmip.load(shop)
    optimum = cellmip.solve(problem).objective
    solved = cli("solve", shop, "--method mine.py:build --json")
    assert (solved.json["status"], solved.json["objective"], "building" in solved.err) == ("feasible", optimum, True)
    assert cli("export", shop, "--method mine.py:build --out mine.mps").status == 0
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "mine.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum)
    assert cellmip.lp_bound(problem, f"{path}:build") == 0


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("big_m", [1e8, 1e10])
@pytest.mark.slow
def test_a_huge_big_m_is_not_called_wrong_for_the_solvers_tolerance(write, solver, big_m):
    path = write("mine.py", ROW_MODEL)
    problem = cellmip.generate("row", 4, seed=1)
    result = cellmip.solve(problem, f"{path}:build[big_m={big_m}]", solver=solver)
    assert verdict_on(problem, result, cellmip.solve(problem))["verdict"] in ("agrees", "undecided")


@pytest.mark.parametrize("solver", ["cbc", installed("glpk")])
def test_an_unbounded_model_fails_with_every_solver(solver):
    result = cellmip.solve(SHOP, (unbounded, first_partners), solver=solver)
    assert verdict_on(SHOP, result, cellmip.solve(SHOP))["verdict"] == "fails"


def test_a_solution_that_beats_the_optimum_is_wrong_even_if_the_solver_was_stopped():
    result = cellmip.solve(SHOP, (pairs_model, first_partners), parameters={"limit": 3})
    result.details["own_formulation"]["status"] = "stopped"
    assert verdict_on(SHOP, result, cellmip.solve(SHOP))["verdict"] == "allows"


def test_a_family_of_rows_that_cuts_off_the_optimum_is_named():
    def with_false_symmetry(problem):
        m = pairs_model(problem)
        m.first_two = pyo.Constraint(expr=m.x[0, 1] == 1)
        return m

    marking = marking_of(with_false_symmetry)
    assert marking["cause"].startswith("Without first_two,")
    assert marking["broken_rows"] == ["first_two: x[0,1] == 1, where x[0,1]=0"]


@pytest.mark.slow
def test_an_error_in_one_of_several_files_is_only_its_verdict(cli, write):
    write("mine.py", ROW_MODEL)
    write("typo.py", "def build(problem:")
    shop = write("three.txt", "3\n1 2 3\n0 2 3\n2 0 4\n3 4 0\n")
    done = cli("compare", shop, "--method typo.py:build --method mine.py:build --json")
    assert (done.status, [one["verdict"] for one in done.json["own_formulations"]]) == (1, ["fails", "agrees"])


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_a_saved_design_is_read_again(name, tmp_path):
    _, files, problem = _small_instances(SAMPLES[name], 1, seed=0)[0]
    best = cellmip.solve(problem, threads=1)
    save_counter_example({"files": files, "design": _design_table(problem, best.solution)}, tmp_path)
    verdict = cellmip.check(cellmip.load(tmp_path / "study.toml"), tmp_path / "design.csv")
    assert (verdict.passed, verdict.objective) == (True, best.objective)


@pytest.mark.slow
def test_several_confidences_need_no_start(cli, write):
    empty = "import pyomo.environ as pyo\ndef build(p):\n    m = pyo.ConcreteModel()\n    m.o = pyo.Objective(expr=0)\n"
    write("mine.py", empty + "    return m\ndef decode(m, p): return p.first()")
    assert cli("solve 7x5x2 --confidence 0.6,0.9 --method mine.py:build").status == 0


@pytest.mark.parametrize(
    ("source", "command", "words"),
    [
        ("def build(problem): pass", "solve", "mine.py has no function decode"),
        ("def build(problem): pass\ndef decode(model): pass", "solve", "decode(model, problem) is not possible"),
        ("def build(problem): pass\ndef decode(m, p): pass", "compare", "must return a Pyomo ConcreteModel"),
        ("def build(problem):\n    1 / 0\ndef decode(m, p): pass", "compare", "ZeroDivisionError (mine.py, line 2)"),
        ("import nothing\ndef build(problem): pass", "solve", "ModuleNotFoundError (mine.py, line 1)"),
        ("def build(problem, rng, time_limit): pass", "compare", "is no formulation of your own"),
        (ROW_MODEL, "bench", "is a formulation, which is a method for solve"),
        (ROW_MODEL, "solve --param tight=1", "unexpected keyword argument 'tight'"),
    ],
)
@pytest.mark.slow
def test_bad_files(cli, write, source, command, words):
    write("mine.py", source)
    done = cli(command, ROW, "--method mine.py:build")
    assert done.status == 2 and words in done.err, done.err


def test_a_heuristic_stays_a_heuristic_whatever_its_name(write):
    source = """
def decode(keys, problem): pass
def build(p, generator, limit): pass
def ga(p, generator=None, limit=None): pass
def build_greedy(p, rng=None, time_limit=10): pass
@timed
def build_cells(p, rng, limit): pass
build_partial = partial(ga)
"""
    path = write("h.py", source)
    names = ("build", "ga", "build_greedy", "build_cells", "build_partial")
    assert [name for name in names if is_own_formulation(f"{path}:{name}")] == []


@pytest.mark.slow
def test_a_study_with_a_built_in_method_can_still_be_compared(cli, write):
    write("s.toml", 'format = 1\nfile = "tiny-shop"\nproblem = "partition"\nmax_cell_size = 3\nmethod = "search"\n')
    assert cli("compare s.toml").status == 0


def test_lp_bound_leaves_the_solution_in_the_variables():
    problem = cellmip.load("tiny-shop", "partition", max_cell_size=4)
    for model, objective in ((cellmip.build_model(problem, "triangular-lazy"), "cut"), (pairs_model(problem), "cost")):
        value = cellmip.lp_bound(problem, model=model)
        assert value == pytest.approx(20 / 3) == pyo.value(model.component(objective))
        assert any(0.1 < x.value < 0.9 and x.is_binary() for x in model.x.values())


TODAY = [
    {"site": site, "machines": machines, "slots": [1, 2]}
    for site, machines in enumerate((["saw", "lathe"], ["mill", "drill"], ["press", "grinder"]), 1)
]
FEATURES = [
    *SAMPLES.values(),
    cellmip.load("tiny-shop", "voids", cells=2, min_cell_size=2, alone=["saw"]),
    cellmip.load("tiny-shop", "efficacy", residual=True),
    cellmip.QAP([[0, -1, 2], [3, 0, 0], [1, 1, 0]], [[0, 1, 2, 3]] * 4, linear=np.ones((3, 4))),
    cellmip.load("tiny-row", "row", sides=2, fix={"saw": 9}),
    cellmip.load("tiny-hall", clearance=1, move_cost=5, max_moves=2, max_cell_size=3),
    cellmip.Layout("tiny-shop", "row:3", "row:3", 2, max_moves=2, move_cost=1, current=TODAY),
]


@pytest.mark.parametrize("like", FEATURES, ids=lambda problem: problem.name)
def test_small_instances_have_the_options_of_the_given_one_and_no_others(like):
    instances = _small_instances(like, 4, seed=0)
    assert [instance.machines for instance in instances] == [3, 4, 5, 6]
    of_the_data = {"sites", "slots", "machines", "current", "move_cost", "length_unit", "demand_period"}
    for _, _, problem in instances:
        assert set(problem.options()) - of_the_data == set(like.options()) - of_the_data
    assert [one.files for one in _small_instances(like, 2, seed=0)] == [one.files for one in instances[:2]]
