"""Refining a design between the points of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from pdsweep.analysis.designs import Designs, Row
from pdsweep.analysis.reasons import Standing, standings, usage
from pdsweep.arrays import Floats
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Wanted

MARGIN = 1e-4  # the search aims this far inside each limit, so that it ends on the right side


@dataclass(frozen=True)
class Trial:
    row: Row
    parameters: dict[str, float]
    values: Floats  # each measure's worst case
    highs: Floats  # and that at 90% confidence
    caps: Floats  # its limits


def ranks(values: Floats, highs: Floats, caps: Floats) -> tuple[Any, Any, Any]:
    """What orders designs, from their measures along the last axis: whether one does not pass, by
    what share it exceeds the limits, and its value. Where an error has no bound, the value counts.
    """
    usages = usage(np.where(np.isinf(highs), values, highs)[..., 1:], caps)
    unknown = np.isnan(values).any(axis=-1)
    excess = np.where(unknown, np.inf, (usages - 1).max(axis=-1, initial=0))
    standing = standings(usage(values[..., 1:], caps), usage(highs[..., 1:], caps))
    return (standing != Standing.WITHIN).any(axis=-1) | unknown, excess, values[..., 0]


class Search:
    """COBYLA, which needs no derivatives: a worst case has corners.

    The first measure is minimised, and the others are limited to `caps`.
    """

    def __init__(self, designs: Designs, measures: list[BaseMeasure], caps: Floats) -> None:
        self.designs, self.measures, self.caps = designs, measures, caps
        self._trials: dict[tuple[float, ...], Trial] = {}

    def _caps_of(self, row: Row) -> Floats:
        return self.caps[(*row, *[0] * len(self.designs.grids))]

    def _try(self, row: Row, parameters: dict[str, float]) -> Trial:
        if (key := (*row, *parameters.values())) in self._trials:
            return self._trials[key]
        values, highs = self.designs.at(row, parameters, list(map(Wanted, self.measures)))
        self._trials[key] = Trial(row, parameters, values, highs, self._caps_of(row))
        return self._trials[key]

    def refine(self, start: Sequence[int], values: Floats, highs: Floats) -> None:
        """Search around a design on the grid, given by its position and its measures."""
        designs, row = self.designs, tuple(start[: len(self.designs.rows)])
        grids = designs.grids
        first = {
            name: float(grids[name][i]) for name, i in zip(grids, start[len(row) :], strict=True)
        }
        self._trials[*row, *first.values()] = Trial(row, first, values, highs, self._caps_of(row))
        scale = abs(values[0]) or 1.0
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
            trial = tried(shares)
            highs = np.where(np.isinf(trial.highs), trial.values, trial.highs)
            return np.nan_to_num(1 - MARGIN - usage(highs[1:], trial.caps), nan=-10)

        minimize(
            lambda shares: np.nan_to_num(tried(shares).values[0] / scale, nan=100),
            [designs.share(name, first[name]) for name in free],
            method="COBYLA",
            bounds=[[designs.share(name, end) for end in box[name]] for name in free],
            constraints=[{"type": "ineq", "fun": slack}] if self.caps.size else [],
            tol=5e-5,
            options={"rhobeg": 0.7 / max(map(len, grids.values())), "maxiter": 99 * len(free)},
        )

    def best(self) -> Trial:
        return min(self._trials.values(), key=lambda one: ranks(one.values, one.highs, one.caps))
