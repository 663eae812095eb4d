"""`design` as a whole: pins, moves, sweeps and the files that it takes and writes."""

import openpyxl
import pytest
from public_data import data_file
from support import CASES, obeys, random_shop, set_partitions

import cellmip
from cellmip import QAP, InputError, Layout, Partition, Shop, check, design, load, read_shop, solve

SHOP = read_shop("tiny-shop")
TODAY = [
    {"machines": ["saw", "mill", "press"], "site": 1, "slots": [1, 2, 3]},
    {"machines": ["lathe", "drill", "grinder"], "site": 2, "slots": [1, 2, 3]},
]


def places(cells):
    return {m: [cell["site"], slot] for cell in cells for m, slot in zip(cell["machines"], cell["slots"])}


def test_the_readmes_shop_is_proven_as_a_whole():
    result = design("saeedi-15x25", 5)
    assert (result.status, result.objective, result.bound) == ("optimal", 11163, 11163)
    assert [stage["stage"] for stage in result.extras["stages"]] == ["cells", "sites", "slots"]
    assert len(result.details["bottleneck_machines"]) <= 5
    assert list(result.details["bottleneck_traffic"].values()) == sorted(
        result.details["bottleneck_traffic"].values(), reverse=True
    )


@pytest.mark.parametrize(
    ("name", "size", "sites", "stages", "whole"),
    [("routes/nair-8x20.csv", 3, "row:3:3", 99, 93), ("a18", 5, "grid:2x2:5", 305, 292)],
)
def test_the_whole_beats_optimal_stages(name, size, sites, stages, whole):
    result = design(data_file(name), size, sites=sites)
    assert (result.status, result.objective) == ("optimal", whole)
    assert whole < design(data_file(name), size, sites=sites, staged=True).objective <= stages


def test_a_sweep_of_moves_lists_what_moves_and_in_which_order():
    result = design(SHOP, 3, sites="row:2:4", current=TODAY, max_moves=[2, 0, 6])
    sweep, today = result.extras["sweep"], places(TODAY)
    assert [run["options"]["max_moves"] for run in sweep] == [2, 0, 6]
    assert result.objective == sweep[0]["objective"]
    assert sweep[2]["objective"] <= sweep[0]["objective"] < sweep[1]["objective"]
    for run in sweep:
        new, limit = places(run["solution"]["cells"]), run["options"]["max_moves"]
        assert {move["machine"]: (move["from"], move["to"]) for move in run["moves"]} == {
            m: (today[m], new[m]) for m in new if new[m] != today[m]
        }
        second = solve(Layout(SHOP, "row:2:4", "u:3", current=TODAY, max_moves=limit), "two-level")
        assert (run["status"], run["objective"]) == ("optimal", second.objective)
    assert sweep[2]["steps"][-1]["cost"] == sweep[2]["objective"]


def test_a_sweep_of_sizes_shares_one_floor():
    sweep = design(SHOP, [2, 3, 4]).extras["sweep"]
    assert len({(run["options"]["sites"], run["options"]["slots"]) for run in sweep}) == 1
    assert [max(len(cell["machines"]) for cell in run["solution"]["cells"]) for run in sweep[:2]] == [2, 3]
    assert sweep[0]["objective"] > sweep[1]["objective"] >= sweep[2]["objective"]


def test_a_machine_list_says_what_the_options_do(write):
    listed = write("machines.csv", "machine,site,slot,alone,move_cost\npress,3,,yes,\nsaw,1,1,,\nmill,,,,900\n")
    options = {"sites": "row:3:4", "current": TODAY}
    by_list = design(SHOP, 3, machines=listed, **options)
    by_options = design(SHOP, 3, fix={"press": 3, "saw": "1:1"}, alone=["press"], move_cost={"mill": 900}, **options)
    new = places(by_list.solution["cells"])
    assert (by_list.status, by_list.objective) == ("optimal", by_options.objective)
    assert (new["saw"], new["mill"], [m for m in new if new[m][0] == 3]) == ([1, 1], [1, 2], ["press"])


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"fix": {"saw": "1:1", "mill": "1:1"}}, ["saw", "mill"]),
        ({"fix": {"saw": 1, "mill": 2}, "together": [("saw", "mill")]}, ["saw", "mill"]),
        ({"fix": {"saw": 1, "mill": 1}, "apart": [("saw", "mill")]}, ["saw", "mill"]),
        ({"fix": {"saw": 1, "mill": 1}, "alone": ["saw"]}, ["saw", "mill"]),
        ({"together": [("saw", "mill")], "alone": ["saw"]}, ["saw", "mill"]),
        ({"fix": {"saw": 9}}, ["9"]),
        ({"max_moves": 2}, ["--current"]),
    ],
)
def test_contradictions_are_named(options, names):
    with pytest.raises(InputError) as caught:
        design(SHOP, 3, sites="row:3:4", **options)
    assert all(name in str(caught.value) for name in names)


