"""`generate`: a seeded instance for any problem."""

import inspect
from pathlib import Path

from cellmip.data import valid
from cellmip.data.shop import Shop
from cellmip.engine.problem_table import declaration_of
from cellmip.errors import InputError
from cellmip.io.files.output import make_folder, require_ending, require_writable, write_atomically
from cellmip.io.files.text import File
from cellmip.problems.base import Problem

_SHARES = ("noise", "density", "variation")
_DATA_ENDINGS = {".xlsx", ".xls", ".ods", ".json", ".csv", ".dat"}


def generate(
    problem: str, machines: int = 20, *, seed: int = 0, out: File | None = None, **options: object
) -> Shop | Problem:
    """Seeded data that suits a problem: a `Shop`, or for a problem with floors or copies the problem itself.

    Args:
        problem: the problem's name.
        machines: the number of machines or facilities.
        seed: for the random numbers.
        out: a file to write the instance to, or a folder if it has several files.
        **options: those of ``cellmip generate``, such as `parts`, `cells` and `noise`. One that would have no effect is
            an error.
    """
    maker = declaration_of(problem).generate
    takes = list(inspect.signature(maker).parameters)[1:]
    for name, value in options.items():
        if name not in takes:
            raise InputError(f"generating {problem} does not take {name}; it takes machines, {', '.join(takes)}")
        if not isinstance(value, str) and valid.amount(name, value) > 1 and name in _SHARES:
            raise InputError(f"{name} is a share from 0 to 1, not {value}")
    machines = valid.whole("the number of machines", machines)
    defaults = {"parts": 2 * machines, "cells": max(1, machines // 5)}
    defaults = {name: value for name, value in defaults.items() if name in takes}
    made = maker(machines, seed=valid.whole("the seed", seed, 0), **(defaults | options))
    if out is not None:
        _write(declaration_of(problem).files(made), Path(out))
    return made


def _write(files: dict[str, str], out: Path) -> None:
    if out.suffix.lower() in _DATA_ENDINGS - {Path(file).suffix for file in files}:
        raise InputError(f"{out}: the ending does not fit; this instance is written as {', '.join(files)}")
    require_ending(out, "this instance", sorted({Path(file).suffix for file in files}))
    paths = [out]
    if len(files) > 1:
        make_folder(out)
        paths = [out / file for file in files]
    require_writable(paths)
    for path, text in zip(paths, files.values()):
        write_atomically(path, text)
