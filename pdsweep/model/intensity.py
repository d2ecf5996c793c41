"""A load whose strength varies slowly."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.dynamics import sizes
from pdsweep.errors import InputError
from pdsweep.model.parameters import NonNegative, Sweepable, every, numbers
from pdsweep.model.section import Dimensioned, OnlyEstimated, Section

MAX_FACTORS, MAX_VARIATION, MOST_UNSURE = 64, 5.0, 2.0
LEAST_VARIATION = 1e-3  # under this, a level moves by less than 1e-5


def _listed(value: Any) -> tuple[float, ...]:
    values = np.atleast_1d(numbers(value))
    if values.ndim > 1 or values.size > MAX_FACTORS or values.min() < 0 or not values.any():
        raise ValueError(f"give a list of up to {MAX_FACTORS} values of 0 or more, not all 0.")
    return tuple(values.tolist())


def _uncertainty(value: Any) -> float:
    if (share := numbers(value)).ndim or not 0 <= share <= MOST_UNSURE:
        raise ValueError(f'give one value from 0 to {MOST_UNSURE:g}, such as "25 %".')
    return float(share)


class Intensity(Section):
    """A factor on the whole load, background and impacts alike, that varies slowly.

    Every result is that of the mixture.

    Args:
        variation: The standard deviation of the factor's square, which is gamma-distributed with
            mean 1.
        factors: The values that the factor takes over a mission, in place of `variation`.
        shares: The share of the time that is spent at each of `factors`, adding up to 1.
        uncertainty: One standard deviation of the logarithm of the whole load, which changes no
            result and widens a verdict's `usage_high`.

    >>> ps.Intensity(factors=[1, 2.5], shares=["70 %", "30 %"]).factors
    (1.0, 2.5)
    """

    section: ClassVar[str] = "intensity"
    variation: Annotated[NonNegative, Sweepable("variation of the intensity", "1")] = None
    factors: Annotated[Any, PlainValidator(_listed), Dimensioned("factors", "1")] = None
    shares: Annotated[Any, PlainValidator(_listed), Dimensioned("shares", "1")] = None
    uncertainty: Annotated[
        Any,
        PlainValidator(_uncertainty),
        Dimensioned("uncertainty", "1"),
        OnlyEstimated(words="load raised for", bears_on=lambda measure, raised: raised),
    ] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.variation is not None and self.factors:
            raise InputError("intensity.variation and factors are both given. Keep one of them.")
        if self.variation is None and not self.factors and self.uncertainty is None:
            raise InputError("intensity.variation is missing. Add it, or factors, to the study.")
        if len(self.shares or ()) != len(self.factors or ()):
            raise InputError(
                "intensity.shares: give one for each of factors, and none with variation."
            )
        if self.shares and abs(sum(self.shares) - 1) > 2e-3:
            raise InputError(
                f"intensity.shares: they add up to {sum(self.shares):g}, not 1. Give shares of the "
                'time, such as 0.7 or "70 %".'
            )
        if self.variation is not None and every(self.variation).max() > MAX_VARIATION:
            raise InputError(
                f"intensity.variation: give at most {MAX_VARIATION:g}, or use factors and shares."
            )
        return self

    def at(self, at: Mapping[str, float]) -> sizes.Intensity:
        if not self.factors:
            return (
                sizes.Intensity(at["variation"])
                if at.get("variation", 0.0) >= LEAST_VARIATION
                else sizes.STEADY
            )
        shares = np.array(self.shares) / sum(self.shares)
        factors = np.array(self.factors)[shares > 0]
        return sizes.Intensity(0.0, tuple(factors.tolist()), tuple(shares[shares > 0].tolist()))
