"""Plants against enumeration, which is written here from the definition alone."""

import math
import os
from collections import Counter
from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest
from fab_cases import random_fab
from plant_cases import case
from public_data import data_file
from support import assert_honest, assert_proves, random_shop

from cellmip import InputError, Partition, Plant, Shop, check, generate, load, one_more, quick_bounds, solve
from cellmip.heuristics.plant.search import is_like_a_fab


def allowed_cells(machines, options):
    """Every count of copies that one cell may hold."""
    ranges = [range(9 if "price" in facts else facts["copies"] + 1) for facts in machines.values()]
    for counts in product(*ranges):
        cell = {name: count for name, count in zip(machines, counts) if count}
        size = sum(machines[name].get("size", 1) * count for name, count in cell.items())
        fits = not cell or options.get("min_cell_size", 0) <= size <= options["max_cell_size"]
        together = all((a in cell) == (b in cell) for a, b in options.get("together", ()))
        apart = not any(a in cell and b in cell for a, b in options.get("apart", ()))
        if fits and together and apart and all(len(cell) == 1 for name in options.get("alone", ()) if name in cell):
            yield cell


def ways_of(part, routes, data, cells, inter_cost):
    """Each way of a part through these cells: its cost and its loads."""
    demand = data["demand"][part]
    for label, route in routes[part].items():
        timed = [zip(step, times) for step, times in zip(route, data["time"][part][label])]
        places = [[(c, m, t) for m, t in step for c, cell in enumerate(cells) if m in cell] for step in timed]
        for way in product(*places):
            loads = Counter()
            for c, machine, time in way:
                loads[c, machine] += demand * (time + data["setup"][part][label] / data["batch"])
            moves = sum(a[0] != b[0] for a, b in pairwise(way))
            yield demand * (inter_cost * moves + data["unit_cost"][part][label]), loads


def enumerated(routes, data, machines, options):
    best = math.inf

    def extend(cells, ways, cost, loads):
        nonlocal best
        if cost >= best or any(v > cells[c][m] * machines[m].get("capacity", math.inf) for (c, m), v in loads.items()):
            return
        if not ways:
            best = cost
        for more, added in ways[0] if ways else ():
            extend(cells, ways[1:], cost + more, loads + added)

    for cells in combinations_with_replacement(list(allowed_cells(machines, options)), options["cells"]):
        bought = {name: sum(cell.get(name, 0) for cell in cells) - facts["copies"] for name, facts in machines.items()}
        paid = sum(machines[name].get("price", math.inf) * count for name, count in bought.items() if count)
        if min(bought.values()) >= 0 and paid < best:
            extend(
                cells, [list(ways_of(p, routes, data, cells, options["inter_cost"])) for p in routes], paid, Counter()
            )
    return None if best == math.inf else float(best)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CELLMIP_CASES", 60))))
def test_every_method_against_enumeration(seed):
    routes, data, machines, options = case(seed)
    shop, optimum = Shop(routes, **data), enumerated(routes, data, machines, options)
    problem = Plant(shop, machines=machines, **options)
    for method in ("columns", "three-index", "auto")[: 2 + (seed % 3 == 0)]:
        if optimum is None:
            assert solve(problem, method, warm_start=False).status == "infeasible"
        elif method == "three-index" and not problem.step:  # a solver's tolerance may leave a hair's breadth open
            result = solve(problem, method, warm_start=False)
            assert_honest(problem, result, optimum)
            assert result.gap < 1e-7
        else:
            assert_proves(problem, method, optimum, threads=1 + seed % 2)
    if optimum is not None:
        assert max(quick_bounds(problem).values()) <= optimum + 1e-9
        found = solve(problem, "search", threads=1, target=optimum + 1e-9, parameters={"patience": 8})
        assert found.objective == pytest.approx(optimum)
        unlimited = Plant(shop, machines=machines, **(options | {"cells": None}))
        assert solve(unlimited, threads=1).bound <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_price_agrees_with_the_formulation(seed):
    problem = generate("plant", 6, parts=10, cells=3, noise=0.3, seed=seed)
    optimum = solve(problem, "three-index").objective
    assert_proves(problem, "columns", optimum, threads=2)
    assert_honest(problem, solve(problem, "columns", time_limit=0.1), optimum)


@pytest.mark.parametrize("seed", range(4))
def test_single_copies_and_routes_are_partition(seed):
    shop, rules = random_shop(seed, 9, 14), {"apart": [("M0", "M1")], "alone": ["M2"]}
    optimum = solve(Partition(shop, 3, **rules)).objective
    assert_proves(Plant(shop, 3, **rules), "auto", optimum)
    assert_proves(Plant(shop, 3, inter_cost=2, **rules), "columns", 2.0 * optimum, warm_start=True)


@pytest.mark.parametrize(
    ("name", "cells", "size", "more", "optimum"),
    [
        ("yin-yasuda-5x7x11.csv", 2, 3, {}, 0),
        ("yin-yasuda-6x8x15.csv", 2, 3, {}, 10),
        ("yin-yasuda-12x12x20.csv", 3, 5, {}, 12),
        ("bhide-9x8x20.csv", 2, 6, {"min_cell_size": 2, "inter_cost": 5}, 525),
        ("made-10x20", 3, 5, {}, 395),
        ("made-15x40", 4, 6, {}, 480),
    ],
)
def test_published_values(name, cells, size, more, optimum):
    source = name if name.startswith("made-") else data_file(f"plants/{name}")
    assert_proves(load(source, "plant", cells=cells, max_cell_size=size, **more), "auto", optimum)


