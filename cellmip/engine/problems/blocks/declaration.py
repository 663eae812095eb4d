"""The options, methods, bounds and files of `voids`, `efficacy` and `exceptions`."""

from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.request import RULES
from cellmip.generators.shops import random_matrix, random_shop, shop_files
from cellmip.io.writers import incidence_list_text
from cellmip.problems.blocks import Efficacy, Exceptions, Voids
from cellmip.report.problems.cells import BlocksPresentation

_METHODS = (
    Method("auto", AUTO, "engine.problems.blocks.auto:solve", "search, then columns", certifies=True),
    Method("three-index", FORMULATION, "models.blocks.three_index:build", "machines and parts to cells"),
    Method("two-index", FORMULATION, "models.blocks.two_index:build", "machine-part pairs; no symmetry"),
    Method("columns", EXACT, "exact.blocks.columns:solve", "branch and price over cells", certifies=True),
    Method("search", HEURISTIC, "heuristics.blocks.search:search", "memetic annealing over machines"),
)
_BOUNDS = {"singular values": "bounds.singular:singular_bound"}

VOIDS = Declaration(
    Voids,
    "machines and parts into exactly C cells; least moves plus voids",
    needs=("cells",),
    takes=("min_cell_size", *RULES, "count"),
    methods=(
        *_METHODS,
        Method(
            "genetic", HEURISTIC, "heuristics.blocks.classic:genetic", "Saeedi et al.'s genetic algorithm", rules=False
        ),
        Method("anneal", HEURISTIC, "heuristics.blocks.classic:anneal", "Saeedi et al.'s annealing", rules=False),
        Method("ant", HEURISTIC, "heuristics.blocks.classic:ant", "Saeedi et al.'s colony", rules=False),
    ),
    formulation="three-index",
    bounds=_BOUNDS,
    presentation=BlocksPresentation(),
    generate=random_shop,
    files=shop_files,
    small="generators.small.cells:voids",
    sample={"instance": "tiny-shop", "cells": 2},
    data=("m", "p", "incidence", "shop"),
)
EFFICACY = Declaration(
    Efficacy,
    "machines and parts into any number of cells; greatest grouping efficacy",
    needs=(),
    takes=("residual", *RULES),
    methods=_METHODS,
    formulation="two-index",
    bounds=_BOUNDS,
    presentation=BlocksPresentation(),
    generate=random_matrix,
    files=shop_files,
    small="generators.small.cells:efficacy",
    sample={"instance": "tiny-shop"},
    plain_text=lambda problem: incidence_list_text(problem.shop),
)
EXCEPTIONS = Declaration(
    Exceptions,
    "machines and parts into at most C cells; fewest ones outside the blocks",
    needs=("cells", "max_cell_size"),
    takes=RULES,
    methods=_METHODS,
    formulation="three-index",
    bounds=_BOUNDS,
    presentation=BlocksPresentation(),
    generate=random_matrix,
    files=shop_files,
    small="generators.small.cells:exceptions",
    sample={"instance": "tiny-shop", "cells": 2, "max_cell_size": 3},
    plain_text=lambda problem: incidence_list_text(problem.shop),
)
