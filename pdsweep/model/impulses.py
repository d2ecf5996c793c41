"""The Poisson train of impacts."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, StrictBool, model_validator

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.model.parameters import Fraction, NonNegative, Real, Sweepable, numbers
from pdsweep.model.section import Section, choose

MAX_PULSE_SAMPLES = 4096


def _pulse(value: Any) -> Any:
    if isinstance(value, str):
        return choose(value, ["half-sine"])
    samples = numbers(value)
    if samples.ndim != 1 or not 2 <= samples.size <= MAX_PULSE_SAMPLES or not samples.any():
        raise ValueError(f"give 2 to {MAX_PULSE_SAMPLES} evenly spaced samples, not all zero.")
    return samples


class Impulses(Section):
    """Impacts of normal size, N(magnitude, spread^2), that arrive at `rate` per unit time."""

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
        if isinstance(self.pulse, np.ndarray):
            samples = self.pulse
        else:
            samples = np.sin(np.linspace(0, np.pi, 129))
        a, b = np.abs(samples[:-1]), np.abs(samples[1:])
        crosses = samples[:-1] * samples[1:] < 0
        return samples / np.mean((a + b) / 2 - crosses * a * b / (a + b + ~crosses))
