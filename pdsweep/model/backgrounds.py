"""Random backgrounds. Spectra are one-sided and per rad/s: the variance is their integral."""

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.model.parameters import (
    Along,
    NonNegative,
    Positive,
    Sweepable,
    as_labels,
    every,
    numbers,
)
from pdsweep.model.section import Section, frozen
from pdsweep.readers.spectra import spectrum_fields
from pdsweep.words import choose, choose_for

Cutoff = Annotated[Positive, Sweepable("highest frequency of the background", "rad/s")]
_FOOT = 0.3  # under this share of its peak frequency a sea spectrum is below 1e-50


class Background(Section):
    section: ClassVar[str] = "background"
    kind: str
    describes: Annotated[
        str, BeforeValidator(lambda word: choose(word, ["motion", "acceleration", "force"]))
    ] = "motion"

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        """The spectrum as the user gave it, at one cell's parameters."""
        raise NotImplementedError

    def load(self, at: Mapping[str, float]) -> Spectrum:
        """The spectrum of the right-hand side of the equation of motion."""
        given = self.spectrum(at)
        if self.describes != "motion":
            return given
        return Spectrum(lambda omega: omega**4 * given.density(omega), given.knots)

    def base_velocity_std(self, at: Mapping[str, float]) -> float:
        omega, variance = self.load(at).quadrature()
        return math.sqrt(variance @ omega**-2)

    def extra_axes(self) -> dict[str, Any]:
        """Parameters that are not numeric fields."""
        return {}


@lru_cache(maxsize=64)
def _knots(peak: float, top: float) -> Floats:
    """Close enough for a sea spectrum's steep foot, and so on up to `top`."""
    return np.geomspace(_FOOT * peak, top, 4 + int(8 * math.log(top / (_FOOT * peak))))


class PiersonMoskowitz(Background):
    """The paper's sea: S = q x^-5 exp(-x^-4), where x = omega - shift.

    Args:
        q: The strength, in m² s/rad.
        shift: In rad/s.
        cutoff: The highest frequency, in rad/s.
        describes: What it is the spectrum of: the base's "motion" or "acceleration", or a "force".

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

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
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


class Jonswap(Background):
    """A JONSWAP sea, scaled so that its whole spectrum has the wave height `hs`, then cut off.

    Args:
        hs: The significant wave height, in m.
        tp: The peak period, in s.
        gamma: The peak enhancement.
        cutoff: The highest frequency, in rad/s.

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

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        peak = 2 * math.pi / at["tp"]
        scale = at["hs"] ** 2 / 16 / (peak * _jonswap_area(at["gamma"]))
        crest = peak * _CREST[peak * _CREST < at["cutoff"]]
        return Spectrum(
            lambda omega: scale * _jonswap_shape(omega / peak, at["gamma"]),
            np.union1d(_knots(peak, at["cutoff"]), crest),
        )


def _times(value: Any) -> Any:
    times = np.array(value, "datetime64[ns]")
    return as_labels(times) if times.ndim else times[()]


class Measured(Background):
    """A tabulated spectrum, which is zero outside its frequencies. It is kept in rad/s.

    Args:
        frequency, density: The table, with a row of densities for each `time` if there are several.
        unit: "Hz" or "rad/s", for both.
        file: A table or a buoy file, in place of those.
        spectra: A wavespectra array, in place of those.
        column: The density's name in the file, or its number from 0.
        time: The records to take from a buoy file; by default all.
        cutoff: The highest frequency, in rad/s.
        describes: What it is the spectrum of: the base's "motion" or "acceleration", or a "force".

    >>> round(float(ps.Measured(frequency=[0.1, 0.2], density=[1, 0.25], unit="Hz").hs), 2)
    1.41
    """

    kind: Literal["measured"] = "measured"
    frequency: Annotated[Any, PlainValidator(numbers)]
    density: Annotated[Any, PlainValidator(numbers)]  # one row for each time, if there are several
    unit: Literal["rad/s", "Hz"]  # "rad/s" once it is made
    time: Annotated[Any, PlainValidator(_times)] = None
    cutoff: Cutoff = None
    source: str | None = None  # the name of the file that it came from
    skipped: int = 0  # records of that file that were missing

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            frequency: Any = None,
            density: Any = None,
            unit: str | None = None,
            file: str | Path | None = None,
            spectra: Any = None,
            column: str | int | None = None,
            time: Any = None,
            cutoff: Any = None,
            describes: str | None = None,
            source: str | None = None,
        ) -> None: ...

    @classmethod
    def extra_keys(cls) -> list[str]:
        return ["file", "spectra", "column"]

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: dict[str, Any]) -> dict[str, Any]:
        data = dict(data)
        if "unit" in data:
            data["unit"] = choose_for("background.unit", data["unit"], ["Hz", "rad/s"])
        if "file" in data or "spectra" in data:
            source = data.pop("file") if "file" in data else data.pop("spectra")
            options = {key: data.pop(key, None) for key in ("time", "unit", "column")}
            data |= spectrum_fields(source, describes=data.get("describes"), **options)
        elif "frequency" not in data and set(data) <= {*cls.model_fields, "column"}:
            raise InputError("background.file is missing. Name the spectrum's file.")
        elif "frequency" in data and "unit" not in data:
            raise InputError('background.unit is missing. Say whether it is "Hz" or "rad/s".')
        if "frequency" in data and "density" in data:
            frequency, density = numbers(data["frequency"]), numbers(data["density"])
            if frequency.ndim != 1 or density.shape[-1:] != frequency.shape or density.ndim > 2:
                raise ValueError("frequency and density differ in length. Give one value for each.")
            scale, order = 2 * math.pi if data["unit"] == "Hz" else 1.0, np.argsort(frequency)
            data |= {"frequency": frequency[order] * scale, "density": density[..., order] / scale}
            data["unit"] = "rad/s"
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        where = f"background.file ({self.source})" if self.source else "background.density"
        if self.density.shape[:-1] != (() if self.time is None else self.time.shape):
            raise InputError("background.time: give one time for each row of the density.")
        if self.frequency.size < 2 or self.frequency[0] < 0 or not np.diff(self.frequency).all():
            raise InputError(f"{where}: give two or more frequencies, distinct and not negative.")
        if self.density.min() < 0:
            raise InputError(f"{where}: {self.density.min():g} is a negative density. Correct it.")
        top = math.inf if self.cutoff is None else every(self.cutoff).min()
        below = np.r_[self.frequency[0], self.frequency[:-1]] < top
        if not self.density[..., below].any(axis=-1).all():
            remedy = "Give a density above 0" + (
                "." if self.cutoff is None else ", or raise cutoff."
            )
            raise InputError(f"{where}: the spectrum is empty. {remedy}")
        return self

    @property
    def hs(self) -> Any:
        """4 sqrt(sum of density times bin width), as buoy operators report it."""
        return 4 * np.sqrt(self.density @ np.gradient(self.frequency))

    def extra_axes(self) -> dict[str, Any]:
        if self.density.ndim == 1:
            return {}
        return {"record": Along(frozen(np.arange(self.time.size)), ("time",), {"time": self.time})}

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        density = self.density[int(at["record"])] if self.density.ndim > 1 else self.density
        present = np.flatnonzero(density)
        knots = self.frequency[max(present[0] - 1, 0) : present[-1] + 2]
        if (cutoff := at.get("cutoff", math.inf)) < knots[-1]:
            knots = np.r_[knots[knots < cutoff], cutoff]
        return Spectrum(lambda omega: np.interp(omega, self.frequency, density), knots)
