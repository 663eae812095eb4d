"""The groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from cellmip.cli.studies import Invocation, pairs, with_study

if TYPE_CHECKING:
    from cellmip.engine.request import Request
    from cellmip.io.tables.table import Hints

Instance = Annotated[str, Argument(help="A file, a study, or a bundled or fetched instance.", show_default=False)]
Out = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE", help="Save the result: JSON, .csv, .xlsx or .sln; a hall as .dxf, .svg or .pdf. Repeatable."
    ),
]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a self-contained report.")]
Certificate = Annotated[Path | None, Option(metavar="FILE", help="Write a proof that cellmip verify checks.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="Of public instances.  [default: CELLMIP_DATA, or a cache]")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
TimeLimit = Annotated[float, Option(metavar="S", help="Seconds for the whole solve; compilation is not counted.")]
Threads = Annotated[int | None, Option(metavar="N", help="Cores to use.  [default: all]")]
Seed = Annotated[int, Option(metavar="N", help="With one thread, the same seed repeats a run.")]
Parameters = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter of the method.")]
Sites = Annotated[str | None, Option(metavar="FILE|SHAPE", help="Distances, coordinates, aisles, or as in grid:2x3.")]
Slots = Annotated[str | None, Option(metavar="FILE|SHAPE", help="The places inside a cell, as in u:8 or row:6.")]
Metric = Annotated[str | None, Option(metavar="NAME", help="For coordinates: rectilinear (default) or euclidean.")]
Risk = Annotated[str | None, Option(metavar="MODEL", help="joint (default) or pairwise.")]
Together = Annotated[list[str] | None, Option(metavar="A,B", help="These machines must share a cell.")]
Apart = Annotated[list[str] | None, Option(metavar="A,B", help="No two of these machines may share a cell.")]
Alone = Annotated[list[str] | None, Option(metavar="M", help="This machine shares its cell with none.")]
Fix = Annotated[
    list[str] | None,
    Option(
        metavar="M=SITE[:SLOT]",
        help="Pin a machine or facility to its place; in a row, M=OFFSET; in a hall, M=BAY[:SIDE:OFFSET].",
    ),
]
Count = Annotated[str | None, Option(metavar="units|trips", help="trips weighs a move by demand / batch x trip cost.")]
Current = Annotated[
    str | None, Option(metavar="FILE", help="Today's arrangement: cells, sites and slots, x,y, or a DXF.")
]
MoveCost = Annotated[float | None, Option(metavar="X", help="Paid for each machine that is moved.")]
Machines = Annotated[str | None, Option(metavar="FILE", help="A list of machines, with what is known of each.")]
Hall = Annotated[str | None, Option(metavar="FILE", help="A table of aisles, along which machines stand to scale.")]
Clearance = Annotated[float | None, Option(metavar="X", help="The space between two machines.  [default: 0]")]
MaxUtilisation = Annotated[float | None, Option(metavar="X", help="The share of a capacity to use.  [default: 1]")]
DistanceCost = Annotated[float | None, Option(metavar="X", help="The money for one unit of travel.  [default: 1]")]
Periods = Annotated[
    float | None, Option(metavar="N", help="Demand periods in which moving must pay back.  [default: 1]")
]
LengthUnit = Annotated[str | None, Option(metavar="UNIT", help="m, mm, cm, ft, in or yd.  [default: from the headers]")]
Currency = Annotated[str | None, Option(metavar="NAME", help="As in EUR.  [default: from the headers]")]
DemandPeriod = Annotated[str | None, Option(metavar="NAME", help="As in year.  [default: from the headers]")]


@dataclass
class Reading:
    """What settles an ambiguous file."""

    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None
    column: Annotated[list[str] | None, Option(metavar="ROLE=HEADER", help="Name a column, as in demand=Qty.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")] = None
    rows: Annotated[str | None, Option(metavar="machines|parts", help="What a matrix's rows are.")] = None
    route_separator: Annotated[
        str | None, Option(metavar="MARK", help="What stands between a route's machines: space, -, none, ...")
    ] = None
    first_route: Annotated[bool, Option("--first-route", help="Keep the first of alternative routes and machines.")] = (
        False
    )
    entries: Annotated[str | None, Option(metavar="KIND", help="In a matrix: operations, machines or times.")] = None
    dates: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order of day, month and year.")] = None
    ratings: Annotated[
        str | None, Option(metavar="A=4,X=-1", help="The weights of a relationship chart's letters.")
    ] = None

    def hints(self) -> "Hints":
        """The options as the readers take them."""
        from cellmip.io.tables.table import Hints

        columns = {role.lower().replace("-", "_"): title for role, title in pairs("--column", self.column).items()}
        given = {name: value for name, value in asdict(self).items() if name != "column"}
        return Hints(columns=columns, **given)


@dataclass
class ProblemOptions:
    """What defines the problem."""

    problem: Annotated[str | None, Option(metavar="P", help="What to solve; see: cellmip list problems.")] = None
    max_cell_size: Annotated[int | None, Option(metavar="N", help="The most machines in a cell.")] = None
    cells: Annotated[int | None, Option(metavar="C", help="The most cells; for voids, their number.")] = None
    min_cell_size: Annotated[int | None, Option(metavar="N", help="The fewest machines in a cell.  [default: 1]")] = (
        None
    )
    residual: Annotated[bool, Option("--residual", help="Allow cells with only machines or only parts.")] = False
    cells_from: Annotated[str | None, Option(metavar="FILE", help="A machine,cell table or a result.")] = None
    sites: Sites = None
    metric: Metric = None
    fix: Fix = None
    slots: Slots = None
    confidence: Annotated[
        list[str] | None, Option(metavar="P", help="From 0.5 to below 1; solve takes several.  [default: 0.9]")
    ] = None
    risk: Risk = None
    inter_cost: Annotated[float | None, Option(metavar="X", help="Per step between cells.  [default: 1]")] = None
    intra_cost: Annotated[float | None, Option(metavar="X", help="Per step inside a cell.  [default: 1]")] = None
    together: Together = None
    apart: Apart = None
    alone: Alone = None
    count: Count = None
    current: Current = None
    move_cost: MoveCost = None
    max_moves: Annotated[int | None, Option(metavar="K", help="Move at most K machines.")] = None
    machines: Machines = None
    sides: Annotated[int | None, Option(metavar="1|2", help="row: the aisle's sides in use.  [default: 1]")] = None
    clearance: Clearance = None
    hall: Hall = None
    max_utilisation: MaxUtilisation = None
    distance_cost: DistanceCost = None
    periods: Periods = None
    length_unit: LengthUnit = None
    currency: Currency = None
    demand_period: DemandPeriod = None

    def request(self, instance: str, reading: Reading) -> "Request":
        """The options as the loader takes them."""
        from cellmip.engine.request import Request

        values = {name: tuple(value) if isinstance(value, list) else value for name, value in asdict(self).items()}
        return Request.of(instance, values, reading.hints())


@dataclass
class Solving:
    """How to solve."""

    method: Annotated[
        str,
        Option(metavar="M", help="See: cellmip list methods. Or your own heuristic or formulation: FILE.py:function."),
    ] = "auto"
    param: Parameters = None
    time_limit: TimeLimit = 60.0
    threads: Threads = None
    seed: Seed = 0
    solver: Annotated[str, Option(metavar="NAME", help="highs, cbc, or any solver that Pyomo knows.")] = "highs"
    solver_option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Passed to the solver.")] = None
    solver_log: Annotated[Path | None, Option(metavar="FILE", help="Append the solver's log to this file.")] = None

    def plug_in_files(self, *others: str | None) -> list[str]:
        """The files of plug-ins, which are inputs too."""
        from cellmip.engine.plugins.naming import file_of

        return [file_of(name) for name in (self.method, *others) if name and ":" in name]

    def settings(self) -> dict[str, Any]:
        """The options as `cellmip.solve` takes them."""
        values = asdict(self)
        values["parameters"] = pairs("--param", values.pop("param"))
        values["solver_options"] = pairs("--solver-option", values.pop("solver_option"))
        return values


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one argument, while typer sees each option.

    A study may stand for the command's instance. An argument of the type `Invocation` is told what was given.
    """
    groups: dict[str, Any] = {}
    flat: dict[str, inspect.Parameter] = {}
    declared = inspect.signature(command).parameters
    for name, parameter in declared.items():
        if parameter.annotation is Invocation:
            continue
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat |= inspect.signature(groups[name]).parameters
        else:
            flat[name] = parameter

    @functools.wraps(command)
    def wrapper(context: Context, **values: Any) -> None:
        typed = [name for name in values if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"]
        invocation = with_study(values, typed, flat)
        made = {name: group(**{f: values.pop(f) for f in group.__dataclass_fields__}) for name, group in groups.items()}
        command(**values, **made, **({"invocation": invocation} if "invocation" in declared else {}))

    shown = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context), *flat.values()]
    wrapper.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in shown])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in shown}
    return wrapper
