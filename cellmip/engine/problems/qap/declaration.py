"""The options, methods, bounds and files of `qap`."""

from typing import Any

from cellmip.data.type_names import Options
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.errors import InputError
from cellmip.generators.layouts import random_qap
from cellmip.io.flows import holds_flows
from cellmip.io.shops.no_shop import has_likely_columns
from cellmip.io.shops.sheets import has_routes
from cellmip.io.tables.table import Table
from cellmip.io.writers import qaplib_text
from cellmip.problems.inputs import pins_of
from cellmip.problems.qap.problem import QAP
from cellmip.problems.qap.today import floor_of_today
from cellmip.report.problems.qap import QapPresentation


def _read(reader: Reader, options: Options) -> QAP:
    """From a QAPLIB file, from a shop with or without its cells, or from a from-to chart."""
    pins = pins_of(options.get("fix", {}), "FACILITY=SITE")
    more: Options = {"fixed": pins, "move_cost": options.get("move_cost")}
    if "sites" not in options and "cells_from" not in options and reader.is_qaplib:
        _refuse_count(options, "a QAPLIB file")
        return QAP(*reader.qaplib(), **more, current=_today(reader, options))
    if "sites" not in options and "current" not in options:
        raise InputError(f"{reader.name}: --problem qap needs --sites, unless the file is from QAPLIB")
    if reader.is_qaplib:
        raise InputError(f"{reader.name}: a QAPLIB file has its own sites, so --sites and --cells-from do not apply")
    if "cells_from" in options or _holds_shop(reader.tables):
        shop = reader.shop(flows_too="cells_from" not in options)
        cells = reader.cells(shop, options["cells_from"]) if "cells_from" in options else None
        return QAP.from_shop(shop, cells, count=options.get("count", "units"), **_places(reader, options), **more)
    _refuse_count(options, "a from-to chart")
    names, flow = reader.flows()
    return QAP(flow, names=names, **_places(reader, options), **more)


def _holds_shop(tables: list[Table]) -> bool:
    """Unless the options or the table speak of routes, a table of numbers is a from-to chart."""
    hints = tables[0].hints
    if hints.entries or hints.rows or {"part", "case", "route"} & set(hints.columns) or any(map(has_routes, tables)):
        return True
    return not any(map(holds_flows, tables)) and any(map(has_likely_columns, tables))


def _refuse_count(options: Options, source: str) -> None:
    if options.get("count", "units") != "units":
        raise InputError(f"{source} has no batches, so --count {options['count']} does not apply")


def _today(reader: Reader, options: Options) -> Any:
    return reader.solution(options["current"]) if "current" in options else None


def _places(reader: Reader, options: Options) -> Options:
    """The sites and today's arrangement. Without sites, the machines trade today's positions."""
    if "sites" in options:
        return {"sites": reader.floor(options["sites"], options.get("metric")), "current": _today(reader, options)}
    current = _today(reader, options)
    return {"sites": floor_of_today(current, options.get("metric")), "current": current}


def _adopt(made: QAP, options: Options) -> QAP:
    if options:
        raise InputError(f"a generated qap instance does not take: {', '.join(options)}")
    return made


def _as_qaplib(problem: QAP) -> str | None:
    is_plain = problem.flow.shape == problem.distance.shape and not problem.fixed and not problem.linear.any()
    is_plain = is_plain and not problem.shift
    return qaplib_text(problem.flow, problem.distance) if is_plain else None


QUADRATIC_ASSIGNMENT = Declaration(
    QAP,
    "cells, machines or facilities onto sites; least flow times distance",
    needs=(),
    takes=("cells_from", "sites", "metric", "fix", "current", "move_cost", "count"),
    methods=(
        Method(
            "auto",
            AUTO,
            "engine.problems.qap.auto:solve",
            "search, then branch-and-bound or adams-johnson",
            is_long=True,
        ),
        Method("quadratic", FORMULATION, "models.qap.quadratic:build", "the model itself; for solvers that take it"),
        Method("mccormick", FORMULATION, "models.qap.mccormick:build", "one row for each product"),
        Method("kaufman-broeckx", FORMULATION, "models.qap.kaufman_broeckx:build", "one big-M row for each placement"),
        Method("xia-yuan", FORMULATION, "models.qap.xia_yuan:build", "big-M rows with Gilmore-Lawler constants"),
        Method("adams-johnson", FORMULATION, "models.qap.adams_johnson:build", "level-1 RLT over the nonzero flows"),
        Method(
            "branch-and-bound",
            EXACT,
            "exact.qap.branch_and_bound:solve",
            "DNN bounds above Gilmore-Lawler's",
            is_long=True,
        ),
        Method("search", HEURISTIC, "heuristics.qap.search:search", "memetic tabu search"),
        Method("tabu", HEURISTIC, "heuristics.qap.search:tabu", "Taillard's robust tabu search, vectorised"),
        Method("ant", HEURISTIC, "heuristics.qap.ant:ant", "Solimanpur, Vrat and Shankar's colony"),
        Method("craft", HEURISTIC, "heuristics.qap.search:craft", "steepest pairwise exchange"),
        Method("h63", HEURISTIC, "heuristics.qap.hillier:h63", "Hillier's exchanges of neighbours"),
        Method("hc63-66", HEURISTIC, "heuristics.qap.hillier:hc63_66", "Hillier and Connors's exchanges along lines"),
        Method(
            "bubble-search",
            HEURISTIC,
            "heuristics.qap.bubble:bubble_search",
            "our own guess at Wang and Sarker's method",
        ),
        Method("fant", HEURISTIC, "heuristics.qap.fant:fant", "Taillard's fast ant system"),
        Method("has-qap", HEURISTIC, "heuristics.qap.hybrid_ants:has_qap", "Gambardella, Taillard and Dorigo's ants"),
        Method("mmas", HEURISTIC, "heuristics.qap.max_min:mmas", "Stützle and Hoos's MAX-MIN ant system"),
        Method("ants", HEURISTIC, "heuristics.qap.bounded_ants:ants", "Maniezzo's ants, led by a lower bound"),
        Method("genetic-hybrid", HEURISTIC, "heuristics.qap.genetic:genetic_hybrid", "Fleurent and Ferland's"),
    ),
    formulation="adams-johnson",
    bounds={
        "gilmore-lawler": "bounds.gilmore_lawler:safe_gilmore_lawler",
        "gilmore-lawler (by HiGHS)": "exact.qap.solver_bound:gilmore_lawler_by_solver",
        "projected eigenvalue": "bounds.projection:projection_bound",
        "doubly nonnegative": "bounds.dnn:dnn_bound",
    },
    presentation=QapPresentation(),
    generate=random_qap,
    files=lambda made: {"instance.dat": qaplib_text(made.flow, made.distance)},
    small="generators.small.floors:qap",
    sample={"instance": "tiny-qap"},
    variants=(
        (("search",), {"generate": (36, {"planted": "grid"})}),
        (("branch-and-bound",), {"generate": (18, {})}),
        ((), {"instance": "tiny-shop", "sites": "row:7:0.7"}),
    ),
    data=("n", "flow", "distance", "linear", "fixed"),
    plain_text=_as_qaplib,
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: reader.is_qaplib,
)
