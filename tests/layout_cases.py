"""Small seeded layouts that use every option now and then."""

import numpy as np
from support import random_shop

from cellmip import Floor


def floor(rng, count, longest):
    """A row, a grid, or distances that differ by direction and need not be a metric."""
    kind = rng.integers(4)
    if kind == 0:
        return Floor.shape(f"row:{count}:{rng.integers(1, longest)}")
    if kind == 1 and count == 4:
        return Floor.shape(f"grid:2x2:{longest}")
    distance = rng.integers(0, longest + 1, (count, count))
    return Floor(distance if kind == 2 else distance + distance.T)


def case(seed):
    """A shop on few places, with each option now and then."""
    rng = np.random.default_rng(seed)
    sites, slots = [(2, 3), (3, 2), (2, 4), (4, 2), (1, 5), (5, 1), (3, 3)][seed % 7]
    n, names = int(rng.integers(3, 6 if sites * slots < 9 else 5)), [f"M{i}" for i in range(5)]
    amounts = {"batch": rng.choice([1, 2, 3], 6), "trip_cost": rng.choice([1, 2], 6)}
    options = {"max_cell_size": int(rng.integers(-(-n // sites), slots + 1))}
    if rng.random() < 0.4:
        amounts["variance"] = rng.integers(0, 3, 6) * rng.integers(1, 400, 6)
        options |= {"confidence": 0.95, "risk": ("joint", "pairwise")[rng.integers(2)]}
    pick = [names[i] for i in rng.permutation(n)]
    maybe = {
        "together": [pick[:2]],
        "apart": [pick[1:3]],
        "alone": pick[-1:] if n > 3 else pick[2:],
        "fix": {pick[0]: (1 + rng.integers(sites), None), pick[2]: (sites, 1 + rng.integers(slots))},
        "count": ("units", "trips")[rng.integers(2)],
    }
    options |= {key: value for key, value in maybe.items() if rng.random() < 0.25}
    if rng.random() < 0.6:
        site, slot = np.divmod(rng.permutation(sites * slots)[:n], slots)
        options["current"] = [
            {"machines": [names[i] for i in np.flatnonzero(site == s)], "site": s + 1, "slots": slot[site == s] + 1}
            for s in set(site.tolist())
        ]
        maybe = {
            "move_cost": {name: int(rng.integers(30)) / 2 for name in names[:n]},
            "max_moves": int(rng.integers(4)),
        }
        options |= {key: value for key, value in maybe.items() if rng.random() < 0.6}
    return random_shop(seed, n, 6, **amounts), floor(rng, sites, 9), floor(rng, slots, 3), options
