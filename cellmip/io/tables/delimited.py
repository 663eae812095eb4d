"""Text as rows of cells: its delimiter, its quotes and its comments."""

import csv
import io
import re
from itertools import pairwise

from cellmip.errors import InputError
from cellmip.io.tables.table import Row, numbered_rows
from cellmip.io.tables.vocabulary import role_of

#: The lines that frame a printed list or a Markdown table.
_RULE = re.compile(r"[+:=]*-{3}[-+:=]*")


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


def split_text(text: str, name: str) -> tuple[str, list[Row]]:
    """The delimiter, and the rows."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
    if declared:
        lines[0] = ""
    if "```" in text:
        lines = ["" if re.fullmatch(r"\s*```\w*\s*", line) else line for line in lines]
    _blank_comments(lines)
    delimiter = declared[1] if declared else _delimiter([line[:20_000] for line in lines[:400] if line.strip()][:100])
    if delimiter == " ":
        return delimiter, numbered_rows(enumerate((line.split() for line in lines), 1))
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, list(map(str.strip, cells))) for cells in reader]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}") from None
    if '"' in text:
        _require_closed_quotes(text, numbered, delimiter, name)
    if delimiter == "|":
        numbered = [(number, cells) for number, cells in numbered if not _RULE.fullmatch("".join(cells))]
    return delimiter, numbered_rows(numbered)


def _blank_comments(lines: list[str]) -> None:
    """A comment is "# ..." at the top; further down, or without the space, # begins a name such as #12."""
    for k, line in enumerate(lines):
        if line.strip() and not re.match(r"#+(\s|$)", line):
            return
        lines[k] = ""


def _require_closed_quotes(text: str, numbered: list[tuple[int, list[str]]], delimiter: str, name: str) -> None:
    if text.count('"') % 2 and any("\n" in cell for cell in numbered[-1][1]):
        opened = numbered[-2][0] + 1 if len(numbered) > 1 else 1
        raise InputError(f"{name}, row {opened}: a quotation mark is opened and never closed")
    for (before, _), (end, cells) in pairwise([(0, []), *numbered]):
        spans_rows = end > before + 1 and len(cells) > 1
        if spans_rows and any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
            raise InputError(f"{name}, row {before + 1}: a quotation mark swallows the rows down to {end}")
