"""The options, methods, bounds and files of `plant`."""

from cellmip.data.type_names import Options
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.engine.request import RULES, with_split_rules
from cellmip.generators.plants import plant_files, random_plant
from cellmip.problems.plant.problem import Plant
from cellmip.report.problems.plant import PlantPresentation


def _read(reader: Reader, options: Options) -> Plant:
    shop = reader.shop()
    options = dict(options)
    options["machines"] = reader.machines_with(shop, options.get("machines"))
    return Plant(shop, **options)


def _adopt(made: Plant, options: Options) -> Plant:
    return Plant(made.shop, **(made.options() | with_split_rules(options)))


PLANT = Declaration(
    Plant,
    "copies of machines into cells, and parts onto routes, within capacities; least moves, route costs and purchases",
    needs=("max_cell_size",),
    takes=("cells", "min_cell_size", "inter_cost", "machines", *RULES, "count", "max_utilisation"),
    methods=(
        Method("auto", AUTO, "engine.problems.plant.auto:solve", "search, quick bounds, then columns"),
        Method("three-index", FORMULATION, "models.plant.three_index:build", "steps by machine and cell"),
        Method("columns", EXACT, "exact.plant.columns:solve", "branch and price over cells with their steps"),
        Method("search", HEURISTIC, "heuristics.plant.search:search", "annealing of copies, or of routes' segments"),
    ),
    formulation="three-index",
    bounds={"routes": "bounds.plant:route_bound", "degree": "bounds.plant:degree_bound"},
    presentation=PlantPresentation(),
    generate=random_plant,
    files=plant_files,
    small="generators.small.plants:plant",
    sample={"instance": "tiny-plant", "max_cell_size": 4, "cells": 2},
    variants=(
        (("columns",), {"instance": "made-15x40", "max_cell_size": 6, "cells": 4}),
        (("auto",), {"generate": (75, {"copies": 75, "parts": 60, "cells": 3, "noise": 0.5})}),
        (("search",), {"generate": (6, {"copies": 40, "parts": 4, "cells": 3})}),
    ),
    data=("routings", "fleet", "load", "weight", "route_cost"),
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: (
        reader.has_companion("machines.csv") and not reader.has_companion("sites.csv") and not reader.has_hall
    ),
)
