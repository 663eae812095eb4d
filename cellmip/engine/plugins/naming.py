"""How a method is written: a name or ``file.py:function``, perhaps with ``[name=value]``; or a command."""

import re
from typing import Any

from cellmip.errors import InputError


def is_command(text: str) -> bool:
    """Whether this is the template of a program's command."""
    return bool(re.search(r"\{(instance|seed|time_limit)\}", text))


def is_plugin(method: object) -> bool:
    """Whether a method is the user's own. The colon of a drive, as in C:\\results, names no function."""
    if not isinstance(method, str):
        return True
    return is_command(method) or ":" in re.sub(r"^[A-Za-z]:", "", _before_brackets(method))


def file_of(method: str) -> str:
    """The file of ``file.py:function``."""
    return _before_brackets(method).rpartition(":")[0]


def _before_brackets(text: str) -> str:
    return text.rpartition("[")[0] if text.endswith("]") and "[" in text else text


def split_parameters(text: str) -> tuple[str, dict[str, str]]:
    """A method without its brackets, and what they hold."""
    name = _before_brackets(text)
    pairs = [pair.partition("=") for pair in text[len(name) + 1 : -1].split(",") if pair.strip()]
    if not all(key.strip() and value.strip() for key, _, value in pairs):
        raise InputError(f"{text!r} is not a method such as search, tabu[tenure=40] or file.py:function[name=value]")
    return name, {key.strip(): value.strip() for key, _, value in pairs}


def typed_value(value: Any) -> object:
    """A plug-in's parameter from its text: a whole number, a number, true or false, or else the text."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)
