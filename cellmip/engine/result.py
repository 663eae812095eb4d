"""The outcome of a solve: how it is shown and stored."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellmip.data.display import data_frame
from cellmip.engine.problem_table import presentation_of
from cellmip.errors import InputError
from cellmip.io.files.output import require_ending, write_atomically
from cellmip.io.files.stored import RESULT_FORMAT, require_format
from cellmip.io.files.text import File, read_json
from cellmip.problems.result_fields import ResultFields
from cellmip.report import terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = [f.name for f in fields(ResultFields) if f.name not in ("extras", "instance")]


@dataclass(frozen=True, repr=False)
class Result(ResultFields):
    """A solution with what is known about it. The fields are the keys of the JSON contract."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON object."""
        return {"format": RESULT_FORMAT, **{key: getattr(self, key) for key in _KEYS}, **self.extras}

    def to_json(self) -> str:
        """The JSON object as text."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, data: dict[str, Any], place: str = "the result") -> "Result":
        """A result from its JSON object."""
        require_format(data, RESULT_FORMAT, place)
        extras = {key: value for key, value in data.items() if key not in ("format", *_KEYS)}
        try:
            return cls(**{key: data[key] for key in _KEYS if key in data}, extras=extras)
        except TypeError as error:
            raise InputError(f"{place}: not a complete result ({error})") from None

    @classmethod
    def load(cls, path: File) -> "Result":
        """Read a result that `save` or ``--out`` wrote as JSON."""
        return cls.from_dict(read_json(path), str(path))

    def save(self, path: File) -> None:
        """Write JSON; or by the file's ending a table (.csv), a report (.html), or what else the problem offers."""
        require_result_ending(path, self.problem)
        ending, writers = Path(path).suffix.lower(), presentation_of(self.problem).writers()
        if ending in writers:
            if self.solution is None:
                raise InputError(f"{path}: not written, since there is no solution")
            write_atomically(path, writers[ending](self))
        else:
            write_atomically(path, self.to_html() if ending in (".html", ".htm") else self.to_json() + "\n")

    def to_frame(self) -> Any:
        """The solution as a pandas data frame, with the rows of its .csv file."""
        if self.solution is None:
            raise InputError(f"there is no solution to make a table of; the status is {self.status}")
        return data_frame(presentation_of(self.problem).solution_rows(self.solution))

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by name."""

        from cellmip.report.page import figures_of

        return figures_of(self, presentation_of(self.problem))

    def to_html(self) -> str:
        """One self-contained page."""
        from cellmip.report.page import result_page

        return result_page(self, presentation_of(self.problem))

    def _repr_html_(self) -> str:
        from cellmip.report.page import result_page

        return result_page(self, presentation_of(self.problem), whole=False)

    def __str__(self) -> str:
        return terminal.result_text(self, presentation_of(self.problem))

    def __repr__(self) -> str:
        return f"Result({self.problem}, {self.status}, objective={self.objective}, bound={self.bound})"


def needs_solution(path: File, problem: str) -> bool:
    """Whether a file of this ending has no way to say "no solution"."""
    return Path(path).suffix.lower() in presentation_of(problem).writers()


def require_result_ending(path: File | None, problem: str) -> None:
    """Refuse a file ending that promises a format which this problem's results cannot have."""
    require_ending(path, f"a result of {problem}", [".json", *presentation_of(problem).writers(), ".html"])
