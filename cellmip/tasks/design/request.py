"""What `design` is asked for, once its files are read."""

from dataclasses import dataclass

from cellmip.data.floor import Floor
from cellmip.data.machine_list import MachineList
from cellmip.data.rules import NameSets
from cellmip.data.shop import Shop
from cellmip.data.type_names import Name
from cellmip.problems.inputs import GivenSolution, MoveCosts, PinsLike


@dataclass(frozen=True, kw_only=True)
class DesignRequest:
    """The fields are the arguments of `design`. A floor that is None is left for `design` to assume."""

    shop: Shop
    machines: MachineList
    #: The values of a sweep, in the user's order: the limits on a cell's size, and on the machines moved.
    sizes: list[int]
    move_limits: list[int | None]
    sites: Floor | None
    slots: Floor | None
    confidence: float | None
    risk: str
    current: GivenSolution | None
    together: NameSets
    apart: NameSets
    alone: list[Name]
    fix: PinsLike | None
    move_cost: MoveCosts | None
    count: str | None
    cells: int | None
    min_cell_size: float | None
    inter_cost: float | None
    staged: bool

    @property
    def is_plant(self) -> bool:
        """Whether the cells must be formed as a plant's."""
        return is_plant(self.shop, self.machines)

    def assumed(self) -> list[str]:
        """Which of "sites" and "slots" were not given."""
        return [kind for kind, floor in (("sites", self.sites), ("slots", self.slots)) if floor is None]


def is_plant(shop: Shop, machines: MachineList) -> bool:
    """Whether there are copies, capacities, prices or sizes; or alternatives, with a list of the machines."""
    return machines.has_copies or (bool(machines.names) and shop.routings.first_choice_of() is not None)
