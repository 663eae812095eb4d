"""Small seeded plants that use every option now and then."""

import numpy as np


def case(seed):
    """Three or four machines and up to three cells, with each option now and then."""
    rng = np.random.default_rng(seed)
    names = list("ABCD"[: rng.integers(3, 5)])

    def step():
        return [str(name) for name in rng.choice(names, 1 + (rng.random() < 0.2), replace=False)]

    routes = {f"P{k}": {"1": [step() for _ in range(rng.integers(1, 5))]} for k in range(rng.integers(2, 5))}
    for ways in routes.values():
        if rng.random() < 0.4:
            ways["2"] = [step() for _ in range(rng.integers(0, 3))]

    def by_route(make):
        return {part: {label: make(route) for label, route in ways.items()} for part, ways in routes.items()}

    data = {
        "time": by_route(lambda route: [[int(rng.integers(4)) for _ in machines] for machines in route]),
        "setup": by_route(lambda route: int(rng.integers(2))),
        "unit_cost": by_route(lambda route: int(rng.integers(3)) / 2 if route else 2),
        "demand": dict(zip(routes, (rng.integers(0, 8, 4) if seed % 5 else 7 * rng.random(4)).tolist())),
        "batch": 2,
    }
    machines = {name: {"copies": int(rng.choice([0, 1, 1, 1, 1, 2, 2]))} for name in names}
    for facts in machines.values():
        maybe = {"capacity": int(rng.integers(6, 30)), "size": float(rng.choice([0.5, 2]))}
        facts |= {key: value for (key, value), chance in zip(maybe.items(), (0.7, 0.2)) if rng.random() < chance}
    for name in rng.choice(names, rng.integers(3), replace=False):
        machines[name]["price"] = int(rng.integers(7))
    options = {"max_cell_size": int(rng.integers(2, 5)), "cells": int(rng.integers(2, 4)), "inter_cost": 1 + seed % 2}
    maybe = {"min_cell_size": 2, "together": [names[:2]], "apart": [names[1:3]], "alone": names[2:3]}
    return routes, data, machines, options | {key: value for key, value in maybe.items() if rng.random() < 0.15}
