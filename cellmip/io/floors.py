"""Reading a floor: a shape, a distance matrix, coordinates or aisles."""

import os

import numpy as np

from cellmip.data.floor import SHAPE, Floor
from cellmip.data.names import clean_name
from cellmip.errors import InputError
from cellmip.io.tables.advice import advised
from cellmip.io.tables.headers import Header, find_header, only_sheet
from cellmip.io.tables.numbers import Numbers
from cellmip.io.tables.sources import Source, names_sheet, side_tables
from cellmip.io.tables.square import is_list, read_chart
from cellmip.io.tables.table import Hints, Table, by_column


def read_floor(source: Source, hints: Hints | None = None, metric: str | None = None) -> tuple[Floor, str]:
    """A floor with its warnings, and a line on what was read."""
    if isinstance(source, str) and SHAPE.fullmatch(source.strip()) and metric is None:
        floor = Floor.shape(source)
        return floor, f"{source}: {len(floor)} places"
    if isinstance(source, str) and not os.path.exists(source) and not names_sheet(source):
        raise InputError(f"{source!r} is not a shape such as row:6, grid:2x3 or u:8, and there is no such file")
    table = only_sheet(side_tables(source, hints or Hints()), "the distances", is_instance=False)
    try:
        floor, kind = advised(lambda tables: _floor_in(tables[0], metric), [table])
    except InputError as error:
        raise error if str(error).startswith(table.name) else table.error(str(error)) from None
    for a, b in np.argwhere(np.triu(floor.distance == 0, 1))[:1]:
        table.warn(f"places {floor.names[a]} and {floor.names[b]} are 0 apart")
    floor.warnings = tuple(table.warnings)
    return floor, f"{table.name}: {len(floor)} places ({kind})"


def _floor_in(table: Table, metric: str | None) -> tuple[Floor, str]:
    if points := find_header(table, ("site", "slot", "x", "y"), lambda header: is_list(header, "x", "y")):
        metric = metric or "rectilinear"
        return _from_points(points, metric), f"{metric} distances; {points.used()}"
    if metric:
        raise table.error("--metric applies to sites given as coordinates, in the columns x and y")
    roles = ("from", "to", "length", "site", "one_way")
    if aisles := find_header(table, roles, lambda header: is_list(header, "from", "to")):
        return _from_aisles(aisles), f"shortest paths along aisles; {aisles.used()}"
    names, distance = read_chart(table, "distance")
    return Floor(distance, names=names), "distance matrix"


def _from_points(header: Header, metric: str) -> Floor:
    found = header.columns
    rows = header.body("site", [found["x"]])
    numbers = Numbers(header.table, (row.at(found[axis]) for row in rows for axis in "xy"))
    points = [[numbers.read(row, found[axis], axis, signed=True) for axis in "xy"] for row in rows]
    label = found.get("site", found.get("slot", 0 if min(found["x"], found["y"]) > 0 else None))
    return Floor.from_points(points, metric=metric, names=None if label is None else [row.at(label) for row in rows])


def _from_aisles(header: Header) -> Floor:
    """An aisle runs both ways, unless it is marked one-way or its reverse has a row too. A `site` column lists the
    sites; the default is all."""
    import networkx

    found = header.columns
    if "length" not in found:
        ways = by_column("length", header.numeric_titles())
        raise header.table.unclear("aisles need a column length", ways, header.row, is_final=True)
    rows = header.body("from", list(found.values()))
    numbers = Numbers(header.table, (row.at(found["length"]) for row in rows))
    graph = networkx.DiGraph()
    one_way = set()
    for row in rows:
        if row.filled == [row.at(found.get("site"))]:
            continue
        ends = [clean_name(row.at(found[end])) for end in ("from", "to")]
        if not all(ends) or graph.has_edge(*ends):
            raise header.table.error(
                "this aisle is listed twice" if all(ends) else "an end of the aisle is missing", row
            )
        graph.add_edge(*ends, weight=numbers.read(row, found["length"], "the length"))
        if row.at(found.get("one_way")).lower() not in ("", "no", "n", "0", "false"):
            one_way.add(tuple(ends))
    graph.add_edges_from(
        [(b, a, data) for a, b, data in graph.edges(data=True) if not graph.has_edge(b, a) and (a, b) not in one_way]
    )
    sites = [clean_name(row.at(found["site"])) for row in rows if row.at(found["site"])] if "site" in found else None
    return Floor.from_graph(graph, sites=sites)
