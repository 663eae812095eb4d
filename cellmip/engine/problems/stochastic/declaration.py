"""The options, methods, bounds and files of `stochastic`."""

from cellmip.data.type_names import Options
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.errors import InputError
from cellmip.generators.layouts import random_stochastic
from cellmip.io.files.output import csv_text
from cellmip.io.writers import route_sheet_text
from cellmip.problems.stochastic import Stochastic
from cellmip.report.problems.stochastic import StochasticPresentation


def _read(reader: Reader, options: Options) -> Stochastic:
    shop = reader.shop()
    slots, sites = reader.floor(options["slots"]), reader.floor(options["sites"], options.get("metric"))
    confidence = (reader.request.confidences() or [0.9])[0]
    cells = reader.cells(shop, options["cells_from"])
    return Stochastic(shop, cells, slots, sites, confidence, options.get("risk", "joint"), count=options.get("count"))


def _adopt(made: Stochastic, options: Options) -> Stochastic:
    if set(options) - {"confidence", "risk"}:
        raise InputError(f"a generated stochastic instance does not take: {', '.join(options)}")
    return made.with_risk(options.get("risk", "joint")).at(options.get("confidence", 0.9))


def _files(made: Stochastic) -> dict[str, str]:
    cells = zip(made.shop.machines, (made.cell_names[c] for c in made.cell_of))
    return {
        "routes.csv": route_sheet_text(made.shop, "demand", "variance", "batch", "trip_cost"),
        "cells.csv": csv_text([("machine", "cell"), *cells]),
        "slots.csv": csv_text(made.slots.distance.tolist()),
        "sites.csv": csv_text(made.sites.distance.tolist()),
    }


STOCHASTIC = Declaration(
    Stochastic,
    "machines onto slots and cells onto sites; least percentile of cost",
    needs=("cells_from", "slots", "sites"),
    takes=("metric", "confidence", "risk", "count"),
    methods=(
        Method("auto", AUTO, "engine.problems.stochastic.auto:solve", "search, then decomposition"),
        Method(
            "outer-approximation",
            FORMULATION,
            "models.stochastic.outer_approximation:build",
            "exact: tight products, tangent cuts, a bound for each level",
        ),
        Method("naslund", FORMULATION, "models.stochastic.naslund:build", "an approximate linear model"),
        Method("decomposition", EXACT, "exact.stochastic.decomposition:solve", "one QAP per level, under a tangent"),
        Method("search", HEURISTIC, "heuristics.stochastic.search:search", "annealing, level by level"),
        Method("anneal", HEURISTIC, "heuristics.stochastic.search:anneal", "annealing as in IJE 19(1), 2006"),
    ),
    formulation="outer-approximation",
    bounds={},
    presentation=StochasticPresentation(),
    generate=random_stochastic,
    files=_files,
    small="generators.small.floors:stochastic",
    sample={"instance": "7x5x2"},
    variants=((("decomposition",), {"generate": (12, {"parts": 8, "cells": 3, "variation": 1, "seed": 1})}),),
    data=("shop", "cell_of", "slots", "sites", "z"),
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: reader.has_companion("cells.csv"),
    companions={"cells_from": "cells.csv", "slots": "slots.csv", "sites": "sites.csv"},
)
