"""The options, methods, bounds and files of `row`."""

from cellmip.data.type_names import Options
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.errors import InputError
from cellmip.generators.rows import random_row
from cellmip.io.beside import machines_beside
from cellmip.io.row_files import row_file_text
from cellmip.problems.row.problem import Row
from cellmip.report.problems.row import RowPresentation


def _read(reader: Reader, options: Options) -> Row:
    """From a file in the public format, or from a shop or a from-to chart with a machine list."""
    options = dict(options)
    if (public := reader.row_file()) is not None:
        if "machines" in options:
            raise InputError(f"{reader.name}: this file has its own lengths, so --machines does not apply")
        return Row(*public, **options)
    shop = reader.shop(flows_too=True)
    listed = options.pop("machines", None)
    if listed is None:
        listed = machines_beside(shop, only_certain=False)
    return Row(shop, machines=reader.machines(listed), **options)


def _adopt(made: Row, options: Options) -> Row:
    return Row(made.traffic, made.lengths, **options)


def _as_public_format(problem: Row) -> str | None:
    """The format has no place for a clearance, so its lengths are the rooms. It says nothing of sides or pins."""
    return row_file_text(problem.traffic, problem.rooms) if problem.sides == 1 and not problem.has_pins else None


ROW = Declaration(
    Row,
    "machines of different lengths along one or both sides of an aisle; least traffic times distance",
    needs=(),
    takes=("sides", "clearance", "fix", "count", "machines"),
    methods=(
        Method("auto", AUTO, "engine.problems.row.auto:solve", "search, then subsets or branch-and-bound"),
        Method("big-m", FORMULATION, "models.row.big_m:build", "offsets, and a binary for each pair's order"),
        Method("betweenness", FORMULATION, "models.row.betweenness:build", "who is between whom; one side, no pins"),
        Method("subsets", EXACT, "exact.row.methods:subsets", "dynamic programme over the first machines"),
        Method("branch-and-bound", EXACT, "exact.row.methods:branch_and_bound", "on the betweenness relaxation"),
        Method("search", HEURISTIC, "heuristics.row.search:search", "memetic insertion search; annealing with gaps"),
    ),
    formulation="big-m",
    bounds={"star": "bounds.row:star_bound", "laplacian": "bounds.row:laplacian_bound"},
    presentation=RowPresentation(),
    generate=random_row,
    files=lambda made: {"row.txt": row_file_text(made.traffic, made.lengths)},
    small="generators.small.floors:row",
    sample={"instance": "tiny-row"},
    variants=(((), {"sides": 2, "clearance": 0.123456789}),),
    data=("n", "traffic", "rooms", "sides"),
    plain_text=_as_public_format,
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: reader.is_row_file,
)
