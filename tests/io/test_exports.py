"""What plants and benchmark collections really export is read as the shop that it is, or not at all."""

import io
import random
import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from public_data import DATA

from cellmip import InputError, load, read_shop, solve

CASES = Path(__file__).parents[1] / "cases"


def counts(shop):
    return len(shop.machines), len(shop.parts), sum(map(len, shop.routes.values())), shop.traffic.sum() / 2


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("work-orders-chained.csv", {}, (4, 3, 8, 5)),
        ("event-log-timestamps.csv", {}, (4, 2, 6, 50)),
        ("jobshop-orlib.txt", {}, (4, 3, 12, 9)),
        ("alternate-work-centres.csv", {"first_route": True}, (4, 2, 5, 3)),
        ("matrix-of-loads.csv", {}, (4, 3, 6, 3)),
        ("total-in-step-column.csv", {}, (3, 2, 4, 2)),
        ("sap-field-names.csv", {}, (3, 2, 5, 3)),
        ("step-hint-names-text-id.csv", {}, (3, 2, 4, 2)),
        ("batch-interval-is-no-batch.csv", {}, (2, 1, 3, 2)),
    ],
)
def test_the_counts_of_ordinary_exports(name, options, expected):
    assert counts(read_shop(CASES / name, **options)) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("step-times-as-machines.csv", "look like times"),
        ("price-list-as-matrix.csv", "no shop found"),
        ("error-in-route.xlsx", "cell C2, .*#N/A"),
        ("error-in-part.xlsx", "cell A4, .*#N/A"),
        ("centroid-columns.csv", "this is a list of places"),
        ("bays/today.csv", "this is a solution"),
        ("flows3.csv", "this is a from-to chart"),
    ],
)
def test_what_is_no_shop_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_shop(CASES / name)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("minutes-as-operation-numbers.csv", "if they are times, give --entries times"),
        ("matrix-of-loads.csv", "each is taken as a visit"),
        ("either-machine.csv", r"VMC1/VMC2.*A\|B"),
    ],
)
def test_what_is_odd_is_warned_about(name, warning):
    assert re.search(warning, "\n".join(read_shop(CASES / name).warnings))


def test_a_table_of_machines_is_not_inverted(write):
    assert solve(load(CASES / "machine-sequence-table.csv", "partition", max_cell_size=3)).objective == 5
    bare = write("bare.csv", "job,1,2,3\na,2,3,1\nb,3,1,2\nc,1,3,2\n")
    with pytest.raises(InputError, match="--entries machines, or --entries operations"):
        read_shop(bare)
    assert read_shop(bare, entries="machines").routes["a"] == ["2", "3", "1"]
    assert read_shop(bare, entries="operations", rows="parts").routes["a"] == ["3", "1", "2"]
    assert "part a: 2 > 3 > 1" in read_shop(bare, entries="machines").source


def test_merged_cells_hidden_sheets_and_formulas(write):
    assert read_shop(CASES / "merged-step.xlsx").routes["b"] == list("DBC")
    book = openpyxl.Workbook()
    for row in (["part", "route", "demand"], ["p", "A B", "=2*3"]):
        book.active.append(row)
    old = book.create_sheet("Old")
    old.sheet_state = "hidden"
    for row in (["part", "route"], ["q", "X Y"]):
        old.append(row)
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match=r"cell C2, .*the formula =2\*3"):
        read_shop(path := write("b.xlsx", buffer.getvalue()))
    assert read_shop(path, sheet="old").routes == {"q": ["X", "Y"]}
    book.active["A1"] = book.active["B1"] = book.active["C2"] = "see"
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match=r"no shop found.*--sheet Old"):
        read_shop(write("b.xlsx", buffer.getvalue()))
    with pytest.raises(InputError, match=r"cell [A-Z]\d, .*the cell holds"):
        load(CASES / "error-in-chart.xlsx", "qap", sites="row:9")


SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y/%m/%d %H:%M:%S.000",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %H:%M",
    "%d-%b-%Y %H:%M",
    "%b %d, %Y %I:%M:%S %p",
    "%a, %d %B %Y %H:%M:%S GMT",
    "%Y%m%d%H%M%S",
    "%d-%m-%Y:%H.%M",
    "%d-%b-%y %I.%M.%S.%f %p",
    "%a %b %d %H:%M:%S CET %Y",
    "%d%m%Y %H:%M",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_shuffled_log_gives_back_the_routes_that_made_it(write, spelling):
    rng, routes, events = random.Random(spelling), {}, []
    for case in (f"WO{k}" for k in range(30)):
        routes[case], moment = rng.sample("ABCDEFG", rng.randint(1, 6)), datetime(2023, 12, 1)
        for machine in routes[case]:
            for _ in range(rng.randint(1, 3)):
                moment += timedelta(minutes=rng.randint(1, 9000))
                events.append(f'{case},cut,{machine},"{moment.strftime(spelling)}",{len(case)}')
    rng.shuffle(events)
    shop = read_shop(write("log.csv", "\n".join(["Case ID,Activity,Resource,Start Timestamp,Qty", *events])))
    assert shop.routes == routes
    assert shop.demand.tolist() == [len(case) for case in shop.parts]


def test_day_and_month_are_asked_for_only_where_they_change_a_route(write):
    log = "work order,resource,timestamp\nw,A,01/02/2024 08:00\nw,B,{} 08:00\n"
    assert read_shop(write("log.csv", log.format("03/04/2024"))).routes == {"w": ["A", "B"]}
    with pytest.raises(InputError, match=r"row \d, column 3: .*route of w; give --dates dmy, or --dates mdy"):
        read_shop(path := write("log.csv", log.format("02/01/2024")))
    assert [read_shop(path, dates=way).routes["w"] for way in ("dmy", "mdy")] == [["B", "A"], ["A", "B"]]
    with pytest.raises(InputError, match="'week 3' is no date"):
        read_shop(write("log.csv", "case,resource,timestamp\nw,A,week 3\nw,B,week 1\n"))
    with pytest.raises(InputError, match="row 3, column 3: '31/31/2024 08:00' is no date"):
        read_shop(write("log.csv", log.format("31/31/2024") + "w,C,01/03/2024 08:00\n"))


@pytest.mark.parametrize("seed", range(20))
def test_job_shops_give_back_their_times_and_choices(write, seed):
    rng, is_flexible = random.Random(seed), seed % 2
    jobs, machines, lines, expected = rng.randint(2, 8), rng.randint(3, 6), [], []
    for _ in range(jobs):
        steps = [[machine] for machine in rng.sample(range(machines), machines)]
        if is_flexible:
            steps = [rng.sample(range(1, machines + 1), rng.randint(1, 3)) for _ in range(rng.randint(1, 5))]
        timed = [[(machine, rng.randint(1, 99)) for machine in step] for step in steps]
        words = [[len(step)] * is_flexible + [number for pair in step for number in pair] for step in timed]
        lines.append(" ".join(str(word) for group in [[len(steps)] * is_flexible, *words] for word in group))
        expected.append(timed)
    shop = read_shop(write("any.txt", "\n".join([f"{jobs} {machines}" + " 1.5" * is_flexible, *lines])))
    for part, timed in enumerate(expected):
        (route,) = shop.routings.routes_of(part, shop.machines).values()
        assert [[(int(choice.machine), choice.time) for choice in step] for step in route.steps] == timed
    with pytest.raises(InputError, match="cut short"):
        read_shop(write("cut.fjs" if is_flexible else "cut", "\n".join([f"{jobs + 1} {machines}", *lines])))


def test_a_matrix_among_settings(write):
    text = "# Problem\nMachines=2\nParts=3\nCells=2\nMmax=2\nMatrix=\n1 0 1\n0 1 1\nBestSolution=0\n"
    assert read_shop(write("b.txt", text)).routes == {"1": ["1"], "2": ["2"], "3": ["1", "2"]}
    with pytest.raises(InputError, match="cut short"):
        read_shop(write("b.txt", text.replace("0 1 1\n", "")))


