"""Machines that must, or must not, share a cell."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from cellmip.data.names import clean_name
from cellmip.data.type_names import Name, Options
from cellmip.errors import InputError, listing, unknown

Pair = tuple[int, int]
NameSets = Iterable[Sequence[Name]]


@dataclass(frozen=True)
class Rules:
    """Pairs of machines, by index. Branch and price extends the user's rules with its own."""

    names: tuple[str, ...]
    together: tuple[Pair, ...] = ()
    apart: tuple[Pair, ...] = ()
    #: The machines that share a cell with none; `apart` has their pairs too.
    alone: tuple[int, ...] = ()

    @classmethod
    def parse(cls, names: tuple[str, ...], together: NameSets, apart: NameSets, alone: Iterable[Name] = ()) -> "Rules":
        """Rules from sets of names; contradictory ones are refused by name."""
        joined = [pair for group in together for pair in pairwise(_indices(names, "together", group))]
        split = [pair for group in apart for pair in combinations(_indices(names, "apart", group), 2)]
        single = [alone] if isinstance(alone, str) else alone
        lonely = tuple(dict.fromkeys(machine_index(names, "alone", name) for name in single))
        others = [(a, b) for a in lonely for b in range(len(names)) if a < b or b not in lonely]
        rules = cls(names, tuple(joined), (*split, *others), lonely)
        group = rules.groups()
        for a, b in rules.apart:
            if group[a] == group[b]:
                raise InputError(f"the rules contradict each other: {rules.parting(a, b)} against {rules.chain(a)}")
        return rules

    def parting(self, a: int, b: int) -> str:
        """The rule that keeps two machines apart, as it is typed."""
        lonely = [i for i in (a, b) if i in self.alone]
        return f"alone {self.names[lonely[0]]}" if lonely else f"apart {self.names[a]},{self.names[b]}"

    def chain(self, machine: int) -> str:
        """The together rules of a machine's group, as they are typed."""
        group = self.groups()
        pairs = [(a, b) for a, b in self.together if group[a] == group[machine]]
        return " and ".join(f"together {self.names[a]},{self.names[b]}" for a, b in pairs)

    @property
    def named_apart(self) -> list[Pair]:
        """The apart rules that do not follow from a machine standing alone."""
        return [(a, b) for a, b in self.apart if a not in self.alone and b not in self.alone]

    def unmergeable(self) -> list[int]:
        """The machines whose cells a rule may keep from being merged with another."""
        return sorted({*self.alone, *(i for pair in self.named_apart for i in pair)})

    def __bool__(self) -> bool:
        return bool(self.together or self.apart)

    def groups(self) -> np.ndarray:
        """For each machine, the number of the group that it must stay with."""
        group = np.arange(len(self.names))
        for a, b in self.together:
            group[group == max(group[a], group[b])] = min(group[a], group[b])
        return np.unique(group, return_inverse=True)[1]

    def conflicts(self, group: np.ndarray) -> np.ndarray:
        """Whether each two groups must stay apart."""
        conflict = np.zeros((group.max() + 1,) * 2, dtype=bool)
        for a, b in self.apart:
            conflict[group[a], group[b]] = conflict[group[b], group[a]] = True
        return conflict

    def oversized(self, limit: int) -> str | None:
        """Why the rules cannot hold in cells of this size."""
        group = self.groups()
        members = [self.names[i] for i in np.flatnonzero(group == np.bincount(group).argmax())]
        if len(members) <= limit:
            return None
        return f"the together rules put {len(members)} machines ({listing(members)}) in one cell; the limit is {limit}"

    def violations(self, cell_of: np.ndarray) -> list[str]:
        """The rules that these cells break."""
        broken = [(a, b, "must share a cell") for a, b in self.together if cell_of[a] != cell_of[b]]
        broken += [(a, b, "must not share a cell") for a, b in self.named_apart if cell_of[a] == cell_of[b]]
        faults = [f"machines {self.names[a]} and {self.names[b]} {rule}" for a, b, rule in broken]
        for a in self.alone:
            mates = [self.names[b] for b in np.flatnonzero(cell_of[: len(self.names)] == cell_of[a]) if b != a]
            if mates:
                faults.append(f"machine {self.names[a]} must stand alone, but shares its cell with {listing(mates)}")
        return faults

    def options(self) -> Options:
        """The rules by name."""
        kinds = {"together": self.together, "apart": self.named_apart}
        options: Options = {
            kind: [[self.names[i] for i in pair] for pair in pairs] for kind, pairs in kinds.items() if pairs
        }
        return options | ({"alone": [self.names[i] for i in self.alone]} if self.alone else {})


def summed_by_group(matrix: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The rows of each group, added up."""
    summed = np.zeros((group.max() + 1, *matrix.shape[1:]))
    np.add.at(summed, group, matrix)
    return summed


def _indices(names: tuple[str, ...], kind: str, group: Sequence[Name]) -> list[int]:
    members = [] if isinstance(group, str) or not isinstance(group, Iterable) else [clean_name(m) for m in group]
    if len(members) < 2 or len(set(members)) < len(members):
        raise InputError(f"each {kind} rule needs two or more different machines, not {group!r}")
    return [machine_index(names, kind, member) for member in members]


def machine_index(names: tuple[str, ...], rule: str, name: Name) -> int:
    """The machine that a rule names."""
    if clean_name(name) not in names:
        raise unknown(f"machine in the {rule} rule:", name, names)
    return names.index(clean_name(name))
