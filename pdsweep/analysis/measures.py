"""One number for each cell: a level, a peak or a moment of one quantity."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pdsweep.engine.display import display_attrs
from pdsweep.engine.evaluate import evaluate
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.variables import DIMENSIONS
from pdsweep.model.measure import SOURCES, BareMeasure
from pdsweep.model.parameters import same
from pdsweep.model.study import Study


@dataclass(frozen=True)
class Measure(BareMeasure):
    """One number for each cell. It can also be written as text: "level acceleration 1e-6 dof=1".

    Args:
        name: "level", "peak", "rms", "dose", "damage", "variance", "fourth_moment", "kurtosis" or
            "rare_probability".
        quantity, dof: They may be left out where the dataset has only one.
        probability, side: Of a level.
        risk: Of a peak.
        weighting: Of an rms or a dose: "wk", "wd" or "wb".
        exponent: Of a damage, which is the sum of that power of the rainflow amplitudes.
        duration: Of a dose or a damage, if it is not the study's.
        solver: By default the best. "gaussian" gives the level of a Gaussian of the same variance.

    `of(ds)` gives its values, in the quantity's units.

    >>> print(ps.Measure.parse("peak displacement 0.1"))
    peak of displacement at risk 0.1
    """

    def settled(self, ds: xr.Dataset) -> Self:
        """The measure with what was left out filled in for a dataset."""
        study = study_of(ds)
        quantities = labels_of(ds, "quantity", study.output.quantities)
        return self.settled_in(
            study, quantities, labels_of(ds, "dof", study.structure.dof_labels or [])
        )

    def question(self) -> dict[str, Any]:
        """What the solver is asked."""
        return {
            "probabilities": [self.probability] if "level" in self.sources() else [],
            "risks": [self.risk] if self.name == "peak" else [],
            "weighting": self.weighting,
            "exponent": float(self.exponent or 0),
        }

    @property
    def channel(self) -> dict[str, Any]:
        return {"quantity": self.quantity, "dof": self.dof}

    def sources(self) -> tuple[str, ...]:
        return ("variance",) if self.solver == "gaussian" else SOURCES[self.name]

    def true_solver(self, study: Study) -> str:
        return study.pick_solver(None if self.solver == "gaussian" else self.solver)

    def combine(self, *arrays: Any) -> Any:
        """The measure from its `sources`."""
        if self.solver == "gaussian":
            return np.sqrt(arrays[0]) * -ndtri(self.probability / (2 if self.side == "both" else 1))
        if self.name == "rms":
            return np.sqrt(arrays[0] ** 2 + arrays[1])
        if self.name == "dose":
            mean, variance, skewness, kurtosis = arrays
            fourth = kurtosis * variance**2 + 4 * mean * skewness * variance**1.5
            return (self.duration * (fourth + mean**2 * (6 * variance + mean**2))) ** 0.25
        if self.name == "damage":
            return self.duration * arrays[0]
        return arrays[0] ** 2 * arrays[1] if self.name == "fourth_moment" else arrays[0]

    def of(self, ds: xr.Dataset) -> xr.DataArray:
        """The measure in each cell, with `status` as a coordinate. What `ds` lacks is computed."""
        measure, study = self.settled(ds), study_of(ds)
        names, solver = [*measure.sources(), "status"], measure.true_solver(study)
        labels = measure.channel | {"solver": solver, "side": self.side}
        labels |= {"probability": self.probability, "risk": self.risk}
        if (found := _select(ds, names, labels)) is None:
            fresh = evaluate(ds, names, [solver], channel=measure.channel, **measure.question())
            found = _select(fresh, names, labels)
        assert found is not None
        values = measure.combine(*(found[name] for name in names[:-1]))
        values.attrs = {"long_name": str(measure)}
        if units := measure.units(study):
            values.attrs |= {"units": units} | display_attrs(measure.shown_unit(study), units)
        values = values.broadcast_like(found["status"]).transpose(*values.dims, ...)
        return values.rename(measure.name).assign_coords(status=found["status"].variable)


def _select(ds: xr.Dataset, names: list[str], labels: dict[str, Any]) -> xr.Dataset | None:
    """The variables at the labels, or None if the dataset lacks any of them."""
    if not set(names) <= set(ds.data_vars):
        return None
    part = ds[names].drop_vars(["value", "width"], errors="ignore")
    needed = {"quantity", "dof", "solver"}
    needed |= (
        {"side", "probability"} if "level" in names else {"risk"} if "peak" in names else set()
    )
    for dim in needed:
        if labels[dim] is None:
            continue
        present = labels_of(part, dim, [])
        if not (hits := [i for i, label in enumerate(present) if same(label, labels[dim])]):
            return None
        part = part.isel({dim: hits[0]}) if dim in part.dims else part
    # A mask that varies along a dimension spreads every variable along it.
    if spread := [dim for dim in part.dims if dim in DIMENSIONS]:
        part = part.max(spread, keep_attrs=True)
    return part.drop_vars(labels, errors="ignore")
