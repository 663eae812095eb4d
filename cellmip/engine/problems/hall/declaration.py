"""The options, methods, bounds and files of `hall`."""

from cellmip.data.type_names import Options
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.engine.request import RULES, with_split_rules
from cellmip.generators.halls import hall_files, random_hall
from cellmip.io.beside import hall_beside, today_beside
from cellmip.problems.hall.problem import Hall
from cellmip.report.hall.presentation import HallPresentation


def _read(reader: Reader, options: Options) -> Hall:
    shop = reader.shop(flows_too=True)
    files: Options = {
        "machines": reader.machines_with(shop, options.get("machines")),
        "hall": reader.hall(options["hall"] if "hall" in options else hall_beside(shop)),
        "current": reader.places(options["current"] if "current" in options else today_beside(shop)),
    }
    return Hall(shop, **(options | files))


def _adopt(made: Hall, options: Options) -> Hall:
    return Hall(made.shop, **(made.options() | with_split_rules(options)))


HALL = Declaration(
    Hall,
    "machines of real size along a hall's aisles, with their routes; least travel, purchases and move costs",
    needs=(),
    takes=(
        *("hall", "machines", "clearance", "current", "fix", "move_cost", "max_moves", "max_cell_size", *RULES),
        *("count", "max_utilisation", "distance_cost", "periods", "length_unit", "currency", "demand_period"),
    ),
    methods=(
        Method("auto", AUTO, "engine.problems.hall.auto:solve", "search, two bounds, then a proof if one is in reach"),
        Method("aisle-network", FORMULATION, "models.hall.aisle_network:build", "positions, and a way for each pair"),
        Method("dead-ends", EXACT, "exact.hall.dead_ends:solve", "subsets of machines, in one-sided dead-end bays"),
        Method("search", HEURISTIC, "heuristics.hall.search:search", "memetic annealing of places and routes"),
    ),
    formulation="aisle-network",
    bounds={"routes": "bounds.hall.routes:route_bound"},
    presentation=HallPresentation(),
    generate=random_hall,
    files=hall_files,
    small="generators.small.floors:hall",
    sample={"instance": "tiny-hall", "clearance": 1},
    variants=((("auto",), {"max_moves": 3, "move_cost": 1}),),
    data=("fleet", "work"),
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: reader.has_hall,
)
