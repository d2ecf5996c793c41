"""Random backgrounds. Spectra are one-sided and per rad/s: the variance is their integral."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.encounter import driven_over, encountered, through_rao
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.model.parameters import (
    NonNegative,
    Positive,
    Real,
    Sweepable,
    every,
)
from pdsweep.model.rao import rao_table
from pdsweep.model.section import Section
from pdsweep.readers.headings import DESCRIBES
from pdsweep.words import choose

Cutoff = Annotated[Positive, Sweepable("highest frequency of the background", "rad/s")]
_FOOT = 0.3  # under this share of its peak frequency a sea spectrum is below 1e-50


def _road_class(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_road_class(item) for item in value]
    return (
        16e-6 * 4 ** "ABCDEFGH".index(choose(value, "ABCDEFGH"))
        if isinstance(value, str)
        else value
    )


class Background(Section):
    section: ClassVar[str] = "background"
    kind: str
    describes: Annotated[str, BeforeValidator(lambda word: choose(word, DESCRIBES))] = "motion"

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        """The spectrum as the user gave it, at one cell's parameters."""
        raise NotImplementedError

    def load(self, at: Mapping[str, float]) -> Spectrum:
        """The spectrum of the right-hand side of the equation of motion."""
        given = self.spectrum(at)
        if not (order := {"motion": 2, "velocity": 1}.get(self.describes)):
            return given
        return Spectrum(lambda omega: np.square(omega**order) * given.density(omega), given.knots)

    def base_velocity_std(self, at: Mapping[str, float]) -> float:
        omega, variance = self.load(at).quadrature()
        return math.sqrt(variance @ omega**-2)


class Calm(Background):
    """No background: impacts alone.

    Args:
        describes: What the impacts are, which is forces for "force", and shocks of the base for
            "motion", "velocity" or "acceleration".
    """

    kind: Literal["none"] = "none"

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        return Spectrum(np.zeros_like, np.array([0.0, 1.0]))


class Sea(Background):
    """Waves that a vessel may run through. The background is then the motion of its deck.

    Args:
        describes: What the spectrum is of, which is the base's "motion" or, with no `speed` or
            `rao`, its "velocity" or "acceleration" or a "force".
        speed: The speed of a vessel through the waves, in m/s, which needs a `heading`.
        heading: The vessel's angle to the waves, in degrees, where 180 is head seas.
        rao: The vessel's motion per unit wave, as a file or a table of `frequency`, `amplitude` and
            `unit`.
        cutoff: The frequency, in rad/s, above which the spectrum is zero, before any shift by a
            vessel's speed.
    """

    speed: Annotated[NonNegative, Sweepable("speed", "m/s")] = None
    heading: Annotated[Real, Sweepable("heading (180 is head seas)", "deg")] = None
    rao: Annotated[Any, PlainValidator(rao_table)] = None

    def waves(self, at: Mapping[str, float]) -> Spectrum:
        raise NotImplementedError

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        motion = self.waves(at)
        if self.rao is not None:
            motion = through_rao(
                motion, self.rao.frequency, self.rao.amplitude_at(at.get("heading"))
            )
        return encountered(motion, at["speed"], at["heading"]) if at.get("speed") else motion

    def check_vessel(self, cells: Iterable[Mapping[str, float]]) -> None:
        """`cells` are some of the study's, among them its extremes."""
        if (self.speed is None) != (self.heading is None):
            missing = "speed" if self.speed is None else "heading"
            raise InputError(
                f"background.{missing} is missing. A vessel has both; 180 is head seas."
            )
        if self.describes != "motion" and not (self.speed is None and self.rao is None):
            raise InputError("background.speed and rao apply to waves. Remove them, or describes.")
        for at in cells if self.rao is not None else ():
            self.rao.check_covers(self.waves(at), at.get("heading"))


class Road(Background):
    """An ISO 8608 road, G = roughness (n / 0.1)^-2 for n from 0.011 to 2.83 cycles a metre.

    Args:
        roughness: The road's class from "A" to "H", or its G at 0.1 cycles a metre, in m³.
        speed: The vehicle's speed along the road, in m/s.
        describes: What the spectrum is of, which for a road can only be "motion".

    >>> ps.Road(roughness="C", speed="72 km/h").roughness
    0.000256
    """

    kind: Literal["road"] = "road"
    roughness: Annotated[Positive, BeforeValidator(_road_class), Sweepable("roughness", "m³")]
    speed: Annotated[Positive, Sweepable("speed", "m/s")]

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        turn = 2 * math.pi
        knots = turn * np.geomspace(0.011, 2.83, 16)
        surface = Spectrum(lambda k: at["roughness"] / turn * (k / turn / 0.1) ** -2, knots)
        return driven_over(surface, at["speed"])

    @model_validator(mode="after")
    def _is_a_surface(self) -> Self:
        if self.describes != "motion":
            raise InputError("background.describes: a road is a motion. Remove the key.")
        return self


