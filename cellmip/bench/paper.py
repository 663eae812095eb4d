"""LaTeX tables for a paper: a row for each instance and a group of columns for each method, split to fit the page."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cellmip.bench.cases import Case
from cellmip.bench.summary import Entry
from cellmip.report.markup import latex_text
from cellmip.tasks.catalogue import BEST_HERE, BEST_KNOWN, BOUND

#: An article's page holds so many digits across in small type.
PAGE_WIDTH = 81
#: The space between two columns, in digits.
COLUMN_GAP = 1.4
#: A page holds so many rows.
PAGE_ROWS = 44
#: These characters are narrower than a digit.
NARROW = frozenset(",. filrst")
#: Their width in digits.
NARROW_WIDTH = 0.6
#: A table may be scaled down so far to take one more method.
LEAST_SCALE = 0.72
#: Small values get enough decimals to show so many digits.
DIGITS = 3
#: They get no more decimals than this.
MOST_DECIMALS = 6
#: Values from this size on get none.
LARGE = 1000
#: What marks a reference that is no proven optimum.
_MARKS = {BEST_KNOWN: "*", BEST_HERE: "*", BOUND: r"\dagger"}
_HEADING = "% For \\input. These tables need \\usepackage{booktabs,graphicx}.\n"
_CAPTION = (
    "The objective's mean and standard deviation over the runs, the mean gap to the reference, and the median time. "
    "The best mean is in bold; a method with a failed run has none."
)
_PUBLISHED = "publ."
_MARK_NOTES = {"*": "$^*$Best known, not proven.", r"\dagger": r"$^\dagger$A bound."}


class Column(NamedTuple):
    """`cells` are LaTeX, by instance; `width` is that of their text."""

    title: str
    cells: dict[Case, str]
    width: float


class Group(NamedTuple):
    """A method's columns."""

    method: str
    columns: list[Column]

    @property
    def width(self) -> float:
        """In digits."""
        return max(_width(self.method), sum(column.width for column in self.columns))


def paper_tables(entries: list[Entry]) -> str:
    """Instances of one problem that were run with the same methods share their tables."""
    by_case: dict[Case, list[Entry]] = {}
    for entry in entries:
        by_case.setdefault(entry.case, []).append(entry)
    alike: dict[tuple[str, ...], list[Entry]] = {}
    for case, own in by_case.items():
        alike.setdefault((case.problem.name, *(entry.method for entry in own)), []).extend(own)
    return "\n".join([_HEADING, *(table for own in alike.values() for table in _tables_of(own))])


def _tables_of(entries: list[Entry]) -> Iterator[str]:
    references = {entry.case: entry.reference for entry in entries}
    cases = list(references)
    means = [mean for entry in entries if (mean := entry.row()["mean"]) is not None]
    beside = [
        value for entry in entries for key in ("std", "published") if isinstance(value := entry.row()[key], float)
    ]
    decimals = _decimals(means, beside)
    known = {case: reference for case, reference in references.items() if reference}
    marks = {case: _MARKS[reference.label] for case, reference in known.items() if reference.label in _MARKS}
    exact = _decimals([reference.value for reference in known.values()])
    lead = [
        _column("Instance", {case: case.label for case in cases}),
        _column("Reference", {case: f"{reference.value:,.{exact}f}" for case, reference in known.items()}),
    ]
    for case, mark in marks.items():
        lead[1].cells[case] += rf"\rlap{{$^{mark}$}}"
    methods = dict.fromkeys(entry.method for entry in entries)
    groups = [_group(method, entries, decimals) for method in methods]
    caption = " ".join([_CAPTION, *(note for mark, note in _MARK_NOTES.items() if mark in marks.values())])
    if any(column.title == _PUBLISHED for group in groups for column in group.columns):
        caption += f" Under ``{_PUBLISHED}'' stands the published figure."
    for shown in _fitting(groups, PAGE_WIDTH / LEAST_SCALE - sum(column.width for column in lead)):
        for first in range(0, len(cases), PAGE_ROWS):
            yield _table(lead, shown, cases[first : first + PAGE_ROWS], caption)
            caption = "Continued."


