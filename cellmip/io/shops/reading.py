"""Reading a shop: telling which kind of table holds it, and saying what was read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cellmip.data.display import is_frame
from cellmip.data.other_sheets import OtherSheet
from cellmip.data.read_line import AMOUNTS, TIMES, ReadLine
from cellmip.data.shop import Shop
from cellmip.errors import InputError, listing, quietly, warn
from cellmip.io.files.bundled import find, locate
from cellmip.io.files.text import File
from cellmip.io.flows import flows_in, holds_flows
from cellmip.io.shops.event_log import log_header, read_log
from cellmip.io.shops.incidence_list import looks_like_list, read_list
from cellmip.io.shops.job_shops import has_block_of_times, job_shop_kind, read_job_shop
from cellmip.io.shops.keyed_matrix import is_keyed_matrix, read_keyed_matrix
from cellmip.io.shops.matrices import read_matrix
from cellmip.io.shops.matrix_columns import looks_like_matrix
from cellmip.io.shops.no_shop import is_list_by_content, no_shop_error, require_no_other_kind, ways_as_list
from cellmip.io.shops.oddities import other_readings, warn_of_oddities
from cellmip.io.shops.other_sheets import files_of_hall, other_sheets, tables_in
from cellmip.io.shops.sheets import has_routes, shop_sheet
from cellmip.io.shops.shop_columns import read_columns, shop_header
from cellmip.io.studies import is_study, read_study
from cellmip.io.tables.advice import advised
from cellmip.io.tables.contents import name_numbered_columns
from cellmip.io.tables.headers import HEADER_ROWS, Header
from cellmip.io.tables.sources import Source, read_tables
from cellmip.io.tables.table import Hints, Table, Unclear
from cellmip.system import without_collecting

_SHOP_ROLES = (
    "part",
    "route",
    "machine",
    "other_machine",
    "step",
    "alternative",
    "case",
    "activity",
    "timestamp",
    "clock",
    *AMOUNTS,
    *TIMES,
)


def read_shop(
    source: Source,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    rows: str | None = None,
    route_separator: str | None = None,
    first_route: bool = False,
    entries: str | None = None,
    dates: str | None = None,
) -> Shop:
    """Read a shop. The options settle what a file leaves open.

    The shop's `source` says what was read. Its `warnings`, which are also issued as `InputWarning`, say what was passed
    over.

    Args:
        source: a file, a bundled instance's name, or a pandas frame that is laid out like a file.
        sheet: the workbook's sheet.
        columns: the header of each role, as in ``{"demand": "Qty"}``.
        decimal: the decimal mark, "." or ",".
        encoding: the text encoding, such as "cp1250".
        rows: whether a matrix's rows are "machines" or "parts".
        route_separator: what stands between a route's machines: "space", "-", any other mark, or "none".
        first_route: whether to keep only the first of alternative routes and machines.
        entries: whether a table's numbers are "operations", "machines" or "times".
        dates: the order of day, month and year: "dmy", "mdy" or "ymd".
    """
    hints = Hints(sheet, dict(columns or {}), decimal, encoding, rows, route_separator, first_route, entries, dates)
    shop = load_shop(source, hints)
    warn(shop.warnings)
    return shop


def load_shop(source: Source, hints: Hints, *, flows_too: bool = False) -> Shop:
    """A shop from a file, a bundled name or a data frame. Its warnings are kept, not issued."""
    if is_study(source):
        study = read_study(str(source))
        source, hints = study.instance, study.hints(hints)
    with without_collecting(), quietly():
        tables = read_tables(source if is_frame(source) else locate_shop(source, hints), hints)
        shop, table = advised(partial(_shop_among, flows_too=flows_too), tables)
        if not is_frame(source):
            shop.other_sheets = _sheets_beside(source, tables, table)
    shop.warnings = tuple(table.warnings)
    return shop


def locate_shop(source: File, hints: Hints) -> Path:
    """The file with an instance's routes. In a folder that is routes.csv, or else the one file that holds routes."""
    path = locate(source)
    if not path.is_dir():
        return path
    files = list(dict.fromkeys(file for file, table in tables_in(path, hints) if has_routes(table)))
    if len(files) != 1:
        found = f"{listing(file.name for file in files)} could each hold the routes" if files else "it has no routes"
        raise InputError(f"{path}: this is a folder, and {found}; name the file, or call it routes.csv")
    return files[0]


def _sheets_beside(source: File, tables: list[Table], chosen: Table) -> tuple[OtherSheet, ...]:
    path = locate_shop(source, chosen.hints)
    sheets = other_sheets(path, tables, chosen)
    is_in_folder = find(source).is_dir() or path.name == "routes.csv"
    if not is_in_folder or any(sheet.kind == "hall" for sheet in sheets):
        return sheets
    files = files_of_hall(path.parent, path, chosen.hints)
    return tuple({sheet.address: sheet for sheet in (*sheets, *files)}.values())


