"""Studies on the command line: their keys as a command's options, and a command's options as a study."""

import inspect
import sys
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellmip.data.type_names import Options
from cellmip.errors import InputError, listing

if TYPE_CHECKING:
    from cellmip.io.studies import Study

#: The options that are typed again and again as NAME=VALUE, by the key of the table that a study has for them.
_TABLES = {"columns": "column", "parameters": "param", "solver_options": "solver_option"}
#: The options of which `design` takes several values in one word.
_SWEPT = ("max_cell_size", "max_moves")
#: What belongs to one run only: its arguments, and where its output goes.
_NOT_KEPT = (
    *("instance", "shop", "solution", "as_json", "out", "report", "save", "full", "style", "prove"),
    *("certificate", "checkpoint", "scheduler", "solver_log", "own", "random"),
)
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "a text"}


@dataclass(frozen=True)
class Invocation:
    """The options that a command was given, by flags or by a study, under the keys of a study."""

    instance: str
    options: Options
    #: The study file, if one was given.
    study: str | None = None

    def study_text(self, folder: Path) -> str:
        """The study that repeats this run, for a file in this folder."""
        from cellmip.io.studies import study_text

        return study_text(self.instance, self.options, folder)


def with_study(values: Options, typed: Collection[str], parameters: Mapping[str, inspect.Parameter]) -> Invocation:
    """Put a study's instance and options into a command's `values`. Those that were `typed` as flags win."""
    argument = "instance" if "instance" in values else "shop"
    path = values.get(argument)
    given = set(typed)
    kept: Options = {}
    if isinstance(path, str) and path.lower().endswith(".toml"):
        from cellmip.engine.loading import checked_study

        study = checked_study(path)
        values[argument] = study.instance
        kept = {key: value for key, value in study.options.items() if _TABLES.get(key, key) not in values}
        for key, value in _applicable(study, values, typed).items():
            name = _TABLES.get(key, key)
            stated = _as_option(value, parameters[name].annotation, f"{path}: {key}", is_swept=key in _SWEPT)
            if key in _TABLES or name not in typed:
                values[name] = stated + list(values[name] or ()) if key in _TABLES else stated
                given.add(name)
    else:
        path = None
    return Invocation(
        values.get(argument) or "", kept | _as_keys({name: values[name] for name in values if name in given}), path
    )


def _applicable(study: "Study", values: Options, typed: Collection[str]) -> Options:
    """The study's options that this command, and the problem that a flag asks for, can take."""
    from cellmip.engine.problem_table import PROBLEMS, declaration_of

    of_problems = {option for declaration in PROBLEMS.values() for option in declaration.options}
    options = {key: value for key, value in study.options.items() if _TABLES.get(key, key) in values}
    if "problem" in typed and values["problem"] != study.options.get("problem"):
        taken = declaration_of(values["problem"]).options
        options = {key: value for key, value in options.items() if key in taken or key not in of_problems}
    passed_over = [key for key in study.options if key in of_problems and key not in options]
    if passed_over and "max_cell_size" in values:
        print(f"warning: {study.path}: these do not apply here: {listing(passed_over)}", file=sys.stderr)
    if options.get("warm_start") is False:
        values["no_warm_start"] = "warm_start" not in typed
    return {key: value for key, value in options.items() if not (key == "warm_start" and isinstance(value, bool))}


def _as_option(value: object, annotation: Any, place: str, *, is_swept: bool) -> Any:
    """A study's value as the command line would have parsed it."""
    declared = typing.get_args(annotation)[0]
    kind = next((one for one in typing.get_args(declared) if one is not type(None)), declared)
    if isinstance(value, dict):
        value = [f"{name}={_joined(entry, ':')}" for name, entry in value.items()]
        value = ",".join(value) if kind is str else value
    if typing.get_origin(kind) is list:
        return [_joined(entry, ",") for entry in (value if isinstance(value, list) else [value])]
    if kind is str and (is_swept or isinstance(value, str)):
        return _joined(value, ",")
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise InputError(f"{place} must be {_KINDS.get(kind, 'a text')} for this command, not {value!r}")
    return kind(value)


def _joined(value: object, mark: str) -> str:
    return mark.join(map(str, value)) if isinstance(value, list) else str(value)


def _as_keys(given: Options) -> Options:
    """Those of a command's options that a study can hold, as it holds them."""
    key_of = {name: key for key, name in _TABLES.items()}
    options: Options = {"warm_start": False} if given.pop("no_warm_start", False) else {}
    for name, value in given.items():
        if name in key_of:
            options[key_of[name]] = pairs(f"--{name.replace('_', '-')}", value)
        elif name in _SWEPT and isinstance(value, str) and value.replace(",", "").isdecimal():
            numbers = [int(word) for word in value.split(",") if word]
            options[name] = numbers if len(numbers) > 1 else numbers[0]
        elif name not in _NOT_KEPT:
            options[name] = list(value) if isinstance(value, tuple) else value
    return options


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    """Repeated NAME=VALUE options."""
    for text in given or ():
        if "=" not in text:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in given or ())}
