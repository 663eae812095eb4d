"""Writing files: whole or not at all, never over an input, and with names that stay text."""

import csv
import io
import os
import secrets
import time
from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

from cellmip.errors import InputError
from cellmip.io.files.text import File
from cellmip.system import is_locked

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_FORMATS_BY_KIND = {
    "documents": "pdf ps doc docx odt rtf ppt pptx odp md rst tex html htm xhtml ipynb",
    "pictures": "png jpg jpeg gif bmp tif tiff webp svg eps emf dxf dwg",
    "tables": "csv tsv xlsx xlsm xlsb xls ods parquet feather arrow db sqlite",
    "data": "json xml yaml yml toml pkl pickle npy npz mat h5 hdf5 graphml dot lp mps nl sln",
    "archives": "zip gz bz2 xz tar 7z",
}
#: The endings by which people and programs know a file's format.
_FORMAT_ENDINGS = {f".{ending}" for endings in _FORMATS_BY_KIND.values() for ending in endings.split()}
_SAME_FORMAT = {".htm": ".html"}
#: The seconds to wait after each attempt to replace a file that is in use.
RETRY_PAUSES = (0.05, 0.2, 0.5, 0)


def require_writable(outputs: Iterable[File | None], inputs: Iterable[File | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that would lose something."""
    sources = [source for source in inputs if source is not None and os.path.exists(source)]
    seen = set()
    for path in map(Path, filter(None, outputs)):
        if path.resolve() in seen:
            raise InputError(f"{path}: two outputs would go to this one file")
        seen.add(path.resolve())
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path}: this is an input of the run, and will not be overwritten")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: the file is read-only")
        if path.is_file() and is_locked(path):
            raise InputError(f"{path}: cannot be written: it is open in another program; close it, or name another")
        if path.is_file() or not path.exists():
            try:
                probe = _temporary(path.resolve())
                probe.touch(exist_ok=False)
                probe.unlink()
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def spare_name(path: Path) -> Path:
    """The path itself if it is free, or else the first free one such as ``name-2.csv``."""
    numbered = (path.with_name(f"{path.stem}-{k}{path.suffix}") for k in count(2))
    return next(name for name in chain([path], numbered) if not name.exists())


def _replace(temporary: Path, target: Path) -> None:
    """A virus scanner holds a file for a moment. If a program such as Excel keeps it, the content gets another name."""
    for pause in RETRY_PAUSES:
        try:
            temporary.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    spare = temporary.replace(spare_name(target))
    raise InputError(f"{target}: cannot be replaced, and may be open in another program; {spare.name} has the content")


def write_atomically(path: File, content: str | bytes) -> None:
    """Write beside the target and rename, so that a reader sees the old file or the new one."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    target = Path(path).resolve()
    temporary = _temporary(target)
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            Path(path).write_bytes(data)
            return
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        _replace(temporary, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def guard(value: Any) -> object:
    """A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA) else value


def unguard(text: str) -> str:
    """The name that `guard` was given."""
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(_FORMULA) else text


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([guard(value) for value in row] for row in rows)
    return buffer.getvalue()


def spreadsheet_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows as CSV, with the mark that Excel needs to see UTF-8."""
    text = csv_text(rows)
    return text if text.isascii() else "\ufeff" + text


def make_folder(folder: Path) -> None:
    """Make a folder for output, if it is not there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None


def require_ending(path: File | None, what: str, written: Sequence[str]) -> None:
    """Refuse an ending that names a format in which `what` is not written. Any other ending promises nothing."""
    ending = Path(path or "").suffix.lower()
    if ending in _FORMAT_ENDINGS and _SAME_FORMAT.get(ending, ending) not in written:
        choices = f"{', '.join(written[:-1])} or {written[-1]}" if len(written) > 1 else written[0]
        raise InputError(f"{path}: {what} can be saved as {choices}, but not as {ending}")


def require_report_ending(path: File | None) -> None:
    """A report is a web page."""
    require_ending(path, "a report", [".html"])
