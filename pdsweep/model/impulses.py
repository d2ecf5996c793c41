"""The train of impacts."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, StrictBool, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.pulse import IMPULSE, Pulse, unit_area
from pdsweep.dynamics.sizes import DISTRIBUTIONS, FIXED_SPREADS
from pdsweep.errors import InputError
from pdsweep.model.parameters import (
    Along,
    Fraction,
    NonNegative,
    Positive,
    Real,
    Sweepable,
    as_labels,
    checked,
    every,
    numbers,
)
from pdsweep.model.section import ONLY_SHOWN, OnlyEstimated, Section, frozen
from pdsweep.units import GRAVITY, fits
from pdsweep.words import choose

MAX_PULSE_SAMPLES, MAX_SPREAD = 4096, 5.0
RHO_C = 0.1
LONGEST_FALL = 500  # pulse lengths
OF_A_CRAFT = ("rate", "amplitude")
GAP_VARIATIONS = (0.05, 3.0)
NO_RATE = "impulses.rate is missing. Add it to the study."
Fall = Annotated[Any, checked(lambda x: x >= 0, 'Give 0 or more, or "free".', "free")]
Variation = Annotated[Any, checked(lambda x: np.clip(x, *GAP_VARIATIONS) == x, "Give 0.05 to 3.")]
_HALF_SINE = np.sin(np.linspace(0, np.pi, 129))
SHAPES = {
    "half-sine": _HALF_SINE,
    "haversine": _HALF_SINE**2,
    "sawtooth": np.array([0.0, 1.0]),  # with its peak at the end
    "triangle": np.array([0.0, 1.0, 0.0]),
    "rectangle": np.ones(2),
}


def _pulse(value: Any) -> Any:
    if isinstance(value, str):
        return choose(value, SHAPES)
    samples = numbers(value)
    if samples.ndim != 1 or not 2 <= samples.size <= MAX_PULSE_SAMPLES or not samples.any():
        raise ValueError(f"give 2 to {MAX_PULSE_SAMPLES} evenly spaced samples, not all zero.")
    return samples


def _distribution(value: Any) -> Any:
    if isinstance(value, str):
        return choose(value, DISTRIBUTIONS)
    names = tuple(choose(str(name), DISTRIBUTIONS) for name in np.atleast_1d(value))
    if not names or len(set(names)) < len(names):
        raise ValueError("give one or more laws, each once.")
    return names


class Impulses(Section):
    """Impacts that arrive at random, by default as a Poisson train.

    Args:
        rate: The mean number of impacts a second, where 0 leaves the background alone and needs no
            size.
        magnitude: The mean impulse, as a jump in velocity in m/s, or for a force in N s.
        amplitude: The pulse's mean peak, in place of `magnitude`, as the base's acceleration with
            its own sign in m/s², or as a force in N.
        spread: The standard deviation of `magnitude` or `amplitude`, whichever is given.
        distribution: The law of the sizes, or a list of laws to sweep, from "normal" (the default),
            "lognormal", "weibull", "gamma", "uniform", and "exponential" and "rayleigh", which need
            no `spread`.
        largest: The greatest size of an impact, at which larger draws are held.
        relative: Whether sizes are multiples of the standard deviation of the base's velocity.
        pulse_length: The time that an impact lasts, in s, without which it is instant.
        pulse: The shape of an impact, as "half-sine" (the default), "haversine", "sawtooth",
            "triangle", "rectangle" or a list of evenly spaced samples.
        fall_length: The time for which the base falls before each pulse, in s, just fast enough
            that the impact leaves its velocity as it was, or "free" for a fall at 1 g that lasts
            as long as each impact's size needs.
        gap_variation: The standard deviation of the time between the starts of two pulses over its
            mean, where 1 (the default) is Poisson, less is regular, and more is bunched.
        rho_c: The share of its peak to which a response last falls when its event ends.
        senses: With "both", the measure `shock` is the worse of the pulse and its opposite, and
            with "one" it is that of the pulse as it is written.

    >>> ps.Impulses(rate=0.05, magnitude=[1, 2], spread=0.3, pulse_length=0.08).magnitude
    (1.0, 2.0)
    """

    section: ClassVar[str] = "impulses"
    alternatives = (("magnitude", "amplitude"),)
    WHEN_ABSENT: ClassVar = {"rate": 0.0, "magnitude": 0.0, "spread": 0.0, "rho_c": RHO_C}
    rate: Annotated[NonNegative, Sweepable("impulse rate", "1/s")] = None  # a craft may give it
    magnitude: Annotated[Real, Sweepable("mean impulse", "{impulse}")] = None
    amplitude: Annotated[Real, Sweepable("mean peak of the pulse", "{load}")] = None
    spread: Annotated[NonNegative, Sweepable("std of the impulse", "{size}")] = 0.0
    distribution: Annotated[Any, PlainValidator(_distribution)] = None
    largest: Annotated[Positive, Sweepable("largest impact", "{size}")] = None
    relative: StrictBool = False
    rho_c: Annotated[Fraction, Sweepable("share of its peak at which an event ends", "1")] = RHO_C
    pulse: Annotated[Any, PlainValidator(_pulse)] = None
    pulse_length: Annotated[NonNegative, Sweepable("pulse length", "s")] = None
    fall_length: Annotated[Fall, Sweepable("length of the fall", "s")] = None
    gap_variation: Annotated[Variation, Sweepable("variation of the gaps", "1")] = None
    senses: Annotated[
        Any,
        PlainValidator(lambda word: choose(word, ["one", "both"])),
        OnlyEstimated(bears_on=lambda measure, raised: measure.of_one_shock),
    ] = None
    of_craft: Annotated[bool | None, ONLY_SHOWN] = Field(default=None, repr=False)

    @classmethod
    def hidden_keys(cls) -> list[str]:
        return [*super().hidden_keys(), "of_craft"]

    def to_dict(self) -> dict[str, Any]:
        """Without what a craft gives, which follows again from the craft."""
        derived = (*OF_A_CRAFT, "of_craft") if self.of_craft else ()
        table = {key: value for key, value in super().to_dict().items() if key not in derived}
        shown = {key: unit for key, unit in table.pop("shown_in", {}).items() if key not in derived}
        return table | ({"shown_in": shown} if shown else {})

    @classmethod
    def _choose_alternatives(cls, data: dict[str, Any]) -> dict[str, str]:
        """Whether a size is missing depends on the rate, so it is checked afterwards."""
        return super()._choose_alternatives(data) if "magnitude" in data else {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Without a rate and a size it is part of a craft's slams, and is checked with those."""
        if self.rate is None and getattr(self, self.size_key) is not None:
            raise InputError(NO_RATE)
        if self.rate is not None:
            self._has_size()
            self._pulse_has_length()
            self._law_can_be()
            self._can_fall_freely()
        return self

    def _can_fall_freely(self) -> None:
        if self.falls_freely and (
            self.relative or np.trapezoid(self._shape) < 0.99 * (self._shape.size - 1)
        ):
            raise InputError(
                'impulses.fall_length = "free" needs sizes that are given outright, and a pulse '
                "with no negative part. Give a time instead."
            )
        if self.falls_freely and not every(self.pulse_length).all():
            raise InputError(
                'impulses.fall_length = "free" needs a pulse_length above 0. Give one.'
            )

    def _has_size(self) -> None:
        if getattr(self, self.size_key) is None and (every(self.rate).any() or self.pulse_length):
            raise InputError("impulses.magnitude is missing. Add it, or amplitude, to the study.")

    def _pulse_has_length(self) -> None:
        if self.amplitude is not None and self.relative:
            raise InputError("impulses.relative applies to magnitude. Give amplitude outright.")
        if (
            self.amplitude is not None
            and self.pulse_length is not None
            and not every(self.pulse_length).all()
        ):
            raise InputError("impulses.pulse_length: 0 leaves amplitude no area. Give more.")
        shaped = (self.pulse, self.amplitude, self.fall_length)
        if self.pulse_length is None and any(key is not None for key in shaped):
            raise InputError("impulses.pulse_length is missing. Say how long the pulse lasts.")
        if (
            every(self.fixed_fall or 0.0).max()
            > LONGEST_FALL * every(self.pulse_length or 0.0).min()
        ):
            raise InputError(
                f"impulses.fall_length is over {LONGEST_FALL} times pulse_length. So slow a fall "
                "does not matter: remove it."
            )

    def _law_can_be(self) -> None:
        laws, key = set(self.distributions), self.size_key
        means, spreads = np.abs(every(getattr(self, key) or 0.0)), every(self.spread)
        if laws != {"normal"} and not means.all():
            raise InputError(
                f"impulses.{key}: only a normal law can have the mean 0. Give another."
            )
        for name in laws & {"lognormal", "weibull", "gamma"}:
            if not spreads.all() or spreads.max() > MAX_SPREAD * means.min():
                raise InputError(
                    f"impulses.spread: a {name} law needs one above 0, and of at most "
                    f"{MAX_SPREAD:g} times {key}. Give that, or use a normal law."
                )
        for name in laws if laws <= set(FIXED_SPREADS) and spreads.any() else ():
            if not np.allclose(
                np.r_[spreads.min(), spreads.max()][:, None] / means, FIXED_SPREADS[name], 0.01
            ):
                raise InputError(
                    f"impulses.spread: that of the {name} law is always {FIXED_SPREADS[name]:.3g} "
                    f"times {key}. Remove it, or use weibull."
                )

    @property
    def falls_freely(self) -> bool:
        return isinstance(self.fall_length, str)

    @property
    def fixed_fall(self) -> Any:
        """The `fall_length`, if that is a time."""
        return None if self.falls_freely else self.fall_length

    def are_poisson(self, cells: Mapping[str, Any]) -> Any:
        """Whether the impacts in some cells come independently, and all have one shape."""
        is_plain = np.equal(cells.get("gap_variation", 1.0), 1) & (not self.falls_freely)
        return is_plain | np.equal(cells["rate"], 0)

    @property
    def is_poisson(self) -> bool:
        """Whether they do so in every cell."""
        gaps = {"rate": every(self.rate).max(), "gap_variation": every(self.gap_variation or 1.0)}
        return bool(np.all(self.are_poisson(gaps)))

    @property
    def distributions(self) -> tuple[str, ...]:
        return tuple(np.atleast_1d(self.distribution or "normal").tolist())

    def extra_axes(self) -> dict[str, Any]:
        if not isinstance(self.distribution, tuple):
            return {}
        numbered = frozen([DISTRIBUTIONS.index(name) for name in self.distribution])
        return {
            "law": Along(
                numbered, ("distribution",), {"distribution": as_labels(self.distribution)}
            )
        }

    @property
    def strikes(self) -> bool:
        """Whether any impact has a size."""
        return bool(every(getattr(self, self.size_key) or 0.0).any() or every(self.spread).any())

    @property
    def exceeds_largest(self) -> bool:
        """Whether a mean size is over the bound, which then holds most impacts back."""
        means = np.abs(every(getattr(self, self.size_key) or 0.0))
        return self.largest is not None and bool(means.max() > every(self.largest).min())

    @property
    def is_force(self) -> bool:
        """Whether the size is written in the unit of a force or of its impulse."""
        unit = (self.shown_in or {}).get(self.size_key)
        return unit is not None and (fits(unit, "N") or fits(unit, "N s"))

    @classmethod
    def sizes(cls) -> list[str]:
        """The parameters that describe how large an impact is, and not its shape or its rate."""
        of_sizes = ("{impulse}", "{load}", "{size}")
        return [name for name, mark in cls.marks().items() if mark.units in of_sizes]

    @property
    def size_key(self) -> str:
        """The key that gives the mean size, and in whose terms `spread` is."""
        return "magnitude" if self.amplitude is None else "amplitude"

    @cached_property
    def _shape(self) -> Floats:
        named = not isinstance(self.pulse, np.ndarray)
        return unit_area(SHAPES[self.pulse or "half-sine"] if named else self.pulse)

    def shape(self) -> Floats | None:
        """Even samples of the pulse over (0, 1), scaled so that its modulus has unit area."""
        return None if self.pulse_length is None else self._shape

    def pulse_at(self, at: Mapping[str, float]) -> Pulse:
        pulse = Pulse(self._shape, at["pulse_length"]) if at.get("pulse_length") else IMPULSE
        if self.falls_freely:
            return pulse._replace(free_fall=GRAVITY)
        return pulse.after_fall(at["fall_length"]) if at.get("fall_length") else pulse

    def impulse_per_size(self, at: Mapping[str, Any], forced: bool) -> Any:
        """The impulse on the right-hand side for a size of 1, in one cell or in many."""
        if self.amplitude is None:
            return 1.0
        # A base that accelerates upwards loads the mass, relative to it, downwards.
        return (1 if forced else -1) * at["pulse_length"] / float(np.abs(self._shape).max())
