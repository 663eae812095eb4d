"""The sheets of an xlsx, xls or ods workbook, as text."""

import datetime
import io
import re
import zipfile
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from cellmip.data.limits import LIMITS
from cellmip.errors import InputError, listing
from cellmip.io.files.text import File
from cellmip.io.tables.cell_text import Dated, Faulty, Typed
from cellmip.io.tables.xlsx_faults import cell_place, faulty_cells

MOST_CELLS = 50_000_000


def read_sheets(data: bytes, path: File, wanted: str | None) -> list["Sheet"]:
    """Every sheet, or the wanted one, by name or by number."""
    try:
        _require_modest(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if wanted is not None:
            chosen = [name for name in names if name.casefold() == wanted.casefold()]
            names = chosen or [name for k, name in enumerate(names, 1) if str(k) == wanted]
        if not names:
            raise InputError(f"{path}: there is no sheet {wanted!r}; the sheets are: {listing(book.sheet_names)}")
        hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
        return [Sheet(name, _cells_of(book, name, data), name in hidden and wanted is None) for name in names]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(f"{path}: the workbook is damaged, too large or protected by a password ({error})") from None


def _require_modest(data: bytes, path: File) -> None:
    """A small zip file can describe a huge sheet, which the reader would allocate in full."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 5 * LIMITS["bytes"]:
            raise InputError(f"{path}: the workbook unpacks to more than the limit of {5 * LIMITS['bytes']:,} bytes")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                places = re.findall(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*[^/]>', archive.read(name))
                letters = max((letters for letters, _ in places), key=lambda s: (len(s), s), default=b"A")
                columns = cell_place(letters, b"1")[1] + 1
                rows = max((int(row) for _, row in places), default=0)
                if rows * columns > MOST_CELLS:
                    raise InputError(
                        f"{path}: a sheet reaches to column {letters.decode()} and row {rows:,}, past the limit of "
                        f"{MOST_CELLS:,} cells; look for a stray entry far from the table"
                    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Typed(int(value) if value % 1 == 0 else value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Dated(value)
    return str(value).strip()


class Sheet(NamedTuple):
    """A sheet's cells, with merged ones filled in."""

    name: str
    cells: list[list[str]]
    is_hidden: bool


def _cells_of(book: CalamineWorkbook, name: str, data: bytes) -> list[list[str]]:
    sheet = book.get_sheet_by_name(name)
    cells = [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    faults = _faults_in(data, name)
    for row, column in faults:
        _put(cells, row, column, "")  # a stored 0 is no value
    is_filled = [any(row) for row in cells]
    for (row, column), fault in faults.items():
        is_lone_total = not any(is_filled[row : row + 1]) and re.match(r"the formula =(SUM|SUBTOTAL)\(", fault)
        if not is_lone_total:
            _put(cells, row, column, fault)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        value = cells[top][left] if top < len(cells) and left < len(cells[top]) else ""
        # Text that is merged across is a title. A row that has nothing of its own only makes another one higher.
        across = range(left, right + 1) if isinstance(value, Typed) or len(value) == 1 else [left]
        for row in range(top, min(bottom + 1, len(is_filled))):
            if value and is_filled[row]:
                for column in across:
                    _put(cells, row, column, value)
    return cells


def _put(cells: list[list[str]], row: int, column: int, value: str) -> None:
    cells += [[] for _ in range(row + 1 - len(cells))]
    cells[row] += [""] * (column + 1 - len(cells[row]))
    cells[row][column] = value


def _faults_in(data: bytes, sheet: str) -> dict[tuple[int, int], Faulty]:
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return faulty_cells(archive, sheet) if "xl/workbook.xml" in archive.namelist() else {}
