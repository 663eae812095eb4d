"""`benchmark`: methods and plug-ins, measured against proven optima."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cellmip.bench import tables
from cellmip.bench.plan import Planner
from cellmip.bench.runner import Runner, Running
from cellmip.bench.runs import RUN_FORMAT, Store
from cellmip.bench.summary import Entry, summarise
from cellmip.data.display import data_frame, record_rows
from cellmip.data.type_names import JsonObject, MethodLike
from cellmip.engine.loading import request_of
from cellmip.errors import InputError, counted, unknown, warn
from cellmip.io.files.output import make_folder, require_writable, write_atomically
from cellmip.io.files.text import File
from cellmip.io.tables.sources import Source
from cellmip.problems.base import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

FILES = (*tables.TABLE_FILES, "report.html", "convergence.pdf", "time-to-target.pdf", "profiles.pdf")


#: An instance of a benchmark: a problem, a file or a folder, or the name of a suite or of a public instance.
Instance = Problem | Source


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What `benchmark` measured.

    Attributes:
        results: a row for each instance and method.
        totals: a row for each method.
        tests: Wilcoxon's test for each pair of methods.
        failures: the runs that failed, with their causes.
        alarms: the results that beat a published optimum.
        interrupted: whether Ctrl-C cut the benchmark short.
    """

    results: list[JsonObject]
    totals: list[JsonObject]
    tests: list[JsonObject]
    failures: list[JsonObject]
    alarms: list[str]
    interrupted: bool
    _entries: list[Entry] = field(compare=False)

    def to_dict(self) -> JsonObject:
        """The JSON object."""
        keys = ("results", "totals", "tests", "failures", "alarms")
        return {"format": RUN_FORMAT, **{key: getattr(self, key) for key in keys}}

    def to_frame(self, table: Literal["results", "totals", "tests", "runs"] = "results") -> "DataFrame":
        """One of the tables as a pandas data frame.

        Args:
            table: "results", "totals", "tests", or "runs" for a row for each run.
        """
        if table not in ("results", "totals", "tests", "runs"):
            raise unknown("table", table, ("results", "totals", "tests", "runs"))
        return data_frame(tables.run_rows(self._entries) if table == "runs" else record_rows(getattr(self, table)))

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        return self._page(whole=True)[0]

    def save(self, folder: File) -> None:
        """Write the tables, the report and its figures into a folder.

        Args:
            folder: the folder, which is made if need be.
        """
        from cellmip.report.style import rendered

        make_folder(Path(folder))
        page, charts = self._page(whole=True)
        files: dict[str, str | bytes] = {**tables.table_files(self._entries, self.to_dict()), "report.html": page}
        files |= {f"{name}.pdf": rendered(drawing, "pdf") for name, (_, drawing) in charts.items()}
        for name, content in files.items():
            write_atomically(Path(folder, name), content)

    def _repr_html_(self) -> str:
        return self._page(whole=False)[0]

    def __str__(self) -> str:
        return tables.summary_text(self.to_dict())

    def __repr__(self) -> str:
        instances = counted(len({row["instance"] for row in self.results}), "instance")
        return (
            f"Benchmark({instances}, {counted(len(self.totals), 'method')}, {counted(len(self.failures), 'failure')})"
        )

    def _page(self, *, whole: bool) -> tuple[str, JsonObject]:
        from cellmip.bench.charts import charts_of, report_page

        charts = charts_of(self._entries)
        summary = self.to_dict()
        return report_page(self._entries, summary, tables.sections(summary), charts, whole=whole), charts


def benchmark(
    instances: Instance | Sequence[Instance] | Mapping[str, Problem],
    methods: MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike] | None = None,
    *,
    seeds: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    stop_at_reference: bool = False,
    solutions: Iterable[File] = (),
    prove: bool = False,
    prove_time_limit: float = 60.0,
    out: File | None = None,
    retry_failed: bool = False,
    rerun: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    data: File | None = None,
    **options: object,
) -> Benchmark:
    """Run methods on instances, as ``cellmip bench`` does and with its defaults.

    Args:
        instances: problems, files, names or suites; one, a list, or a mapping from labels to problems.
        methods: names such as ``"tabu[tenure=40]"``, plug-ins as ``"file.py:function"``, commands, or functions; one, a
            list, or a mapping from labels to them.
        seeds: the number of runs of each method on each instance.
        time_limit: the seconds for each run.
        threads: the cores for each run.
        stop_at_reference: whether a run ends once it reaches the instance's reference value.
        solutions: folders of solutions that you have already, each of which is scored as a method.
        prove: whether to compute the optima that the catalogue lacks.
        prove_time_limit: the seconds for each such proof.
        out: a folder for the runs, the tables and the report; the same call then resumes. By default nothing is kept.
        retry_failed: whether to repeat the stored runs that failed.
        rerun: whether to repeat all stored runs.
        workers: the runs that go at once; by default, as many as the cores allow.
        scheduler: the address of a Dask cluster that makes the runs.
        data: the folder of the public instances.
        **options: the problem and reading options for instances that are files, as `load` takes them.
    """
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    limits = {"methods": methods, "seeds": seeds, "time_limit": time_limit, "threads": threads}
    folders = [solutions] if isinstance(solutions, str | os.PathLike) else solutions
    planner = Planner(limits | {"stop_at_reference": stop_at_reference or None}, list(map(Path, folders)), data)
    if isinstance(instances, Mapping):
        for label, problem in instances.items():
            planner.add_problem(problem, str(label))
    else:
        for instance in (
            instances if isinstance(instances, Sequence) and not isinstance(instances, str) else [instances]
        ):
            if isinstance(instance, Problem):
                planner.add_problem(instance)
            else:
                planner.add(request_of(instance, options))
    warn(planner.warnings())
    running = Running(workers, scheduler, prove_time_limit if prove else None, retry_failed, rerun)
    if out is not None:
        return carry_out(planner, Path(out), running)
    with tempfile.TemporaryDirectory(prefix="cellmip-") as scratch:
        return _measure(planner, Store(Path(scratch)), running)


def carry_out(planner: Planner, out: Path, running: Running) -> Benchmark:
    """Make the runs that the folder does not hold yet, and write the tables unless Ctrl-C came first."""
    store = Store(out)
    require_writable([out / name for name in FILES], planner.files())
    measured = _measure(planner, store, running)
    if not measured.interrupted:
        measured.save(out)
    return measured


def _measure(planner: Planner, store: Store, running: Running) -> Benchmark:
    if not planner.cases:
        raise InputError("a benchmark needs at least one instance")
    runner = Runner(planner.cases, store, running)
    entries = runner.run()
    return Benchmark(**summarise(entries), interrupted=runner.interrupted, _entries=entries)
