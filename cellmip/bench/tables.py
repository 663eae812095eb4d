"""A benchmark's tables and files."""

from pathlib import Path
from typing import Any

from cellmip.bench.runs import FORMAT, Record
from cellmip.bench.summary import Entry, paired_tests, totals
from cellmip.io.output import csv_text, write_atomically
from cellmip.report.markup import latex_table, markdown_table
from cellmip.report.terminal import columns
from cellmip.report.words import number, percent

FILES = ("summary.csv", "summary.md", "summary.tex", "runs.csv", "report.html")
_TITLES = {"reference_label": "which is", "gap": "mean gap", "time_to_target": "to target (s)", "p_holm": "p (Holm)"}
_LEFT = ("instance", "method", "reference_label", "against")


def summarise(entries: list[Entry]) -> Record:
    """All that the tables hold, as the object that ``--json`` prints."""
    failures = [
        {"instance": entry.case.label, "method": entry.method, "seed": record["seed"], "failure": record["failure"]}
        for entry in entries
        for record in entry.records
        if record["failure"]
    ]
    return {
        "format": FORMAT,
        "results": [entry.row() for entry in entries],
        "totals": totals(entries),
        "tests": paired_tests(entries) if len({entry.method for entry in entries}) > 1 else [],
        "failures": failures,
        "alarms": [alarm for entry in entries if (alarm := entry.alarm())],
    }


def _text(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if key in ("gap", "hit_rate"):
        return percent(value) if key == "gap" else f"{value:.0%}"
    if key in ("time_to_target", "seconds", "total_seconds", "p", "p_holm"):
        return f"{value:.3g}" if value < 1000 else f"{value:.0f}"
    return number(
        value if isinstance(value, int) else round(value, 1 if value > 1000 else 4) if value > 0.01 else value
    )


def as_text(rows: list[Record]) -> list[list[str]]:
    """A header and rows for people, names first, without the columns that are empty."""
    optional = ("failures", "proofs", "bound", "published")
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


def describe(summary: Record) -> str:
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


def write_files(folder: Path, entries: list[Entry], summary: Record) -> None:
    """The tables and the report."""
    from cellmip.bench.charts import page

    tables, rows = sections(summary), summary["results"]
    runs = [
        [
            entry.case.label,
            entry.method,
            r["seed"],
            *((r["result"] or {}).get(k) for k in ("status", "objective", "bound", "seconds")),
            r["failure"],
        ]
        for entry in entries
        for r in entry.records
    ]
    texts = (
        csv_text([list(rows[0]), *(list(row.values()) for row in rows)]),
        "\n".join(
            [*(f"**{alarm}**\n" for alarm in summary["alarms"]), *(f"## {h}\n\n{markdown_table(t)}" for h, t in tables)]
        ),
        "\n".join(
            [
                *(f"% {alarm}" for alarm in summary["alarms"]),
                *(f"% {h}\n{latex_table(t, 3 if h == 'Results' else 1)}" for h, t in tables),
            ]
        ),
        csv_text([["instance", "method", "seed", "status", "objective", "bound", "seconds", "failure"], *runs]),
        page(entries, summary, tables),
    )
    for name, text in zip(FILES, texts):
        write_atomically(folder / name, text)
