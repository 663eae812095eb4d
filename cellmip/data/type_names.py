"""Names for the kinds of value that the package passes around, so that a signature says what it takes."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar, runtime_checkable

_Value = TypeVar("_Value")

#: An object of the JSON contract, such as a solution, one of its cells, or a result's details. The manual lists the
#: keys.
JsonObject: TypeAlias = dict[str, Any]
#: The same, where it is only read.
JsonMapping: TypeAlias = Mapping[str, Any]
#: Keyword arguments by their Python names: a problem's options, a method's parameters, or the settings of a solve.
Options: TypeAlias = dict[str, Any]
#: The same, where they are only read.
OptionMapping: TypeAlias = Mapping[str, Any]
#: The name of a machine, a part or a site as a user gives it: mostly a text or a number. It is kept as text.
Name: TypeAlias = Hashable
#: A value for each `Name`. A mapping's type of key cannot be widened, so only this spelling admits both texts and
#: numbers.
ByName: TypeAlias = Mapping[Any, _Value]
#: A method's name, a plug-in as "file.py:function" or "exec:command", or a plug-in's function itself.
MethodLike: TypeAlias = str | Callable[..., object]
#: A formulation of the user's own: "file.py:build", or the functions ``(build, decode)``.
OwnFormulationLike: TypeAlias = str | tuple[Callable[..., Any], Callable[..., Any]]
#: A solution as it was read or given, before it is checked: named cells, lists of machines, a vector, or nonsense.
SolutionBody: TypeAlias = Any
#: A row of a table, and a table whose first row is its header.
TableRow: TypeAlias = Sequence[object]
Rows: TypeAlias = Sequence[TableRow]


@runtime_checkable
class NetworkxGraph(Protocol):
    """A networkx graph, directed or not. Naming its class would import networkx, which takes time."""

    @property
    def nodes(self) -> Iterable[Name]: ...

    @property
    def edges(self) -> Any: ...

    def __contains__(self, node: object) -> bool: ...

    def is_directed(self) -> bool: ...
