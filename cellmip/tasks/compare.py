"""`compare`: every formulation of a problem side by side, and a cross-check of all exact methods and solvers."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from cellmip.data import valid
from cellmip.data.display import data_frame, record_rows
from cellmip.data.type_names import JsonObject, OwnFormulationLike
from cellmip.errors import InputError, counted
from cellmip.io.files.output import csv_text, require_ending, spare_name, write_atomically
from cellmip.io.files.stored import RESULT_FORMAT
from cellmip.io.files.text import File
from cellmip.problems.base import TOLERANCE, Problem, require_problem
from cellmip.problems.result_fields import relative_gap
from cellmip.report.comparison import OWN, STARTS, Findings, agreement, comparison_table, comparison_text, omissions
from cellmip.report.marking import STUDY, counter_example_of, is_refuted, is_wrong, passages, summary
from cellmip.report.markup import latex_table, markdown_table
from cellmip.runtime.limits import require_time_limit
from cellmip.runtime.run import Settings
from cellmip.solvers.gateway import require_solver
from cellmip.tasks.comparison_table import ComparisonTable
from cellmip.tasks.counter_examples import save_counter_example

if TYPE_CHECKING:
    from pandas import DataFrame

#: A claim may pass the best solution by this share: a solve's where the data have no step, and an LP's.
SOLVE_TOLERANCE, LP_TOLERANCE = 2e-9, 1e-6


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` found.

    Attributes:
        problem: the problem's name.
        objective: the best objective that any method found.
        proven: whether some built-in method proved an optimum.
        rows: the measures of each formulation, exact search and bound.
        disagreements: each false claim, and each formulation of your own that is wrong, in words.
        interrupted: whether Ctrl-C cut the comparison short.
        own_formulations: for each of your own, its `method`, its `verdict` on the given instance with the `reason`,
            and under `random` the small instances that were `tried`, with the smallest `counter_example`.
    """

    problem: str
    objective: float | None
    proven: bool
    rows: list[JsonObject]
    disagreements: list[str]
    interrupted: bool
    own_formulations: list[JsonObject] = field(default_factory=list)

    def to_dict(self) -> JsonObject:
        """The JSON object."""
        return {"format": RESULT_FORMAT, **asdict(self)}

    def to_frame(self) -> "DataFrame":
        """The rows as a pandas data frame, with columns such as `cold_seconds`."""
        records = []
        for row in self.rows:
            solves = {f"{start}_{key}": value for start in STARTS for key, value in row.get(start, {}).items()}
            records.append({key: value for key, value in row.items() if key not in STARTS} | solves)
        return data_frame(record_rows(records))

    def to_html(self, instance: str = "", study: str | None = None) -> str:
        """One self-contained page.

        Args:
            instance: a name for the page's title.
            study: the text of a study that repeats the run.
        """
        return self._page(f" on {instance}" if instance else "", whole=True, study=study)

    def save(self, path: File) -> None:
        """Write the comparison.

        Args:
            path: the file, whose ending chooses JSON, the table (.csv, .md, .tex) or the page (.html).
        """
        require_comparison_ending(path)
        table = comparison_table(self.to_dict())
        writers: dict[str, Callable[[], str]] = {
            ".csv": lambda: csv_text(table),
            ".md": lambda: markdown_table(table),
            ".tex": lambda: latex_table(table, 1),
            ".html": self.to_html,
            ".htm": self.to_html,
        }
        write_atomically(path, writers.get(Path(path).suffix.lower(), lambda: json.dumps(self.to_dict()))())

    def save_counter_examples(self, folder: File) -> list[Path]:
        """Write each counter-example into a new folder, as a study that every command takes.

        Args:
            folder: where the new folders are made. Nothing in it is overwritten.

        Returns:
            The studies.
        """
        studies = []
        for marking in self.own_formulations:
            if (example := counter_example_of(marking)) is not None:
                name = "-".join(re.findall(r"\w+", re.sub(r".*[/\\]|\.py\b", "", marking["method"])))
                studies.append(spare_name(Path(folder, name)) / STUDY)
                save_counter_example(example, studies[-1].parent)
        return studies

    def _page(self, subject: str, *, whole: bool, study: str | None = None) -> str:
        from cellmip.report.figures.comparison import comparison_figure
        from cellmip.report.page import as_section, render, study_section

        found = self.to_dict()
        status = "optimal" if self.proven else "feasible"
        return render(
            [
                ("Bounds and times", comparison_figure(found)),
                ("Side by side", comparison_table(found)),
                *(as_section(*passage) for marking in self.own_formulations for passage in passages(marking)),
                *study_section(study),
            ],
            whole=whole,
            title=f"cellmip: the formulations of {self.problem}{subject}",
            status="infeasible" if self.disagreements else status,
            verdict=agreement(found),
            headline=[],
            notes=omissions(found),
        )

    def _repr_html_(self) -> str:
        return self._page("", whole=False)

    def __str__(self) -> str:
        return comparison_text(self.to_dict())

    def __repr__(self) -> str:
        return f"Comparison({self.problem}, {len(self.rows)} rows, {counted(len(self.disagreements), 'disagreement')})"


