"""A 0/1 matrix among lines of key=value, as Boctor's problems are published."""

import re

import numpy as np

from cellmip.data.shop import Shop
from cellmip.io.tables.table import Row, Table

_SETTING = re.compile(r"^[ \t]*([A-Za-z][\w ]*?)[ \t]*=[ \t]*(.*?)[ \t\\]*$", re.MULTILINE)
_ROW = re.compile(r"[ \t]*(?:\w+[ \t]*=[ \t]*)?([01](?:[ \t,]+[01])+)[ \t,\\]*")


def _settings(table: Table) -> dict[str, str]:
    return {key.lower(): value for key, value in _SETTING.findall(table.text[:100_000] + "\n" + table.text[-5000:])}


def is_keyed_matrix(table: Table) -> bool:
    """Whether the file gives its numbers of machines and parts as settings."""
    return "=" in table.text and all(
        re.fullmatch(r"[0-9]{1,9}", _settings(table).get(key, "")) for key in ("machines", "parts")
    )


def read_keyed_matrix(table: Table) -> Shop:
    """The rows are the machines, unless only the parts fit. The other settings are options, and are not read."""
    settings = _settings(table)
    machines, parts = int(settings["machines"]), int(settings["parts"])
    lines = ((number, _ROW.fullmatch(line)) for number, line in enumerate(table.text.split("\n"), 1))
    rows = [Row(number, match[1].replace(",", " ").split(), False) for number, match in lines if match]
    is_turned = bool(rows) and machines != parts and (len(rows), len(rows[0].cells)) == (parts, machines)
    promise = f"the file promises {machines} machines and {parts} parts"
    for row in rows:
        if len(row.cells) != (machines if is_turned else parts):
            raise table.error(f"{promise}, but this row has {len(row.cells)} entries", row)
    if not rows or (not is_turned and len(rows) != machines):
        raise table.error(f"{promise}, but has {len(rows)} rows of 0 and 1; it may be cut short")
    if "cells" in settings and "mmax" in settings:
        table.warn(
            f"its settings Cells={settings['cells'][:9]} and Mmax={settings['mmax'][:9]} are not read; they are options"
        )
    values = np.array([row.cells for row in rows], dtype=np.int64)
    return Shop.from_matrix(values.T if is_turned else values)
