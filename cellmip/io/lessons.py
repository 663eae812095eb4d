"""The lessons of the course, which are Markdown files, and the Jupyter notebooks that are made of them.

In a lesson, a block of Python may be followed by a text block with what it prints, and by a picture of what it draws.
A notebook leaves both out, since it makes them anew. An exercise's answer is folded into ``<details>``, with its code.
"""

import json
import re
from pathlib import Path
from typing import NamedTuple

from cellmip.data.type_names import JsonObject
from cellmip.errors import InputError
from cellmip.io.files.output import make_folder, write_atomically

_PACKAGE = Path(__file__).parent.parent
#: A wheel has the lessons inside the package, and a checkout has them beside it.
FOLDER = _PACKAGE / "lessons" if (_PACKAGE / "lessons").is_dir() else _PACKAGE.parent / "models"
CONTENTS = "README"
_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)\n```\n"
    r"(?:\n```text\n(?P<printed>.*?)\n```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
_ANSWER = re.compile(r"(^<details.*?^</details>\n)", re.DOTALL | re.MULTILINE)
_LINK = re.compile(r"\[([^\]]+)\]\(([\w./-]+)(?:#[\w-]+)?\)")
#: Without this line, a notebook would show a figure that pyplot did not make as a line of text.
_SHOW_FIGURES = "%matplotlib inline\n"


class Example(NamedTuple):
    """A block of code, with what it prints and the file of what it draws, if the lesson shows these."""

    code: str
    printed: str | None
    picture: str | None


def lesson_names() -> list[str]:
    """In the order of the table of contents."""
    targets = [target for _, target in _LINK.findall(lesson_text(CONTENTS))]
    return list(dict.fromkeys(target.removesuffix(".md") for target in targets if "/" not in target))


def lesson_text(name: str) -> str:
    """A lesson's Markdown."""
    return (FOLDER / f"{name}.md").read_text("utf-8")


def examples_in(text: str) -> list[Example]:
    """Every example of a lesson, those of its answers too."""
    return [Example(**found.groupdict()) for found in _EXAMPLE.finditer(text)]


def notebooks() -> dict[str, str]:
    """The text of each notebook, by the name of its file. The names sort in the order of the course."""
    files = {name: f"{number:02}-{name}.ipynb" for number, name in enumerate(lesson_names(), 1)}
    files = {CONTENTS: "00-contents.ipynb"} | files
    return {file: _notebook(_relinked(lesson_text(name), files)) for name, file in files.items()}


def write_notebooks(folder: Path, *, overwrite: bool) -> list[Path]:
    """Write all notebooks. Unless it may `overwrite`, nothing is written if one of them holds someone's work."""
    texts = {folder / file: text for file, text in notebooks().items()}
    changed = [path for path, text in texts.items() if path.is_file() and path.read_bytes() != text.encode()]
    if changed and not overwrite:
        raise InputError(
            f"{changed[0]}: this notebook differs from the lesson, and may hold your work; name another folder, or "
            "replace it with --overwrite"
        )
    make_folder(folder)
    for path, text in texts.items():
        write_atomically(path, text)
    return list(texts)


def _relinked(text: str, files: dict[str, str]) -> str:
    """A link to a lesson leads to its notebook. The manual does not come along, so a link to it becomes plain text."""

    def relinked(link: re.Match[str]) -> str:
        words, target = link.groups()
        if target.removesuffix(".md") in files:
            return f"[{words}]({files[target.removesuffix('.md')]})"
        return words if target.startswith("../") else link[0]

    return _LINK.sub(relinked, text)


def _notebook(text: str) -> str:
    cells: list[tuple[str, str]] = []
    for piece in _ANSWER.split(text):
        cells += [("markdown", piece)] if _ANSWER.match(piece) else _cells_of(piece)
    sources = [(kind, source.strip()) for kind, source in cells if source.strip()]
    first_code = next((k for k, (kind, _) in enumerate(sources) if kind == "code"), None)
    if first_code is not None:
        sources[first_code] = "code", _SHOW_FIGURES + sources[first_code][1]
    notebook = {
        "cells": [_cell(number, kind, source) for number, (kind, source) in enumerate(sources)],
        "metadata": {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
            "language_info": {"name": "python"},
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _cells_of(text: str) -> list[tuple[str, str]]:
    cells = []
    done = 0
    for example in _EXAMPLE.finditer(text):
        cells += [("markdown", text[done : example.start()]), ("code", example["code"])]
        done = example.end()
    return [*cells, ("markdown", text[done:])]


def _cell(number: int, kind: str, source: str) -> JsonObject:
    cell: JsonObject = {"id": f"cell-{number}", "cell_type": kind, "metadata": {}, "source": source.splitlines(True)}
    return cell | {"execution_count": None, "outputs": []} if kind == "code" else cell
