"""A formulation of the user's own: ``build(problem)`` returns a Pyomo model, and ``decode(model, problem)`` reads a
solution from its variables. Unlike a heuristic, it runs in this process, since the solver needs the model."""

import copy
import inspect
import logging
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellmip.data.type_names import OptionMapping, Options, SolutionBody
from cellmip.engine.plugins.code import FilePlugin
from cellmip.engine.plugins.naming import is_command, is_plugin, split_parameters, typed_value
from cellmip.errors import InputError
from cellmip.problems.base import Problem

#: Of the message of an exception in the user's code, so many letters are shown.
LONGEST_MESSAGE = 400
_FORM = "build(problem) and decode(model, problem)"


def is_own_formulation(method: object) -> bool:
    """Whether a method is a pair of functions, or names a function in a file that takes only the problem."""
    if isinstance(method, tuple | OwnFormulation):
        return True
    if not isinstance(method, str) or not is_plugin(method) or is_command(method):
        return False
    return FilePlugin.read(split_parameters(method)[0]).is_formulation


@dataclass(frozen=True)
class OwnFormulation:
    """The two functions, with the parameters of `build`. `file` is where they were read from, if anywhere."""

    name: str
    build: Callable[..., Any]
    decode: Callable[..., Any]
    parameters: Options
    file: Path | None = None

    @classmethod
    def of(cls, method: Any, parameters: OptionMapping | None = None) -> "OwnFormulation":
        """From "file.py:build", perhaps with ``[name=value]``, or from the pair of functions."""
        if isinstance(method, OwnFormulation):
            return method
        if not is_own_formulation(method):
            raise InputError(
                f"{method} is no formulation of your own; give FILE.py:build for a file that has {_FORM}, or in Python "
                "the pair (build, decode)"
            )
        if isinstance(method, str):
            own = cls._of_file(method, parameters or {})
        elif len(method) == 2 and all(map(callable, method)):
            own = cls(getattr(method[0], "__name__", "build"), method[0], method[1], dict(parameters or {}))
        else:
            raise InputError(f"a formulation of your own is the pair of the functions {_FORM}")
        own._require_call(own.build, "build", ["problem"], own.parameters)
        own._require_call(own.decode, "decode", ["model", "problem"], {})
        return own

    @classmethod
    def _of_file(cls, method: str, parameters: OptionMapping) -> "OwnFormulation":
        name, bracketed = split_parameters(method)
        plugin = FilePlugin.read(name)
        with _users_code(plugin.path.name, str(plugin.path), is_quiet=True):
            module = plugin.module()
        for function in (plugin.function, "decode"):
            if not callable(getattr(module, function, None)):
                raise InputError(f"{plugin.path.name} has no function {function}; a formulation needs {_FORM}")
        values = {key: typed_value(text) for key, text in (bracketed | dict(parameters)).items()}
        return cls(method, getattr(module, plugin.function), module.decode, values, plugin.path)

    def _require_call(self, function: Callable[..., Any], role: str, names: list[str], parameters: Options) -> None:
        try:
            inspect.signature(function).bind(*names, **parameters)
        except TypeError as error:
            call = ", ".join([*names, *(f"{key}={value!r}" for key, value in parameters.items())])
            raise InputError(f"{self.name}: the call {role}({call}) is not possible: {error}") from None

    def model_of(self, problem: Problem) -> Any:
        """The user's model. `build` gets a copy of the problem, so that it cannot change what a solution is checked
        against."""
        import pyomo.environ as pyo

        with self._running(self.build):
            model = self.build(copy.deepcopy(problem), **self.parameters)
        if not isinstance(model, pyo.ConcreteModel):
            raise InputError(f"{self.name} must return a Pyomo ConcreteModel, and returned {type(model).__name__}")
        return model

    def solution_in(self, model: Any, problem: Problem) -> SolutionBody:
        """What `decode` reads from the variables. It is not checked yet."""
        with self._running(self.decode):
            return self.decode(model, copy.deepcopy(problem))

    def _running(self, function: Callable[..., Any]) -> Any:
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        return _users_code(getattr(function, "__name__", self.name), file, is_quiet=self.file is not None)

    def __str__(self) -> str:
        return self.name


@contextmanager
def _users_code(name: str, file: str, *, is_quiet: bool) -> Iterator[None]:
    """Turn whatever the code raises into an error that names its line. What quiet code prints goes to stderr, which
    keeps a command's answer clean. Pyomo would log the failure of a rule once more."""
    from pyomo.common.log import LoggingIntercept

    try:
        with (
            redirect_stdout(sys.stderr) if is_quiet else nullcontext(),
            LoggingIntercept(module="pyomo", level=logging.ERROR),
        ):
            yield
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        place = f" ({Path(file).name}, line {lines[-1]})" if lines else ""
        message = " ".join(str(error).split())[:LONGEST_MESSAGE]
        raise InputError(f"{name} raised {type(error).__name__}{place}{': ' if message else ''}{message}") from error
