"""`design`: the one sequence of steps, whatever the kind of floor."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from cellmip.data import valid
from cellmip.data.plan_units import PlanUnits
from cellmip.data.rules import NameSets
from cellmip.data.type_names import Name, Options
from cellmip.engine.compiling import compiling_ahead
from cellmip.engine.loading import checked_study
from cellmip.engine.problem_table import DESIGN
from cellmip.engine.reader import Reader
from cellmip.engine.request import Request
from cellmip.engine.result import Result
from cellmip.engine.solving import Progress
from cellmip.errors import InputError, warn
from cellmip.io.beside import means_none, today_beside
from cellmip.io.studies import is_study
from cellmip.io.tables.sources import is_source
from cellmip.io.tables.table import Hints
from cellmip.problems.hall.arguments import HallLike, as_aisles, as_places
from cellmip.problems.inputs import (
    FloorLike,
    MachinesLike,
    MoveCosts,
    PinsLike,
    ShopLike,
    SolutionLike,
    as_floor,
    as_shop,
    as_solution,
    machines_with,
)
from cellmip.runtime.limits import cores
from cellmip.tasks.design.designer import Designer
from cellmip.tasks.design.hall import HallDesigner
from cellmip.tasks.design.plant import PlantDesigner
from cellmip.tasks.design.reading import read_design
from cellmip.tasks.design.request import DesignRequest, assumes_hall, hall_source
from cellmip.tasks.design.single_machines import SingleMachinesDesigner
from cellmip.tasks.stages import Stages


def design(
    shop: ShopLike,
    max_cell_size: int | Sequence[int] | None = None,
    *,
    hall: HallLike | None = None,
    clearance: float | None = None,
    sites: FloorLike | None = None,
    slots: FloorLike | None = None,
    confidence: float | None = None,
    risk: str = "joint",
    current: SolutionLike | None = None,
    together: NameSets = (),
    apart: NameSets = (),
    alone: Iterable[Name] = (),
    fix: PinsLike | None = None,
    move_cost: MoveCosts | None = None,
    max_moves: int | Sequence[int] | None = None,
    count: str | None = None,
    machines: MachinesLike | None = None,
    cells: int | None = None,
    min_cell_size: float | None = None,
    inter_cost: float | None = None,
    staged: bool = False,
    max_utilisation: float | None = None,
    distance_cost: float | None = None,
    periods: float | None = None,
    length_unit: str | None = None,
    currency: str | None = None,
    demand_period: str | None = None,
    time_limit: float = 60.0,
    threads: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Decide the cells and where every machine stands.

    With aisles, from `hall` or from the shop's workbook or folder, this solves a `Hall`. So it does, in an assumed
    hall, if all machines have lengths and no option speaks of slots; ``hall="none"`` prevents both.

    Otherwise it solves a `Layout`, in which cells get sites and machines get slots. If `machines` has copies,
    capacities, prices or sizes, the cells are those of a `Plant`. Each copy then gets a slot, and the plant's result is
    under ``extras["plant"]``.

    Several values of `max_cell_size` or `max_moves` are a sweep on one floor. Each has the time limit, and its result
    under `sweep`.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame. It may also be a study, whose options
            then stand in for the arguments that are left at their defaults.
        max_cell_size: the most machines in a cell. Only a hall can do without it.
        hall: the aisles, as a file, a data frame or a list of mappings.
        clearance: in a hall, the free space between two neighbours.
        sites: the places for cells, as a `Floor`, a shape such as "grid:2x3", a file, a data frame, a distance matrix
            or a networkx graph. By default they are a grid whose step is the number of slots.
        slots: the places inside a cell, in the same forms. By default they are a U, with neighbours 1 apart.
        confidence: with this, or with variances, the cost is that percentile (default 0.9).
        risk: "joint" for the true percentile, or "pairwise", which treats the flows of different pairs as independent.
        current: today's arrangement, against which moves and savings are counted.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
        fix: each pinned machine's place: "SITE" or "SITE:SLOT", or in a hall "BAY" or "BAY:SIDE:OFFSET".
        move_cost: paid once for each moved machine; one number, or a mapping by machine.
        max_moves: the most machines that may move.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost.
        machines: the machine list, as a file, a data frame or a mapping by machine.
        cells: the most cells of a plant.
        min_cell_size: the least size of a plant's cell.
        inter_cost: in a plant, the cost of moving one unit between cells.
        staged: whether to stop once cells, sites and slots have been solved one after the other. There is then no
            bound.
        max_utilisation: the share of each copy's capacity that may be used.
        distance_cost: the money for one unit of travel; 1 by default.
        periods: the number of demand periods in which moving must pay back; 1 by default.
        length_unit: "m", "mm", "cm", "ft", "in" or "yd", where the headers name none. Lengths in another unit are
            converted.
        currency: the name of the money, where the headers name none.
        demand_period: the period of the demand, such as "year", where the headers name none.
        time_limit: in seconds.
        threads: the cores to use; all by default.
        seed: for the random numbers.
        progress: is called many times a second with a `Progress`.
    """
    if is_study(shop):
        return _design_of_study(dict(locals()))
    sizes = [] if max_cell_size is None else _values("the maximum cell size", max_cell_size, 1)
    move_limits: list[int | None] = [None] if max_moves is None else [*_values("the most moves", max_moves, 0)]
    if staged and max_moves is not None:
        raise InputError("the stages know nothing of today's places, so --staged cannot keep to --max-moves")
    routes = as_shop(shop, flows_too=True)
    options = {"sites": sites, "slots": slots, "confidence": confidence, "cells": cells, "staged": staged, "fix": fix}
    options |= {"min_cell_size": min_cell_size, "inter_cost": inter_cost, "max_cell_size": max_cell_size}
    aisles = hall_source(routes, hall, options) if is_source(shop) or hall is not None else None
    listed = machines_with(shop, routes, machines, only_certain=aisles is None)
    is_hall = aisles is not None or assumes_hall(routes, listed, options | {"hall": hall, "current": current})
    if aisles is not None and current is None and is_source(shop):
        current = today_beside(routes)
    if current is not None:
        current = None if means_none(current) else as_places(current) if is_hall else as_solution(current)
    request = DesignRequest(
        shop=routes,
        machines=listed,
        sizes=sizes,
        move_limits=move_limits,
        sites=None if sites is None else as_floor(sites),
        slots=None if slots is None else as_floor(slots),
        confidence=confidence,
        risk=risk,
        current=current,
        together=list(together),
        apart=list(apart),
        alone=[alone] if isinstance(alone, str) else list(alone),
        fix=fix,
        move_cost=move_cost,
        count=count,
        cells=cells,
        min_cell_size=min_cell_size,
        inter_cost=inter_cost,
        staged=staged,
        is_hall=is_hall,
        hall=None if aisles is None else as_aisles(aisles),
        clearance=clearance,
        max_utilisation=max_utilisation,
        distance_cost=distance_cost,
        periods=periods,
        units=PlanUnits(length_unit, currency, demand_period),
    )
    stages = Stages(time_limit, threads=threads, seed=seed, progress=progress)
    designer = _designer_for(request, stages)
    with compiling_ahead(
        designer.later_steps(), cores() if threads is None else valid.whole("the number of threads", threads)
    ):
        results = _sweep(designer)
    if len(results) == 1:
        return results[0]
    stopped_by = "interrupted" if stages.interrupted else results[0].stopped_by
    extras = results[0].extras | {"sweep": [result.to_dict() for result in results]}
    return replace(results[0], problem=DESIGN, stopped_by=stopped_by, extras=extras)


