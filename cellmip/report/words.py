"""The wording that the terminal and the HTML pages share."""

from typing import Any

from cellmip.errors import listing

_ENDINGS = {
    "time limit": "the time limit ended the run",
    "interrupted": "the run was interrupted",
    "target": "the run stopped at the target",
    "failed": "the method failed",
    "finished": "the method ended without a proof",
}
_STAGES = {
    "cells": "traffic between cells",
    "sites": "traffic x distance between cells",
    "slots": "traffic x distance inside cells",
    "layout": "the percentile of cost",
}
_MEASURES = {
    "efficacy": "grouping efficacy",
    "exceptional_elements": "exceptional elements",
    "voids": "voids",
    "f1": "f1 (moves between cells)",
    "f2": "f2 (voids)",
    "exceptional_parts": "exceptional parts",
    "bottleneck_machines": "bottleneck machines",
    "total_traffic": "total traffic",
    "intra": "intra-cell cost",
    "inter": "inter-cell cost",
    "mean": "mean cost",
    "margin": "safety margin",
    "approximate_objective": "Naslund's approximate value",
}


def number(value: float | None) -> str:
    """Whole numbers in full, others to ten digits."""
    return "none" if value is None else str(value) if isinstance(value, int) else f"{value:.10g}"


def percent(share: float | None) -> str:
    """A gap, which never rounds down to 0."""
    if share is None:
        return "unknown"
    return "0%" if share == 0 else f"{100 * share:.2f}%" if abs(share) >= 1e-4 else f"{100 * share:.1e}%"


def verdict(result: Any) -> str:
    """What is known about a result, in one sentence."""
    ending = _ENDINGS.get(result.stopped_by, result.stopped_by)
    if result.problem == "design" and result.solution:
        return _design_verdict(result)
    if result.status == "optimal":
        return f"Proven optimal: no solution is better than {number(result.objective)}."
    if result.status == "infeasible":
        return f"Infeasible: {result.details['reason']}."
    if result.status == "unknown":
        return f"No solution was found: {ending}."
    if result.gap is None:
        return f"Feasible at {number(result.objective)}, not proven optimal: {ending}."
    return f"Feasible at {number(result.objective)}, within {percent(result.gap)} of the optimum: {ending}."


def _design_verdict(result: Any) -> str:
    stages, saved = result.extras["stages"], result.extras.get("current", {})
    proven = sum(stage["status"] == "optimal" for stage in stages)
    text = f"A design of {len(result.solution['cells'])} cells that costs {number(result.objective)}."
    for key, what in (("cost", "Its cost"), ("traffic", "Its traffic between cells")):
        if key in saved and saved[key]["share"] is not None:
            text += (
                f" {what} is {abs(saved[key]['share']):.1%} {'above' if saved[key]['share'] < 0 else 'below'} today's."
            )
            break
    count = (
        "Every stage is"
        if proven == len(stages)
        else f"{proven} of {len(stages)} stages {'is' if proven == 1 else 'are'}"
    )
    return f"{text} {count} proven optimal given the one before; that does not prove the whole design optimal."


def machines_of(cell: dict[str, Any]) -> list[str]:
    """A cell's machines, in the order of their slots if they have any."""
    if "slots" not in cell:
        return cell["machines"]
    return [f"{name} (slot {slot})" for slot, name in sorted(zip(cell["slots"], cell["machines"]))]


