"""The outcome of a solve: how it is shown and stored."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from cellmip.data.display import data_frame
from cellmip.data.type_names import JsonObject, OptionMapping
from cellmip.engine.problem_table import presentation_of, problem_behind
from cellmip.engine.result_parts import ExtraCopy, Move, Savings, Step
from cellmip.errors import InputError
from cellmip.io.files.output import require_ending, write_atomically
from cellmip.io.files.stored import RESULT_FORMAT, require_format
from cellmip.io.files.text import File, read_json
from cellmip.problems.result_fields import ResultFields
from cellmip.report import terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_KEYS = [f.name for f in fields(ResultFields) if f.name not in ("extras", "instance")]


@dataclass(frozen=True, repr=False)
class Result(ResultFields):
    """A solution with what is known about it. Its attributes are the keys of the JSON result.

    Attributes:
        problem: the problem's name.
        method: the method's name.
        status: "optimal", "feasible", "infeasible" or "unknown".
        objective: recomputed from the solution.
        bound: a value that no solution beats, if this run has one.
        gap: |objective - bound| / |objective|.
        seconds: the solve time, without start-up and compilation.
        solution: the solution, with your names.
        stopped_by: "proof", "finished", "target", "time limit", "interrupted" or "failed".
        details: further measures of the solution, or the reason why there is none.
        statistics: counters such as the nodes, which vary by method and release.
        notes: what was assumed, and what else you should know.
        history: [seconds, best, bound] at each improvement.
        options: the problem's options.
        settings: those of the solve.
        versions: those of cellmip and its libraries.
        extras: further keys of the JSON result, such as a design's stages.
        instance: the problem object, which pictures need. It is not stored.
    """

    @property
    def stages(self) -> "list[Result] | None":
        """The result of each stage of a `design`, in order; None for any other result."""
        return self._results_under("stages")

    @property
    def stage(self) -> str | None:
        """Which stage this result is, such as "cells" or "sites"; None unless it is one of a design's `stages`."""
        return self.extras.get("stage")

    @property
    def sweep(self) -> "list[Result] | None":
        """The result for each cell size and limit on moves, if `design` was given several; None otherwise."""
        return self._results_under("sweep")

    @property
    def current(self) -> Savings | None:
        """What the solution saves over today's arrangement; None if none was given."""
        return self.extras.get("current")

    @property
    def moves(self) -> list[Move] | None:
        """The machines to relocate, in the order in which to do it; None unless today's places are known."""
        return self.extras.get("moves")

    @property
    def steps(self) -> list[Step] | None:
        """A layout's `moves` in groups that are made at the same time; None unless today's places are known."""
        return self.extras.get("steps")

    @property
    def one_more(self) -> list[ExtraCopy] | None:
        """What one more copy of each machine would save in a plant; None unless that was asked for."""
        return self.extras.get("one_more")

    @property
    def _solved_problem(self) -> str:
        return problem_behind(self.problem, self.options)

    def _results_under(self, key: str) -> "list[Result] | None":
        if key not in self.extras:
            return None
        return [Result.from_dict(entry, f"an entry of {key}") for entry in self.extras[key]]

    def to_dict(self) -> JsonObject:
        """The JSON object."""
        return {"format": RESULT_FORMAT, **{key: getattr(self, key) for key in _KEYS}, **self.extras}

    def to_json(self) -> str:
        """The JSON object as text."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, data: JsonObject, place: str = "the result") -> "Result":
        """A result from its JSON object.

        Args:
            data: the object, as `to_dict` gives it.
            place: what to call it in an error.
        """
        require_format(data, RESULT_FORMAT, place)
        extras = {key: value for key, value in data.items() if key not in ("format", *_KEYS)}
        try:
            return cls(**{key: data[key] for key in _KEYS if key in data}, extras=extras)
        except TypeError as error:
            raise InputError(f"{place}: not a complete result ({error})") from None

    @classmethod
    def load(cls, path: File) -> "Result":
        """Read a result that `save` or ``--out`` wrote as JSON.

        Args:
            path: the file.
        """
        return cls.from_dict(read_json(path), str(path))

    def save(self, path: File) -> None:
        """Write the result.

        Args:
            path: the file, whose ending chooses the format: JSON, a table (.csv), a report (.html), or what else the
                problem offers, such as .xlsx, .sln or .dxf.
        """
        require_result_ending(path, self.problem, self.options)
        ending = Path(path).suffix.lower()
        writers = presentation_of(self._solved_problem).writers()
        if ending in writers:
            if not has_solution(self):
                raise InputError(f"{path}: not written, since there is no solution")
            write_atomically(path, writers[ending](self))
        else:
            write_atomically(path, self.to_html() if ending in (".html", ".htm") else self.to_json() + "\n")

    def to_frame(self) -> "DataFrame":
        """The solution as a pandas data frame, with the rows of its .csv file."""
        if self.solution is None:
            raise InputError(f"there is no solution to make a table of; the status is {self.status}")
        return data_frame(presentation_of(self._solved_problem).solution_rows(self.solution))

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by name."""

        from cellmip.report.page import figures_of

        shown = presentation_of(self._solved_problem)
        return figures_of(shown.featured(self), shown)

    def to_html(self) -> str:
        """One self-contained page."""
        from cellmip.report.page import result_page

        return result_page(self, presentation_of(self._solved_problem))

    def _repr_html_(self) -> str:
        from cellmip.report.page import result_page

        return result_page(self, presentation_of(self._solved_problem), whole=False)

    def __str__(self) -> str:
        return terminal.result_text(self, presentation_of(self._solved_problem))

    def __repr__(self) -> str:
        return f"Result({self.problem}, {self.status}, objective={self.objective}, bound={self.bound})"


def needs_solution(path: File, result: Result) -> bool:
    """Whether a file of this ending has no way to say "no solution"."""
    return Path(path).suffix.lower() in presentation_of(problem_behind(result.problem, result.options)).writers()


def require_result_ending(path: File | None, problem: str, options: OptionMapping | None = None) -> None:
    """Refuse a file ending that promises a format which the results of this problem and these options cannot have."""
    writers = presentation_of(problem_behind(problem, options or {})).writers()
    require_ending(path, f"a result of {problem}", [".json", *writers, ".html"])


def has_solution(result: Result) -> bool:
    """Whether there is a solution to write. A hall's files hold the best one of its sweep."""
    is_hall = problem_behind(result.problem, result.options) == "hall"
    runs = result.extras.get("sweep", ()) if is_hall else ()
    return result.solution is not None or any(run["solution"] for run in runs)
