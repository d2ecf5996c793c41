"""One design in one case: a plain study, with its cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.engine.estimate import CONFIDENCE
from pdsweep.model.craft import mean_peak, slam_rate
from pdsweep.model.space import Cells, each_cell, some_cells
from pdsweep.model.study import Study


@dataclass(frozen=True, eq=False)
class Part:
    """Some cells of one design in one case. A study without rows is a single part."""

    whole: Study
    design: str
    case: str
    labels: Cells  # the parameters that the whole study has, in each cell
    rows: Ints  # the cells' positions among those that were split
    is_raised: bool = False  # whether the load is raised by its uncertainty
    dofs: tuple[str, ...] | None = None  # that are reported, if not the study's own

    @cached_property
    def study(self) -> Study:
        """The plain study that it stands for. That is built only when it is needed."""
        study = self.whole.part(self.design, self.case)
        if self.dofs is None:
            return study
        return study.replace(structure=study.structure.replace(dofs=self.dofs), goal=None)

    @cached_property
    def cells(self) -> Cells:
        """Every parameter of the plain study, in each cell."""
        if not self.whole.rows:
            return self.labels
        study = self.study
        swept = {*self.whole.described, *study.impulses.extra_axes()}
        swept |= set(study.background.extra_axes())
        shared = swept & {*study.described, "law", "record"}
        fixed = study.cell_at([0] * len(study.space.axes))
        cells = {
            name: self.labels[name] if name in shared else np.full(self.size, value)
            for name, value in fixed.items()
        }
        slams = {"rate": slam_rate(cells), "amplitude": mean_peak(cells)} if study.craft else {}
        return cells | slams

    @property
    def size(self) -> int:
        return self.rows.size

    @property
    def factor(self) -> float:
        """What multiplies the whole load."""
        return math.exp(CONFIDENCE * self.study.uncertainty) if self.is_raised else 1.0

    @cached_property
    def is_linear(self) -> bool:
        """Whether no cell has a nonlinear force. One whose nonlinear keys are all 0 has none."""
        structure = self.study.structure
        if not structure.nonlinear:
            return True
        return not any(structure.mechanics(at).nonlinear_links for at in each_cell(self.cells))

    @cached_property
    def is_poisson(self) -> bool:
        return bool(self.study.impulses.are_poisson(self.cells).all())

    def some(self, chosen: Any) -> Self:
        """The part of some of its cells."""
        return replace(self, labels=some_cells(self.labels, chosen), rows=self.rows[chosen])

    def each(self) -> list[Self]:
        """A part for each of its cells."""
        return [self] if self.size == 1 else self._each

    @cached_property
    def _each(self) -> list[Self]:
        return [self.some([n]) for n in range(self.size)]

    def with_springs_times(self, factors: Floats) -> Self:
        """The same cells, with each one's `stiffness_factor` multiplied by a factor."""
        scaled = {"stiffness_factor": self.cells.get("stiffness_factor", 1.0) * factors}
        return replace(self, whole=self.study, design="", case="", labels=self.cells | scaled)

    def reporting(self, dofs: Sequence[str]) -> Self:
        """The same cells, of a structure that reports other dofs."""
        return (
            self if list(dofs) == self.study.structure.dof_labels else replace(self, dofs=(*dofs,))
        )


def parts_of(study: Study, cells: Cells) -> Iterator[Part]:
    """Split some cells of a study by their design and their case."""
    count = cells["rate"].size
    if not study.rows:
        yield Part(study, "", "", cells, np.arange(count))
        return
    designs, cases = list(study.rows.designs), list(study.rows.cases)
    first = np.zeros(count)
    numbers = cells.get("design_row", first) * len(cases) + cells.get("case_row", first)
    order = np.argsort(numbers, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        design, case = divmod(int(numbers[rows[0]]), len(cases))
        yield Part(study, designs[design], cases[case], some_cells(cells, rows), rows)
