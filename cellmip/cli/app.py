"""The table of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from cellmip.cli import bench, check, design, fetch, formulations, generate, lessons, listing, read, solve, verify
from cellmip.cli.compile import compile_kernels
from cellmip.cli.help import GroupedCommand
from cellmip.cli.options import grouped
from cellmip.report.words import SCREEN_WIDTH
from cellmip.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": SCREEN_WIDTH},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cellmip {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design cellular manufacturing systems, and know whether the design is optimal."""


_COMMANDS: dict[str, Callable[..., None]] = {
    "read": read.read,
    "design": design.design,
    "solve": solve.solve,
    "check": check.check,
    "verify": verify.verify,
    "bench": bench.bench,
    "fetch": fetch.fetch,
    "compare": formulations.compare,
    "explain": formulations.explain,
    "export": formulations.export,
    "lessons": lessons.lessons,
    "generate": generate.generate,
    "list": listing.show,
    "compile": compile_kernels,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=GroupedCommand, short_help=_command.__doc__)(grouped(_command))
