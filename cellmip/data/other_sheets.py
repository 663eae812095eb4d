"""The sheets that come with a shop, beside its routes. A result names each one that its problem did not use."""

from typing import Literal, NamedTuple

SheetKind = Literal["machines", "pins", "arrangement", "floor", "routes"]
#: What each kind of sheet seems to hold, and how to have it used.
_ADVICE: dict[SheetKind, str] = {
    "machines": "a machine list; design and plant take it with --machines {}",
    "pins": "the places of machines; give it as today's with --current {0}, or as pins with --machines {0}",
    "arrangement": "an arrangement of machines; give it with --current {}",
    "floor": "a floor or a from-to chart; a floor is given with --sites {}",
    "routes": "routes, or a matrix of parts; --sheet chooses the shop",
}


class OtherSheet(NamedTuple):
    """`place` is what messages call the sheet, and `address` how an option names it, as in book.xlsx#Machines."""

    kind: SheetKind
    place: str
    address: str

    def note(self) -> str:
        """That it was not used."""
        return f"{self.place} was not used. It seems to hold {_ADVICE[self.kind].format(self.address)}"
