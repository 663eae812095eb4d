"""Tables and names for Markdown and LaTeX."""

import re

from cellmip.data.type_names import Rows

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}
_LATEX |= {"|": "$|$", "[": "{[}", "]": "{]}"} | {mark: "\\" + mark for mark in "&%$#_{}"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_GREEK += " omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega leq geq"
_LATEX |= {
    sign: f"$\\{name}$" for sign, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ≤≥", _GREEK.split(), strict=True)
}


def latex_text(text: object) -> str:
    """Text that LaTeX sets as typed."""
    return "".join(_LATEX.get(character, character) for character in str(text))


def markdown_table(rows: Rows) -> str:
    """The first row is the header."""
    cells = [[re.sub(r"([\\|*_`<\[\]$])", r"\\\1", str(cell)) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in [cells[0], ["---"] * len(cells[0]), *cells[1:]])


def latex_table(rows: Rows, left: int) -> str:
    """The first row is the header, and the first `left` columns are flush left. It needs no package."""
    head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
    columns = "l" * left + "r" * (len(rows[0]) - left)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )
