"""QAPLIB's ``.dat`` and ``.sln`` files."""

import re

import numpy as np

from cellmip.data.type_names import JsonObject
from cellmip.errors import counted
from cellmip.io.files.text import File
from cellmip.io.number_files import COMMENT, NumberFile


def looks_like_qaplib(text: str, path: File) -> bool:
    """By its ending, or by holding a size and at least two such matrices in nothing but numbers."""
    text = COMMENT.sub("", text)
    first = re.match(r"\s*([0-9]{1,30})[ \t]*[0-9.]*[ \t]*\n", text)
    return str(path).lower().endswith(".dat") or bool(first and len(text.split()) > 2 * int(first[1]) ** 2 > 2)


def read_dat(text: str, path: File) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Both matrices, and warnings. Rows may wrap; a value in the header, or a solution at the end, is passed over."""
    file = NumberFile(text, path)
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
    file = NumberFile(text, path)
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
