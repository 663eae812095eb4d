"""``cellmip explain``, ``cellmip compare`` and ``cellmip export``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cellmip.cli.console import finish, read_problem, say
from cellmip.cli.options import Instance, Json, Parameters, ProblemOptions, Reading, Report, Seed, Threads
from cellmip.cli.studies import Invocation, pairs
from cellmip.data.type_names import Options
from cellmip.errors import InputError, unknown

Formulation = Annotated[str | None, Option(metavar="M", help="A formulation; see: cellmip list methods.")]


def explain(
    instance: Annotated[
        str | None, Argument(help="With an instance, each family is counted.", show_default=False)
    ] = None,
    *,
    options: ProblemOptions,
    method: Formulation = None,
    param: Parameters = None,
    style: Annotated[str, Option("--format", metavar="text|markdown|latex")] = "text",
    reading: Reading,
) -> None:
    """Show a formulation as mathematics, with a sentence on each part."""

    from cellmip.engine.loading import sample_problem
    from cellmip.tasks.explain import Explanation
    from cellmip.tasks.explain import explain as explained

    styles: Options = {"text": str, "markdown": Explanation.to_markdown, "latex": Explanation.to_latex}
    if style not in styles:
        raise unknown("format", style, styles)
    request = options.request(instance or "", reading)
    if instance:
        problem, _ = read_problem(request)
    elif request.problem:
        problem = sample_problem(request)
    else:
        raise InputError("name a problem, as in: cellmip explain --problem partition --method triangular")
    print(styles[style](replace(explained(problem, method, **pairs("--param", param)), counted=bool(instance))))


def compare(
    instance: Instance,
    options: ProblemOptions,
    *,
    own: Annotated[
        list[str] | None,
        Option("--method", metavar="FILE.py:build", help="Mark a formulation of your own. Repeat it for several."),
    ] = None,
    random: Annotated[
        int, Option(metavar="N", min=0, help="Try your formulation on N small instances, to find a counter-example.")
    ] = 0,
    save: Annotated[Path | None, Option(metavar="DIR", help="Save each counter-example in a new folder there.")] = None,
    solver: Annotated[list[str] | None, Option(metavar="NAME", help="Repeat it for several.  [default: highs]")] = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each solve.")] = 10.0,
    threads: Threads = None,
    seed: Seed = 0,
    as_json: Json = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the table: JSON, or .csv, .md or .tex.")] = None,
    report: Report = None,
    reading: Reading,
    invocation: Invocation,
) -> None:
    """Set the formulations side by side, yours too, and fail if two disagree."""
    from cellmip.engine.plugins.formulation import is_own_formulation
    from cellmip.engine.plugins.naming import file_of
    from cellmip.io.files.output import make_folder, require_report_ending, require_writable, write_atomically
    from cellmip.report.comparison import agreement
    from cellmip.tasks.compare import compare as compared
    from cellmip.tasks.compare import require_comparison_ending

    problem, reader = read_problem(options.request(instance, reading))
    if not own and is_own_formulation(in_study := invocation.options.get("method")):
        own = [str(in_study)]
    if save and not random:
        raise InputError("--save is for the counter-examples of --random N; the table is saved by --out")
    if save:
        make_folder(save)
    require_writable([out, report], [*reader.files, *map(file_of, own or ())])
    require_comparison_ending(out)
    require_report_ending(report)
    found = compared(
        problem,
        list(own or ()),
        random=random,
        time_limit=time_limit,
        solvers=solver or ["highs"],
        threads=threads,
        seed=seed,
        tell=lambda name: say(f"solving {name}"),
    )
    print(json.dumps(found.to_dict()) if as_json else found, flush=True)
    if out:
        found.save(out)
    if report:
        write_atomically(report, found.to_html(Path(instance).name, invocation.study_text(report.parent)))
    for study in found.save_counter_examples(save) if save else ():
        say(f"wrote the counter-example {study}")
    if found.disagreements:
        say(f"error: {' '.join(found.disagreements) if own else agreement(found.to_dict())}")
    finish(success=not found.disagreements and found.objective is not None, interrupted=found.interrupted)


def export(
    instance: Instance,
    options: ProblemOptions,
    *,
    out: Annotated[Path, Option(metavar="FILE", help="model.lp or model.mps", show_default=False)],
    method: Annotated[
        str | None, Option(metavar="M", help="A formulation from cellmip list methods, or your own: FILE.py:build.")
    ] = None,
    param: Parameters = None,
    time_limit: Annotated[
        float, Option(metavar="S", help="For a model that must be solved to learn its lazy rows.")
    ] = 60.0,
    reading: Reading,
) -> None:
    """Write a formulation as an LP or MPS file."""
    from cellmip.io.files.output import require_writable
    from cellmip.tasks.export import export as write_model

    problem, reader = read_problem(options.request(instance, reading))
    require_writable([out], reader.files)
    for note in write_model(problem, out, method, time_limit=time_limit, **pairs("--param", param)).notes:
        say(f"note: {note}")
    say(f"wrote {out}")
