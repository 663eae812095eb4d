"""The options, methods, bounds and files of `partition`."""

from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.request import RULES
from cellmip.generators.shops import random_shop, shop_files
from cellmip.problems.partition import Partition
from cellmip.report.problems.cells import CellsPresentation

PARTITION = Declaration(
    Partition,
    "machines into cells of bounded size; least traffic between cells",
    needs=("max_cell_size",),
    takes=(*RULES, "count"),
    methods=(
        Method(
            "auto", AUTO, "engine.problems.partition.auto:solve", "search, quick bounds, then columns", certifies=True
        ),
        Method("triangular", FORMULATION, "models.partition.triangular:build", "pair variables, all triangle rows"),
        Method("triangular-lazy", FORMULATION, "models.partition.triangular_lazy:build", "adds only violated rows"),
        Method("assignment", FORMULATION, "models.partition.assignment:build", "linearised transportation model"),
        Method("columns", EXACT, "exact.partition.columns:solve", "branch and price over cells", certifies=True),
        Method("search", HEURISTIC, "heuristics.partition.search:search", "memetic annealing"),
        Method(
            "merge-swap", HEURISTIC, "heuristics.partition.classic:merge_swap", "greedy merges, then swaps", rules=False
        ),
        Method("ant", HEURISTIC, "heuristics.partition.ant:ant", "Spiliopoulos and Sofianopoulou's", rules=False),
        Method("tabu", HEURISTIC, "heuristics.partition.classic:tabu", "tabu search over moves and swaps", rules=False),
    ),
    formulation="triangular",
    bounds={"degree": "bounds.degree:degree_bound", "eigenvalue": "bounds.eigenvalue:eigenvalue_bound"},
    presentation=CellsPresentation(),
    generate=random_shop,
    files=shop_files,
    small="generators.small.cells:partition",
    sample={"instance": "tiny-shop", "max_cell_size": 3},
    data=("n", "traffic", "max_cell_size"),
)
