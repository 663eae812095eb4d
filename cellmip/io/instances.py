"""From an instance's name and the command line's problem options to a problem object."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from cellmip.errors import InputError, unknown
from cellmip.io.bundled import locate
from cellmip.io.shops import shop_from_tables
from cellmip.io.table import Hints, read_tables
from cellmip.methods import PROBLEMS
from cellmip.problems.base import Problem
from cellmip.problems.partition import Partition

_RULES = ("together", "apart")
#: For each problem: the options that it needs, and the others that it takes.
_OPTIONS = {
    "partition": (("max_cell_size",), _RULES),
}


@dataclass(frozen=True)
class Request:
    """An instance and its problem options, named as on the command line. None and empty mean not given."""

    instance: str
    problem: str | None = None
    max_cell_size: int | None = None
    together: tuple[str, ...] = ()
    apart: tuple[str, ...] = ()
    hints: Hints = field(default_factory=Hints)

    def given(self) -> dict[str, Any]:
        """The problem options that were given."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("instance", "problem", "hints")}
        return {
            name: value for name, value in values.items() if value is not None and value is not False and value != ()
        }

    def with_defaults_from(self, stored: Any) -> "Request":
        """Where no problem is named, a stored result supplies it, and those of its options that were not given."""
        if self.problem is not None or not isinstance(stored, dict) or stored.get("problem") not in PROBLEMS:
            return self
        kept = stored.get("options") if isinstance(stored.get("options"), dict) else {}
        takes = sum(_OPTIONS[stored["problem"]], ())
        options = {name: value for name, value in kept.items() if name in takes and name not in self.given()}  # type: ignore[union-attr]
        return replace(self, problem=stored["problem"], **options)


@dataclass
class Loaded:
    """A problem, with what the user is told about the reading and the files that must not be overwritten."""

    problem: Problem
    source: str
    warnings: list[str]
    files: list[Path]


def flag(option: str) -> str:
    """An option as it is typed."""
    return "--" + option.replace("_", "-")


def load(request: Request) -> Loaded:
    """Read the files and make the problem. An option that the problem would ignore is an error."""
    path = locate(request.instance)
    if request.problem is None:
        raise InputError(f"{request.instance}: say what to solve with --problem: {', '.join(PROBLEMS)}")
    options = _options(request, request.problem)
    shop = shop_from_tables(read_tables(path, request.hints))
    return Loaded(Partition(shop, **options), shop.source, list(shop.warnings), [path])


def _options(request: Request, problem: str) -> dict[str, Any]:
    if problem not in _OPTIONS:
        raise unknown("problem", problem, PROBLEMS)
    needed, optional = _OPTIONS[problem]
    options = request.given()
    for option in needed:
        if option not in options:
            raise InputError(f"--problem {problem} needs {flag(option)}")
    for option in options:
        if option not in needed + optional:
            takes = ", ".join(map(flag, needed + optional))
            raise InputError(f"{flag(option)} does not apply to --problem {problem}, which takes: {takes}")
    for kind in set(_RULES) & set(options):
        options[kind] = [rule.split(",") if isinstance(rule, str) else rule for rule in options[kind]]
    return options
