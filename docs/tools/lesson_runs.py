"""Runs a lesson's examples in this process, as a notebook would. The tests and the script for pictures share this."""

import ast
import io
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import matplotlib
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from cellmip.io.lessons import Example, examples_in, lesson_text


class Outcome(NamedTuple):
    """What an example printed and drew."""

    example: Example
    printed: str
    figure: Figure | None


def run_lesson(name: str, variables: dict[str, Any]) -> Iterator[Outcome]:
    """Each example in turn. The lesson's own names are left in `variables`."""
    matplotlib.use("agg")
    for example in examples_in(lesson_text(name)):
        statements = ast.parse(example.code)
        last = statements.body.pop() if isinstance(statements.body[-1], ast.Expr) else None
        with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
            exec(compile(statements, f"{name}.md", "exec"), variables)
            value = last and eval(compile(ast.Expression(last.value), f"{name}.md", "eval"), variables)
        figure = plt.gcf() if plt.get_fignums() else value
        plt.close("all")
        yield Outcome(example, printed.getvalue().rstrip("\n"), figure if isinstance(figure, Figure) else None)
