"""A pandas frame as a table, so that it meets the same readers and checks as a file."""

from numbers import Real
from typing import TYPE_CHECKING, Any

from cellmip.io.tables.cell_text import Typed
from cellmip.io.tables.table import Hints, Row, Table

if TYPE_CHECKING:
    from pandas import DataFrame

FRAME_NAME = "the data frame"


def frame_table(frame: "DataFrame", hints: Hints) -> Table:
    """The header is row 1. An index counts as a column if it has a name or holds text."""
    labelled = frame.index.name is not None or any(isinstance(label, str) for label in frame.index[:1])
    header = [frame.index.name or "", *frame.columns] if labelled else list(frame.columns)
    lines = [header, *frame.itertuples(index=labelled, name=None)]
    rows = [Row(k, [_text(value) for value in line], False) for k, line in enumerate(lines, 1)]
    return Table(FRAME_NAME, [row for row in rows if row.filled] or [Row(1, ["?"], False)], "", hints, [])


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " > ".join(map(str, value))
    if isinstance(value, Real):
        number = float(value)
        return "" if number != number else Typed(int(number) if number % 1 == 0 else number)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value).strip()
