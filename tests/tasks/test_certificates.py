"""Every certificate verifies and agrees with enumeration, and no altered one proves anything false."""

import ast
import copy
import json
import os
import subprocess
import sys
from fractions import Fraction
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from public_data import data_file
from support import obeys, random_shop, set_partitions

from cellmip import Efficacy, Exceptions, InputError, Partition, Shop, Voids, checker, generate, load, solve, verify

CASES = int(os.environ.get("CELLMIP_CASES", 40))


def case(seed):
    rng = np.random.default_rng(seed)
    maybe = {"together": [("M0", "M1")], "apart": [("M1", "M2")], "alone": ["M3"]}
    rules = {key: value for key, value in maybe.items() if rng.random() < 0.2}
    machines, parts = (7, 12) if seed % 5 == 0 else (5, 4)
    shop = random_shop(seed, machines, parts, demand=rng.integers(0, 9, parts) / rng.choice([1, 4]), batch=2)
    count = ("units", "trips")[rng.integers(2)]
    return [
        Partition(shop, int(rng.integers(2, 4)), count=count, **rules),
        Voids(shop, 2 + seed % 2, 1 if seed % 2 or rules else 2, count=count, **rules),
        Exceptions(shop, 3, 2 + seed % 2, **rules),
        Efficacy(shop, **rules),
        Efficacy(shop, residual=True, **rules),
    ][seed % 5]


def optimum_of(certificate):
    """By enumeration, from the certificate's own data and the definitions alone."""
    name, options, machines = certificate["problem"], certificate["options"], certificate["instance"]["machines"]
    parts, values = list(certificate["instance"]["parts"].values()), []
    by_trips = options.get("count") == "trips"
    demands = [Fraction(str(p.get("demand", 1))) / (p.get("batch", 1) if by_trips else 1) for p in parts]
    routes, spare = [part["route"] for part in parts], [[]] * bool(options.get("residual"))
    for cells in set_partitions(machines):
        sizes_fit = all(options.get("min_cell_size", 1) <= len(c) <= options.get("max_cell_size", 99) for c in cells)
        count_fits = len(cells) == options["cells"] if name == "voids" else len(cells) <= options.get("cells", 99)
        are_alone = all([m] in cells for m in options.get("alone", ()))
        if not (
            sizes_fit
            and count_fits
            and are_alone
            and obeys(cells, options.get("together", ()), options.get("apart", ()))
        ):
            continue
        if name == "partition":
            moves = [(d, a, b) for d, route in zip(demands, routes) for a, b in zip(route, route[1:], strict=False)]  # noqa: RUF007
            values.append(sum(d for d, a, b in moves if not obeys(cells, [(a, b)])))
        elif name == "exceptions":
            values.append(sum(min(len(set(route) - set(cell)) for cell in cells) for route in routes))
        elif name == "voids":
            values.append(sum(d * min(void_cost(route, cell) for cell in cells) for d, route in zip(demands, routes)))
        else:
            for homes in product(cells + spare, repeat=len(routes)):
                inside = sum(len(set(route) & set(home)) for route, home in zip(routes, homes))
                if spare or all(cell in homes for cell in cells):
                    values.append(Fraction(inside, sum(len(set(r)) for r in routes) + sum(map(len, homes)) - inside))
    return (max if name == "efficacy" else min)(values, default=None)


def void_cost(route, cell):
    return len(set(cell) - set(route)) + sum(1 if m in (route[0], route[-1]) else 2 for m in set(route) - set(cell))


def altered(certificate, rng):
    """With a bolder claim or other data, and perhaps another change to a price, a branch or a leaf."""
    other = copy.deepcopy(certificate)
    tree, part = other["proof"]["tree"], rng.choice(list(other["instance"]["parts"].values()))
    entry, change = tree[rng.integers(len(tree))], rng.integers(7)
    if change == 0:
        part["route"] = [str(m) for m in rng.choice(other["instance"]["machines"], 3)]
    elif change == 1:
        part["demand"] = int(rng.integers(9))
    elif change == 2:
        other["options"].pop(str(rng.choice(["together", "apart", "alone"])), None)
        if "max_cell_size" in other["options"]:
            other["options"]["max_cell_size"] += 1
    elif change == 3:
        tree.remove(entry)
    elif change == 4:
        tree[:] = [entry]
    elif change == 5 and "split" in entry:
        entry["split"] = rng.integers(1, 6, 2).tolist()
    if "prices" in entry and rng.random() < 0.7:
        entry["prices"][rng.integers(len(entry["prices"]))] -= int(other["proof"]["scale"] * 3 * rng.random())
        entry["fee"] += int(other["proof"]["scale"] * rng.choice([-1, 0, 0, 1]))
    if rng.random() < 0.5:
        other["bound"] += -0.01 if other["problem"] == "efficacy" else 0.125
    return other


