"""A program in any language as a plug-in: a command that is given an instance's file, and prints solutions."""

import hashlib
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cellmip import system
from cellmip.data.type_names import Options
from cellmip.engine.plugins.code import Plugin, PluginError, file_digest, programs_among
from cellmip.engine.plugins.instance_file import instance_file
from cellmip.errors import InputError, unknown
from cellmip.problems.base import Problem

_FIELD = re.compile(r"\{([a-z_]+)\}")
_VECTOR = re.compile(r"\s*-?\d+([\s,]+-?\d+)+[\s,]*")
#: A longer file is no script.
LONGEST_SCRIPT = 200_000


@dataclass(frozen=True)
class Command(Plugin):
    """`files` are the words of the command that name files, the executable first: each one's place, path and hash.

    `called` has the hashes of the programs that its scripts name.
    """

    template: str
    words: tuple[str, ...]
    files: tuple[tuple[int, str, str], ...]
    called: tuple[str, ...] = ()
    starts_programs = True

    @classmethod
    def read(cls, template: str, beside: Path = Path()) -> "Command":
        """Files are looked for in the current folder, then `beside` the suite. Nothing is run."""
        try:
            words = system.command_words(template)
        except ValueError as error:
            raise InputError(f"{template}: not a command: {error}") from None
        executable = shutil.which(words[0]) or shutil.which(str(beside.absolute() / words[0]))
        if executable is None:
            raise InputError(f"{template}: there is no program {words[0]}, or it may not be executed")
        paths = {0: Path(executable)}
        for place, word in enumerate(words[1:], 1):
            if found := [path for path in (Path(word), beside / word) if _is_code(path)]:
                paths[place] = found[0]
        files = tuple((place, str(path.absolute()), file_digest(path)) for place, path in paths.items())
        return cls(template, tuple(words), files, tuple(mark for path in paths.values() for mark in _called_by(path)))

    @property
    def digest(self) -> str:
        marks = [*(mark for *_, mark in self.files), *self.called]
        return hashlib.sha256(repr((self.words, marks)).encode()).hexdigest()[:24]

    def require_fit(self, problem: Problem, parameters: Options) -> None:
        known = ["instance", "seed", "time_limit", *problem.options(), *parameters]
        for name in _FIELD.findall(self.template):
            if name not in known:
                raise unknown(f"field in {self.template!r}:", name, known)
        for name in parameters:
            if f"{{{name}}}" not in self.template:
                raise InputError(f"{self.template}: the command has no field {{{name}}} for that parameter")

    def load(self) -> Callable[..., object]:
        return self.solutions

    def solutions(self, problem: Problem, seed: int, seconds: float, **parameters: object) -> Iterator[object]:
        """Run the program, and yield each solution that it prints."""
        with tempfile.TemporaryDirectory(prefix="cellmip-", ignore_cleanup_errors=True) as folder:
            name, text = instance_file(problem)
            Path(folder, name).write_text(text, "utf-8")
            fields = {"instance": Path(folder, name), "seed": seed, "time_limit": _seconds_text(seconds)}
            yield from _printed_by(self._command(problem.options() | parameters | fields), Path(folder, "errors"))

    def _command(self, fields: Options) -> list[str]:
        command = [_FIELD.sub(lambda field: str(fields[field[1]]), word) for word in self.words]
        for place, path, mark in self.files:
            if not Path(path).is_file() or file_digest(Path(path)) != mark:
                raise PluginError(f"needs {path}, which is missing here or has changed since the start")
            command[place] = path
        return command

    def __str__(self) -> str:
        return self.template


def _is_code(path: Path) -> bool:
    """A script, a jar or a file of settings; but no log or table that the program may write."""
    return len(path.name) < 200 and path.is_file() and path.suffix not in (".log", ".out", ".csv", ".sln")


def _called_by(path: Path) -> tuple[str, ...]:
    if path.stat().st_size > LONGEST_SCRIPT or b"\0" in (content := path.read_bytes()):
        return ()
    return programs_among(set(re.findall(r"[\w./\\-]{2,200}", content.decode(errors="replace"))), path.parent)


def _seconds_text(seconds: float) -> str:
    """Whole, if starting up has taken only a moment from a whole limit: many programs take nothing else."""
    seconds = min(seconds, 1e9)
    return str(round(seconds)) if round(seconds) and abs(seconds - round(seconds)) < 0.05 else f"{seconds:.3f}"


def _printed_by(command: list[str], errors: Path) -> Iterator[object]:
    with errors.open("wb") as log:
        try:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log)
        except OSError as error:
            raise PluginError(f"could not be started: {error.strerror}") from None
    assert process.stdout is not None
    with process:
        try:
            for line in process.stdout:
                if (solution := _solution_in(line.decode(errors="replace"))) is not None:
                    yield solution
            status = process.wait()
        finally:
            process.kill()
    if system.was_interrupted(status):
        raise PluginError("was interrupted", is_interruption=True)
    if status:
        last_words = " ".join(errors.read_text(errors="replace").split())[-200:]
        raise PluginError(f"ended with the status {status}" + (f": {last_words}" if last_words else ""))


def _solution_in(line: str) -> object:
    """Several whole numbers, or JSON. Any other line, such as an objective, is the program's own log."""
    if _VECTOR.fullmatch(line):
        return [int(word) for word in line.replace(",", " ").split()]
    try:
        return json.loads(line) if line.lstrip().startswith(("[", "{")) else None
    except ValueError:
        return None
