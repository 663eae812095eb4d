"""A layout in stages: the cells, then their sites, then the slots in each. Stages know nothing of today's places."""

from dataclasses import replace

import numpy as np

from cellmip.data.shop import Shop
from cellmip.data.valid import plain
from cellmip.engine.result import Result
from cellmip.errors import InputError
from cellmip.problems.base import examine
from cellmip.problems.inputs import as_cells
from cellmip.problems.layout.pins import FREE
from cellmip.problems.layout.problem import Layout
from cellmip.problems.partition import Partition
from cellmip.problems.qap.problem import QAP
from cellmip.problems.result_fields import StoppedBy
from cellmip.problems.stochastic import Stochastic
from cellmip.tasks.stages import Stages

#: Each stage's share of the time that is left, if the stages are all that is wanted; and if the whole follows.
SHARES_ALONE = {"cells": 0.6, "sites": 0.5, "slots": 1.0, "layout": 1.0}
SHARES_BEFORE_WHOLE = {"cells": 0.12, "sites": 0.04, "slots": 0.04, "layout": 0.08}


class TooFewSites(InputError):
    """The first stage's cells do not fit the floor, though other cells may."""


class StagedLayout:
    """Forms the cells of a layout, on whatever floor; `place` then puts them on the final one."""

    def __init__(self, layout: Layout, shop: Shop, count: str | None, stages: Stages, *, is_alone: bool) -> None:
        self.stages = stages
        self.shares = SHARES_ALONE if is_alone else SHARES_BEFORE_WHOLE
        self.results: dict[str, Result] = {}
        rules = layout.pins.with_rules(layout.rules).options()
        self.partition = Partition(shop.with_machines(layout.shop.machines), layout.max_cell_size, **rules, count=count)
        self.formed = self._solve("cells", self.partition)

    def _solve(self, name: str, problem: Partition | QAP | Stochastic | Layout) -> Result:
        start = None if name == "cells" else problem.first()
        self.results[name] = self.stages.solve(problem, self.shares[name], start=start)
        return self.results[name]

    @property
    def cells(self) -> list[list[str]]:
        """The first stage's machines, by cell."""
        return [list(cell["machines"]) for cell in (self.formed.solution or {}).get("cells", ())]

    def reports(self) -> list[dict[str, object]]:
        """Each stage's result, for the JSON."""
        return [{"stage": name, **result.to_dict()} for name, result in self.results.items()]

    def place(self, layout: Layout) -> np.ndarray:
        """The solution that the later stages make of the cells."""
        cells = self._fewer_cells(len(layout.sites))
        if layout.is_uncertain and (layout.pins.site == FREE).all():
            problem = Stochastic(layout.shop, cells, layout.slots, layout.sites, layout.confidence, layout.risk)
            return _vector(layout, self._solve("layout", problem).solution)
        site_of = self._sites(layout, cells)
        return np.concatenate([site_of, self._slots(layout, cells, site_of)])

    def _fewer_cells(self, sites: int) -> list[list[str]]:
        """Where sites are short, small cells are merged, which adds no traffic between cells."""
        partition, cells = self.partition, self.cells
        while len(cells) > sites:
            pairs = sorted((-len(a) - len(b), i, j) for i, a in enumerate(cells) for j, b in enumerate(cells[:i]))
            for i, j in ((i, j) for size, i, j in pairs if -size <= partition.capacity):
                merged = [cell + cells[i] if k == j else cell for k, cell in enumerate(cells) if k != i]
                if not examine(partition, merged)[1]:
                    cells = merged
                    break
            else:
                raise TooFewSites(
                    f"too few sites: the first stage's cells number {len(cells)}, and there are {sites} sites"
                )
        return cells

    def _sites(self, layout: Layout, cells: list[list[str]]) -> np.ndarray:
        names, cell_of = as_cells(layout.shop, cells)
        pinned = np.flatnonzero(layout.pins.site != FREE)
        fixed = {names[cell_of[i]]: layout.sites.names[layout.pins.site[i]] for i in pinned}
        solution = self._solve("sites", QAP.from_shop(layout.shop, cells, layout.sites, fixed=fixed)).solution
        assert solution is not None
        return np.array(solution["permutation"])[cell_of] - 1

    def _slots(self, layout: Layout, cells: list[list[str]], site_of: np.ndarray) -> np.ndarray:
        """This stage is the layout with no distance between sites."""
        shop = layout.shop.changed(variance=None)
        nowhere = np.zeros((len(layout.sites),) * 2)
        problem: Stochastic | Layout = Stochastic(shop, cells, layout.slots, nowhere, 0.5)
        if (layout.pins.slot != FREE).any():
            slots = [None if k == FREE else layout.slots.names[k] for k in layout.pins.slot]
            problem = Layout(shop, nowhere, layout.slots, fix=dict(zip(shop.machines, zip(site_of + 1, slots))))
        solution = self._solve("slots", problem).solution
        assert solution is not None
        slot_of = {m: k - 1 for cell in solution["cells"] for m, k in zip(cell["machines"], cell["slots"])}
        return np.array([slot_of[name] for name in shop.machines])

    def result(self, layout: Layout, x: np.ndarray | None) -> Result:
        """The stages as a design of their own, which has no bound."""
        result = replace(self.formed, problem="design", method="stages", extras={"stages": self.reports()})
        if x is None:
            return replace(result, options=layout.options(), notes=layout.notes())
        ending: StoppedBy = "time limit" if any(stage.gap for stage in self.results.values()) else "finished"
        return replace(
            result,
            status="feasible",
            objective=plain(layout.objective(x)),
            bound=None,
            gap=None,
            seconds=round(sum(stage.seconds for stage in self.results.values()), 4),
            solution=layout.write(x),
            stopped_by="interrupted" if self.stages.interrupted else ending,
            details=layout.details(x),
            statistics={},
            notes=layout.notes(),
            history=[],
            options=layout.options(),
            extras=result.extras | layout.extras(x),
            instance=layout,
        )


def _vector(layout: Layout, solution: object) -> np.ndarray:
    x = layout.read(solution)[0]
    assert x is not None
    return x
