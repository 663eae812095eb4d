"""Any table, from delimited text or a workbook, as rows of trimmed text that know their place in the file."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from cellmip.errors import InputError, listing
from cellmip.io.text import File, decode, is_workbook, read_bytes
from cellmip.io.vocabulary import role_of

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totale?s?|sum|summe|gesamt|somme|σ|∑)\s*:?", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open; each has a command-line option of the same name."""

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    rows: str | None = None
    route_separator: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}")
        if self.rows not in (None, "machines", "parts"):
            raise InputError(f"--rows is machines or parts, not {self.rows!r}")


class Row(NamedTuple):
    """A row that is not empty, without its trailing empty cells. `after_gap` says that an empty row came before."""

    number: int
    cells: list[str]
    after_gap: bool

    def at(self, column: int | None) -> str:
        """The cell in a column; empty if the row ends before it."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell for cell in self.cells if cell]


@dataclass
class Table:
    """`delimiter` is "" for a workbook's sheet, and " " for text in columns. `text` is the file's, if it is text."""

    name: str
    rows: list[Row]
    delimiter: str
    hints: Hints
    warnings: list[str]
    text: str = ""

    def error(self, cause: str, row: Row | None = None, column: int | None = None) -> InputError:
        """An error that names its place."""
        place = (f", row {row.number}" if row else "") + (f", column {column + 1}" if column is not None else "")
        return InputError(f"{self.name}{place}: {cause}")

    def warn(self, text: str) -> None:
        """Keep a warning for the user."""
        self.warnings.append(f"{self.name}: {text}")

    def ignore(self, rows: list[Row], why: str) -> None:
        """Warn about rows that are not read."""
        if rows:
            many = len(rows) > 1
            span = f"rows {rows[0].number} to {rows[-1].number}" if many else f"row {rows[0].number}"
            self.warn(f"ignored {span} ({why}): {listing(rows[0].filled, 3)[:60]}{' ...' * many}")


def is_total(label: str) -> bool:
    """Whether a label marks a row or column of totals."""
    return len(label) < 16 and _TOTAL.fullmatch(label) is not None


def read_tables(path: File, hints: Hints) -> list[Table]:
    """The one table of a text file, or the sheets of a workbook that hold anything."""
    data = read_bytes(path)
    if is_workbook(data):
        from cellmip.io.workbook import read_sheets

        sheets = read_sheets(data, path, hints.sheet)
        tables = [Table(f"{path}, sheet {name}", _rows(enumerate(cells, 1)), "", hints, []) for name, cells in sheets]
    else:
        text, warnings = decode(data, path, hints.encoding)
        delimiter, rows = _split(text, str(path))
        tables = [Table(str(path), rows, delimiter, hints, warnings, text)]
    if not any(table.rows for table in tables):
        raise InputError(f"{path}: there is no data in it")
    return [table for table in tables if table.rows]


def _rows(numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows, gap = [], False
    for number, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, gap))
        gap = not cells
    return rows


def _split(text: str, name: str) -> tuple[str, list[Row]]:
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
    if declared:
        lines[0] = ""
    # A comment is "# ..." at the top; further down, or without the space, # begins a name such as #12.
    for k, line in enumerate(lines):
        if line.strip() and not re.match(r"#+(\s|$)", line):
            break
        lines[k] = ""
    delimiter = declared[1] if declared else _delimiter([line[:20_000] for line in lines[:400] if line.strip()][:100])
    if delimiter == " ":
        return delimiter, _rows(enumerate((line.split() for line in lines), 1))
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    numbered: list[tuple[int, list[str]]] = []
    try:
        for cells in reader:
            numbered.append((reader.line_num, list(map(str.strip, cells))))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}") from None
    if text.count('"') % 2 and any("\n" in cell for cell in numbered[-1][1]):
        opened = numbered[-2][0] + 1 if len(numbered) > 1 else 1
        raise InputError(f"{name}, row {opened}: a quotation mark is opened and never closed")
    for (before, _), (end, cells) in pairwise([(0, []), *numbered]) if '"' in text else ():
        if (
            end > before + 1
            and len(cells) > 1
            and any("\n" in c and c.count(delimiter) >= len(cells) - 1 for c in cells)
        ):
            raise InputError(f"{name}, row {before + 1}: a quotation mark swallows the rows down to {end}")
    return delimiter, _rows(numbered)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that the most lines have.

    A header tells it from a mark that only stands inside routes. Commas also stand in numbers and titles, so they lose
    a tie, and a line of prose above the table does not count.
    """
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for line in bare:
        headed = [mark for mark in "\t;,|" if sum(role_of(cell) is not None for cell in line.split(mark)) >= 2]
        if headed and sum(headed[0] in other for other in bare) > 1:
            return headed[0]
    table = bare[len(bare) // 3 :]
    mark = max("\t;,|", key=lambda mark: sum(mark in line for line in table))
    return mark if sum(mark in line for line in table) * 2 >= max(1, len(table)) else " "
