"""QAPLIB's ``.dat`` and ``.sln`` files."""

import re

import numpy as np

from cellmip.data.limits import within_limit
from cellmip.data.type_names import JsonObject
from cellmip.data.valid import fault_of
from cellmip.errors import InputError, counted
from cellmip.io.files.text import File

_WORD = re.compile(r"[^\s,;]+")
_COMMENT = re.compile(r"^[ \t]*#.*$", re.MULTILINE)


def looks_like_qaplib(text: str, path: File) -> bool:
    """By its ending, or by holding a size and at least two such matrices in nothing but numbers."""
    text = _COMMENT.sub("", text)
    first = re.match(r"\s*([0-9]{1,30})[ \t]*[0-9.]*[ \t]*\n", text)
    return str(path).lower().endswith(".dat") or bool(first and len(text.split()) > 2 * int(first[1]) ** 2 > 2)


class _Words:
    """A file's numbers, whose lines are looked up only for an error."""

    def __init__(self, text: str, path: File) -> None:
        self.text = _COMMENT.sub("", text)
        self.path = path
        self.header = _WORD.findall(self.text.lstrip().partition("\n")[0][:400])
        if not self.header or not re.fullmatch(r"[0-9]{1,30}", self.header[0]) or not int(self.header[0]):
            raise self.error(0, f"expected the size n, a whole number above 0, not {''.join(self.header[:1])[:40]!r}")
        self.n = int(self.header[0])
        within_limit("sites", self.n, f"{path}, line 1")
        self.words = _WORD.findall(self.text)

    def error(self, index: int, cause: str) -> InputError:
        ends = [match.start() for match, _ in zip(_WORD.finditer(self.text), range(index + 1))]
        return InputError(f"{self.path}, line {self.text.count(chr(10), 0, ends[-1] if ends else 0) + 1}: {cause}")

    def number(self, index: int, what: str) -> int | float:
        word = self.words[index]
        try:
            value = int(word) if word.isdigit() and len(word) < 40 else float(word.replace("_", "?"))
        except ValueError:
            raise self.error(index, f"{what} is not a number: {word[:40]!r}") from None
        if (fault := fault_of(value)) and not (what == "the stated value" and 0 < value < np.inf):
            raise self.error(index, f"{what} {fault}")
        return value


def read_dat(text: str, path: File) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Both matrices, and warnings. Rows may wrap; a value in the header, or a solution at the end, is passed over."""
    file = _Words(text, path)
    n = file.n
    warnings = []
    start = len(file.header) if len(file.header) <= 3 and (n > 1 or len(file.words) > 3) else 1
    extra = len(file.words) - start - 2 * n * n
    if extra < 0:
        cause = f"two {n} x {n} matrices need {2 * n * n} numbers, and the file ends after {len(file.words) - start}"
        raise file.error(len(file.words) - 1, f"{cause}; it may be cut short")
    tail = file.words[start + 2 * n * n :]
    solved = any({str(k + 1) for k in range(n)} == set(tail[at : at + n]) for at in range(3)) and extra <= n + 2
    if extra > 1 and not solved:
        raise file.error(start + 2 * n * n, f"{extra} numbers follow the two {n} x {n} matrices; is n = {n} right?")
    if start > 1:
        warnings.append(f"{path}: ignored {' '.join(file.header[1:])} after the size in the header")
    if extra:
        warnings.append(f"{path}: ignored {counted(extra, 'number')} after the two matrices")
    words = file.words[start : start + 2 * n * n]
    if all(word.isascii() and word.isdigit() and len(word) < 19 for word in words):
        values = np.array(words, dtype=np.int64)
    else:
        places = np.ndindex(2, n, n)
        names = (f"row {i + 1}, column {j + 1} of the {('first', 'second')[m]} matrix" for m, i, j in places)
        values = np.array([file.number(start + k, name) for k, name in enumerate(names)], dtype=float)
    first, second = values.reshape(2, n, n)
    return first, second, warnings


def read_sln(text: str, path: File) -> JsonObject:
    """The size, a stated value, and the permutation, counted from 1 or from 0."""
    file = _Words(text, path)
    if len(file.words) not in (file.n + 1, file.n + 2) or (len(file.header) == 2 and len(file.words) == file.n + 1 > 2):
        cause = f"expected the size {file.n}, a value and {file.n} sites, and the file has {len(file.words)} numbers"
        raise file.error(len(file.words) - 1, cause)
    sites = [file.number(k, "the site") for k in range(len(file.words) - file.n, len(file.words))]
    from_zero = min(sites) == 0
    return {
        "objective": file.number(1, "the stated value") if len(file.words) == file.n + 2 else None,
        "solution": {"permutation": [site + from_zero for site in sites]},
        "warnings": [f"{path}: the permutation counts from 0"] if from_zero else [],
    }


def sln_text(permutation: list[int], objective: float) -> str:
    """A solution in QAPLIB's form."""
    return f"{len(permutation)} {objective}\n{' '.join(map(str, permutation))}\n"