def extra_tables(result: Any) -> list[tuple[str, list[Any]]]:
    """A design's stages and saving, or the several confidence levels, each with a header row."""
    tables: list[tuple[str, list[Any]]] = []
    if stages := result.extras.get("stages"):
        rows: list[Any] = [
            (
                s["stage"],
                _STAGES[s["stage"]],
                number(s["objective"]),
                number(s["bound"]),
                percent(s["gap"]),
                s["status"],
                f"{s['seconds']:.2f}",
            )
            for s in stages
        ]
        tables.append(("Stages", [("stage", "minimises", "objective", "bound", "gap", "status", "seconds"), *rows]))
    if saved := result.extras.get("current"):
        kinds = [
            (label, saved[key])
            for key, label in (("traffic", "traffic between cells"), ("cost", "cost"))
            if key in saved
        ]
        rows = [
            (
                label,
                *(number(s[key]) for key in ("today", "design", "saving")),
                "" if s["share"] is None else f"{s['share']:.1%}",
            )
            for label, s in kinds
        ]
        tables.append(("Against today's arrangement", [("", "today", "design", "saving", "share"), *rows]))
    if levels := result.extras.get("levels"):
        tables.append(("Confidence levels", _levels_table(levels)))
    return tables


def _levels_table(levels: list[dict[str, Any]]) -> list[Any]:
    """Like Table 3 of the stochastic layout paper. Layouts get letters, and each is written out once."""
    letters: dict[str, str] = {}
    rows, before = [], None
    for level in levels:
        cells, details = sorted(level["solution"]["cells"], key=lambda cell: cell["site"]), level["details"]
        layout = " | ".join(
            f"site {c['site']}: {' '.join(f'{m}@{s}' for s, m in sorted(zip(c['slots'], c['machines'])))}"
            for c in cells
        )
        is_new = layout not in letters
        letter = letters.setdefault(layout, chr(ord("A") + len(letters) % 26))
        costs = [
            number(round(value, 2) if value > 100 else value)
            for value in (details["intra"], details["inter"], details["margin"], level["objective"])
        ]
        simulated = [f"{details['simulation']['coverage']:.2%}"] if "simulation" in details else []
        mark = letter + " (changes)" * (before not in (None, layout)) + f" = {layout}" * (is_new and len(layout) < 200)
        rows.append((level["options"]["confidence"], *costs, *simulated, level["status"], mark))
        before = layout
    simulated = ["simulated"] * ("simulation" in levels[0]["details"])
    return [
        ("confidence", "intra", "inter", "margin", "objective", *simulated, "status", "layout (machine@slot)"),
        *rows,
    ]


def headline(result: Any) -> list[tuple[str, str]]:
    """The fixed figures of a result."""
    if result.problem == "design":
        floors = [(name, result.options[name]) for name in ("sites", "slots", "confidence") if name in result.options]
        return [
            ("status", result.status),
            ("cost", number(result.objective)),
            *floors,
            ("time", f"{result.seconds:.2f} s"),
        ]
    return [
        ("status", result.status),
        ("objective", number(result.objective)),
        ("bound", number(result.bound)),
        ("gap", percent(result.gap)),
        ("time", f"{result.seconds:.2f} s ({result.problem} by {result.method})"),
    ]


def measures(details: dict[str, Any]) -> list[tuple[str, str]]:
    """The measures beside the objective."""
    rows = []
    for key, label in _MEASURES.items():
        if key == "efficacy" and key in details:
            rows.append((label, f"{details[key]:.4f} = {details['efficacy_fraction']}"))
        elif isinstance(details.get(key), list):
            rows.append((label, f"{len(details[key])}: {listing(details[key], 12)}" if details[key] else "none"))
        elif key in details:
            rows.append((label, number(details[key])))
    if "intra_mean" in details:
        for kind in ("mean", "margin"):
            rows.append(
                (
                    f"{kind}, intra + inter",
                    " + ".join(number(details[f"{level}_{kind}"]) for level in ("intra", "inter")),
                )
            )
    if "coverage" in details:
        rows.append(
            ("true coverage", f"the cost stays within the objective with probability {details['coverage']:.4f}")
        )
    if simulation := details.get("simulation"):
        covered = f"{100 * simulation['coverage']:.2f}% ± {196 * simulation['standard_error']:.2f}%"
        rows.append(
            ("simulated coverage", f"{covered} of {simulation['draws']:,} draws cost no more than the objective")
        )
    return rows