def _counts(shop: Shop) -> str:
    if shop.from_flows:
        return f"{len(shop.machines):,} machines, {len(shop.moves[0]):,} flows"
    routes = len(shop.routings.labels)
    steps = len(shop.routings.choice_start) - 1
    counts = [f"{len(shop.machines):,} machines", f"{len(shop.parts):,} parts"]
    counts += ([f"{routes:,} routes"] if routes > len(shop.parts) else []) + [f"{steps:,} operations"]
    if choices := int((np.diff(shop.routings.choice_start) > 1).sum()):
        counts.append(f"{choices:,} with a choice of machines")
    return ", ".join(counts)


def _shop_among(tables: list[Table], *, flows_too: bool) -> tuple[Shop, Table]:
    """The shop on the one sheet that holds one; with `flows_too`, a from-to chart counts as one."""
    table = shop_sheet(tables)
    name_numbered_columns(table)
    _require_named_columns(table)
    header = None
    try:
        header = _header_of_routes(table)
        shop, line = _shop_under(header) if header else _shop_in(table, flows_too=flows_too)
    except InputError as error:
        raise _explained(error, table, header) from None
    _warn_of_unread_columns(table, line)
    for text in shop.warnings:
        table.warn(text)
    warn_of_oddities(shop, table, header)
    shop = shop.first_routes() if table.hints.first_route else shop
    sample = "" if shop.from_flows else f"part {shop.parts[0]}: {shop.route_text(0)}"
    shop.read_line = replace(line, counts=_counts(shop), sample=sample)
    shop.source = shop.read_line.text()
    return shop, table


def _named_columns(table: Table) -> dict[str, str]:
    """The columns of the shop that the user has named, by role. The other roles are for the files beside it."""
    return {role: title for role, title in table.hints.columns.items() if role in _SHOP_ROLES and title.strip()}


def _require_named_columns(table: Table) -> None:
    """A column that the user names must be in the table. Amounts may be rows of a matrix, and are checked there."""
    top = table.rows[:HEADER_ROWS]
    titles = {cell.casefold() for row in top for cell in row.cells}
    for role, title in _named_columns(table).items():
        if role not in AMOUNTS and title.strip().casefold() not in titles:
            header = max(top, key=lambda row: len(row.filled))
            raise table.error(f"there is no column {title!r}; the columns are: {listing(header.filled, 20)}", header)


def _warn_of_unread_columns(table: Table, line: ReadLine) -> None:
    for role, title in _named_columns(table).items():
        if not any(words.casefold().startswith(title.strip().casefold()) for words in line.columns.values()):
            table.warn(f"--column {role}={title} has no effect on this {line.kind}")


def _header_of_routes(table: Table) -> Header | None:
    """That of a log, an operation list or a route sheet. The formats of benchmarks come first, for they have none."""
    if is_keyed_matrix(table) or (has_block_of_times(table) and job_shop_kind(table)):
        return None
    return log_header(table) or shop_header(table)


def _shop_under(header: Header) -> tuple[Shop, ReadLine]:
    shop, kind = (read_log(header), "event log") if "timestamp" in header.columns else read_columns(header)
    return shop, header.read_line("", kind)


def _explained(error: InputError, table: Table, header: Header | None) -> InputError:
    """The error with its place. If the values speak against the headers, that may be its true cause."""
    if not str(error).startswith(table.name):
        error = table.error(str(error))
    if header and not isinstance(error, Unclear) and (ways := other_readings(header, only_convincing=True)):
        return Unclear(f"{error}. By their values, the columns mean something else", ways)
    return error


def _shop_in(table: Table, *, flows_too: bool) -> tuple[Shop, ReadLine]:
    """Of a table without a header of routes, by the first kind for which there is evidence."""
    if is_keyed_matrix(table):
        return read_keyed_matrix(table), ReadLine(table.name, "", "matrix of 0/1 among settings")
    if job_shop := job_shop_kind(table):
        return read_job_shop(table, job_shop), ReadLine(table.name, "", job_shop)
    require_no_other_kind(table)
    if holds_flows(table):
        if not flows_too:
            cause = "this is a from-to chart, which has no parts; it goes with design, layout, partition and qap"
            raise table.error(cause, table.rows[0])
        names, flow = flows_in(table)
        if np.min(flow) < 0:
            cause = "this chart keeps some pairs apart by a negative weight, which only qap can do"
            raise table.error(f"{cause}; solve it with --problem qap and --sites")
        return Shop.of_flows(names, flow), ReadLine(table.name, "", "from-to chart")
    if looks_like_list(table):
        return read_list(table), ReadLine(table.name, "", "incidence list")
    is_said_to_be_matrix = table.hints.rows or table.hints.entries
    if not looks_like_matrix(table) or (not is_said_to_be_matrix and is_list_by_content(table)):
        raise no_shop_error(table, flows_too=flows_too)
    try:
        return read_matrix(table)
    except Unclear as doubt:
        raise Unclear(doubt.cause, [*ways_as_list(table), *doubt.ways], doubt.is_final) from None
