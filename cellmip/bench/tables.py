"""A benchmark's tables and files."""

from typing import Any

from cellmip.bench.paper import paper_tables
from cellmip.bench.runs import Record
from cellmip.bench.summary import Entry
from cellmip.data.display import record_rows
from cellmip.io.files.output import csv_text
from cellmip.report.markup import latex_table, markdown_table
from cellmip.report.terminal import columns
from cellmip.report.words import number, percent

TABLE_FILES = ("summary.csv", "summary.md", "summary.tex", "paper.tex", "runs.csv")
_TITLES = {"reference_label": "which is", "gap": "mean gap", "time_to_target": "to target (s)", "p_holm": "p (Holm)"}
_LEFT = ("instance", "method", "reference_label", "against")


def _text(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if key == "gap":
        return percent(value)
    if key == "hit_rate":
        return f"{value:.0%}"
    if key in ("time_to_target", "seconds", "total_seconds", "p", "p_holm"):
        return f"{value:.3g}" if value < 1000 else f"{value:.0f}"
    if key == "std":
        return f"{value:.3g}" if value < 1000 else number(round(value))
    if isinstance(value, int) or value <= 0.01:
        return number(value)
    return number(round(value, 1 if value > 1000 else 4))


def run_rows(entries: list[Entry]) -> list[list[object]]:
    """A header, and a row for each run."""
    keys = ("status", "objective", "bound", "seconds")
    rows: list[list[object]] = [["instance", "method", "seed", *keys, "failure"]]
    for entry in entries:
        for record in entry.records:
            figures = [(record["result"] or {}).get(key) for key in keys]
            rows.append([entry.case.label, entry.method, record["seed"], *figures, record["failure"]])
    return rows


def table_files(entries: list[Entry], summary: Record) -> dict[str, str]:
    """The text of each table's file."""
    markdown = [f"**{alarm}**\n" for alarm in summary["alarms"]]
    latex = [f"% {alarm}" for alarm in summary["alarms"]]
    for heading, rows in sections(summary):
        markdown.append(f"## {heading}\n\n{markdown_table(rows)}")
        latex.append(f"% {heading}\n{latex_table(rows, 3 if heading == 'Results' else 1)}")
    return {
        "summary.csv": csv_text(record_rows(summary["results"])),
        "summary.md": "\n".join(markdown),
        "summary.tex": "\n".join(latex),
        "paper.tex": paper_tables(entries),
        "runs.csv": csv_text(run_rows(entries)),
    }


def as_text(rows: list[Record]) -> list[list[str]]:
    """A header and rows for people, names first, without the columns that are empty."""
    optional = ("std", "failures", "proofs", "bound", "published", "certificate_bytes", "check_seconds")
    keys = sorted(
        (k for k in rows[0] if k not in optional or any(row[k] for row in rows)), key=lambda key: key not in _LEFT
    )
    return [
        [_TITLES.get(key, key.replace("_", " ")) for key in keys],
        *([_text(k, row[k]) for k in keys] for row in rows),
    ]


def sections(summary: Record) -> list[tuple[str, list[list[str]]]]:
    """The tables, with their headings."""
    named = (("Results", "results"), ("Over all instances", "totals"), ("Paired Wilcoxon tests on the gaps", "tests"))
    return [(heading, as_text(summary[key])) for heading, key in named if summary[key]]


def summary_text(summary: Record) -> str:
    """For the terminal. Alarms come last, where they cannot be missed."""
    parts = [f"{heading}\n{columns(rows)}" for heading, rows in sections(summary)]
    causes: dict[tuple[str, str], list[Record]] = {}
    for failure in summary["failures"]:
        causes.setdefault((failure["method"], failure["failure"]), []).append(failure)
    lines = [
        f"{method} failed {len(runs)} time(s), first on {runs[0]['instance']}: {why}"
        for (method, why), runs in causes.items()
    ]
    return "\n\n".join(filter(None, [*parts, "\n".join(lines[:20]), *(f"!!! {alarm}" for alarm in summary["alarms"])]))
