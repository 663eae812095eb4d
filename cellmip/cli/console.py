"""Notices and live progress. They go to stderr, which keeps stdout for the answer."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from cellmip.report.words import number, percent


def say(text: str) -> None:
    """One line for the user."""
    print(text, file=sys.stderr, flush=True)


def announce(source: str, warnings: Iterable[str]) -> None:
    """Say what was read, and what was passed over."""
    say(f"read {source}")
    warn(warnings)


def warn(warnings: Iterable[str]) -> None:
    """The first warnings, and how many more there are."""
    texts = list(warnings)
    for text in texts[:20] + ([f"and {len(texts) - 20} more"] if len(texts) > 20 else []):
        say(f"warning: {text}")


@contextmanager
def live_progress() -> Iterator[Callable[[Any], None]]:
    """A callback for `solve`. It announces compilation, and on a terminal keeps one line up to date."""
    on_terminal, announced, drawn = sys.stderr.isatty(), False, 0.0

    def draw(text: str) -> None:
        if on_terminal:
            print(f"\r{text:<78}\r", end="", file=sys.stderr, flush=True)

    def update(progress: Any) -> None:
        nonlocal announced, drawn
        if progress.compiled and not announced:
            announced = True
            draw("")
            say("compiling kernels: this happens once, and does not count against the time limit")
        if time.monotonic() - drawn > 0.1:
            drawn = time.monotonic()
            values = f"best {number(progress.objective)}  bound {number(progress.bound)}  gap {percent(progress.gap)}"
            draw(f"{values}  time {progress.seconds:.1f} s")

    try:
        yield update
    finally:
        draw("")


def finish(*, success: bool, interrupted: bool = False) -> None:
    """End with the contract's exit status."""
    raise typer.Exit(130 if interrupted else 0 if success else 1)