def _decimals(values: list[float], beside: Sequence[float] = ()) -> int:
    """The same for a whole column and the figures `beside` it; none if all are whole."""
    if all(value % 1 == 0 for value in (*values, *beside)):
        return 0
    sizes = [abs(value) for value in values if value] or [1]
    if min(sizes) < 10:
        return min(MOST_DECIMALS, DIGITS - math.floor(math.log10(min(sizes))))
    return 0 if min(sizes) >= LARGE and max(sizes) >= LARGE**2 else 1


def _width(text: str) -> float:
    return sum(NARROW_WIDTH if character in NARROW else 1 for character in text) + COLUMN_GAP


def _column(title: str, texts: dict[Case, str]) -> Column:
    width = max(map(_width, [title, *texts.values()]))
    return Column(title, {case: latex_text(text) for case, text in texts.items()}, width)


def _group(method: str, entries: list[Entry], decimals: int) -> Group:
    rows = {entry.case: entry.row() for entry in entries if entry.method == method}
    slowest = max((entry.row()["seconds"] or 0 for entry in entries), default=0)
    formats: list[tuple[str, str, Callable[..., str]]] = [
        ("mean", "mean", lambda value: f"{value:,.{decimals}f}"),
        ("sd", "std", lambda value: f"{value:,.{decimals}f}"),
        ("gap %", "gap", lambda value: f"{100 * value:.3f}"),
        ("s", "seconds", lambda value: f"{value:,.{2 if slowest >= 1 else 3}f}"),
        (_PUBLISHED, "published", lambda value: value if isinstance(value, str) else f"{value:,.{decimals}f}"),
    ]
    columns = []
    for title, key, text_of in formats:
        texts = {case: text_of(row[key]) for case, row in rows.items() if row[key] is not None}
        if texts or key == "mean":
            columns.append(_column(title, texts))
    for case, row in rows.items():
        if _is_best(row["mean"], [entry for entry in entries if entry.case is case]):
            columns[0].cells[case] = rf"\textbf{{{columns[0].cells[case]}}}"
    return Group(method, columns)


def _is_best(mean: float | None, rivals: list[Entry]) -> bool:
    """A method that ran alone is best of nothing."""
    if mean is None or len(rivals) == 1:
        return False
    means = [other for entry in rivals if (other := entry.row()["mean"]) is not None]
    return math.isclose(mean, max(means) if rivals[0].case.problem.maximise else min(means), rel_tol=1e-12)


def _fitting(groups: list[Group], room: float) -> Iterator[list[Group]]:
    """As many methods side by side as there is room for."""
    shown: list[Group] = []
    for group in groups:
        if shown and sum(other.width for other in (*shown, group)) > room:
            yield shown
            shown = []
        shown.append(group)
    yield shown


def _table(lead: list[Column], groups: list[Group], cases: list[Case], caption: str) -> str:
    """A table that is still too wide, for its long names, is scaled down."""
    columns = list(lead)
    names = [""] * len(lead)
    rules = ""
    for group in groups:
        names.append(rf"\multicolumn{{{len(group.columns)}}}{{c}}{{{latex_text(group.method)}}}")
        rules += rf"\cmidrule(lr){{{len(columns) + 1}-{len(columns) + len(group.columns)}}}"
        columns += group.columns
    lines = [
        r"\begin{table}[!htbp]",
        rf"\caption{{{caption}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
        r"\toprule",
        " & ".join(names) + r" \\",
        rules,
        " & ".join(latex_text(column.title) for column in columns) + r" \\",
        r"\midrule",
        *(" & ".join(column.cells.get(case, "--") for column in columns) + r" \\" for case in cases),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
