"""A benchmark from plan to entries: proofs of missing references first, then every run that is not stored yet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cellmip.bench import pools
from cellmip.bench.cases import Case, Contender
from cellmip.bench.on_cluster import run_on_cluster
from cellmip.bench.runs import Record, Store, Task, is_cut_short, owner, score_files, task_for
from cellmip.bench.summary import Entry, reference_for
from cellmip.errors import listing
from cellmip.tasks.catalogue import BEST_KNOWN, BOUND, Reference, look_up
from cellmip.version import __version__


@dataclass(frozen=True)
class Running:
    """How the runs are made. `prove` is the time limit for proving each missing reference, or None for no proofs."""

    workers: int | None = None
    scheduler: str | None = None
    prove: float | None = None
    retry_failed: bool = False
    rerun: bool = False
    tell: Callable[[str], None] = lambda text: None
    progress: Callable[[int, int], None] = lambda done, total: None


@dataclass
class Runner:
    """Makes the runs of some cases, and keeps each as soon as it has finished."""

    cases: list[Case]
    store: Store
    running: Running
    records: dict[str, Record] = field(default_factory=dict)
    interrupted: bool = False

    def run(self) -> list[Entry]:
        """After Ctrl-C, the entries hold the runs that finished."""
        listed = {case: look_up(case.problem, case.stem) for case in self.cases}
        proofs = self._prove(listed)
        planned = {case: self._tasks(case, reference_for(case, listed[case], proofs[case])) for case in self.cases}
        self._complete([task for by_name in planned.values() for tasks in by_name.values() for task in tasks], "runs")
        self._warn_of_strays()
        entries = []
        for case in self.cases:
            runs = {
                c.name: self._scored(case, c) if c.folder else self._finished(planned[case][c.name])
                for c in case.contenders
            }
            reference = reference_for(case, listed[case], proofs[case] + [r for own in runs.values() for r in own])
            entries += [Entry(case, method, records, reference) for method, records in runs.items() if records]
        return entries

    def _prove(self, listed: dict[Case, Reference | None]) -> dict[Case, list[Record]]:
        """A run of `auto` for each case whose optimum is not in the catalogue."""
        tasks: dict[Case, list[Task]] = {case: [] for case in self.cases}
        for case, known in listed.items():
            if self.running.prove and (known is None or known.label == BEST_KNOWN):
                tasks[case].append(task_for(case, Contender.parse("auto", Path()), 0, time_limit=self.running.prove))
        self._complete([task for own in tasks.values() for task in own], "proofs")
        return {case: self._finished(own) for case, own in tasks.items()}

    def _tasks(self, case: Case, reference: Reference | None) -> dict[str, list[Task]]:
        target = reference.value if case.stop_at_reference and reference and reference.label != BOUND else None
        return {
            contender.name: [task_for(case, contender, seed, target=target) for seed in range(case.seeds)]
            for contender in case.contenders
            if not contender.folder
        }

    def _warn_of_strays(self) -> None:
        stems = {case.stem for case in self.cases}
        for folder in {c.folder for case in self.cases for c in case.contenders if c.folder}:
            if strays := [file.name for file in sorted(folder.iterdir()) if not owner(file, stems)]:
                self.running.tell(f"warning: {folder}: not scored, as no instance has such a name: {listing(strays)}")

    def _finished(self, tasks: list[Task]) -> list[Record]:
        return [self.records[task.key] for task in tasks if task.key in self.records]

    def _scored(self, case: Case, contender: Contender) -> list[Record]:
        records = score_files(case, contender, {other.stem for other in self.cases})
        for record in records:
            self.store.save(record)
        return records

    def _missing(self, tasks: list[Task], what: str) -> list[Task]:
        """Take the stored runs, and return the others."""
        distinct = {task.key: task for task in tasks}
        for key in () if self.running.rerun and what == "runs" else distinct:
            if (record := self.store.load(key)) and not (self.running.retry_failed and record["failure"]):
                self.records[key] = record
        missing = [task for key, task in distinct.items() if key not in self.records]
        if not distinct or self.interrupted:
            return []
        done = len(distinct) - len(missing)
        self.running.tell(f"{len(distinct):,} {what}: {done:,} already finished, {len(missing):,} to do")
        if older := {record["versions"]["cellmip"] for record in self._finished(tasks)} - {__version__}:
            self.running.tell(f"warning: some finished {what} come from cellmip {', '.join(sorted(older))}")
        return missing

    def _complete(self, tasks: list[Task], what: str) -> None:
        missing = self._missing(tasks, what)
        before = len(self.records)

        def keep(record: Record) -> None:
            if is_cut_short(record):
                raise KeyboardInterrupt
            self.store.save(record)
            self.records[record["key"]] = record
            self.running.progress(len(self.records) - before, len(missing))

        try:
            if self.running.scheduler and missing:
                run_on_cluster(missing, keep, self.running.scheduler, self.running.tell)
            else:
                pools.run_locally(missing, keep, self.running.workers)
        except KeyboardInterrupt:
            self.interrupted = True