@pytest.mark.skipif(not (DATA / "upstream").is_dir(), reason="no copy of the public repositories")
def test_boctors_files_as_published_are_the_rewritten_ones():
    published = sorted((DATA / "upstream").glob("damianichi/**/*.txt"))
    rewritten = sorted((DATA / "boctor").glob("boctor[1-5].txt"))
    assert (len(rewritten), len(published)) == (5, 10)
    for ours, theirs in zip(rewritten, published):
        assert read_shop(ours).routes == read_shop(theirs).routes


def test_odoos_field_names(write):
    text = "product_tmpl_id,operation_ids/sequence,operation_ids/workcenter_id/name\nTable,20,Paint\n,10,Saw\n"
    assert read_shop(write("bom.csv", text)).routes == {"Table": ["Saw", "Paint"]}


@pytest.mark.parametrize(
    ("name", "size", "flow", "warns"),
    [("source-and-sink", 5, 50, True), ("with-notes-and-second-table", 3, 21, True)],
)
def test_from_to_charts(name, size, flow, warns):
    problem = load(CASES / f"from-to-{name}.csv", "qap", sites=f"row:{size}")
    assert (len(problem.flow), problem.flow.sum(), bool(problem.warnings)) == (size, flow, warns)


def test_a_blank_among_zeros_and_centroids():
    assert "is no flow" in load(CASES / "from-to-blank-and-zero.csv", "qap", sites="row:4").warnings[0]
    assert solve(load(CASES / "flows3.csv", "qap", sites=CASES / "centroid-columns.csv")).objective == 1190


@pytest.mark.parametrize("twin", ["Ｓaw1", "Saw1.", "SAW1"])
def test_names_that_look_alike_are_warned_about(write, twin):
    shop = read_shop(write("s.csv", f"part,route\np,Saw1 > Säge\nq,{twin} > Sa\u0308ge\n"))
    assert len(shop.machines) == 3
    assert twin in shop.warnings[0]


def suggestions(text):
    """The keyword arguments of each group of options in a message."""
    for advice in re.findall(r"give (--.*)", text):
        for way in advice.split(", or "):
            words, options = shlex.split(way), {"columns": {}}
            for flag, value in zip(words[::2], [*words[1::2], True]):
                if flag == "--column":
                    options["columns"].update([value.split("=", 1)])
                else:
                    options[flag[2:].replace("-", "_")] = value
            yield options


def test_every_suggestion_for_every_sample_file_can_be_followed(write):
    made = ["part;route;demand\nP;A B;1.200\n", "Teilenr,Weg,Bedarf\nP,A B,4\nQ,B A,2\n", ",a,b\nsaw,1,0\nmill,1,1\n"]
    files = [*CASES.glob("*.*"), *(write(f"{k}.csv", text) for k, text in enumerate(made))]
    followed = 0
    for path in files:
        for problem in ({"problem": "partition", "max_cell_size": 3}, {"problem": "plant", "cells": 2}):
            problem |= {"max_cell_size": 40}
            try:
                text = "\n".join(load(path, **problem).warnings)
            except InputError as error:
                text = str(error)
            assert not re.search(r"HEADER|ROLE|\bNone\b|[\ue000-\uf8ff]", text), text
            for options in suggestions(text):
                assert load(path, **problem, **options).shop.machines, (path, options)
                followed += 1
    assert followed >= 16


def test_advice_names_the_right_columns():
    with pytest.raises(InputError) as caught:
        read_shop(CASES / "hint-names-route-not-machine.csv")
    first = next(suggestions(str(caught.value)))
    assert list(first["columns"]) == ["part"]
    assert counts(read_shop(CASES / "hint-names-route-not-machine.csv", **first)) == (4, 2, 5, 3)
    assert "--column demand" not in "".join(read_shop(CASES / "demand-hint-names-a-time.csv").warnings)
