"""A plug-in's code, in a form that can travel to another process or machine, and be compared with an earlier one."""

import ast
import hashlib
import importlib.util
import inspect
import pickle
import sys
import sysconfig
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from cellmip.data.type_names import Options
from cellmip.errors import InputError, unknown
from cellmip.io.files.text import read_bytes
from cellmip.problems.base import Problem

#: How executables and libraries begin: on Linux, on Windows, on macOS, as scripts.
_PROGRAM_MARKS = (b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"#!")
#: A heuristic is called with the problem, a random generator and the time limit.
HEURISTIC_ARGUMENTS = 3


class PluginError(Exception):
    """What befell a plug-in, in words that follow its name."""

    def __init__(self, cause: str, is_interruption: bool = False) -> None:
        super().__init__(cause)
        self.is_interruption = is_interruption


def file_digest(path: Path) -> str:
    """A hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


class Plugin(ABC):
    """Its text is the name under which it is shown."""

    starts_programs = False

    @property
    def uses_numba(self) -> bool:
        """Whether its first call may be spent on compiling."""
        return False

    def require_fit(self, problem: Problem, parameters: Options) -> None:  # noqa: B027
        """Refuse parameters that it is known not to take."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """Changes with the code."""

    @abstractmethod
    def load(self) -> Callable[..., object]:
        """In a helper process: the function."""


@dataclass(frozen=True)
class FilePlugin(Plugin):
    """A function in a file, with the source of that file and of the modules beside it that it imports, and the hashes
    of the programs and libraries that these name."""

    path: Path
    function: str
    sources: tuple[tuple[str, bytes], ...]
    programs: tuple[str, ...] = ()

    @classmethod
    def read(cls, name: str) -> "FilePlugin":
        """From ``file.py:function``. Nothing of it is run."""
        file, _, function = name.rpartition(":")
        path = Path(file).absolute()
        source = read_bytes(file)
        try:
            tree = ast.parse(source)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{file}, line {getattr(error, 'lineno', 1)}: not valid Python: {error.args[0]}") from None
        if not function or (function.encode() not in source and b"import *" not in source):
            defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
            raise unknown(f"function in {file}:", function, defined)
        sources = {path.name: source}
        _collect(path.parent, tree, sources)
        return cls(path, function, tuple(sorted(sources.items())), _programs_named(path.parent, sources))

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.function, self.sources, *self.programs)).encode()).hexdigest()[:24]

    @property
    def uses_numba(self) -> bool:
        return any(b"numba" in source for _, source in self.sources)

    @property
    def is_formulation(self) -> bool:
        """Whether the function builds a model from the problem, where a heuristic also takes rng and time_limit."""
        tree = ast.parse(dict(self.sources)[self.path.name])
        defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        imported = {
            one.asname or one.name for node in tree.body if isinstance(node, ast.ImportFrom) for one in node.names
        }
        has_decode = "decode" in imported or ("decode" in defined and len(defined["decode"].args.args) == 2)
        is_named_so = self.function.startswith("build") and has_decode
        if self.function not in defined:
            return is_named_so and self.function in imported
        arguments = defined[self.function].args
        names = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
        if len(names) - len(arguments.defaults) != 1 or arguments.vararg or {"rng", "time_limit"} & set(names):
            return False
        return is_named_so or (len(names) < HEURISTIC_ARGUMENTS and not defined[self.function].decorator_list)

    def require_fit(self, problem: Problem, parameters: Options) -> None:
        if self.is_formulation:
            raise InputError(
                f"{self} takes only the problem, so it is a formulation, which is a method for solve, compare and "
                "export; a heuristic takes (problem, rng, time_limit)"
            )
        for node in ast.parse(dict(self.sources)[self.path.name]).body:
            if isinstance(node, ast.FunctionDef) and node.name == self.function and not node.args.kwarg:
                known = [argument.arg for argument in (*node.args.args[HEURISTIC_ARGUMENTS:], *node.args.kwonlyargs)]
                for name in parameters:
                    if name not in known and not node.decorator_list:
                        raise unknown(f"parameter of {self}:", name, known)

    def load(self) -> Callable[..., object]:
        sys.dont_write_bytecode = True
        return getattr(self.module(), self.function)

    def module(self) -> ModuleType:
        """Run the file, with its folder first on the path of imports."""
        folder = self._folder()
        for name, _ in self.sources:  # another plug-in may have had modules of the same names
            sys.modules.pop(name.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        spec: Any = importlib.util.spec_from_file_location(f"plugin_{self.digest}", folder / self.path.name)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        exec(compile(dict(self.sources)[self.path.name], spec.origin, "exec"), vars(module))
        return module

    def _folder(self) -> Path:
        """Its own folder if that has these very sources, or else a copy."""
        folder = self.path.parent
        if all((folder / name).is_file() and (folder / name).read_bytes() == text for name, text in self.sources):
            return folder
        _copies.append(tempfile.TemporaryDirectory(prefix="cellmip-"))
        folder = Path(_copies[-1].name)
        for name, text in self.sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text)
        return folder

    def __str__(self) -> str:
        return f"{self.path.name}:{self.function}"


#: The copies of shipped plug-ins last as long as the helper.
_copies: list[tempfile.TemporaryDirectory[str]] = []


def _imported_names(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.add(node.module)
    return {name.partition(".")[0] for name in names} - {"cellmip"}


def _collect(folder: Path, tree: ast.AST, sources: dict[str, bytes]) -> None:
    for top in _imported_names(tree):
        for file in [folder / f"{top}.py", *(folder / top).glob("**/*.py")]:
            if file.is_file() and (relative := file.relative_to(folder).as_posix()) not in sources:
                sources[relative] = read_bytes(file)
                with suppress(SyntaxError, ValueError):  # importing it will say so
                    _collect(folder, ast.parse(sources[relative]), sources)


def _programs_named(folder: Path, sources: dict[str, bytes]) -> tuple[str, ...]:
    """The hashes of the programs whose paths stand in the sources, from the plug-in's folder or the current one."""
    words: set[str] = set()
    for source in sources.values():
        with suppress(SyntaxError, ValueError):
            values = (node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant))
            words.update(word for text in values if isinstance(text, str) for word in (text, *text.split()[:1]))
    return programs_among(words, folder)