@pytest.mark.parametrize("seed", range(CASES))
def test_certificates_against_enumeration(seed, tmp_path):
    problem, path, rng = case(seed), tmp_path / "c.json", np.random.default_rng(seed)
    result = solve(problem, ("auto", "columns")[seed % 2], warm_start=seed % 3 == 0, threads=1, certificate=path)
    if result.status == "infeasible":
        assert not path.exists()
        return
    certificate = json.loads(path.read_text())
    assert f"is optimal, at {optimum_of(certificate)}." in str(verify(path, problem.given_shop))
    assert certificate["bound"] == certificate["objective"] == result.objective
    sign = -1 if problem.maximise else 1
    for _ in range(25):
        other = altered(certificate, rng)
        path.write_text(json.dumps(other))
        if checker.check(path)[0] == 0:
            assert sign * other["bound"] <= sign * optimum_of(other) + 1e-12


@pytest.mark.parametrize("seed", range(CASES))
def test_the_search_for_cells_accepts_just_the_true_ceiling(seed):
    rng, (m, p), needs_part = np.random.default_rng(seed), (7, 6), bool(seed % 2)
    gain, price = rng.integers(-4, 9, (m, p)) * 10 ** (seed % 9), rng.integers(-3, 12, m + p) * 10 ** (seed % 9)
    together, apart = [(0, 1)] * (seed % 3 == 0), [(1, 2), (4, 5)] * (seed % 4 == 0)
    search = checker.BlockSearch(gain.tolist(), price.tolist(), needs_part, *checker.groups_of(m, together, apart))
    for size in range(1, 5):
        worths = []
        for cell in map(list, combinations(range(m), size)):
            if obeys([cell, [i for i in range(m) if i not in cell]], together) and not any(
                {*a} <= {*cell} for a in apart
            ):
                parts = gain[cell].sum(axis=0) - price[m:]
                worths.append(int((parts[parts > 0].sum() or needs_part * parts.max()) - price[cell].sum()))
        search.check(size, max(worths))
        with pytest.raises(checker.Refuted):
            search.check(size, max(worths) - 1)


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    """A certificate with a tree."""
    path = tmp_path_factory.mktemp("branched") / "c.json"
    for seed in range(50):
        result = solve(
            Efficacy(generate("efficacy", 12, parts=16, density=0.3, noise=0.6, seed=seed)), certificate=path, threads=1
        )
        if result.extras["certificate"]["leaves"] > 1:
            return json.loads(path.read_text())
    raise AssertionError("no case branches")


def test_every_leaf_and_branch_is_needed(branched, write):
    tree = branched["proof"]["tree"]
    assert verify(write("c.json", json.dumps(branched)))
    for k, entry in enumerate(tree):
        for other in ([*tree[:k], *tree[k + 1 :]], [*tree[:k], {}, *tree[k + 1 :]], [*tree, entry]):
            if other != tree:
                assert not verify(
                    write("c.json", json.dumps(branched | {"proof": branched["proof"] | {"tree": other}}))
                )


def test_a_worse_solution_is_not_certified_optimal(branched, write):
    cells = branched["solution"]["cells"]
    merged = {key: [name for cell in cells for name in cell[key]] for key in ("machines", "parts")}
    value = sum(len(part["route"]) for part in branched["instance"]["parts"].values()) / (12 * 16)
    worse = branched | {"solution": {"cells": [merged]}}
    assert "objective is" in str(verify(write("c.json", json.dumps(worse))))
    assert "gives the bound" in str(verify(write("c.json", json.dumps(worse | {"objective": value, "bound": value}))))


@pytest.mark.parametrize("limit", [1e-9, 0.02, 0.2])
def test_a_run_cut_short_certifies_what_it_can(tmp_path, limit):
    for problem in (Partition(generate("partition", 30, noise=0.7), 6), Efficacy(generate("efficacy", 18, noise=0.7))):
        result = solve(problem, time_limit=limit, start=problem.first(), certificate=tmp_path / "c.json")
        assert verify(tmp_path / "c.json")
        assert result.extras["certificate"]["bound"] == pytest.approx(result.bound or problem.ideal)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "",
        lambda text: "[" * 200_000,
        lambda text: "[1]",
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace('"format": 1', '"format": 1, "bound": 0'),
        lambda text: text.replace('"scale": ', '"scale": 1e999999999, "x": '),
        lambda text: text.replace('"scale": ', '"scale": NaN, "x": '),
        lambda text: text.replace('"scale": ', '"scale": -'),
        lambda text: text.replace('"options": {', '"options": {"cells": 2, '),
        lambda text: text.replace('"tree": [', '"tree": [' + '{"split": [1, 2]}, ' * 3000),
        lambda text: text + " " * checker.MOST_BYTES,
        lambda text: text.replace('"tree": [', '"tree": [' + "{}, " * checker.MOST_NODES),
        lambda text: text.replace('"tree": [', '"tree": "x", "was": ['),
        lambda text: text.replace('"route": ', '"Demand": 100, "route": ', 1),
    ],
)
def test_a_malformed_file_is_refused(branched, write, damage):
    with pytest.raises(InputError, match=r"c\.json cannot be read"):
        verify(write("c.json", damage(json.dumps(branched))))


