"""Refining a design between the points of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pdsweep.analysis.designs import Designs, Row
from pdsweep.analysis.measures import Measure
from pdsweep.arrays import Floats
from pdsweep.engine.solve import Request, solve_cells
from pdsweep.model.output import SIDES
from pdsweep.solvers.problem import Status

MARGIN = 1e-4  # the search aims this far inside each limit, so that it ends on the right side


@dataclass(frozen=True)
class Trial:
    row: Row
    parameters: dict[str, float]
    values: Floats  # each measure's worst case
    doubtful: bool


class Search:
    """COBYLA, which needs no derivatives: a worst case has corners.

    The first measure is minimised, and the others are limited to `caps`.
    """

    def __init__(self, designs: Designs, measures: list[Measure], caps: Floats) -> None:
        self.designs, self.measures, self.caps = designs, measures, caps
        self._trials: dict[tuple[float, ...], Trial] = {}

    def _try(self, row: Row, parameters: dict[str, float]) -> Trial:
        if (key := (*row, *parameters.values())) in self._trials:
            return self._trials[key]
        study, cells = self.designs.study, self.designs.cells(row, parameters)
        dofs, values, doubtful = study.structure.dof_labels or [None], [], False
        for measure in self.measures:
            names = measure.sources()
            request = Request(
                solvers=[measure.true_solver(study)],
                dofs=[dofs.index(measure.dof)],
                quantities=[str(measure.quantity)],
                **measure.question(),
            )
            arrays = solve_cells(study, cells, request).arrays
            arrays["level"] = arrays["level"][..., SIDES.index(measure.side), :]
            values.append(measure.combine(*(arrays[name] for name in names)).max())
            doubtful |= bool((arrays["status"] == Status.DOUBTFUL).any())
        self._trials[key] = Trial(row, parameters, np.array(values), doubtful)
        return self._trials[key]

    def refine(self, start: Sequence[int]) -> None:
        """Search around a design on the grid, given by its position."""
        designs, row = self.designs, tuple(start[: len(self.designs.rows)])
        grids = designs.grids
        first = {
            name: float(grids[name][i]) for name, i in zip(grids, start[len(row) :], strict=True)
        }
        scale = abs(self._try(row, first).values[0]) or 1.0
        box = dict(zip(grids, designs.box(start), strict=True))
        if designs.noisy or not (free := [name for name, (low, high) in box.items() if low < high]):
            return

        def measured(shares: Floats) -> Floats:
            moved = {
                name: float(np.clip(designs.value(name, share), *box[name]))
                for name, share in zip(free, shares, strict=True)
            }
            return self._try(row, first | moved).values

        def slack(shares: Floats) -> Floats:
            return np.nan_to_num(1 - MARGIN - measured(shares)[1:] / self.caps, nan=-10)

        minimize(
            lambda shares: np.nan_to_num(measured(shares)[0] / scale, nan=100),
            [designs.share(name, first[name]) for name in free],
            method="COBYLA",
            bounds=[[designs.share(name, end) for end in box[name]] for name in free],
            constraints=[{"type": "ineq", "fun": slack}] if self.caps.size else [],
            tol=5e-5,
            options={"rhobeg": 0.7 / max(map(len, grids.values())), "maxiter": 99 * len(free)},
        )

    def excess(self, trial: Trial) -> float:
        """By what share a design passes its limits; 0 if it meets them."""
        if np.isnan(trial.values).any():
            return np.inf
        return float((trial.values[1:] / self.caps - 1).max(initial=0))

    def best(self) -> Trial:
        return min(self._trials.values(), key=lambda trial: (self.excess(trial), trial.values[0]))
