"""``cellmip generate``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cellmip.cli.console import say
from cellmip.data.type_names import Options
from cellmip.errors import InputError


def generate(
    kind: Annotated[
        str | None, Argument(metavar="PROBLEM", help="See: cellmip list problems.", show_default=False)
    ] = None,
    *,
    problem: Annotated[str | None, Option(metavar="P", hidden=True)] = None,
    machines: Annotated[int, Option(metavar="N", help="Machines, or for qap facilities.")] = 20,
    parts: Annotated[int | None, Option(metavar="N", help="[default: twice the machines]")] = None,
    cells: Annotated[int | None, Option(metavar="C", help="Hidden cells.  [default: one for five machines]")] = None,
    copies: Annotated[
        int | None, Option(metavar="N", help="plant: all copies.  [default: 1.6 for each machine]")
    ] = None,
    noise: Annotated[
        float | None, Option(metavar="X", help="The share of operations that stray.  [default: 0.2]")
    ] = None,
    density: Annotated[float | None, Option(metavar="X", help="The share of ones (0.12), or of flows (0.6).")] = None,
    planted: Annotated[
        str | None, Option(metavar="grid|blocks", help="qap: sparse flows with a known optimum.")
    ] = None,
    slots: Annotated[int | None, Option(metavar="N", help="stochastic, layout: slots in a cell.")] = None,
    variation: Annotated[
        float | None, Option(metavar="X", help="stochastic, layout: deviations up to this share of the mean.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0)] = 0,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="A file, or a folder for several.  [default: print]")
    ] = None,
) -> None:
    """Make a seeded instance."""
    from cellmip.engine.problem_table import declaration_of
    from cellmip.tasks.generate import generate as make

    name = kind or problem
    if name is None:
        raise InputError("name a problem, as in: cellmip generate partition --machines 30 --out shop.csv")
    given: Options = {
        "parts": parts,
        "cells": cells,
        "noise": noise,
        "density": density,
        "slots": slots,
        "variation": variation,
    }
    given |= {"copies": copies, "planted": planted}
    made = make(name, machines, seed=seed, out=out, **{key: value for key, value in given.items() if value is not None})
    if out is not None:
        say(f"wrote {out}")
        return
    files = declaration_of(name).files(made)
    if len(files) > 1:
        raise InputError(f"a {name} instance has {len(files)} files; name a folder for them with --out")
    print(*files.values(), end="")
