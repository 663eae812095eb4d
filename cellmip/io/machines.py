"""Reading a machine list: copies, capacities and prices; pins, move costs and machines that stand alone."""

import os
from dataclasses import replace
from functools import partial

from cellmip.data.machine_list import LAYOUT_COLUMNS, PLANT_COLUMNS, ROW_COLUMNS, MachineList
from cellmip.data.names import clean_name, look_alikes
from cellmip.data.read_line import ReadLine
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.errors import InputError, counted, listing
from cellmip.io.files.output import unguard
from cellmip.io.tables.advice import advised
from cellmip.io.tables.headers import Header, find_header, only_sheet
from cellmip.io.tables.numbers import Numbers
from cellmip.io.tables.sources import Source, side_tables, split_address
from cellmip.io.tables.table import Hints, Row, Table
from cellmip.io.tables.vocabulary import role_of

_ROLES = ("machine", *PLANT_COLUMNS, *LAYOUT_COLUMNS, *ROW_COLUMNS)
_UNLIMITED = ("unlimited", "infinite", "inf", "∞", "none")
_DEFAULT = ("", "–", "—")
_YES, _NO = {"yes", "y", "x", "1", "true", "ja", "✓"}, {"no", "n", "0", "false", "nein", "-"}


def machine_header(table: Table) -> Header | None:
    """The header of a machine list. A sheet of routes has machines too, but also parts."""
    has_chosen = any(title.strip() for role, title in table.hints.columns.items() if role in _ROLES[1:])

    def is_enough(header: Header) -> bool:
        """A column that the user names counts even if it is missing, so that the misspelling is reported."""
        could_be_misspelt = has_chosen and any(role_of(title, _ROLES) in _ROLES[1:] for title in header.row.filled)
        return "machine" in header.columns and (len(header.columns) > 1 or could_be_misspelt)

    header = find_header(table, _ROLES, is_enough)
    if header is None or any(role_of(title) == "part" for title in header.row.filled):
        return None
    return header


def read_machines(
    source: Source, hints: Hints | None = None, *, with_lengths: bool = False
) -> tuple[MachineList, ReadLine]:
    """The machine list in a file or a data frame. Only `with_lengths` is its column of lengths read."""
    tables = side_tables(source, hints or Hints())
    machines, line = advised(partial(_machines_among, with_lengths=with_lengths), tables)
    return replace(machines, warnings=tuple(text for table in tables for text in table.warnings)), line


def machines_under(header: Header) -> tuple[MachineList, ReadLine]:
    """The list below a header. An empty cell leaves the default."""
    table, found = header.table, header.columns
    rows = header.body("machine", list(found.values()))
    roles = [role for role in found if role != "machine"]
    numbers = Numbers(table, (row.at(found[role]) for row in rows for role in roles if role not in ("site", "slot")))
    first_row: dict[str, int] = {}
    columns: dict[str, JsonObject] = {role: {} for role in roles}
    for row in rows:
        name = clean_name(unguard(row.at(found["machine"])))
        if not name:
            raise table.error("the machine is missing", row, found["machine"])
        if first_row.setdefault(name, row.number) != row.number:
            raise table.error(f"machine {name} is listed twice, here and in row {first_row[name]}", row)
        for role in roles:
            if row.at(found[role]) not in _DEFAULT:
                if (value := _value(numbers, row, found[role], role, name)) is not None:
                    columns[role][name] = value
    for text in look_alikes("machines", list(first_row)):
        table.warn(text)
    line = ReadLine(table.name, counted(len(rows), "machine"), "machine list", header.announced(), header.unused())
    titles = {role: header.row.at(found[role]) for role in ("capacity", "price") if columns.get(role)}
    return MachineList(tuple(first_row), columns, titles, place=table.name), line


def machines_beside(shop: Shop, *, only_certain: bool) -> str | None:
    """The machine list that comes with a shop: machines.csv in its folder, or a visible sheet of its workbook.

    A sheet that merely could be a machine list is taken only if `only_certain` is off, and no other is certain.
    """
    lists = [sheet for sheet in shop.other_sheets if sheet.kind == "machines" and not sheet.is_hidden]
    certain = [sheet for sheet in lists if sheet.is_certain]
    if certain or only_certain:
        lists = certain
    if len(lists) > 1:
        book = split_address(lists[0].address)[0]
        names = listing(split_address(sheet.address)[1] for sheet in lists)
        raise InputError(
            f"{book}: the machines could be on {names}; choose with --machines {book}#SHEET, or give --machines none"
        )
    return lists[0].address if lists else None


def means_no_machines(source: object) -> bool:
    """Whether a source is the word none, which stands for an empty machine list."""
    return isinstance(source, str) and source == "none" and not os.path.exists(source)


def _value(numbers: Numbers, row: Row, column: int, role: str, name: str) -> object:
    text = row.at(column)
    what = f"the {role.replace('_', ' ')} of machine {name}"
    if role in ("site", "slot"):
        return clean_name(unguard(text))
    if role == "alone":
        if text.lower() not in _YES | _NO:
            raise numbers.table.error(f"alone is yes or no, not {text[:40]!r}", row, column)
        return text.lower() in _YES
    if text == "-" or (role in ("capacity", "price") and text.lower() in _UNLIMITED):
        return None
    value = numbers.read(row, column, what)
    if role == "copies" and value % 1:
        raise numbers.table.error(f"{what} must be a whole number, not {text}", row, column)
    return value


def _machines_among(tables: list[Table], *, with_lengths: bool) -> tuple[MachineList, ReadLine]:
    table = only_sheet([t for t in tables if machine_header(t)] or tables[:1], "the machines", is_instance=False)
    header = machine_header(table)
    if header is None:
        wanted = ", ".join(_ROLES[1:])
        raise table.error(f"a machine list needs the column machine and one of {wanted}", table.rows[0])
    if not with_lengths:
        header.columns.pop("length", None)
    return machines_under(header)
