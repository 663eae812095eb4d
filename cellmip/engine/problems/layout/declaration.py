"""The options, methods, bounds and files of `layout`."""

from cellmip.data.type_names import Options
from cellmip.data.valid import plain
from cellmip.engine.declaration import AUTO, EXACT, FORMULATION, HEURISTIC, Declaration, Method
from cellmip.engine.reader import Reader
from cellmip.engine.request import RULES, with_split_rules
from cellmip.generators.layouts import random_layout
from cellmip.io.files.output import csv_text
from cellmip.io.writers import route_sheet_text
from cellmip.problems.layout.problem import Layout
from cellmip.report.problems.layout import LayoutPresentation


def _read(reader: Reader, options: Options) -> Layout:
    options = dict(options)
    shop = reader.shop(flows_too=True)
    sites, slots = reader.floor(options.pop("sites"), options.pop("metric", None)), reader.floor(options.pop("slots"))
    if "confidence" in options:
        options["confidence"] = reader.request.confidence()
    if "current" in options:
        options["current"] = reader.solution(options["current"])
    if "machines" in options:
        options["machines"] = reader.machines(options["machines"])
    return Layout(shop, sites, slots, **options)


def _adopt(made: Layout, options: Options) -> Layout:
    floors: Options = {"sites": made.sites, "slots": made.slots}
    return Layout(made.shop, **(floors | with_split_rules(options)))


def _files(made: Layout) -> dict[str, str]:
    assert made.sites.points is not None
    points = [(name, *map(plain, point)) for name, point in zip(made.sites.names, made.sites.points.tolist())]
    amounts = ("demand", "variance") if made.uncertainty else ("demand",)
    return {
        "routes.csv": route_sheet_text(made.shop, *amounts),
        "sites.csv": csv_text([("site", "x", "y"), *points]),
        "slots.csv": csv_text(made.slots.distance.tolist()),
    }


LAYOUT = Declaration(
    Layout,
    "machines onto sites and slots at once, around pins and today's places; least demand times distance",
    needs=("sites", "slots"),
    takes=(
        "max_cell_size",
        "metric",
        "confidence",
        "risk",
        *RULES,
        "fix",
        "current",
        "move_cost",
        "max_moves",
        "count",
        "machines",
        "distance_cost",
        "periods",
    ),
    methods=(
        Method(
            "auto", AUTO, "engine.problems.layout.auto:solve", "search, a bound from columns, then branch-and-bound"
        ),
        Method("two-level", FORMULATION, "models.layout.two_level:build", "products over sites, and over slots"),
        Method("branch-and-bound", EXACT, "exact.layout.branch_and_bound:solve", "over listed cells, or over moves"),
        Method("search", HEURISTIC, "heuristics.layout.search:search", "memetic annealing of machines and cells"),
    ),
    formulation="two-level",
    bounds={"degree": "bounds.layout:floor_degree_bound", "laplacian": "bounds.layout:laplacian_bound"},
    presentation=LayoutPresentation(),
    generate=random_layout,
    files=_files,
    small="generators.small.floors:layout",
    sample={"instance": "tiny-shop", "sites": "row:2:4", "slots": "u:3"},
    variants=((("auto", "branch-and-bound"), {"generate": (60, {"parts": 120, "cells": 8})}),),
    data=("n", "flow", "sites", "slots", "capacity", "pins", "today", "move_cost"),
    read=_read,
    adopt=_adopt,
    recognises=lambda reader: reader.has_companion("sites.csv"),
    companions={"sites": "sites.csv", "slots": "slots.csv"},
)
