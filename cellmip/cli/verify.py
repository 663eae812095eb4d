"""``cellmip verify``."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cellmip.cli.console import announce, finish
from cellmip.cli.options import Reading
from cellmip.errors import InputError

#: Progress is shown at most once in so many seconds: on a terminal, and in a log.
TERMINAL_SECONDS, LOG_SECONDS = 0.1, 5.0


def verify(
    certificate: Annotated[Path | None, Argument(help="A file from solve --certificate.", show_default=False)] = None,
    instance: Annotated[str | None, Argument(help="The data that it should be about.", show_default=False)] = None,
    *,
    print_checker: Annotated[bool, Option("--print-checker", help="Print the checker, one Python file.")] = False,
    reading: Reading,
) -> None:
    """Check a certificate, without trusting the solver."""
    from cellmip import checker
    from cellmip.engine.reader import Reader
    from cellmip.engine.request import Request
    from cellmip.tasks.verify import verify_about

    if print_checker:
        print(Path(checker.__file__).read_text(encoding="utf-8"), end="")
        return
    if certificate is None:
        raise InputError("name a certificate, or give --print-checker")
    shop = None
    if instance is not None:
        reader = Reader(Request(instance, hints=reading.hints()))
        shop = reader.shop(flows_too=True)
        announce(reader.lines(("demand", "batch", "trip_cost")), reader.warnings)
    with _shown_progress() as progress:
        verification = verify_about(certificate, shop, instance or "", progress)
    print(verification)
    finish(success=verification.holds, interrupted=False)


@contextmanager
def _shown_progress() -> Iterator[Callable[[str], None]]:
    on_terminal = sys.stderr.isatty()
    shown = -LOG_SECONDS

    def show(text: str) -> None:
        nonlocal shown
        if time.monotonic() - shown >= (TERMINAL_SECONDS if on_terminal else LOG_SECONDS):
            shown = time.monotonic()
            print(f"checking {text:<50}", end="\r" if on_terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if on_terminal:
            print(" " * 60, end="\r", file=sys.stderr)
