"""The options, methods, bounds and files of `integrated`."""

from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.request import RULES
from cellmip.generators.shops import random_shop, shop_files
from cellmip.problems.integrated import Integrated
from cellmip.report.problems.cells import IntegratedPresentation

INTEGRATED = Declaration(
    Integrated,
    "cells, their order in a row and the order inside each; least inter- plus intra-cell cost",
    needs=("max_cell_size",),
    takes=("inter_cost", "intra_cost", *RULES, "count"),
    methods=(
        Method("auto", AUTO, "engine.problems.integrated.auto:solve", "search, then subsets or a bound from partition"),
        Method("positions", FORMULATION, "models.integrated.positions:build", "machines to positions in cells"),
        Method("subsets", EXACT, "exact.integrated.subsets:solve", "dynamic programme, up to 25 machines"),
        Method("search", HEURISTIC, "heuristics.integrated.search:search", "memetic annealing with DP"),
        Method(
            "anneal",
            HEURISTIC,
            "heuristics.integrated.classic:anneal",
            "Saghafian and Akbari's: DP and ants",
            rules=False,
        ),
        Method(
            "chiang-lee", HEURISTIC, "heuristics.integrated.classic:chiang_lee", "the same without ants", rules=False
        ),
    ),
    formulation="positions",
    bounds={"degree": "bounds.degree:row_degree_bound"},
    presentation=IntegratedPresentation(),
    generate=random_shop,
    files=shop_files,
    small="generators.small.cells:integrated",
    sample={"instance": "tiny-shop", "max_cell_size": 3},
    data=("n", "traffic", "max_cell_size", "inter_cost", "intra_cost"),
)
