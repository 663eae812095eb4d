"""``cellmip solve``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cellmip.cli.console import announce, finish, live_progress
from cellmip.cli.options import Instance, Json, ProblemOptions, Reading, Solving


def solve(
    instance: Instance,
    options: ProblemOptions,
    solving: Solving,
    *,
    target: Annotated[float | None, Option(metavar="VALUE", help="Stop at the first solution this good.")] = None,
    no_warm_start: Annotated[bool, Option("--no-warm-start", help="Start the exact method cold.")] = False,
    as_json: Json = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the result: JSON, or .csv by its ending.")] = None,
    reading: Reading,
) -> None:
    """Solve one problem, to a proof or an honest gap."""
    from cellmip import solving as engine
    from cellmip.io.instances import load
    from cellmip.io.output import require_writable

    loaded = load(options.request(instance, reading))
    announce(loaded.source, loaded.warnings)
    require_writable([out, solving.solver_log], loaded.files)
    with live_progress() as progress:
        result = engine.solve(
            loaded.problem, target=target, warm_start=not no_warm_start, progress=progress, **solving.settings()
        )
    print(result.to_json() if as_json else result)
    if out:
        result.save(out)
    finish(success=result.solution is not None, interrupted=result.stopped_by == "interrupted")