def require_comparison_ending(path: File | None) -> None:
    """Refuse a file ending that promises a format which a comparison cannot have."""
    require_ending(path, "a comparison", [".json", ".csv", ".md", ".tex", ".html"])


def compare(
    problem: Problem,
    method: OwnFormulationLike | list[OwnFormulationLike] | None = None,
    *,
    random: int = 0,
    time_limit: float = 10,
    solvers: Sequence[str] = ("highs",),
    threads: int | None = None,
    seed: int = 0,
    tell: Callable[[str], None] | None = None,
) -> Comparison:
    """Solve by every formulation and exact search, cold and warm-started, and see whether they agree.

    Args:
        problem: the problem.
        method: a formulation of your own, as ``"file.py:build"`` or ``(build, decode)``, or a list of them. Each is set
            beside the built-in ones, and is a disagreement if its optimum is not the problem's.
        random: the number of small seeded instances on which to try each formulation of your own.
        time_limit: the seconds for each solve.
        solvers: those that solve each formulation; the first solves your own. Unless CBC is among them, it still solves
            the formulation with the best LP bound, as a second opinion.
        threads: the cores to use; all by default.
        seed: for the solves, and for the small instances.
        tell: is called with the name of each method as its turn comes.
    """
    require_problem(problem)
    require_time_limit(time_limit)
    solvers = [solvers] if isinstance(solvers, str) else list(solvers)
    for solver in solvers:
        require_solver(Settings(solver=solver))
    owns = method if isinstance(method, list) else list(filter(None, [method]))
    if valid.whole("the number of random instances", random, 0) and not owns:
        raise InputError("random instances are for a formulation of your own; name one, as in --method mine.py:build")
    settings = {"time_limit": time_limit, "threads": threads, "seed": valid.whole("the seed", seed, 0)}
    table = ComparisonTable(problem, solvers, settings, tell or (lambda text: None))
    interrupted = False
    try:
        table.fill(owns, random)
    except KeyboardInterrupt:
        interrupted = True
    objectives = [run["objective"] for _, run in _named_solves(table.rows) if run["objective"] is not None]
    best = (max if problem.maximise else min)(objectives, default=None)
    for row in table.rows:
        row["root_gap"] = _root_gap(problem, row, best)
    proven = table.best is not None and table.best.status == "optimal"
    disagreements = _disagreements(problem, table.rows, best)
    disagreements += [summary(marking) for marking in table.markings if is_refuted(marking)]
    return Comparison(problem.name, best, proven, table.rows, disagreements, interrupted, table.markings)


def _root_gap(problem: Problem, row: Findings, best: float | None) -> float | None:
    """The LP value of a wrong model bounds nothing, so it has no gap."""
    if row["kind"] == OWN and ("verdict" not in row["cold"] or is_wrong(row["cold"])):
        return None
    gap = relative_gap(best, row.get("root_bound"))
    return 0.0 if gap is not None and gap < TOLERANCE else gap


def _named_solves(rows: list[Findings]) -> list[tuple[str, Findings]]:
    solves = []
    for row in rows:
        solver = f"{row['solver']}, " if row["solver"] else ""
        solves += [(f"{row['method']} ({solver}{start})", row[start]) for start in STARTS if start in row]
    return solves


def _disagreements(problem: Problem, rows: list[Findings], best: float | None) -> list[str]:
    """Solutions are checked, so only a bound or a claim of infeasibility can be wrong: the best solution tells."""
    runs = _named_solves(rows)
    found = [f"{name}: {run['fault']}" for name, run in runs if run["fault"]]
    if best is None:
        return found
    finder = next(name for name, run in runs if run["objective"] == best)
    sign = -1 if problem.maximise else 1
    built_in = [row for row in rows if row["kind"] != OWN]
    claims = [(name, run["bound"], 0 if problem.step else SOLVE_TOLERANCE) for name, run in runs]
    claims += [(f"the root bound of {row['method']}", row.get("root_bound"), LP_TOLERANCE) for row in built_in]
    for name, bound, tolerance in claims:
        if bound is not None and sign * (bound - best) > tolerance * (abs(best) or 1):
            found.append(f"{name} claims that nothing beats {bound}, but {finder} found {best}")
    denials = [name for name, run in runs if run["status"] == "infeasible"]
    return found + [f"{name} claims infeasible, but {finder} found {best}" for name in denials]