@pytest.mark.parametrize("alone", ["12", {"1": False}, [["1"]]])
def test_only_a_list_of_names_is_read_as_one(tmp_path, alone):
    path = tmp_path / "c.json"
    assert solve(Partition(Shop({"p": ["1", "2"], "q": ["12"]}), 2, alone=["1", "2"]), certificate=path).objective == 1
    certificate = json.loads(path.read_text())
    path.write_text(json.dumps(certificate | {"options": {"max_cell_size": 2, "alone": alone}}))
    assert checker.check(path)[0] == 2


def test_the_data_that_are_compared_are_those_that_were_checked(tmp_path):
    path, other = tmp_path / "c.json", tmp_path / "other.json"
    solve(Partition(Shop({"p": ["A", "B", "C"]}), 2), certificate=path)
    solve(Partition("tiny-shop", 3), certificate=other)
    verdict = verify(path, "tiny-shop", progress=lambda text: path.write_text(other.read_text()))
    assert "about other data" in str(verdict)


def test_an_objective_with_more_digits_than_a_float(tmp_path):
    shop = Shop({"p": ["A", "B"] * 6 + ["A"]}, demand=1234567890.123457)
    solve(Partition(shop, 1), certificate=tmp_path / "c.json")
    assert f"optimal, at {12 * Fraction('1234567890.123457')}." in str(verify(tmp_path / "c.json", shop))


def test_a_cell_of_parts_alone_counts_among_the_cells_allowed(tmp_path):
    cells = [{"machines": ["A"], "parts": ["p"]}, {"machines": ["B"], "parts": []}, {"machines": [], "parts": ["q"]}]
    problem = Exceptions(Shop({"p": ["A", "B"], "q": []}), 3, 1)
    solve(problem, start={"cells": cells}, certificate=tmp_path / "c.json")
    assert "optimal, at 1." in str(verify(tmp_path / "c.json"))


def test_where_there_is_no_certificate_is_said_first(tmp_path):
    shop = Shop({"a": ["A", "B"]}, demand=1 / 3)
    for problem, method, cause in (
        (load("tiny-qap"), "auto", "not for qap"),
        (Efficacy(shop), "two-index", "two-index gives no certificate"),
        (Partition(shop, 1), "auto", "common step"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(problem, method, certificate=tmp_path / "c.json")


def test_the_printed_checker_stands_alone(cli, write, tmp_path):
    done = cli("solve saeedi-15x25 --problem voids --cells 3 --certificate c.json --out r.json --report r.html")
    assert "The certificate c.json proves the optimum" in done.out
    assert "The certificate c.json proves the optimum" in (tmp_path / "r.html").read_text()
    source = cli("verify --print-checker").out
    imported = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(n, "module", n.names[0].name).partition(".")[0] for n in imported} <= sys.stdlib_module_names
    assert source == Path(checker.__file__).read_text()
    assert len(source.splitlines()) <= 400
    write("false.json", (tmp_path / "c.json").read_text().replace('"bound":1666', '"bound":1667'))
    for name, status in (("c.json", 0), ("false.json", 1), ("r.html", 2)):
        assert (
            subprocess.run([sys.executable, "-I", "-S", write("checker.py", source), tmp_path / name]).returncode
            == status
        )
        assert cli("verify", name).status == status
    assert "at 1666. Its data are those of saeedi-15x25." in cli("verify c.json saeedi-15x25").out
    assert cli("verify c.json tiny-shop").status == 1
    assert "proves the optimum" in cli("check saeedi-15x25 r.json --prove --certificate again.json").out
    assert cli("verify again.json").status == 0


@pytest.mark.parametrize("name", ["a18", "a27", "a29", "a32", "a33"])
def test_the_standard_matrices_that_were_open(name, tmp_path):
    result = solve(Efficacy(data_file(name), residual=True), certificate=tmp_path / "c.json")
    assert f"optimal, at {result.details['efficacy_fraction']}." in str(verify(tmp_path / "c.json"))
