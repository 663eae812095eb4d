"""The errors that users see, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class SolverError(RuntimeError):
    """A solver or a plug-in failed on valid input."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, with a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name outside a known set, with the nearest spelling."""
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {name!r}{hint}; the choices are: {listing(choices, 40) or 'none'}")
