"""An instance as a file for a program: in its field's usual format if that holds all of it, and otherwise as JSON."""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from cellmip.data.floor import Floor
from cellmip.data.shop import Shop
from cellmip.engine.problem_table import declaration_of
from cellmip.problems.base import Problem


def instance_file(problem: Problem) -> tuple[str, str]:
    """The file's name and its text."""
    declaration = declaration_of(problem.name)
    if text := declaration.plain_text(problem):
        return "instance.txt", text
    data = {name: getattr(problem, name) for name in declaration.data}
    return "instance.json", json.dumps(_plain({"problem": problem.name, "options": problem.options(), **data})) + "\n"


def _plain(value: Any) -> object:
    if isinstance(value, Floor):
        value = value.distance
    elif isinstance(value, Shop):
        number_of = {machine: k for k, machine in enumerate(value.machines)}
        routes = [[number_of[machine] for machine in route] for route in value.routes.values()]
        value = {"machines": value.machines, "routes": routes, "demand": value.demand, "variance": value.variance}
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if value == np.inf else value