@lru_cache(maxsize=64)
def _knots(peak: float, top: float) -> Floats:
    """Close enough for a sea spectrum's steep foot, and so on up to `top`."""
    return np.geomspace(_FOOT * peak, top, 4 + int(8 * math.log(top / (_FOOT * peak))))


class PiersonMoskowitz(Sea):
    """The paper's sea: S = q x^-5 exp(-x^-4), where x = omega - shift.

    It ends at `cutoff`, in rad/s. A vessel's `speed` in m/s, `heading` in degrees (180 is head
    seas) and `rao` turn it into the motion of a deck.

    Args:
        q: The spectrum's strength, in m² s/rad for a motion.
        shift: The frequency, in rad/s, by which the whole spectrum is moved up.

    >>> ps.PiersonMoskowitz(q=1.582e-4, shift=1).cutoff
    7.0
    """

    kind: Literal["pierson-moskowitz"] = "pierson-moskowitz"
    q: Annotated[Positive, Sweepable("spectrum strength")]
    shift: Annotated[NonNegative, Sweepable("spectrum shift", "rad/s")] = 0.0
    cutoff: Cutoff = 7.0

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if (cutoff := every(self.cutoff).min()) <= (least := every(self.shift).max() + 0.5):
            raise InputError(
                f"background.cutoff: {cutoff:g} leaves the spectrum empty. Raise it "
                f"above {least:g}."
            )
        return self

    def waves(self, at: Mapping[str, float]) -> Spectrum:
        def density(omega: Floats) -> Floats:
            inverse = 1 / (omega - at["shift"])
            fourth = np.square(inverse * inverse)
            return at["q"] * inverse * fourth * np.exp(-fourth)

        return Spectrum(density, at["shift"] + _knots(1, at["cutoff"] - at["shift"]))


@lru_cache(maxsize=64)
def _jonswap_area(gamma: float) -> float:
    x, weight = Spectrum(np.ones_like, np.union1d(_knots(1, 1e4), _CREST)).quadrature()
    return float(weight @ _jonswap_shape(x, gamma))


def _jonswap_shape(x: Floats, gamma: float) -> Floats:
    crest = np.exp(-0.5 * ((x - 1) / np.where(x < 1, 0.07, 0.09)) ** 2)
    return x**-5 * np.exp(-1.25 * x**-4) * gamma**crest


_CREST = np.linspace(0.7, 1.3, 13)


class Jonswap(Sea):
    """A JONSWAP sea, scaled so that its whole spectrum has the wave height `hs`, then cut off.

    It ends at `cutoff`, in rad/s. A vessel's `speed` in m/s, `heading` in degrees (180 is head
    seas) and `rao` turn it into the motion of a deck.

    Args:
        hs: The significant wave height, in m.
        tp: The period of the spectrum's peak, in s.
        gamma: The peak enhancement factor, where 1 gives the Pierson-Moskowitz shape.

    >>> ps.Jonswap(hs=[1, 2], tp=7).gamma
    3.3
    """

    kind: Literal["jonswap"] = "jonswap"
    hs: Annotated[Positive, Sweepable("significant wave height", "m")]
    tp: Annotated[Positive, Sweepable("peak period", "s")]
    gamma: Annotated[Positive, Sweepable("peak enhancement", "1")] = 3.3
    cutoff: Cutoff = 7.0

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if (cutoff := every(self.cutoff).min()) <= (peak := 2 * math.pi / every(self.tp).min()):
            raise InputError(
                f"background.cutoff: {cutoff:g} rad/s cuts off the peak at {peak:.3g} "
                "rad/s. Raise it."
            )
        return self

    def waves(self, at: Mapping[str, float]) -> Spectrum:
        peak = 2 * math.pi / at["tp"]
        scale = at["hs"] ** 2 / 16 / (peak * _jonswap_area(at["gamma"]))
        crest = peak * _CREST[peak * _CREST < at["cutoff"]]
        return Spectrum(
            lambda omega: scale * _jonswap_shape(omega / peak, at["gamma"]),
            np.union1d(_knots(peak, at["cutoff"]), crest),
        )
