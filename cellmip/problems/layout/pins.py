"""Machines that cannot move."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from cellmip.data.floor import Floor
from cellmip.data.rules import Rules, machine_index
from cellmip.data.type_names import ByName
from cellmip.errors import InputError

#: The site or slot of a machine that is not pinned to one.
FREE = -1


class Pins(NamedTuple):
    """Each machine's site and slot, or `FREE`."""

    site: np.ndarray
    slot: np.ndarray

    @classmethod
    def parse(cls, given: ByName[object], names: tuple[str, ...], sites: Floor, slots: Floor) -> "Pins":
        """From each machine's "SITE", "SITE:SLOT" or (site, slot)."""
        pins = cls(np.full(len(names), FREE), np.full(len(names), FREE))
        for name, place in given.items():
            machine = machine_index(names, "fix", name)
            (site, slot) = split_place(place, sites)
            pins.site[machine] = sites.index(site, f"site in the pin of {name}:")
            pins.slot[machine] = FREE if slot is None else slots.index(slot, f"slot in the pin of {name}:")
        return pins

    def text(self, machine: int, names: Sequence[str], sites: Floor, slots: Floor) -> str:
        """A pin as it is typed."""
        slot = "" if self.slot[machine] == FREE else f":{slots.names[self.slot[machine]]}"
        return f"{names[machine]}={sites.names[self.site[machine]]}{slot}"

    def with_rules(self, rules: Rules) -> Rules:
        """The rules, with what the pins imply of machines that share a cell or do not."""
        on_site = [np.flatnonzero(self.site == site).tolist() for site in np.unique(self.site[self.site != FREE])]
        together = [pair for machines in on_site for pair in pairwise(machines)]
        apart = combinations([machines[0] for machines in on_site], 2)
        return replace(rules, together=(*rules.together, *together), apart=(*rules.apart, *apart))

    def require_consistent(self, rules: Rules, sites: Floor, slots: Floor) -> None:
        """Refuse pins that contradict each other or a rule, by name."""

        def said(*machines: int) -> str:
            pins = [f"fix {self.text(i, rules.names, sites, slots)}" for i in machines if self.site[i] != FREE]
            return " and ".join(pins)

        group = rules.groups()
        anchor: dict[int, int] = {}
        holder: dict[tuple[int, int], int] = {}
        for i in np.flatnonzero(self.site != FREE).tolist():
            first = anchor.setdefault(group[i], i)
            if self.site[first] != self.site[i]:
                raise InputError(f"the pins contradict the rules: {said(first, i)} against {rules.chain(i)}")
            if self.slot[i] != FREE and (other := holder.setdefault((self.site[i], self.slot[i]), i)) != i:
                raise InputError(f"the pins contradict each other: {said(other, i)} take one slot")
        for a, b in rules.apart:
            if group[a] in anchor and group[b] in anchor and self.site[anchor[group[a]]] == self.site[anchor[group[b]]]:
                causes = [said(anchor[group[a]], anchor[group[b]]), rules.chain(a), rules.chain(b)]
                against = " and ".join(filter(None, causes))
                raise InputError(f"the pins contradict the rules: {against} against {rules.parting(a, b)}")


def split_place(place: Any, sites: Floor | None) -> tuple[object, object]:
    """A pin's site, and its slot or None. A site may have a colon in its name."""
    if isinstance(place, list | tuple) and len(place) == 2:
        return place[0], place[1]
    site, mark, slot = str(place).rpartition(":")
    return (site, slot) if mark and (sites is None or sites.find(place) is None) else (place, None)


def first_fit(pins: Pins, rules: Rules, sites: int, slots: int, capacity: int) -> np.ndarray:
    """A layout that costs no search: pinned groups first, then large ones. A rule that cannot be kept is broken."""
    group = pins.with_rules(rules).groups()
    conflict = rules.conflicts(group)
    size = np.bincount(group)
    site_of_group = np.full(len(size), FREE)
    site_of_group[group[pins.site != FREE]] = pins.site[pins.site != FREE]
    held = np.bincount(site_of_group[site_of_group != FREE], size[site_of_group != FREE], sites)
    for g in np.lexsort((-size, -conflict.sum(axis=1))):
        if site_of_group[g] == FREE:
            fits = held + size[g] <= capacity
            fits[site_of_group[conflict[g] & (site_of_group != FREE)]] = False
            site_of_group[g] = fits.argmax() if fits.any() else held.argmin()
            held[site_of_group[g]] += size[g]
    site = site_of_group[group]
    slot = pins.slot.copy()
    for at in np.unique(site):
        waiting = np.flatnonzero((site == at) & (slot == FREE))
        slot[waiting] = np.resize(np.setdiff1d(np.arange(slots), slot[site == at]), len(waiting))
    return np.concatenate([site, slot])