def programs_among(words: set[str], folder: Path) -> tuple[str, ...]:
    """The hashes of the programs that these words name, from this folder or the current one."""
    paths = {base / (word + ending) for word in words for base in (folder, Path()) for ending in ("", ".exe")}
    paths |= {folder / word.lstrip("/\\") for word in words}
    return tuple(sorted({file_digest(path) for path in paths if _is_program(path)}))


def _is_program(path: Path) -> bool:
    with suppress(OSError, ValueError):
        if path.is_file() and path.suffix != ".py":
            with path.open("rb") as file:
                return path.suffix == ".jar" or file.read(4).startswith(_PROGRAM_MARKS)
    return False


@dataclass(frozen=True)
class PickledPlugin(Plugin):
    """A function object, as from a notebook, with the globals that it uses."""

    name: str
    pickled: bytes

    @classmethod
    def of(cls, function: Callable[..., object]) -> "PickledPlugin":
        """The user's own module goes by value, so that a change in it is seen and a helper need not import it."""
        name = getattr(function, "__name__", "function")
        module = inspect.getmodule(function)
        installed = (sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"))
        by_value = module is not None and not (getattr(module, "__file__", None) or "").startswith(installed)
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cls(name, cloudpickle.dumps(function))
        except Exception as error:
            raise InputError(f"{name} cannot be sent to a helper process ({error}); put it in a file") from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(module)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.pickled).hexdigest()[:24]

    @property
    def uses_numba(self) -> bool:
        return b"numba" in self.pickled

    def load(self) -> Callable[..., object]:
        return pickle.loads(self.pickled)

    def __str__(self) -> str:
        return self.name
