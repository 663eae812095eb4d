"""The table of methods. A new formulation or heuristic is one file and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from cellmip.errors import unknown

PROBLEMS = {
    "partition": "machines into cells of bounded size; least traffic between cells",
}


@dataclass(frozen=True)
class Method:
    """One row of the table.

    `entry` is ``module:function`` under cellmip. A formulation's function builds its model from the problem; any other
    is called with the problem and a Run. `rules` says whether it honours together and apart.
    """

    problems: tuple[str, ...]
    name: str
    kind: str
    entry: str
    summary: str
    rules: bool = False

    @property
    def module(self) -> Any:
        """The method's module, imported now."""
        return import_module(f"cellmip.{self.entry.partition(':')[0]}")

    @property
    def function(self) -> Callable[..., Any]:
        """The method's function, imported now."""
        return getattr(self.module, self.entry.partition(":")[2])


AUTO, FORMULATION, EXACT, HEURISTIC = "auto", "formulation", "exact search", "heuristic"
_PARTITION = ("partition",)

# fmt: off
METHODS = (
    Method(_PARTITION, "auto", AUTO, "auto:partition", "search, quick bounds, then columns", True),
    Method(_PARTITION, "triangular", FORMULATION, "models.triangular:build", "pair variables, all triangle rows", True),
    Method(_PARTITION, "triangular-lazy", FORMULATION, "models.triangular_lazy:build",
           "adds only violated triangle rows", True),
    Method(_PARTITION, "assignment", FORMULATION, "models.assignment:build",
           "linearised quadratic transportation model", True),
    Method(_PARTITION, "columns", EXACT, "exact.partition_columns:solve", "branch and price over cells", True),
    Method(_PARTITION, "search", HEURISTIC, "heuristics.partition_search:search", "memetic annealing", True),
    Method(_PARTITION, "merge-swap", HEURISTIC, "heuristics.partition_classic:merge_swap", "greedy merges, then swaps"),
    Method(_PARTITION, "ant", HEURISTIC, "heuristics.partition_ant:ant", "Spiliopoulos and Sofianopoulou's colony"),
    Method(_PARTITION, "tabu", HEURISTIC, "heuristics.partition_classic:tabu", "tabu search over moves and swaps"),
)
# fmt: on


def methods_of(problem: str, *kinds: str) -> list[Method]:
    """The methods for a problem, of the given kinds or of all."""
    if problem not in PROBLEMS:
        raise unknown("problem", problem, PROBLEMS)
    return [m for m in METHODS if problem in m.problems and (not kinds or m.kind in kinds)]


def find(problem: str, name: str, *kinds: str) -> Method:
    """The named method."""
    choices = {method.name: method for method in methods_of(problem, *kinds)}
    if name not in choices:
        raise unknown(f"{kinds[0] if kinds else 'method'} for {problem}:", name, choices)
    return choices[name]
