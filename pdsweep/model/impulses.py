"""The Poisson train of impacts."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, StrictBool, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.pulse import IMPULSE, Pulse, unit_area
from pdsweep.errors import InputError
from pdsweep.model.parameters import Fraction, NonNegative, Real, Sweepable, numbers
from pdsweep.model.section import Section
from pdsweep.words import choose

MAX_PULSE_SAMPLES = 4096
_HALF_SINE = np.sin(np.linspace(0, np.pi, 129))


def _pulse(value: Any) -> Any:
    if isinstance(value, str):
        return choose(value, ["half-sine"])
    samples = numbers(value)
    if samples.ndim != 1 or not 2 <= samples.size <= MAX_PULSE_SAMPLES or not samples.any():
        raise ValueError(f"give 2 to {MAX_PULSE_SAMPLES} evenly spaced samples, not all zero.")
    return samples


class Impulses(Section):
    """Impacts that arrive at random, as a Poisson train, with sizes N(magnitude, spread²).

    Args:
        rate: Impacts a second. 0 leaves a Gaussian response.
        magnitude: The mean impulse: a jump in velocity in m/s, or for a force in N s.
        spread: Its standard deviation.
        relative: Whether both are multiples of the std of the base's velocity.
        pulse_length: How long an impact lasts, in s. Without it, an impact is instant.
        pulse: "half-sine", or evenly spaced samples of any shape.
        rho_c: An event ends when its response last falls to this share of its peak.

    >>> ps.Impulses(rate=0.05, magnitude=[1, 2], spread=0.3, pulse_length=0.08).magnitude
    (1.0, 2.0)
    """

    section: ClassVar[str] = "impulses"
    rate: Annotated[NonNegative, Sweepable("impulse rate", "1/s")]
    magnitude: Annotated[Real, Sweepable("mean impulse", "{impulse}")]
    spread: Annotated[NonNegative, Sweepable("std of the impulse", "{impulse}")] = 0.0
    relative: StrictBool = False
    rho_c: Annotated[Fraction, Sweepable("share of its peak at which an event ends", "1")] = 0.1
    pulse: Annotated[Any, PlainValidator(_pulse)] = None
    pulse_length: Annotated[NonNegative, Sweepable("pulse length", "s")] = None

    @model_validator(mode="after")
    def _pulse_has_length(self) -> Self:
        if self.pulse is not None and self.pulse_length is None:
            raise InputError("impulses.pulse_length is missing. Say how long the pulse lasts.")
        return self

    def shape(self) -> Floats | None:
        """Even samples of the pulse over (0, 1), scaled so that its modulus has unit area."""
        if self.pulse_length is None:
            return None
        return unit_area(self.pulse if isinstance(self.pulse, np.ndarray) else _HALF_SINE)

    def pulse_at(self, at: Mapping[str, float]) -> Pulse:
        if not at.get("pulse_length") or (shape := self.shape()) is None:
            return IMPULSE
        return Pulse(shape, at["pulse_length"])
