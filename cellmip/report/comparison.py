"""The table and the chart of `compare`."""

from typing import Any

from cellmip.report.terminal import columns
from cellmip.report.words import number, percent

Row = dict[str, Any]


def _label(row: Row) -> str:
    return (
        row["method"]
        + f" ({row['solver']})" * (row["solver"] not in ("", "highs"))
        + " bound" * (row["kind"] == "bound")
    )


def table(comparison: Row) -> list[list[str]]:
    """A header, and a row for each formulation, exact search and bound."""
    lines = [["method", "variables", "rows", "nonzeros", "LP bound", "its gap", "build s"]]
    lines[0] += [f"{start} {what}" for start in ("cold", "warm") for what in ("result", "nodes", "s")]
    for row in (row for row in comparison["rows"] if "skipped" not in row):
        bound = row.get("root_bound")
        line = [
            _label(row),
            *(f"{row[key]:,}" if key in row else "" for key in ("variables", "constraints", "nonzeros")),
        ]
        line += ["", ""] if bound is None else [f"{bound:.7g}", percent(row["root_gap"])]
        line.append(f"{row['build_seconds']:.2f}" if "build_seconds" in row else "")
        for run in (row.get("cold"), row.get("warm")):
            if run is None:
                line += ["", "", ""]
                continue
            state = f"gap {percent(run['gap'])}" if run["gap"] else run["status"]
            line += [
                f"{number(run['objective'])} {state}",
                "" if run["nodes"] is None else f"{run['nodes']:,}",
                f"{run['seconds']:.2f}",
            ]
        lines.append(line)
    return lines


def verdict(comparison: Row) -> str:
    """Whether the methods agree."""
    if comparison["disagreements"]:
        return "THE EXACT METHODS DISAGREE: " + "; ".join(comparison["disagreements"])
    proofs = sum(
        row[start]["status"] == "optimal" for row in comparison["rows"] for start in ("cold", "warm") if start in row
    )
    if comparison["objective"] is None:
        return "No method found a solution."
    state = f"the optimum, proven by {proofs} solves" if proofs else "the best found, which no solve proved in the time"
    return f"No disagreement: {number(comparison['objective'])} is {state}."


def _notes(comparison: Row) -> list[str]:
    return [f"{row['method']} is left out: {row['skipped']}" for row in comparison["rows"] if "skipped" in row]


def _gaps(comparison: Row) -> list[Row]:
    return list({row["method"]: row for row in reversed(comparison["rows"]) if row["root_gap"] is not None}.values())[
        ::-1
    ]


def describe(comparison: Row) -> str:
    """For the terminal, with the gaps as bars."""
    bars = [
        (_label(row | {"solver": ""}), percent(row["root_gap"]), "#" * round(40 * min(1, row["root_gap"])))
        for row in _gaps(comparison)
    ]
    gaps = f"The gap of each bound\n{columns(bars, right=[1])}" if bars else ""
    notes = "\n".join(f"note: {note}" for note in _notes(comparison))
    return "\n\n".join(filter(None, [columns(table(comparison), right=range(1, 13)), gaps, notes, verdict(comparison)]))


def chart(comparison: Row) -> Any:
    """The bounds' gaps, and the solve times. An unfinished solve is hatched."""
    from cellmip.report.style import ACCENT, colour, figure, styled

    gaps, solved = _gaps(comparison), [row for row in comparison["rows"] if "cold" in row]
    with styled():
        drawing = figure(11, 1.3 + 0.45 * max(len(gaps), len(solved)))
        left, right = drawing.subplots(1, 2)
        bars = left.barh(
            [_label(row | {"solver": ""}) for row in gaps], [100 * row["root_gap"] for row in gaps], 0.6, color=ACCENT
        )
        left.bar_label(bars, [percent(row["root_gap"]) for row in gaps], padding=3)
        left.set(xlabel="gap of the bound to the best solution (%)", xmargin=0.15)
        for k, start in enumerate(("cold", "warm")):
            hatches = [None if row[start]["status"] in ("optimal", "infeasible") else "///" for row in solved]
            places, seconds = (
                [r + 0.36 * k - 0.18 for r in range(len(solved))],
                [row[start]["seconds"] for row in solved],
            )
            bars = right.barh(places, seconds, 0.36, color=colour(k + 1), hatch=hatches, edgecolor="white", label=start)
            right.bar_label(bars, fmt="%.2f", padding=3, size=8)
        right.set_yticks(range(len(solved)), [_label(row) for row in solved])
        right.set(xlabel="seconds (hatched: no proof)", xmargin=0.15)
        right.legend()
        for axes in (left, right):
            axes.invert_yaxis()
    return drawing


def page(comparison: Row, instance: str) -> str:
    """One self-contained page."""
    from cellmip.report.page import render

    return render(
        [("Bounds and times", chart(comparison)), ("Side by side", table(comparison))],
        title=f"cellmip: the formulations of {comparison['problem']} on {instance}",
        status="infeasible" if comparison["disagreements"] else "optimal" if comparison["proven"] else "feasible",
        verdict=verdict(comparison),
        headline=[],
        notes=_notes(comparison),
    )
