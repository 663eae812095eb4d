"""Small plants."""

import numpy as np

from cellmip.data.display import record_rows
from cellmip.data.type_names import Options
from cellmip.generators.small.parts import SmallInstance, draw, names_of, routes_over, rules_like, shuffled
from cellmip.io.files.output import csv_text
from cellmip.problems.plant.problem import Plant

#: The share of the parts, steps or machines that get a feature which the given plant has.
FEATURE_SHARE = 0.3
#: A step takes at most this time for one unit.
LONGEST_TIME = 3


def plant(like: Plant, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Alternatives, choices, copies, capacities, prices and sizes each occur if the given plant has them."""
    names = names_of("M", machines)
    routes, loads = _routes(like, names, rng)
    listed = [_machine(like, name, loads[name], rng) for name in names]
    total = sum(record.get("copies", 1) * record.get("size", 1) for record in listed)
    size = draw(rng, 2, total - 1)
    options: Options = {"max_cell_size": size, "machines": "machines.csv"}
    if like.cells is not None:
        options["cells"] = -(-total // size) + draw(rng, 0, 1)
    if like.min_cell_size:
        options["min_cell_size"] = 2
    if like.inter_cost != 1:
        options["inter_cost"] = draw(rng)
    files = {"routes.csv": csv_text(record_rows(routes)), "machines.csv": csv_text(record_rows(listed))}
    return SmallInstance(files, options | rules_like(rng, names, like.rules))


def _occurs(is_given: object, rng: np.random.Generator) -> bool:
    return bool(is_given) and rng.random() < FEATURE_SHARE


def _routes(like: Plant, names: list[str], rng: np.random.Generator) -> tuple[list[Options], dict[str, int]]:
    """The rows of a route sheet, and each machine's load on the first routes."""
    given = like.routings
    rows = []
    loads = dict.fromkeys(names, 0)
    for p, first in enumerate(routes_over(rng, names)):
        demand = draw(rng)
        ways = [first]
        if _occurs((np.diff(given.route_start) > 1).any(), rng):
            is_bought = _occurs((np.diff(given.step_start) == 0).any(), rng)
            ways.append([] if is_bought else shuffled(rng, names)[:2])
        for number, way in enumerate(ways):
            times = [draw(rng, 1, LONGEST_TIME) for _ in way]
            for machine, time in zip(way, times if number == 0 else ()):
                loads[machine] += demand * time
            steps = list(way)
            others = [name for name in names if name not in way]
            if way and others and _occurs((np.diff(given.choice_start) > 1).any(), rng):
                steps[-1] += f"|{others[0]}"
            row: Options = {"part": f"P{p}", "alternative": number + 1, "route": " ".join(steps), "demand": demand}
            if given.time.any():
                row["times"] = " ".join(map(str, times))
            if given.unit_cost.any() or not way:
                row["unit_cost"] = draw(rng, 1, 2) if number else 0
            rows.append(row)
    return rows, loads


def _machine(like: Plant, name: str, load: int, rng: np.random.Generator) -> Options:
    """The capacities are tight: twins cannot carry the first routes' load in one cell with one copy."""
    fleet = like.fleet
    record: Options = {"machine": name, "copies": 2 if _occurs((fleet.copies > 1).any(), rng) else 1}
    if np.isfinite(fleet.capacity).any():
        record["capacity"] = draw(rng, -(-2 * load // 3), load - 1) if record["copies"] > 1 else load + draw(rng, 0, 2)
    if fleet.for_sale.any():
        record["price"] = draw(rng) if _occurs(True, rng) else ""
    if (fleet.size != 1).any():
        record["size"] = draw(rng, 1, 2)
    return record