def test_the_workbook_has_the_layout_the_moves_and_the_measures(tmp_path):
    result = design(SHOP, 3, sites="row:2:4", current=TODAY)
    result.save(tmp_path / "new.xlsx")
    book = openpyxl.load_workbook(tmp_path / "new.xlsx")
    assert book.sheetnames == ["layout", "moves", "measures"]
    assert {row[1] for row in list(book["moves"].values)[1:]} == {move["machine"] for move in result.extras["moves"]}
    assert dict(book["measures"].values)["cost"] == result.objective
    assert check(Layout(SHOP, "row:2:4", "u:3"), f"{tmp_path / 'new.xlsx'}#layout").objective == result.objective


def test_a_from_to_list_is_the_traffic_between_machines():
    result = design(CASES / "from-to-list-to-design.csv", 2)
    assert (result.status, result.details["total_traffic"], result.objective) == ("optimal", 80, 40 * 1 + 40 * 2)


def test_machines_without_cells_against_todays_coordinates(write, tmp_path):
    shop = Shop({"axle": ["saw", "lathe", "grinder"], "bush": ["saw", "lathe"]}, demand=[8, 5])
    today = write("today.csv", "machine,x,y\nsaw,0,0\ngrinder,10,2\nlathe,20,0\n")
    result = solve(QAP.from_shop(shop, None, "row:3:10", current=today))
    assert (result.objective, result.extras["current"]["cost"]["today"]) == (13 * 10 + 8 * 10, 13 * 20 + 8 * 12)
    result.save(tmp_path / "new.xlsx")
    assert openpyxl.load_workbook(tmp_path / "new.xlsx").sheetnames == ["layout", "moves", "measures"]


@pytest.mark.parametrize("seed", range(4))
def test_alone_and_trips_hold_for_cells_too(seed):
    shop = random_shop(seed, 6, 8, demand=range(2, 18, 2), batch=[1, 2] * 4, trip_cost=[1, 1, 3, 3] * 2)
    trips = Shop(shop.routes, demand=shop.demand / shop.batch * shop.trip_cost, machines=shop.machines)
    allowed = [cells for cells in set_partitions(list(shop.machines)) if ["M0"] in cells and max(map(len, cells)) <= 3]
    optimum = min(check(Partition(trips, 3), cells).objective for cells in allowed if obeys(cells))
    assert solve(Partition(shop, 3, alone=["M0"], count="trips")).objective == optimum


def test_the_search_is_not_blinded_by_a_hub():
    problem = load(CASES / "hub-and-chain.csv", "partition", max_cell_size=10)
    assert solve(problem, "search", threads=1, target=50025).objective == 50025


def test_a_from_to_list_has_a_report():
    assert "Saw" in design(CASES / "from-to-list-to-design.csv", 2).to_html()


def test_no_step_of_the_moves_overfills_a_cell():
    shop = Shop({"p": ["a", "c"], "q": ["b", "d"]}, demand=10)
    today = [{"machines": ["a", "b"], "site": 1, "slots": [1, 2]}, {"machines": ["c", "d"], "site": 2, "slots": [1, 2]}]
    result = design(shop, 2, slots="u:3", current=today, fix={"b": "2:3", "c": "1:3"}, max_moves=2)
    assert [sorted(step["machines"]) for step in result.extras["steps"]] == [["b", "c"]]


def test_a_result_has_typed_attributes_for_what_applies(tmp_path):
    shop = cellmip.Shop({"p": list("abc"), "q": list("cd")}, demand=[5, 2])
    today = {
        "cells": [
            {"machines": ["a", "c"], "site": 1, "slots": [1, 2]},
            {"machines": ["b", "d"], "site": 2, "slots": [1, 2]},
        ]
    }
    cellmip.design(shop, 2, sites="row:2:4", slots="row:2", current=today, max_moves=[0, 2]).save(tmp_path / "r.json")
    result = cellmip.Result.load(tmp_path / "r.json")
    staying, moving = result.sweep
    assert (staying.objective, staying.moves, staying.current["cost"]["saving"]) == (48, [], 0)
    assert (moving.objective, moving.current["cost"]["today"], len(moving.moves)) == (27, 48, 2)
    assert moving.steps == [{"machines": [move["machine"] for move in moving.moves], "cost": 27}]
    assert (result.stage, moving.stages[0].stage, moving.stages[0].problem) == (None, "cells", "partition")
    assert [stage.to_dict() for stage in result.stages] == result.extras["stages"]
    plain = cellmip.solve(cellmip.Partition(shop, 2))
    assert [plain.stages, plain.sweep, plain.current, plain.moves, plain.steps, plain.one_more] == [None] * 6
