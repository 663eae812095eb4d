"""A method's parameters are the keyword-only arguments of its function; their annotations give the allowed range."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, get_args

from cellmip.data.type_names import OptionMapping, Options
from cellmip.errors import InputError, unknown


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take."""

    words: str
    allows: Callable[[float], bool]
    convert: Callable[[float], object] = float


Count = Annotated[int, Range("a whole number from 1 to 10^9", lambda v: 1 <= v <= 1e9 and v % 1 == 0, int)]
Crowd = Annotated[int, Range("a whole number from 1 to 100,000", lambda v: 1 <= v <= 1e5 and v % 1 == 0, int)]
Share = Annotated[float, Range("a number from 0 to 1", lambda v: 0 <= v <= 1)]
Rate = Annotated[float, Range("a number between 0 and 1", lambda v: 0 < v < 1)]
Positive = Annotated[float, Range("a number above 0", lambda v: 0 < v < math.inf)]
Switch = Annotated[bool, Range("0 or 1", lambda v: v in (0, 1), bool)]


def parameters_of(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """The adjustable parameters. A default of None depends on the instance, as the function's docstring says."""
    return {name: p for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY}


def validated(function: Callable[..., object], given: OptionMapping, method: str) -> Options:
    """The given parameters, converted, or an error that names the allowed values."""
    known = parameters_of(function)
    values = {}
    for name, value in given.items():
        if name not in known:
            raise unknown(f"parameter of {method}:", name, known)
        pieces = get_args(known[name].annotation)
        allowed = pieces[1] if isinstance(pieces[1], Range) else get_args(pieces[0])[1]
        try:
            number = float({"true": "1", "false": "0"}.get(str(value).lower(), str(value)))
        except (TypeError, ValueError):
            number = math.nan
        if not allowed.allows(number):
            raise InputError(f"parameter {name} of {method} must be {allowed.words}, not {value!r}")
        values[name] = allowed.convert(number)
    return values
