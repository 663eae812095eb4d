"""Design cellular manufacturing systems by mathematical programming.

The names in ``__all__`` are the public API. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Shop": "problems.shop",
    "Partition": "problems.partition",
    "Voids": "problems.blocks",
    "Efficacy": "problems.blocks",
    "Exceptions": "problems.blocks",
    "Floor": "problems.floor",
    "QAP": "problems.qap",
    "Stochastic": "problems.stochastic",
    "Integrated": "problems.integrated",
    "Result": "result",
    "Verdict": "checking",
    "solve": "solving",
    "check": "checking",
    "design": "designing",
    "build_model": "modelling",
    "lp_bound": "comparing",
    "quick_bounds": "comparing",
    "to_pulp": "exporting",
    "load": "io.instances",
    "read_shop": "io.shops",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cellmip' has no attribute {name!r}")
    return getattr(import_module(f"cellmip.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
