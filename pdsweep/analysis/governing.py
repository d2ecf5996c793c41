"""Where each limit comes closest to stopping one design, and how it stands in each case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsweep.analysis.estimates import judged
from pdsweep.analysis.inspection import Inspected, Inspector
from pdsweep.analysis.judging import Against, Judgement, against
from pdsweep.arrays import Floats
from pdsweep.measures import Miner, Peak
from pdsweep.model.limits import Limit, Wanted

RISKS = (0.99, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
DRAWN_TO = 0.03  # the precision of a simulated tail's other points
RARER = 10  # a simulated tail goes this many times further than its limit's risk


class Worst(NamedTuple):
    """A design in the condition that is worst for one limit."""

    name: str
    limit: Limit
    positions: dict[str, int]
    cell: Inspected
    dof: int
    value: float
    most: float
    where: str  # in words


@dataclass(frozen=True)
class Reviewed:
    """One design of a judgement. All its numbers are the judgement's own."""

    judgement: Judgement
    positions: Mapping[str, int]  # along the dimensions of a design
    name: str

    @cached_property
    def inspector(self) -> Inspector:
        return Inspector(self.judgement.selection.ds)

    @property
    def _index(self) -> tuple[int, ...]:
        return tuple(self.positions[dim] for dim in self.judgement.conditions.choices)

    @cached_property
    def alone(self) -> Judgement:
        """The judgement of this design, without the others."""
        whole = self.judgement
        selection = whole.selection.isel(self.positions)
        index = tuple(self.positions.get(dim, slice(None)) for dim in whole.conditions.dims)
        estimates = [estimate[index] for estimate in whole.estimates]
        return Judgement(selection, selection.conditions, whole.limits, estimates)

    @property
    def governing_limit(self) -> int:
        return int(self.judgement.governing_limit[self._index])

    @property
    def tightest(self) -> list[int]:
        """The positions of the limits that it has a value for, from the one that it uses most."""
        used = np.array([one.usage[self._index] for one in self.judgement.by_limit])
        holds = [one.most[self._index] < np.inf for one in self.judgement.by_limit]
        order = np.argsort(-used, kind="stable").tolist()
        return [n for n in order if np.isfinite(used[n]) and holds[n]]

    def worst(self, n: int) -> Worst:
        """The condition that governs its standing against the limit at a position."""
        judgement, index = self.judgement, self._index
        limit, standing = judgement.limits[n], judgement.by_limit[n]
        flat = int(standing.condition[index])
        dof = int(np.nan_to_num(standing.governing.dof[index]))
        positions = {**self.positions, **judgement.condition_at(flat)}
        return Worst(
            self.name,
            limit,
            positions,
            self.inspector.at(positions),
            dof,
            float(standing.governing.value[index]),
            float(standing.most[index]),
            judgement.where_in_words(limit, flat, dof),
        )

    def by_case(self, n: int) -> tuple[list[Against], int]:
        """Its standing against one limit in each case, and the position of the case that governs.

        There is only one if the study has no cases, or the goal mixes them for that limit.
        """
        judgement, index = self.judgement, self._index
        limit, conditions = judgement.limits[n], judgement.conditions
        if "case" not in conditions.at_worst(limit.measure):
            return [judgement.by_limit[n].at(index)], 0
        standing = against(limit, judgement.estimates[n], judgement.apart(["case"]).conditions)
        count = judgement.selection.sizes["case"]
        cases = [standing.at((*index, case)) for case in range(count)]
        return cases, self.worst(n).positions["case"]

    def life(self, n: int) -> tuple[float, float] | None:
        """The time after which Miner's sum reaches 1, if the limit at a position is on that.

        The first is the estimate, and the second is that at 90% confidence.
        """
        worst, measure = self.worst(n), self.judgement.limits[n].measure
        if not (isinstance(measure, Miner) and worst.value > 0):
            return None
        mixed = self.judgement.conditions.serving(measure).duration
        life = (measure.duration or mixed or worst.cell.study.duration) / worst.value
        standing = self.judgement.by_limit[n].at(self._index)
        return life, life * float(standing.usage / standing.usage_high)

    def tail(self, n: int) -> tuple[Floats, Floats, Floats]:
        """Levels of a limit's peak, the same at 90% confidence, and the risk of each.

        They are estimated as the verdict's value is, and one of them is that value.
        """
        judgement, worst = self.judgement, self.worst(n)
        peak, mixed = worst.limit.measure, judgement.conditions.serving(worst.limit.measure).mixed
        assert isinstance(peak, Peak)
        at = {dim: [place] for dim, place in worst.positions.items() if dim not in mixed}
        risks = [risk for risk in RISKS if risk >= peak.risk / RARER and risk != peak.risk]
        wanted = [Wanted(replace(peak, risk=risk)) for risk in risks]
        study = judgement.selection.study
        rough = study.replace(output=study.output.replace(precision=DRAWN_TO))
        estimates = judged(wanted, judgement.selection.isel(at).without_results().read_as(rough))
        estimates.append(judgement.by_limit[n].governing[self._index])
        order = np.argsort([*risks, peak.risk])[::-1]
        levels = np.array([(one.value.flat[0], one.high.flat[0]) for one in estimates])[order]
        return levels[:, 0], levels[:, 1], np.array([*risks, peak.risk])[order]
