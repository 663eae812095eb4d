"""The whole layout against enumeration, which is written here from the definition alone."""

import math
import os
from collections import defaultdict
from itertools import pairwise, permutations, product
from statistics import NormalDist

import pytest
from layout_cases import case
from support import assert_honest, assert_proves, obeys, random_shop

from cellmip import InputError, Layout, check, quick_bounds, solve
from cellmip.exact.layout import branch_and_bound


def cost_by_definition(shop, sites, slots, options, at):
    """None if a rule is broken."""
    cells = [[m for m in at if at[m][0] == s] for s in range(len(sites))]
    today = {m: (c["site"] - 1, k - 1) for c in options.get("current", ()) for m, k in zip(c["machines"], c["slots"])}
    moved = [m for m in today if today[m] != at[m]]
    pinned = all(at[m][0] == s - 1 and k in (None, at[m][1] + 1) for m, (s, k) in options.get("fix", {}).items())
    lonely = all([m] in cells for m in options.get("alone", ()))
    fits = max(map(len, cells)) <= options["max_cell_size"] and len(moved) <= options.get("max_moves", 9)
    if not (pinned and lonely and fits and obeys(cells, options.get("together", ()), options.get("apart", ()))):
        return None
    by_trips = options.get("count", "trips" if "confidence" in options else "units") == "trips"
    mean, joint, pairs = sum(options.get("move_cost", {}).get(m, 0) for m in moved), 0, defaultdict(float)
    for k, route in enumerate(shop.routes.values()):
        rate, total = shop.trip_cost[k] / shop.batch[k] if by_trips else 1, 0
        for a, b in (move for move in pairwise(route) if move[0] != move[1]):
            inside = at[a][0] == at[b][0]
            far = slots.distance[at[a][1], at[b][1]] if inside else sites.distance[at[a][0], at[b][0]]
            pairs[inside, k, (a, b) if inside else (at[a][0], at[b][0])] += rate * far * shop.variance[k] ** 0.5
            total += rate * far
        mean, joint = mean + shop.demand[k] * total, joint + shop.variance[k] * total**2
    if options.get("risk") == "pairwise":
        root = sum(math.hypot(*(v for key, v in pairs.items() if key[0] == level)) for level in (True, False))
    else:
        root = joint**0.5
    return float(mean + NormalDist().inv_cdf(options.get("confidence", 0.5)) * root)


def enumerated(shop, sites, slots, options):
    places = list(product(range(len(sites)), range(len(slots))))
    layouts = (dict(zip(shop.machines, chosen)) for chosen in permutations(places, len(shop.machines)))
    costs = (cost_by_definition(shop, sites, slots, options, at) for at in layouts)
    return min((cost for cost in costs if cost is not None), default=None)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CELLMIP_CASES", 70))))
def test_every_method_against_enumeration(seed, monkeypatch):
    shop, sites, slots, options = case(seed)
    optimum = enumerated(shop, sites, slots, options)
    try:
        problem = Layout(shop, sites, slots, **options)
    except InputError as error:
        assert (optimum, "contradict" in str(error)) == (None, True)
        return

    def assert_exact(method):
        if optimum is None:
            assert solve(problem, method, warm_start=False).status == "infeasible"
        else:
            assert_proves(problem, method, optimum, threads=1 + seed % 2, warm_start=False)

    for method in ("auto", "two-level")[: 1 + (seed % 3 == 0)]:
        assert_exact(method)
    monkeypatch.setattr(branch_and_bound, "FEW_CELLS", 0)
    assert_exact("branch-and-bound")
    monkeypatch.setattr(branch_and_bound, "cell_count", lambda layout: math.inf)
    assert_exact("branch-and-bound")
    if optimum is not None:
        assert max(quick_bounds(problem).values()) <= optimum + 1e-9
        found = solve(problem, "search", threads=1, parameters={"patience": 8}, target=optimum + 1e-9)
        assert check(problem, found).objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_for_large_shops_stays_below_the_optimum_of_small_ones(seed, monkeypatch):
    problem = Layout(random_shop(seed, 9, 25), ("grid:2x2:4", "row:4:5", "grid:2x3:3")[seed % 3], "u:3")
    optimum = solve(problem).objective
    monkeypatch.setattr(branch_and_bound, "MOST_PROVEN", 0)
    result = solve(problem, warm_start=False)
    assert_honest(problem, result, optimum)
    assert result.bound >= max(quick_bounds(problem).values()) - 1e-6
