"""Small instances of the problems that form cells."""

import numpy as np

from cellmip.data.type_names import Options
from cellmip.generators.small.parts import SmallInstance, draw, names_of, route_sheet, routes_over, rules_like
from cellmip.io.files.output import csv_text
from cellmip.problems.blocks import Efficacy, Exceptions, Voids
from cellmip.problems.integrated import Integrated
from cellmip.problems.partition import Partition


def partition(like: Partition | Integrated, machines: int, rng: np.random.Generator) -> SmallInstance:
    """No cell can hold all machines."""
    names = names_of("M", machines)
    options = {"max_cell_size": draw(rng, 2, machines - 1)} | rules_like(rng, names, like.rules)
    return SmallInstance({"routes.csv": route_sheet(rng, names)}, options)


def integrated(like: Integrated, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Each of the two cost rates is drawn, unless it is at its default."""
    files, options = partition(like, machines, rng)
    rates = {name: draw(rng) for name in ("inter_cost", "intra_cost") if getattr(like, name) != 1}
    return SmallInstance(files, options | rates)


def voids(like: Voids, machines: int, rng: np.random.Generator) -> SmallInstance:
    """There are at least two cells."""
    names = names_of("M", machines)
    options: Options = {"cells": draw(rng, 2, machines - 1)}
    if like.min_size > 1:
        options = {"cells": draw(rng, 2, machines // 2)}
        options["min_cell_size"] = machines // options["cells"]
    return SmallInstance({"routes.csv": route_sheet(rng, names)}, options | rules_like(rng, names, like.rules))


def efficacy(like: Efficacy, machines: int, rng: np.random.Generator) -> SmallInstance:
    """Residual cells are allowed if they are in the given problem."""
    return _matrix(like, machines, rng, {"residual": True} if like.spare_parts else {})


def exceptions(like: Exceptions, machines: int, rng: np.random.Generator) -> SmallInstance:
    """The cells are just enough for the machines, or one more."""
    size = draw(rng, 2, machines - 1)
    return _matrix(like, machines, rng, {"cells": -(-machines // size) + draw(rng, 0, 1), "max_cell_size": size})


def _matrix(like: Efficacy | Exceptions, machines: int, rng: np.random.Generator, options: Options) -> SmallInstance:
    names = names_of("M", machines)
    rows = [(f"P{p}", " ".join(sorted(route))) for p, route in enumerate(routes_over(rng, names))]
    files = {"routes.csv": csv_text([("part", "route"), *rows])}
    return SmallInstance(files, options | rules_like(rng, names, like.rules))
