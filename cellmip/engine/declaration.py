"""What there is to say about a problem. Readers, commands, the generator and reports go by this, never by its name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any, Literal

from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject, OptionMapping, Options
from cellmip.engine.reader import Reader
from cellmip.errors import InputError, listing, unknown
from cellmip.problems.base import Problem
from cellmip.report.presentation import Presentation

Kind = Literal["auto", "formulation", "exact search", "heuristic"]
AUTO: Kind = "auto"
FORMULATION: Kind = "formulation"
EXACT: Kind = "exact search"
HEURISTIC: Kind = "heuristic"


def imported(entry: str) -> Any:
    """What ``module:name`` or ``module`` under cellmip is. Numba and Pyomo are loaded only for what is really used."""
    module, _, name = entry.partition(":")
    found = import_module(f"cellmip.{module}")
    return getattr(found, name) if name else found


@dataclass(frozen=True)
class Method:
    """A formulation's function builds its model from the problem; any other is called with the problem and a Run.

    `rules` says whether it honours together, apart and alone; `is_long` whether it takes a third argument,
    `long_proof`, with a checkpoint and a scheduler; and `certifies` whether it can write a certificate.
    """

    name: str
    kind: Kind
    entry: str
    summary: str
    rules: bool = True
    is_long: bool = False
    certifies: bool = False

    @property
    def module(self) -> ModuleType:
        """The method's module, imported now."""
        return imported(self.entry.partition(":")[0])

    @property
    def function(self) -> Callable[..., object]:
        """The method's function, imported now."""
        return imported(self.entry)


@dataclass(frozen=True)
class Declaration:
    """One problem."""

    kind: type[Problem]
    summary: str
    #: The options that must be given, and the others that may be, by their Python names.
    needs: tuple[str, ...]
    takes: tuple[str, ...]
    methods: tuple[Method, ...]
    #: What `auto` means when the user names a solver.
    formulation: str
    #: The bounds that need no search, each as ``module:function`` of the problem.
    bounds: Mapping[str, str]
    presentation: Presentation
    #: Makes seeded data from the number of machines and its own options; and gives the text of its files, by name.
    generate: Callable[..., Shop | Problem]
    files: Callable[[Any], dict[str, str]]
    #: The maker of small instances for `compare --random`, as ``module:function``; see `generators.small`.
    small: str
    #: The instance and options that `explain` uses if it is given none.
    sample: OptionMapping
    #: What reaches further kernels, for `cellmip compile`: some methods, or none for all; and changes to the `sample`,
    #: or under "generate" a number of machines with the generator's options.
    variants: tuple[tuple[tuple[str, ...], OptionMapping], ...] = ()
    #: The attributes that hold its data, which a program gets as JSON unless `plain_text` has a format for them.
    data: tuple[str, ...] = ()
    plain_text: Callable[[Any], str | None] = lambda problem: None
    #: Makes the problem from files, if it takes more than a shop and the options as they are.
    read: Callable[[Reader, JsonObject], Problem] | None = None
    #: Makes the problem from generated data, if that is more than a shop.
    adopt: Callable[[Any, Options], Problem] | None = None
    #: Whether an instance can only be meant for this problem, so that it need not be named.
    recognises: Callable[[Reader], bool] = lambda reader: False
    #: The files beside routes.csv in an instance that is a folder, by the option that each stands for.
    companions: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """As in ``--problem``."""
        return self.kind.name

    @property
    def options(self) -> tuple[str, ...]:
        """All its options."""
        return self.needs + self.takes

    def methods_of(self, *kinds: Kind) -> list[Method]:
        """Its methods of the given kinds, or all."""
        return [method for method in self.methods if not kinds or method.kind in kinds]

    def method(self, name: str, *kinds: Kind) -> Method:
        """The named method."""
        choices = {method.name: method for method in self.methods_of(*kinds)}
        if name.endswith(".py"):
            raise InputError(f"{name}: name the function too, as in {name}:build")
        if ".py:" in name:
            raise InputError(f"{name}: only a built-in method will do here; these are: {listing(choices, 40)}")
        if name not in choices:
            raise unknown(f"{kinds[0] if kinds else 'method'} for {self.name}:", name, choices)
        return choices[name]

    def make(self, shop: Shop, options: OptionMapping) -> Problem:
        """The problem of a shop, with these options as the arguments of its class."""
        constructor: Callable[..., Problem] = self.kind
        return constructor(shop, **options)
