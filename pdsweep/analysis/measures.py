"""One number for each cell: a level, a peak or a moment of one quantity."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pdsweep.dynamics.modes import ORDER
from pdsweep.engine.display import display_attrs
from pdsweep.engine.evaluate import evaluate, pick_solver
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.variables import DIMENSIONS, SIDES
from pdsweep.errors import InputError
from pdsweep.model.output import QUANTITY_UNITS, Output
from pdsweep.model.parameters import same
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS
from pdsweep.units import Unit, to_si, unit_for
from pdsweep.words import choose_for, suggest

# Each measure, and the variables that it is made of.
SOURCES = {
    "level": ("level",),
    "peak": ("peak",),
    "variance": ("variance",),
    "fourth_moment": ("variance", "kurtosis"),
    "kurtosis": ("kurtosis",),
    "rare_probability": ("rare_probability",),
}
_POWERS = {"level": 1, "peak": 1, "variance": 2, "fourth_moment": 4}  # of the quantity's unit
_WORDS = {"quantity": list(ORDER), "side": SIDES, "solver": (*SOLVERS, "gaussian")}


@dataclass(frozen=True)
class Measure:
    """One number for each cell. It can also be written as text: "level acceleration 1e-6 dof=1".

    Args:
        name: "level", "peak", "variance", "fourth_moment", "kurtosis" or "rare_probability".
        quantity, dof: They may be left out where the dataset has only one.
        probability, side: Of a level.
        risk: Of a peak.
        solver: By default the best. "gaussian" gives the level of a Gaussian of the same variance.

    `of(ds)` gives its values, in the quantity's units.

    >>> print(ps.Measure.parse("peak displacement 0.1"))
    peak of displacement at risk 0.1
    """

    name: str = "level"
    quantity: str | None = None
    probability: float = 1e-6
    side: str = "both"
    risk: float = 0.01
    dof: int | str | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        for key, options in {"name": SOURCES, **_WORDS}.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, choose_for(f"measure {key}", value, options))
        Output(probabilities=self.probability, risks=self.risk)

    @classmethod
    def parse(cls, text: "str | Measure") -> "Measure":
        if isinstance(text, Measure):
            return text
        name, *words = re.split(r"[\s:,]+", str(text).strip())
        fields: dict[str, Any] = {}
        for word in words:
            key, _, value = word.rpartition("=")
            chance = "risk" if name.lower() == "peak" else "probability"
            spelt = [kind for kind, options in _WORDS.items() if value.lower() in options]
            key = key.lower() or (
                spelt[0] if spelt else chance if re.match(r"[\d.]", value) else "quantity"
            )
            if key not in (keys := [*_WORDS, "probability", "risk", "dof"]):
                raise InputError(f"measure {text!r}: {key} is not a key. {suggest(key, keys)}")
            try:
                fields[key] = float(value) if key in ("probability", "risk") else value
            except ValueError:
                raise InputError(
                    f"measure {text!r}: {value} is not a number. Write it as 1e-6."
                ) from None
        return cls(name, **fields)

    def __str__(self) -> str:
        words = [self.name.replace("_", " "), "of", self.quantity or "the response"]
        if self.dof is not None:
            words.append(f"at dof {self.dof}")
        if self.name == "level" and self.side != "both":
            words.append(f"({self.side})")
        if self.name in ("level", "peak"):
            words.append(
                f"at p = {self.probability:g}" if self.name == "level" else f"at risk {self.risk:g}"
            )
        if self.solver not in (None, "exact", "sampled"):
            words.append(f"by {self.solver}")
        return " ".join(words)

    def _of_quantity(self, unit: Unit) -> Unit:
        """The measure's unit, given its quantity's."""
        power = _POWERS.get(self.name, 0)
        if not (power and unit.text):
            return Unit("")
        return (
            unit
            if power == 1
            else Unit(f"({unit.text}){'²' if power == 2 else '⁴'}", unit.size**power)
        )

    def si_unit(self) -> str:
        return self._of_quantity(Unit(QUANTITY_UNITS.get(str(self.quantity), ""))).text or "1"

    def units(self, study: Study) -> str:
        return self.si_unit() if study.si and self.si_unit() != "1" else ""

    def shown_unit(self, study: Study) -> Unit:
        return self._of_quantity(study.shown_unit(str(self.quantity)))

    def limit(self, most: Any, study: Study) -> tuple[float, Unit]:
        """A limit on this measure in SI, and the unit in which to speak of it."""
        try:
            value, written = to_si(most, [self.si_unit()])
            if np.ndim(value) or not 0 < float(value) < np.inf:
                raise ValueError("it must be one number above 0. Correct it.")
        except (TypeError, ValueError) as error:
            raise InputError(f"limits: {self}: {error}") from None
        return float(value), unit_for(written, [self.si_unit()]) if written else self.shown_unit(
            study
        )

    def settled(self, ds: xr.Dataset) -> Self:
        """The measure with its quantity, dof and solver filled in for a dataset."""
        study = study_of(ds)
        quantities = labels_of(ds, "quantity", study.output.quantities)
        if self.quantity is None and len(quantities) > 1:
            raise InputError(f"The measure needs a quantity. Add one of: {', '.join(quantities)}.")
        every = study.structure.dof_labels or []
        named = [dof for dof in every if str(dof) == str(self.dof)]
        dofs = labels_of(ds, "dof", every) if self.dof is None else named
        if len(dofs) != 1 and (every or self.dof is not None):
            remedy = f"Add dof= one of {', '.join(map(str, every))}" if every else "Remove dof="
            raise InputError(f"The measure needs one dof that structure.dofs reports. {remedy}.")
        if self.name == "peak" and (fault := study.why_no_peak()):
            raise InputError(f"peak {fault} use level.")
        if self.name == "peak" and self.solver not in (None, best := study.best_solver):
            raise InputError(f"peak comes from {best}, not {self.solver}. Remove the solver.")
        if self.solver == "gaussian" and self.name != "level":
            raise InputError("The solver gaussian gives only a level. Remove it, or use level.")
        solver = self.solver if self.solver == "gaussian" else pick_solver(study, self.solver)
        return replace(
            self,
            quantity=self.quantity or quantities[0],
            dof=dofs[0] if dofs else None,
            solver=solver,
        )

    @property
    def channel(self) -> dict[str, Any]:
        return {"quantity": self.quantity, "dof": self.dof}

    def sources(self) -> tuple[str, ...]:
        return ("variance",) if self.solver == "gaussian" else SOURCES[self.name]

    def true_solver(self, study: Study) -> str:
        return pick_solver(study, None if self.solver == "gaussian" else self.solver)

    def combine(self, *arrays: Any) -> Any:
        """The measure from its `sources`."""
        if self.solver == "gaussian":
            return np.sqrt(arrays[0]) * -ndtri(self.probability / (2 if self.side == "both" else 1))
        return arrays[0] ** 2 * arrays[1] if self.name == "fourth_moment" else arrays[0]

    def of(self, ds: xr.Dataset) -> xr.DataArray:
        """The measure in each cell, with `status` as a coordinate. What `ds` lacks is computed."""
        measure, study = self.settled(ds), study_of(ds)
        names, solver = [*measure.sources(), "status"], measure.true_solver(study)
        labels = measure.channel | {"solver": solver, "side": self.side}
        labels |= {"probability": self.probability, "risk": self.risk}
        if (found := _select(ds, names, labels)) is None:
            fresh = evaluate(
                ds,
                names,
                [solver],
                channel=measure.channel,
                probabilities=[self.probability] if "level" in names else [],
                risks=[self.risk] if "peak" in names else [],
            )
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
