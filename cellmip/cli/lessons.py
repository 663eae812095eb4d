"""``cellmip lessons``."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cellmip.cli.console import say


def lessons(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the notebooks go.", show_default=False)],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace notebooks that have been changed or run.")] = False,
) -> None:
    """Write the course in MIP formulations as Jupyter notebooks."""
    from cellmip.io.lessons import write_notebooks

    contents, *written = write_notebooks(folder, overwrite=overwrite)
    say(f"wrote {len(written)} lessons and their table of contents into {folder}")
    say(f"to open them: pip install jupyterlab && jupyter lab {shlex.quote(str(contents))}")