def _design_of_study(arguments: Options) -> Result:
    study = checked_study(arguments.pop("shop"))
    parameters = inspect.signature(design).parameters
    given = {name: value for name, value in arguments.items() if not _is_default(value, parameters[name].default)}
    stated = {key: value for key, value in study.options.items() if key in parameters or key == "metric"}
    reader = Reader(Request(study.instance, hints=study.hints(Hints())))
    files = read_design(reader, stated | given)
    warn(reader.warnings)
    return design(**files.arguments)


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)


def _designer_for(request: DesignRequest, stages: Stages) -> Designer:
    if request.is_hall:
        return HallDesigner(request, stages)
    if not request.sizes:
        raise InputError(
            "design needs --max-cell-size; or aisles, with --hall; or machines with lengths, with --machines"
        )
    if request.clearance is not None or any(request.units):
        raise InputError(
            "--clearance and the units are for a hall; give its aisles with --hall, or a length for every machine with "
            "--machines"
        )
    if request.is_plant:
        return PlantDesigner(request, stages)
    return SingleMachinesDesigner(request, stages)


def _sweep(designer: Designer) -> list[Result]:
    """A design for each value, in the user's order."""
    request = designer.request
    for largest_first in sorted(request.sizes, reverse=True):
        designer.stages.restart()
        designer.form_cells(largest_first)
    designer.settle_floor()
    designs = {}
    sizes: list[int | None] = [*request.sizes] or [None]
    for size in sorted(sizes, key=lambda size: size or 0):
        for limit in sorted(request.move_limits, key=lambda limit: limit or 0):
            designs[size, limit] = _with_assumptions(designer.lay_out(size, limit), designer)
    return [designs[size, limit] for size in sizes for limit in request.move_limits]


def _with_assumptions(result: Result, designer: Designer) -> Result:
    """The result with the design's own settings, and with what was assumed of its floor."""
    time_limit = designer.stages.time_limit
    assumed = designer.assumed_floor()
    settings = result.settings | {"time_limit": None if time_limit == math.inf else time_limit}
    details, extras = dict(result.details), dict(result.extras)
    if assumed and result.solution is not None:
        details["assumed_floor"] = assumed
    if assumed and "cost" in extras.get("current", ()):
        extras["current"] = extras["current"] | {"cost": extras["current"]["cost"] | {"assumed": assumed}}
    return replace(result, settings=settings, details=details, extras=extras)


def _values(what: str, given: int | Sequence[int], least: int) -> list[int]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{what} needs at least one value")
    return list(dict.fromkeys(valid.whole(what, value, least) for value in values))
