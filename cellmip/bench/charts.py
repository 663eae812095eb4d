"""A benchmark's HTML report: convergence curves, time-to-target plots and performance profiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from cellmip.bench.runs import Record
from cellmip.bench.summary import Entry, by_method
from cellmip.data.type_names import Options, Rows
from cellmip.report.page import render
from cellmip.report.style import colour, figure, styled
from cellmip.report.words import percent

MOST_PANELS = 9
#: Times below this are noise.
FASTEST = 1e-3
Charts = dict[str, tuple[str, Figure]]


def _look(methods: list[str], method: str) -> Options:
    k = methods.index(method)
    return {"color": colour(k), "ls": ("-", "--", "-.", ":")[k % 4], "lw": 1.8, "drawstyle": "steps-post"}


def _log_axis(axis: Any, unit: str = "") -> None:
    """Plain numbers, since the default labels of a log axis are mathematics."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}{unit}"))
    axis.set_minor_formatter(NullFormatter())


def _legend(drawing: Figure, methods: list[str]) -> Figure:
    lines = [Line2D([], [], **_look(methods, method)) for method in methods]
    drawing.legend(lines, methods, loc="outside lower center", ncols=min(4, len(methods)))
    return drawing


def _panels(entries: list[Entry], cases: list[Any], methods: list[str], draw: Any) -> Figure:
    columns = min(3, len(cases))
    rows = -(-len(cases) // columns)
    drawing = figure(3 + 3 * columns, 2.3 * rows + 0.6)
    for k, case in enumerate(cases, 1):
        axes = drawing.add_subplot(rows, columns, k, title=case.label, xscale="log", xlabel="seconds")
        own = [entry for entry in entries if entry.case is case]
        end = max(10 * FASTEST, *(result["seconds"] or 0 for entry in own for result in entry.results))
        for entry in own:
            draw(axes, entry, np.geomspace(FASTEST, 1.1 * end, 150), _look(methods, entry.method))
        axes.set_xlim(FASTEST, 1.1 * end)
        _log_axis(axes.xaxis)
    return _legend(drawing, methods)


def _convergence(axes: Axes, entry: Entry, times: np.ndarray, look: Options) -> None:
    assert entry.reference is not None
    curves = [np.full(len(times), np.inf)] * entry.failures
    for result in entry.results:
        steps = [(t, entry.reference.gap(best)) for t, best, _ in result["history"] if best is not None]
        gaps = np.array([np.inf] + [np.inf if gap is None else gap for _, gap in steps])
        curves.append(gaps[np.searchsorted([t for t, _ in steps], times, side="right")])
    middle = np.sort(curves, axis=0)[len(curves) // 2]
    axes.plot(times, np.where(np.isfinite(middle), 100 * middle, np.nan), **look)
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.6)
    axes.set_ylim(-0.03, max(1, 1.5 * axes.dataLim.y1))
    _log_axis(axes.yaxis, "%")


def _time_to_target(axes: Axes, entry: Entry, times: np.ndarray, look: Options) -> None:
    axes.plot(times, np.searchsorted(sorted(entry.times_to_target), times, side="right") / len(entry.records), **look)
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _profiles(entries: list[Entry], methods: list[str]) -> Figure:
    """Dolan and Moré's profile of the median time to target, which is infinite if most runs miss; and one of the
    gap."""

    def typical(entry: Entry) -> float:
        times = sorted(entry.times_to_target) + [np.inf] * len(entry.records)
        return max(FASTEST, times[(len(entry.records) - 1) // 2])

    fastest = {case: min(typical(e) for e in entries if e.case is case) for case in {entry.case for entry in entries}}
    measures: list[tuple[str, Any, float, str]] = [
        (
            "time to target, as a multiple of the fastest method's",
            lambda e: typical(e) / min(fastest[e.case], 1e300),
            1,
            "x",
        ),
        ("mean gap to the reference", lambda e: np.inf if e.gap is None else 100 * e.gap, 0.001, "%"),
    ]
    drawing = figure(11, 3.6)
    for k, (label, measure, low, unit) in enumerate(measures, 1):
        scores = {method: np.sort([measure(e) for e in own]) for method, own in by_method(entries).items()}
        high = 2 * max([10 * low, *(v for values in scores.values() for v in values if np.isfinite(v))])
        grid = np.geomspace(low, high, 300)
        axes = drawing.add_subplot(
            1, 2, k, xscale="log", xlabel=label, ylabel="instances within it", ylim=(-0.03, 1.03), xlim=(low, high)
        )
        for method, values in scores.items():
            axes.plot(grid, np.searchsorted(values, grid, side="right") / len(values), **_look(methods, method))
        _log_axis(axes.xaxis, unit)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _legend(drawing, methods)


def report_page(
    entries: list[Entry], summary: Record, tables: Sequence[tuple[str, Rows]], charts: Charts, *, whole: bool = True
) -> str:
    """The ranking, the tables and the charts."""
    failures = [list(failure.values()) for failure in summary["failures"][:100]]
    sections = [
        *tables[1:],
        *charts.values(),
        *tables[:1],
        ("Failures", failures and [["instance", "method", "seed", "cause"], *failures]),
        ("Settings", whole and _settings(entries)),
    ]
    is_sound = not summary["alarms"] and any(row["gap"] is not None for row in summary["totals"])
    return render(
        sections,
        whole=whole,
        title="cellmip: benchmark",
        status="optimal" if is_sound else "infeasible",
        verdict=" ".join(summary["alarms"]) or _ranking(summary["totals"]),
        headline=[
            ("instances", len({entry.case for entry in entries})),
            ("methods", len(summary["totals"])),
            ("runs", sum(len(entry.records) for entry in entries)),
            ("failures", len(summary["failures"])),
        ],
        notes=[],
    )


def _ranking(totals: list[Record]) -> str:
    """A method that failed has no mean gap, and is named after all that have one."""
    ranked = sorted((row for row in totals if row["gap"] is not None), key=lambda row: row["gap"])
    gaps = "; ".join(f"{row['method']} {percent(row['gap'])}" for row in ranked)
    text = f"Mean gap to the reference: {gaps}." if ranked else "No gap could be measured."
    failed = [f"{row['method']} failed {row['failures']} of {row['runs']} runs" for row in totals if row["failures"]]
    return f"{text} Not ranked: {'; '.join(failed)}." if failed else text


def _settings(entries: list[Entry]) -> list[object]:
    records = [record for entry in entries for record in entry.records]
    rows = [("setting", "value")]
    for key in ("time_limit", "threads"):
        rows.append((key.replace("_", " "), ", ".join(sorted({str(record[key]) for record in records}))))
    versions = {", ".join(f"{name} {v}" for name, v in record["versions"].items()) for record in records}
    sources = {f"{entry.reference.label}: {entry.reference.source}" for entry in entries if entry.reference}
    return [*rows, *(("versions", v) for v in sorted(versions)), *(("reference", s) for s in sorted(sources)[:40])]


def charts_of(entries: list[Entry]) -> Charts:
    """Each chart with its heading, by a short name."""
    methods = list(by_method(entries))
    count = len({entry.case for entry in entries})
    timed = [entry for entry in entries if entry.reference and any(result["history"] for result in entry.results)]
    cases = list(dict.fromkeys(entry.case for entry in timed))
    charts = {}
    with styled():
        if cases:
            shown = [cases[k] for k in np.unique(np.linspace(0, len(cases) - 1, MOST_PANELS).round().astype(int))]
            some = f" ({len(shown)} of {count} instances)" if len(shown) < count else ""
            heading = f"Convergence: the median gap over the seeds{some}"
            charts["convergence"] = heading, _panels(timed, shown, methods, _convergence)
            heading = f"Time to target: the share of runs that have reached the reference{some}"
            charts["time-to-target"] = heading, _panels(timed, shown, methods, _time_to_target)
        if entries:
            charts["profiles"] = "Performance profiles", _profiles(entries, methods)
    return charts
