"""An instance with its options, and a method with its settings."""

import hashlib
import json
import pickle
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cellmip.data.type_names import JsonObject, Options
from cellmip.engine.plugins.code import FilePlugin, PickledPlugin, Plugin
from cellmip.engine.plugins.command import Command
from cellmip.engine.plugins.naming import is_command, is_plugin, split_parameters
from cellmip.errors import InputError
from cellmip.problems.base import Problem
from cellmip.tasks.catalogue import fingerprint

#: As in ``SA=mine.py:anneal[cooling=0.9]``. The equals sign of a parameter or a command's option makes no label.
_LABELLED = re.compile(r"((?:(?! -)[^=\[\]{}/\\:])+)=(.+)")


@dataclass(frozen=True)
class Contender:
    """A method with its settings, as in ``tabu[tenure=40]``; a plug-in; a command; or a folder of solution files."""

    name: str
    method: Any = None
    settings: Options = field(default_factory=dict)
    folder: Path | None = None

    @classmethod
    def parse(cls, text: Any, beside: Path, label: str | None = None) -> "Contender":
        """Files are looked for in the current folder, then `beside` the suite."""
        if callable(text):
            plugin = PickledPlugin.of(text)
            return cls(label or plugin.name, plugin)
        if (labelled := _LABELLED.fullmatch(text)) and not Path(text.partition(":")[0][:200]).exists():
            label, text = labelled[1].strip(), labelled[2].strip()
        if is_command(text):
            return cls(label or text, Command.read(text, beside))
        if not is_plugin(text) and (re.search(r"[/\\]|^[A-Za-z]:", text) or text == "."):
            folder = cls.of_folder(Path(text) if Path(text).exists() or not (beside / text).exists() else beside / text)
            return replace(folder, name=label or folder.name)
        name, given = split_parameters(text)
        if is_plugin(text):
            file = name.rpartition(":")[0]
            found = name if Path(file).exists() or not (beside / file).exists() else str(beside / name)
            return cls(label or text, FilePlugin.read(found), {"parameters": given} if given else {})
        settings: Options = {
            "solver": given.pop("solver", "highs"),
            "warm_start": given.pop("warm_start", "1") not in ("0", "false"),
        }
        if given.pop("certificate", "0") not in ("0", "false"):
            settings["certificate"] = True
        return cls(label or text, name, settings | {"parameters": given})

    @classmethod
    def of_folder(cls, folder: Path) -> "Contender":
        """Solutions that another program made."""
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder of solutions")
        return cls(folder.resolve().name + "/", folder=folder)

    @property
    def identity(self) -> object:
        """What makes two runs the same method. Its label is no part of that."""
        if not isinstance(self.method, Plugin):
            return [self.method, self.settings]
        return [self.method.digest, self.settings] if self.settings else self.method.digest


@dataclass(eq=False)
class Case:
    """An instance with its options, and how it is to be run. `published` has a paper's figure for a method."""

    stem: str
    label: str
    problem: Problem
    contenders: list[Contender]
    seeds: int
    time_limit: float
    threads: int
    stop_at_reference: bool
    published: JsonObject

    @cached_property
    def digest(self) -> str:
        """Of the content, and of the names that stored solutions use."""
        names = self.problem.write(self.problem.first())
        for cell in names.get("cells", ()):  # stored runs give places by their rows, and keep the keys that they have
            cell.pop("site_name", None)
            cell.pop("slot_names", None)
        return hashlib.sha256(json.dumps([fingerprint(self.problem), names]).encode()).hexdigest()[:24]

    @cached_property
    def packed(self) -> bytes:
        """The problem, for shipping."""
        return pickle.dumps(self.problem, protocol=5)
