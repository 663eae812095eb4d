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
    if result.status == "optimal":
        return f"Proven optimal: no solution is better than {number(result.objective)}."
    if result.status == "infeasible":
        return f"Infeasible: {result.details['reason']}."
    if result.status == "unknown":
        return f"No solution was found: {ending}."
    if result.gap is None:
        return f"Feasible at {number(result.objective)}, not proven optimal: {ending}."
    return f"Feasible at {number(result.objective)}, within {percent(result.gap)} of the optimum: {ending}."


def headline(result: Any) -> list[tuple[str, str]]:
    """The fixed figures of a result."""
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
    if simulation := details.get("simulation"):
        covered = f"{100 * simulation['coverage']:.2f}% ± {196 * simulation['standard_error']:.2f}%"
        rows.append(
            ("simulated coverage", f"{covered} of {simulation['draws']:,} draws cost no more than the objective")
        )
    return rows
