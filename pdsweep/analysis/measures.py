"""The public face of every measure. What each one is, is in `pdsweep.measures`."""

from dataclasses import dataclass, fields
from typing import Any, Self

import xarray as xr

from pdsweep.analysis.estimates import measure_for, values_of
from pdsweep.engine.selection import Selection
from pdsweep.measures import BaseMeasure, GaussianLevel, build, kind_of, parse


class _UsualNumber(float):
    """A default that the user has not chosen, and that gives way to the measure's own."""


class _UsualWord(str):
    """The same for a word."""


@dataclass(frozen=True)
class Measure:
    """One number for each cell. It can also be written as text: "level acceleration 1e-6 dof=1".

    Args:
        name: "level", "peak", "shock", "rms", "dose", "vdv", "damage", "miner", "spine",
            "spine-risk", "spine-injury", "highest", "variance", "fourth_moment", "kurtosis" or
            "rare_probability".
        quantity: It may be left out where the dataset has only one.
        dof: A label, or a pattern such as "mount*", whose worst counts. By default it is "*".
        probability: Of a level.
        side: Of a level or a peak: "upper", "lower" or "both".
        risk: Of a peak.
        share: Of the peaks whose mean is a highest.
        weighting: Of a peak, an rms or a dose: "wk", "wd", "wb", "dri" or "spine".
        exponent: Of a damage, which is the sum of that power of the rainflow amplitudes.
        strength, cycles: Of a miner: an amplitude, and the number of cycles that a part bears it.
        cases: "added" or "alone", if a verdict is not to take the cases as the goal's shares do.
        duration: Of a peak, a dose, a damage or a spine, if it is not the study's.
        sex, exposure, days, years, age: Of a spine-risk or a spine-injury; the first of a spine.
        vector: On a rigid body, "resultant" is a point's whole vector, and "component" its largest.
        solver: By default the best. "gaussian" gives the level of a Gaussian of the same variance.

    `of(ds)` gives its values, in the quantity's units.

    >>> print(ps.Measure.parse("peak displacement 0.1"))
    peak of displacement at risk 0.1
    """

    name: str = "level"
    quantity: str | None = None
    probability: float = _UsualNumber(1e-6)
    side: str = _UsualWord("both")
    risk: float = _UsualNumber(0.01)
    dof: int | str | None = None
    solver: str | None = None
    weighting: str | None = None
    exponent: float | None = None
    duration: Any = None
    sex: str | None = None
    exposure: Any = None
    days: float | None = None
    years: float | None = None
    age: float | None = None
    vector: str | None = None
    strength: Any = None
    cycles: float | None = None
    cases: str | None = None
    share: float | None = None

    def __post_init__(self) -> None:
        accepted = {key.name for key in fields(kind_of(self.name)[0])}
        given = {}
        for key in fields(self)[1:]:
            value = getattr(self, key.name)
            chosen = value is not None and not isinstance(value, _UsualNumber | _UsualWord)
            if chosen and (key.name in accepted or value != key.default):
                given[key.name] = value
        definition = build(self.name, given)
        vars(self).update(_keys_of(definition), definition=definition)

    @classmethod
    def parse(cls, text: "str | Measure | BaseMeasure") -> Self:
        return cls(**_keys_of(parse(text)))

    def of(self, ds: xr.Dataset) -> xr.DataArray:
        """The measure in each cell, with `status` as a coordinate. What `ds` lacks is computed."""
        return values_of(measure_for(ds, self), Selection.of(ds))

    def settled(self, ds: xr.Dataset) -> Self:
        """The measure with what was left out filled in for a dataset."""
        return self.parse(measure_for(ds, self))

    @property
    def text(self) -> str:
        """What `parse` reads."""
        return parse(self).text

    def __str__(self) -> str:
        return str(parse(self))


def _keys_of(measure: BaseMeasure) -> dict[str, Any]:
    solver = "gaussian" if isinstance(measure, GaussianLevel) else measure.solver
    return {"name": measure.name, **vars(measure), "solver": solver}
