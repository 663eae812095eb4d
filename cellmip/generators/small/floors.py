"""Small instances of the problems that give machines or facilities their places."""

from itertools import combinations, permutations, product

import numpy as np

from cellmip.data.display import record_rows
from cellmip.data.type_names import Options
from cellmip.generators.small.parts import (
    LARGEST,
    SmallInstance,
    distance_table,
    draw,
    names_of,
    route_sheet,
    rules_like,
    shuffled,
)
from cellmip.io.files.output import csv_text
from cellmip.problems.hall.problem import Hall
from cellmip.problems.layout.pins import FREE
from cellmip.problems.layout.problem import Layout
from cellmip.problems.qap.problem import QAP
from cellmip.problems.row.problem import Row
from cellmip.problems.stochastic import Stochastic

#: The share of the pairs of facilities with a flow, beside a chain through all of them.
DENSITY = 0.5
#: Sites lie so many times farther apart than slots.
SITE_SPACING = 3


def qap(like: QAP, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Linear costs come about by a cost for leaving today's site."""
    names = names_of("F", machines)
    sites = names_of("S", machines + (len(like.sites) > like.n))
    is_symmetric = bool((like.flow == like.flow.T).all())
    flows = []
    for i, j in (combinations if is_symmetric else permutations)(range(machines), 2):
        if j == i + 1 or rng.random() < DENSITY:
            amount = draw(rng, -LARGEST if like.shift else 1) or 1
            flows += [(names[a], names[b], amount) for a, b in ([(i, j), (j, i)] if is_symmetric else [(i, j)])]
    files = {
        "flows.csv": csv_text([("from", "to", "flow"), *sorted(flows)]),
        "sites.csv": distance_table(rng, sites, like.distance),
    }
    options: Options = {"sites": "sites.csv"}
    if like.fixed:
        options["fix"] = {shuffled(rng, names)[0]: shuffled(rng, sites)[0]}
    if like.linear.any():
        files["today.csv"] = csv_text([("facility", "site"), *zip(names, shuffled(rng, sites))])
        options |= {"current": "today.csv", "move_cost": draw(rng)}
    return SmallInstance(files, options)


def _on_floors(
    like: Stochastic | Layout, names: list[str], sizes: tuple[int, int], rng: np.random.Generator
) -> SmallInstance:
    sites, slots = sizes
    files = {
        "routes.csv": route_sheet(rng, names, like.shop),
        "sites.csv": distance_table(rng, names_of("S", sites), like.sites.distance, SITE_SPACING),
        "slots.csv": distance_table(rng, names_of("L", slots), like.slots.distance),
    }
    options: Options = {"sites": "sites.csv", "slots": "slots.csv"}
    if like.shop.variance.any():
        options |= {"confidence": like.confidence, "risk": like.risk}
    return SmallInstance(files, options)


def stochastic(like: Stochastic, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Two cells, perhaps with a spare site and a spare slot."""
    names = names_of("M", machines)
    files, options = _on_floors(like, names, (draw(rng, 2, 3), -(-machines // 2) + draw(rng, 0, 1)), rng)
    cells = sorted((name, f"C{k % 2}") for k, name in enumerate(shuffled(rng, names)))
    files["cells.csv"] = csv_text([("machine", "cell"), *cells])
    return SmallInstance(files, options | {"cells_from": "cells.csv"})


def layout(like: Layout, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Two or three sites, with just enough slots or one more."""
    names = names_of("M", machines)
    sites = draw(rng, 2, 3)
    size = max(2, -(-machines // sites))
    is_limited = like.max_cell_size < len(like.slots)
    slots = size + (1 if is_limited else draw(rng, 0, 1))
    files, options = _on_floors(like, names, (sites, slots), rng)
    options |= rules_like(rng, names, like.rules)
    places = shuffled(rng, [f"{site}:{slot}" for site, slot in product(names_of("S", sites), names_of("L", size))])
    if is_limited:
        options["max_cell_size"] = size
    if (like.pins.site != FREE).any():
        options["fix"] = {names[0]: places[0] if (like.pins.slot != FREE).any() else places[0].partition(":")[0]}
    if like.moves_matter:
        today = [(name, place.partition(":")[0], *place.split(":")) for name, place in zip(names, places)]
        files["today.csv"] = csv_text([("machine", "cell", "site", "slot"), *today])
        options |= {"current": "today.csv"} | _moving(like, machines, rng)
    return SmallInstance(files, options)


def _moving(like: Layout | Hall, machines: int, rng: np.random.Generator) -> Options:
    options: Options = {"move_cost": draw(rng)} if like.move_cost.any() else {}
    return options if like.max_moves is None else options | {"max_moves": draw(rng, 1, machines - 1)}


def row(like: Row, machines: int, rng: np.random.Generator) -> SmallInstance:
    """A pin, if there is one, lies well inside the row."""
    names = names_of("M", machines)
    lengths = [draw(rng) for _ in names]
    files = {
        "routes.csv": route_sheet(rng, names),
        "machines.csv": csv_text([("machine", "length"), *zip(names, lengths)]),
    }
    options: Options = {"machines": "machines.csv", "sides": like.sides}
    if like.clearance:
        options["clearance"] = draw(rng, 1, 2)
    if like.has_pins:
        options["fix"] = {names[0]: draw(rng, lengths[0] + 1, sum(lengths))}
    return SmallInstance(files, options)


def hall(like: Hall, machines: int, rng: np.random.Generator) -> SmallInstance:
    """The given aisles and fixed machines, with one copy each of a few of the others. Only the routes are new."""
    given = like.options()
    facts = {name: own for name, own in given["machines"].items() if own.get("copies", 1)}
    fixed = [name for name, own in facts.items() if own.get("fixed")]
    movable = shuffled(rng, [name for name in facts if name not in fixed])[: machines - 1]
    alias = dict(zip(fixed + movable, names_of("M", len(fixed + movable))))
    used = {like.shop.machines[i] for i in like.work.routings.machine}
    visited = [alias[name] for name in [name for name in fixed if name in used][:1] + movable]
    listed = [
        {"machine": alias[name]} | {key: facts[name].get(key, "") for key in ("length", "depth")} for name in alias
    ]
    options: Options = {"hall": "hall.csv", "machines": "machines.csv", "current": "none"}
    options |= {key: given[key] for key in ("clearance", "distance_cost", "periods") if key in given}
    files = {"routes.csv": route_sheet(rng, visited), "hall.csv": csv_text(record_rows(given["hall"]))}
    if like.has_today:
        centres = dict(zip(like.today.machine.tolist(), map(like.network.users_point, like.today_centres)))
        for record, name in zip(listed, alias):
            record |= dict(zip("xy", centres[like.shop.machines.index(name)]))
            record["fixed"] = "yes" if name in fixed else "no"
        options |= {"current": "machines.csv"} | _moving(like, machines, rng)
    if like.max_cell_size is not None:
        options["max_cell_size"] = draw(rng, 1, machines - 1)
    files["machines.csv"] = csv_text(record_rows(listed))
    return SmallInstance(files, options | (rules_like(rng, visited, like.rules) if len(visited) > 2 else {}))
