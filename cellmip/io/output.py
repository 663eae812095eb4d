"""Writing files: whole or not at all, never over an input, and with names that stay text."""

import csv
import io
import os
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cellmip.errors import InputError
from cellmip.io.qaplib import sln_text
from cellmip.io.text import File

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def require_writable(outputs: Iterable[File | None], inputs: Iterable[File | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that would lose something."""
    sources = [source for source in inputs if source is not None and os.path.exists(source)]
    seen = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.resolve() in seen:
            raise InputError(f"{path}: two outputs would go to this one file")
        seen.add(path.resolve())
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path}: this is an input of the run, and will not be overwritten")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: the file is read-only")
        if path.is_file() or not path.exists():
            try:
                probe = _temporary(path.resolve())
                probe.touch(exist_ok=False)
                probe.unlink()
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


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
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def guard(value: Any) -> Any:
    """A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA) else value


def unguard(text: str) -> str:
    """The name that `guard` was given."""
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(_FORMULA) else text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([guard(value) for value in row] for row in rows)
    return buffer.getvalue()


def require_ending(path: File | None, problem: str) -> None:
    """Refuse a file ending that promises a format which this result cannot have."""
    ending = Path(path or "").suffix.lower()
    if ending in (".xlsx", ".xls", ".ods") or (ending == ".sln" and problem != "qap"):
        raise InputError(f"{path}: a result of {problem} can be saved as .json, .csv or .html, but not as {ending}")


def save(result: Any, path: File) -> None:
    """Write a result or a design in the format that the file's ending names. Only JSON can say "no solution"."""
    require_ending(path, result.problem)
    ending = Path(path).suffix.lower()
    if ending in (".csv", ".sln") and result.solution is None:
        raise InputError(f"{path}: not written, since there is no solution")
    if ending == ".csv":
        text = csv_text(_solution_rows(result.solution, result.problem))
        text = text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8
    elif ending == ".sln":
        text = sln_text(result.solution["permutation"], result.objective)
    elif ending in (".html", ".htm"):
        text = result.to_html()
    else:
        text = result.to_json() + "\n"
    write_atomically(path, text)


def _solution_rows(solution: dict[str, Any], problem: str) -> list[Sequence[Any]]:
    if "permutation" in solution:
        return [
            ("facility", "site"),
            *(solution.get("assignment") or dict(enumerate(solution["permutation"], 1))).items(),
        ]
    cells = [{"name": k, **cell} for k, cell in enumerate(solution["cells"], 1)]
    if "slots" in cells[0]:
        placed = [
            (m, cell["name"], cell["site"], slot) for cell in cells for m, slot in zip(cell["machines"], cell["slots"])
        ]
        return [("machine", "cell", "site", "slot"), *placed]
    if problem in ("partition", "integrated"):
        return [("machine", "cell"), *((machine, cell["name"]) for cell in cells for machine in cell["machines"])]
    machines = [(machine, "", cell["name"]) for cell in cells for machine in cell["machines"]]
    return [
        ("machine", "part", "cell"),
        *machines,
        *(("", part, cell["name"]) for cell in cells for part in cell["parts"]),
    ]
