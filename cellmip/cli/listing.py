"""``cellmip list``."""

import json
from typing import Annotated

from typer import Argument, Option

from cellmip.cli.options import Json
from cellmip.data.type_names import JsonObject
from cellmip.errors import unknown


def show(
    what: Annotated[str, Argument(metavar="problems|methods|instances|suites", show_default=False)],
    problem: Annotated[str | None, Option(metavar="P", help="Only this problem's methods, with parameters.")] = None,
    as_json: Json = False,
) -> None:
    """List the problems, the methods, the instances that go by name, or the bundled suites."""
    from cellmip.report.terminal import columns

    tables = {"problems": _problems, "methods": lambda: _methods(problem), "instances": _instances, "suites": _suites}
    if what not in tables:
        raise unknown("list", what, tables)
    rows = tables[what]()
    print(json.dumps({what: rows}) if as_json else columns([list(rows[0]), *(list(row.values()) for row in rows)]))


def _problems() -> list[JsonObject]:
    from cellmip.engine.problem_table import PROBLEMS

    return [{"name": name, "summary": declaration.summary} for name, declaration in PROBLEMS.items()]


def _methods(only: str | None) -> list[JsonObject]:
    from cellmip.engine.problem_table import PROBLEMS, declaration_of
    from cellmip.runtime.parameters import parameters_of

    rows = []
    for problem in [only] if only else PROBLEMS:
        for method in declaration_of(problem).methods:
            rows.append({"problem": problem, "name": method.name, "kind": method.kind, "summary": method.summary})
            if only:
                defaults = {name: p.default for name, p in parameters_of(method.function).items()}
                rows[-1]["parameters"] = " ".join(f"{k}={'auto' if v is None else v}" for k, v in defaults.items())
    return rows


def _instances() -> list[JsonObject]:
    from cellmip.io.files.bundled import bundled
    from cellmip.io.files.public import data_folder, fetched, public_instances
    from cellmip.io.shops.reading import read_shop

    rows = []
    for name, path in bundled().items():
        if path.suffix == ".dat":
            rows.append({"name": name, "holds": f"flows and distances: {path.read_text().split()[0]} facilities"})
            continue
        shop = read_shop(path)
        beside = sorted(file.stem for file in path.glob("*.csv") if file.stem != "routes")
        kind = f"routes with {', '.join(beside)}" if beside else "routes"
        rows.append({"name": name, "holds": f"{kind}: {len(shop.machines)} machines, {len(shop.parts)} parts"})
    public = fetched(data_folder())
    return rows + [{"name": name, "holds": f"fetched: {public_instances()[name].place}"} for name in public]


def _suites() -> list[JsonObject]:
    from cellmip.io.files.bundled import suites

    return [
        {"name": name, "summary": path.read_text("utf-8").partition("\n")[0].lstrip("# ")}
        for name, path in suites().items()
    ]
