"""The cost of a whole layout under uncertain demand, as `stochastic` defines it, and a linear bound below it."""

import math

import numpy as np

from cellmip.data.shop import Shop


class DemandRisk:
    """A link is an ordered pair of machines. Part ``user[e]`` travels link ``link[e]`` so often that its demand's
    deviation counts `weight[e]` times the link's length."""

    def __init__(self, shop: Shop, z: float, model: str) -> None:
        part, origin, destination = shop.moves
        n, parts = len(shop.machines), len(shop.parts)
        uses, count = np.unique((origin * n + destination) * parts + part, return_counts=True)
        uses, count = uses[shop.variance[uses % parts] > 0], count[shop.variance[uses % parts] > 0]
        pairs, self.link = np.unique(uses // parts, return_inverse=True)
        self.tail, self.head = np.divmod(pairs, n)
        self.user = uses % parts
        self.weight = np.sqrt(shop.variance[self.user]) * count
        #: The deviation of each link's flow, taken by itself.
        self.link_weight = np.sqrt(np.bincount(self.link, self.weight**2, len(pairs)))
        self.z = z
        self.is_joint = model == "joint"
        self.parts = parts

    def spreads(self, lengths: np.ndarray) -> np.ndarray:
        """The deviation of each part's cost, where the links have these lengths."""
        return np.bincount(self.user, self.weight * lengths[self.link], self.parts)

    def margins(self, lengths: np.ndarray, site_of: np.ndarray) -> tuple[float, float]:
        """Inside cells and between them. Of the joint margin, each gets the share that its covariance gives it."""
        inside = site_of[self.tail] == site_of[self.head]
        if self.is_joint:
            total = self.spreads(lengths)
            intra = self.spreads(lengths * inside) @ total
            inter = self.spreads(lengths * ~inside) @ total
            scale = self.z / (math.sqrt(intra + inter) or 1)
            return float(scale * intra), float(scale * inter)
        sites = site_of.max() + 1
        route = (site_of[self.tail] * sites + site_of[self.head])[self.link] * self.parts + self.user
        between = np.bincount(np.unique(route, return_inverse=True)[1], self.weight * (lengths * ~inside)[self.link])
        return self.z * float(np.linalg.norm((self.link_weight * lengths)[inside])), self.z * float(
            np.linalg.norm(between)
        )

    def slopes(self, lengths: np.ndarray) -> np.ndarray:
        """A flow on each link whose cost is at most the margin in every layout, and near it at these lengths.

        The joint margin is a norm of the lengths, so this is its tangent. The pairwise one is at least the norm that
        takes every link by itself.
        """
        if self.is_joint:
            spreads = self.spreads(lengths)
            pull = np.bincount(self.link, self.weight * spreads[self.user], len(lengths))
            return self.z * pull / (np.linalg.norm(spreads) or 1)
        spreads = self.link_weight * lengths
        return self.z * self.link_weight * spreads / (np.linalg.norm(spreads) or 1)