@pytest.mark.slow
def test_long_routes_over_many_copies_are_searched_by_segments():
    rng = np.random.default_rng(0)
    shop = Shop({p: [f"M{i}" for i in rng.integers(6, size=30)] for p in "ab"}, time={"a": 3, "b": 4})
    problem = Plant(shop, 12, cells=3, machines={f"M{i}": {"copies": 6, "capacity": 10} for i in range(6)})
    found = solve(problem, "search", threads=1, parameters={"patience": 1})
    assert check(problem, found).passed
    assert max(quick_bounds(problem).values()) <= found.objective <= 8


@pytest.mark.slow
def test_a_fab_with_few_copies_of_each_machine_gets_a_design():
    problem = random_fab(np.random.default_rng(0), machines=40, parts=4, cells=4, copies=70, steps=120)
    found = solve(problem, "search", threads=1, target=problem.ceiling)
    assert check(problem, found).passed
    assert found.objective < 0.5 * found.details["total_traffic"]


@pytest.mark.slow
def test_the_search_for_fabs_reaches_the_optimum_of_a_small_one():
    problem = random_fab(np.random.default_rng(1), machines=8, parts=1, cells=3, copies=10, steps=20)
    assert is_like_a_fab(problem)
    proven = solve(problem, "three-index", warm_start=False)
    found = solve(problem, "search", threads=1, target=proven.objective)
    assert (proven.status, found.objective) == ("optimal", proven.objective)


def test_too_little_capacity_is_named():
    shop = Shop({"a": ["saw", "lathe"], "b": ["lathe"]}, demand=10, time={"a": [1, 6], "b": 5})
    result = solve(Plant(shop, 3, machines={"lathe": {"copies": 2, "capacity": 50}}))
    assert result.status == "infeasible"
    assert "machine lathe has a load of at least 110 and a capacity of 100" in str(result)


def test_a_search_that_finds_nothing_says_what_was_closest():
    shop = Shop({part: ["lathe"] for part in "abc"}, time=dict.fromkeys("abc", 6))
    problem = Plant(shop, 1, machines={"lathe": {"copies": 2, "capacity": 10}})
    found = solve(problem, "search", parameters={"patience": 1})
    assert found.status == "unknown"
    assert "has a load of 12 and a capacity of 10" in str(found)
    proven = solve(problem)
    assert proven.status == "infeasible"
    assert "has a load of 12 and a capacity of 10" in str(proven)


def test_one_more_copy_is_the_difference_of_two_optima():
    problem = load("tiny-plant", max_cell_size=4, cells=2)
    base, facts = solve(problem), problem.options()["machines"]
    savings = {}
    for name, own in facts.items():
        richer = Plant(problem.shop, 4, cells=2, machines=facts | {name: own | {"copies": own.get("copies", 1) + 1}})
        savings[name] = max(0, base.objective - solve(richer, "three-index").objective)
    entries = one_more(base, 2).extras["one_more"]
    assert [entry["saving"] for entry in entries] == sorted(savings.values(), reverse=True)[:2]
    assert all(entry["proven"] and entry["saving"] == savings[entry["machine"]] for entry in entries)
    assert entries[0]["saving"] > 0
    full = one_more(solve(load("tiny-plant", max_cell_size=3, cells=2)))
    assert (full.extras["one_more"], "the cells are full" in full.notes[-1]) == ([], True)


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_a_saved_design_is_checked_again(tmp_path, ending):
    problem = load("tiny-plant", max_cell_size=2)
    result = solve(problem)
    result.save(tmp_path / f"design.{ending}")
    assert check(problem, f"{tmp_path}/design.{ending}" + "#design" * (ending == "xlsx")).objective == result.objective


def test_each_violation_is_named():
    problem = load("tiny-plant", max_cell_size=4, cells=2, apart=["saw,drill"])
    solution = solve(problem).solution
    solution["cells"] = [
        {"machines": ["saw", "lathe", "grinder", "mill", "drill"]},
        {"machines": ["saw"]},
        {"machines": ["mill"]},
    ]
    for way in solution["routing"].values():
        way["cells"] = [1] * len(way["cells"])
    solution["routing"]["cover"]["cells"] = [3, 3]
    faults = " | ".join(check(problem, solution).violations)
    for words in (
        "none can be bought",
        "every owned copy",
        "3 cells",
        "the size 5",
        "has no saw",
        "a load of",
        "not share",
    ):
        assert words in faults
    solution["routing"]["axle"]["alternative"] = "cast"
    assert check(problem, solution).violations == ["part axle has no alternative cast"]


def test_other_problems_refuse_alternatives():
    with pytest.raises(InputError, match=r"--problem plant.*--first-route"):
        load("tiny-plant", "partition", max_cell_size=3)
    assert load("tiny-plant", "partition", max_cell_size=3, first_route=True).shop.routes["plate"] == ["mill", "lathe"]


def test_where_nothing_is_left_to_save_no_note_says_that_something_may_be():
    plant = Plant(Shop({"P": ["a", "b"]}), 4, machines={"a": {"copies": 2}})
    asked = one_more(solve(plant))
    assert asked.objective == 0
    assert not any("may exist" in note for note in asked.notes)
