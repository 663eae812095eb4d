"""The table and the words of `compare`."""

from cellmip.data.type_names import JsonObject
from cellmip.report.marking import is_refuted, is_wrong, marking_text, summary
from cellmip.report.terminal import columns, paragraphs, wrapped
from cellmip.report.words import note_lines, number, percent

#: The object that ``compare --json`` prints, or one of its rows.
Findings = JsonObject
STARTS = ("cold", "warm")
#: The kind of a row for a formulation of the user's own. It has no warm start, and its bounds are not believed.
OWN = "own formulation"


def row_label(row: Findings) -> str:
    """A row's method, with its solver if that is not the usual one."""
    if row["kind"] == "bound":
        return f"{row['method']} bound"
    return row["method"] if row["solver"] in ("", "highs") else f"{row['method']} ({row['solver']})"


def comparison_table(comparison: Findings) -> list[list[str]]:
    """A header, and a row for each formulation, exact search and bound."""
    lines = [["method", "variables", "rows", "nonzeros", "LP bound", "its gap", "build s"]]
    lines[0] += [f"{start} {what}" for start in STARTS for what in ("result", "nodes", "s")]
    for row in comparison["rows"]:
        if "skipped" in row:
            continue
        line = [
            row_label(row),
            *(f"{row[key]:,}" if key in row else "" for key in ("variables", "constraints", "nonzeros")),
        ]
        line += ["" if row.get("root_bound") is None else f"{row['root_bound']:.7g}"]
        line += ["" if row["root_gap"] is None else percent(row["root_gap"])]
        line.append(f"{row['build_seconds']:.2f}" if "build_seconds" in row else "")
        for start in STARTS:
            line += _solve_cells(row[start]) if start in row else ["", "", ""]
        lines.append(line)
    return lines


def _solve_cells(run: Findings) -> list[str]:
    if "verdict" in run:
        outcome = f"{number(run['model_objective'])} {'WRONG' if is_wrong(run) else run['verdict']}"
    else:
        outcome = f"{number(run['objective'])} " + (f"gap {percent(run['gap'])}" if run["gap"] else run["status"])
    nodes = "" if run["nodes"] is None else f"{run['nodes']:,}"
    return [outcome, nodes, f"{run['seconds']:.2f}"]


def agreement(comparison: Findings) -> str:
    """What was found of the user's own formulations, and whether our methods agree."""
    markings = comparison["own_formulations"]
    return " ".join([*map(summary, markings), _agreement_of_ours(comparison, sum(map(is_refuted, markings)))])


def _agreement_of_ours(comparison: Findings, refuted: int) -> str:
    """Each `refuted` formulation has added one disagreement at the end."""
    if ours := comparison["disagreements"][: len(comparison["disagreements"]) - refuted]:
        return "THE EXACT METHODS DISAGREE: " + "; ".join(ours)
    if comparison["objective"] is None:
        return "No method found a solution."
    rows = [row for row in comparison["rows"] if row["kind"] != OWN]
    proofs = sum(row[start]["status"] == "optimal" for row in rows for start in STARTS if start in row)
    state = f"the optimum, proven by {proofs} solves" if proofs else "the best found, which no solve proved in the time"
    among = " among the built-in methods" if comparison["own_formulations"] else ""
    return f"No disagreement{among}: {number(comparison['objective'])} is {state}."


def omissions(comparison: Findings) -> list[str]:
    """The methods that were left out, and why."""
    return [f"{row['method']} is left out: {row['skipped']}" for row in comparison["rows"] if "skipped" in row]


def bounded_rows(comparison: Findings) -> list[Findings]:
    """The first row of each method that has a bound."""
    first: dict[str, Findings] = {}
    for row in comparison["rows"]:
        if row["root_gap"] is not None:
            first.setdefault(row["method"], row)
    return list(first.values())


def comparison_text(comparison: Findings) -> str:
    """For the terminal, with the gaps as bars."""
    bars = [
        (row_label(row | {"solver": ""}), percent(row["root_gap"]), "#" * round(40 * min(1, row["root_gap"])))
        for row in bounded_rows(comparison)
    ]
    return paragraphs(
        columns(comparison_table(comparison), right=range(1, 13)),
        f"The gap of each bound\n{columns(bars, right=[1])}" if bars else "",
        note_lines(omissions(comparison)),
        *map(marking_text, comparison["own_formulations"]),
        wrapped("", agreement(comparison)) if comparison["own_formulations"] else agreement(comparison),
    )
