"""Refining a design between the points of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pdsweep.analysis.designs import Designs, Row, Score
from pdsweep.arrays import Floats
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Limit

MARGIN = 1e-4  # the search aims this far inside each limit, so that it ends on the right side


@dataclass(frozen=True)
class Trial:
    row: Row
    parameters: dict[str, float]
    score: Score


class Search:
    """COBYLA, which needs no derivatives: a worst case has corners."""

    def __init__(self, designs: Designs, measure: BaseMeasure, limits: Sequence[Limit]) -> None:
        self.designs, self.measure, self.limits = designs, measure, limits
        self._trials: dict[tuple[float, ...], Trial] = {}

    def _try(self, row: Row, parameters: dict[str, float]) -> Trial:
        key = (*row, *parameters.values())
        if key not in self._trials:
            score = self.designs.score_at(row, parameters, self.measure, self.limits)
            self._trials[key] = Trial(row, parameters, score)
        return self._trials[key]

    def refine(self, start: Sequence[int], score: Score) -> None:
        """Search around a design on the grid, given by its position and its score."""
        designs, row = self.designs, tuple(start[: len(self.designs.rows)])
        grids = designs.grids
        first = {
            name: float(grids[name][i]) for name, i in zip(grids, start[len(row) :], strict=True)
        }
        self._trials[*row, *first.values()] = Trial(row, first, score)
        scale = abs(score.value) or 1.0
        box = dict(zip(grids, designs.box(start), strict=True))
        if designs.noisy or not (free := [name for name, (low, high) in box.items() if low < high]):
            return

        def tried(shares: Floats) -> Trial:
            moved = {
                name: float(np.clip(designs.value(name, share), *box[name]))
                for name, share in zip(free, shares, strict=True)
            }
            return self._try(row, first | moved)

        def slack(shares: Floats) -> Floats:
            return np.nan_to_num(1 - MARGIN - tried(shares).score.searched_usage, nan=-10)

        minimize(
            lambda shares: np.nan_to_num(tried(shares).score.value / scale, nan=100),
            [designs.share(name, first[name]) for name in free],
            method="COBYLA",
            bounds=[[designs.share(name, end) for end in box[name]] for name in free],
            constraints=[{"type": "ineq", "fun": slack}] if self.limits else [],
            tol=5e-5,
            options={"rhobeg": 0.7 / max(map(len, grids.values())), "maxiter": 99 * len(free)},
        )

    def best(self) -> Trial:
        return min(self._trials.values(), key=lambda trial: trial.score.rank)
