"""Tables as notebooks take them. The first row of a table is its header."""

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from cellmip.data.type_names import JsonMapping, Name, Rows

if TYPE_CHECKING:
    from pandas import DataFrame
    from typing_extensions import TypeIs
#: A notebook shows this many rows of a shop or a floor.
PREVIEW_ROWS = 12


class Frame(Protocol):
    """A pandas data frame, which cellmip takes without needing pandas itself."""

    @property
    def index(self) -> Iterable[Name]: ...

    @property
    def columns(self) -> Iterable[Name]: ...

    def itertuples(self, *arguments: object, **options: Any) -> object: ...


def is_frame(value: object) -> "TypeIs[Frame]":
    """Whether a value is a data frame."""
    return hasattr(value, "itertuples")


def data_frame(rows: Rows) -> "DataFrame":
    """The table as a pandas data frame."""
    try:
        import pandas
    except ImportError:
        raise ImportError("a data frame needs pandas; install it with: pip install pandas") from None
    return pandas.DataFrame([list(row) for row in rows[1:]], columns=list(rows[0]))


def record_rows(records: Sequence[JsonMapping]) -> list[list[Any]]:
    """A table with a column for every key."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [keys, *([record.get(key) for key in keys] for record in records)]


def preview(caption: str, rows: Rows, total: int) -> str:
    """HTML for the first rows of a table of `total` rows."""
    head = "".join(f"<th>{html.escape(str(title))}</th>" for title in rows[0])
    lines = ["".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows[1 : PREVIEW_ROWS + 1]]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    rest = f"<p>and {total - len(lines):,} more rows</p>" if total > len(lines) else ""
    return f"<p><b>{html.escape(caption)}</b></p><table><tr>{head}</tr>{body}</table>{rest}"
