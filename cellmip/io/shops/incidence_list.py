"""The list format of the standard machine-part benchmarks."""

import re

from cellmip.data.limits import within_limit
from cellmip.data.shop import Shop
from cellmip.io.tables.table import Row, Table


def word_rows(rows: list[Row]) -> list[Row]:
    """The rows as words, whatever separates them, without comments."""
    split = [row._replace(cells=" ".join(row.cells).partition("#")[0].split()) for row in rows]
    return [row for row in split if row.cells]


def looks_like_list(table: Table) -> bool:
    """Whether the table begins with two counts, as the list format does, and is no 0/1 matrix of two columns."""
    rows = word_rows(table.rows[:200])
    if not rows or len(rows[0].cells) != 2 or not all(re.fullmatch(r"[0-9]+", word) for word in rows[0].cells):
        return False
    return not all(len(row.cells) == 2 and set(row.cells) <= {"0", "1"} for row in rows) or table.delimiter == " "


def read_list(table: Table) -> Shop:
    """A line with the numbers of machines and parts; then for each machine its number and those of its parts.

    No list has a 0, so rows of 0 and 1 below the counts are a matrix.
    """
    head, *rows = word_rows(table.rows)
    machines, parts = (_whole(table, head, k, "the count", 10**30) for k in (0, 1))
    for kind, count in (("machines", machines), ("parts", parts)):
        within_limit(kind, count, f"{table.name}, row {head.number}")
    entries = {word for row in rows for word in row.cells}
    if len(rows) == machines and all(len(row.cells) == parts for row in rows) and entries == {"0", "1"}:
        return Shop.from_matrix([[int(word) for word in row.cells] for row in rows])
    routes: dict[int, list[int]] = {}
    seen: dict[int, int] = {}
    for row in rows:
        machine = _whole(table, row, 0, "the machine", machines)
        if seen.setdefault(machine, row.number) != row.number:
            raise table.error(f"machine {machine} is listed twice, here and in row {seen[machine]}", row)
        for part in {_whole(table, row, k, "the part", parts) for k in range(1, len(row.cells))}:
            routes.setdefault(part, []).append(machine)
    if len(seen) < machines:
        missing = min(set(range(1, machines + 1)) - set(seen))
        cause = f"the file promises {machines} machines but machine {missing} has no line; it may be cut short"
        raise table.error(cause, rows[-1] if rows else head)
    shop = Shop({part: sorted(routes.get(part, ())) for part in range(1, parts + 1)}, machines=range(1, machines + 1))
    shop.order_assumed = True
    return shop


def _whole(table: Table, row: Row, column: int, what: str, most: int) -> int:
    text = row.cells[column]
    if not re.fullmatch(r"[0-9]{1,30}", text) or not 1 <= int(text) <= most:
        span = f"from 1 to {most}" if most < 10**30 else "above 0"
        raise table.error(f"{what} must be a whole number {span}, not {text[:40]!r}", row, column)
    return int(text)
