"""What branch and price leaves behind for a certificate: its tree, and the duals that gave each node's bound."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np


class LeafDuals(NamedTuple):
    """No cell is worth more than its rows' duals, plus the dual of the cell count, plus the excess for its size.

    A certificate calls these three "prices", "fee" and "ceilings". Partition has no excesses.
    """

    row_duals: np.ndarray
    count_dual: float
    excess_by_size: np.ndarray | None


@dataclass
class Branch:
    """A node. `pair` splits it into the children together and apart."""

    bound: float = -math.inf
    duals: LeafDuals | None = None
    is_empty: bool = False
    pair: tuple[int, int] | None = None
    children: list["Branch"] = field(default_factory=list)


class CostSetting(NamedTuple):
    """How a search's costs were set up."""

    #: In partition, the traffic at which heavier links were cut off.
    heaviest_link: float = 0.0
    #: In efficacy, the ratio of Dinkelbach's step, and whether machines and parts changed roles.
    ratio: Fraction = Fraction(0)
    is_transposed: bool = False


class Evidence(NamedTuple):
    """One search: its root, and how its costs were set up."""

    root: Branch
    setting: CostSetting = CostSetting()
