"""Files that hold a size and then nothing but numbers, as the public QAP and row layout instances do."""

import re

import numpy as np

from cellmip.data.limits import within_limit
from cellmip.data.valid import fault_of
from cellmip.errors import InputError
from cellmip.io.files.text import File

WORD = re.compile(r"[^\s,;]+")


COMMENT = re.compile(r"^[ \t]*#.*$", re.MULTILINE)


class NumberFile:
    """A file's numbers, whose lines are looked up only for an error. The first is `n`, a count of this `kind`."""

    def __init__(self, text: str, path: File, kind: str = "sites") -> None:
        self.text = COMMENT.sub("", text)
        self.path = path
        self.header = WORD.findall(self.text.lstrip().partition("\n")[0][:400])
        if not self.header or not re.fullmatch(r"[0-9]{1,30}", self.header[0]) or not int(self.header[0]):
            raise self.error(0, f"expected the size n, a whole number above 0, not {''.join(self.header[:1])[:40]!r}")
        self.n = int(self.header[0])
        within_limit(kind, self.n, f"{path}, line 1")
        self.words = WORD.findall(self.text)

    def error(self, index: int, cause: str) -> InputError:
        """An error that names the line of the word with this index."""
        ends = [match.start() for match, _ in zip(WORD.finditer(self.text), range(index + 1))]
        return InputError(f"{self.path}, line {self.text.count(chr(10), 0, ends[-1] if ends else 0) + 1}: {cause}")

    def number(self, index: int, what: str) -> int | float:
        """The word with this index, as a number that is not negative."""
        word = self.words[index]
        try:
            value = int(word) if word.isdigit() and len(word) < 40 else float(word.replace("_", "?"))
        except ValueError:
            raise self.error(index, f"{what} is not a number: {word[:40]!r}") from None
        if (fault := fault_of(value)) and not (what == "the stated value" and 0 < value < np.inf):
            raise self.error(index, f"{what} {fault}")
        return value
