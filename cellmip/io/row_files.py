"""The public format of row layout instances: n, then n lengths, then a symmetric matrix in which each pair counts
once."""

import re

import numpy as np

from cellmip.data.valid import plain
from cellmip.errors import counted
from cellmip.io.files.text import File
from cellmip.io.number_files import COMMENT, WORD, NumberFile

#: Some public files repeat the matrix as a list of pairs, under this heading.
_LIST_OF_PAIRS = re.compile(r"-*Matrix in Edge Format", re.IGNORECASE)
_FIRST_LINE = re.compile(r"""\s*(?:sep=.\s*)?"?([0-9]{1,30})"?[ \t,;"]*\r?\n""")


def starts_like_row_file(text: str) -> bool:
    """Whether the first line holds a whole number and nothing else."""
    return bool(_FIRST_LINE.match(COMMENT.sub("", text[:100_000]) + "\n"))


def is_row_file(text: str) -> bool:
    """Whether a text holds a size n and then exactly n + n^2 words, as no other format does."""
    if not starts_like_row_file(text):
        return False
    words = WORD.findall(_LIST_OF_PAIRS.split(COMMENT.sub("", text))[0])
    return words[0].isdecimal() and int(words[0]) > 1 and len(words) == 1 + int(words[0]) * (1 + int(words[0]))


def read_row_file(text: str, path: File) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The traffic, the lengths and any warnings. Rows may wrap."""
    file = NumberFile(_LIST_OF_PAIRS.split(text)[0], path, "machines")
    n = file.n
    extra = len(file.words) - 1 - n - n * n
    if extra < 0:
        cause = f"{n} lengths and a {n} x {n} matrix need {n + n * n} numbers after the size"
        raise file.error(len(file.words) - 1, f"{cause}, and the file ends after {len(file.words) - 1}")
    if extra > 0:
        raise file.error(1 + n + n * n, f"the {n} x {n} matrix is followed by {counted(extra, 'more word')}")
    lengths = np.array([file.number(1 + i, f"the length of machine {i + 1}") for i in range(n)], dtype=float)
    entries = [file.number(1 + n + k, f"the traffic in row {k // n + 1}, column {k % n + 1}") for k in range(n * n)]
    traffic = np.array(entries, dtype=float).reshape(n, n)
    unequal = np.argwhere(np.tril(traffic != traffic.T))
    if len(unequal):
        a, b = unequal[0].tolist()
        raise file.error(
            1 + n + a * n + b,
            f"the matrix is not symmetric: row {a + 1}, column {b + 1} has {traffic[a, b]:g}, but row {b + 1}, "
            f"column {a + 1} has {traffic[b, a]:g}",
        )
    warnings = (
        [f"{path}: the matrix has entries on its diagonal, which do not count"] if traffic.diagonal().any() else []
    )
    return traffic, lengths, warnings


def row_file_text(traffic: np.ndarray, lengths: np.ndarray) -> str:
    """An instance in this format."""
    rows = [[len(lengths)], lengths.tolist(), *traffic.tolist()]
    return "".join(" ".join(str(plain(number)) for number in row) + "\n" for row in rows)
