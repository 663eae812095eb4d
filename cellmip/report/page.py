"""Self-contained HTML pages. Everything that users named is escaped by the template."""

from typing import Any

from markupsafe import Markup
from matplotlib.figure import Figure

from cellmip.data.type_names import Options, TableRow
from cellmip.problems.result_fields import ResultFields
from cellmip.report.figures.progress import progress_figure
from cellmip.report.figures.risk import risk_figure
from cellmip.report.presentation import INTENSITY, UTILISATION, Presentation, certificate_sentence
from cellmip.report.style import styled, svg
from cellmip.report.templates import template

_HEADINGS = {
    "floor": "Floor plan",
    "row": "The row, to scale along the aisle",
    "cells": "Inside the cells",
    "intensity": INTENSITY,
    "utilisation": UTILISATION,
    "matrix": "Machine-part matrix",
    "flows": "Flows by cell",
    "risk": "Cost distribution",
    "progress": "Best solution and bound over time",
}


def render(sections: list[tuple[str, Any]], *, whole: bool = True, **top: object) -> str:
    """A page with a verdict on top. A section holds a figure, markup, or a table whose first row is its header."""
    drawn = [
        (heading, Markup(svg(content)) if isinstance(content, Figure) else content)
        for heading, content in sections
        if content
    ]
    return template("page.html").render(sections=drawn, whole=whole, **top)


def study_section(study: str | None) -> list[tuple[str, Markup]]:
    """The study of a run, if it is known."""
    advice = "Save this as study.toml beside the report, and give that file in place of the instance and its options."
    return [("The study", Markup("<p class='note'>{}</p><pre>{}</pre>").format(advice, study))] if study else []


def as_section(heading: str, content: str | list[TableRow]) -> tuple[str, object]:
    """A table as it is, a text of several lines as it is laid out, and any other as a paragraph."""
    if not isinstance(content, str):
        return heading, content
    return heading, Markup("<pre>{}</pre>" if "\n" in content else "<p>{}</p>").format(content)


def zoomable(drawing: Figure) -> Markup:
    """A figure that the reader can zoom into."""
    return Markup(template("zoom.html").render(picture=Markup(svg(drawing))))


def result_page(result: ResultFields, shown: Presentation, *, whole: bool = True) -> str:
    """The report; or, as part of another page, its conclusion, tables and first figure."""
    result = shown.featured(result)
    made = figures_of(result, shown)
    measures = shown.measures(result.details)
    opening = shown.opening(result, made)
    pictures = [(heading, made[name]) for name, heading in _HEADINGS.items() if name in made]
    sections = [
        *opening,
        *(pictures if whole else pictures[: all(isinstance(content, list) for _, content in opening)]),
        ("Solution", result.solution and shown.solution_overview(result.solution)),
        ("Measures", measures and [("measure", "value"), *measures]),
        ("To reproduce this run", whole and _settings_table(result)),
        *study_section(result.settings.get("study")),
    ]
    title = f"cellmip: {result.problem}"
    if "instance" in result.settings:
        title += f" of {result.settings['instance']}"
    verdict = f"{shown.conclusion(result)} {certificate_sentence(result)}".strip()
    top = {"status": result.status, "verdict": verdict, "headline": shown.headline(result)}
    return render(sections, whole=whole, title=title, notes=result.notes, **top)


def _settings_table(result: ResultFields) -> list[TableRow]:
    given = {"method": result.method, **result.options, **result.settings, "current": None, "machines": None}
    given.pop("study", None)
    if "hall" in given:  # the tables of a hall are in its files, which the command names
        given = {name: value for name, value in given.items() if name not in ("hall", "move_cost")}
    rows = [(name.replace("_", " "), str(value)) for name, value in given.items() if value not in (None, {}, [])]
    return [("setting", "value"), *rows, ("versions", ", ".join(f"{name} {v}" for name, v in result.versions.items()))]


def figures_of(result: ResultFields, shown: Presentation) -> dict[str, Figure]:
    """Whichever apply. A result that was loaded from a file has no problem data, and so only its progress."""
    own: Options = {
        "history": result.history,
        "seconds": result.seconds,
        "objective": result.objective,
        "bound": result.bound,
    }
    stages = result.extras.get("stages", ())
    runs = [(run.get("stage", "the whole" if stages else ""), run) for run in [*stages, own] if run["history"]]
    made: dict[str, Figure] = {}
    with styled():
        if result.solution and result.instance is not None:
            made |= shown.figures(result, result.instance)
        made |= shown.stored_figures(result)
        if runs:
            made["progress"] = progress_figure(runs)
        if result.details.get("standard_deviation") and result.objective is not None:
            made["risk"] = risk_figure(result.details, result.objective)
    return made
