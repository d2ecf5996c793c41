"""A background given as a table."""

import math
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.encounter import driven_over
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Cutoff, Sea
from pdsweep.model.parameters import Along, as_labels, every, numbers
from pdsweep.model.section import ONLY_SHOWN, Provenance, frozen
from pdsweep.readers.spectra import MOST_BREAKPOINTS, inline_fields, spectrum_fields
from pdsweep.units import GRAVITY, Unit
from pdsweep.words import choose

Interpolation = Annotated[str, BeforeValidator(lambda word: choose(word, ["linear", "log-log"]))]


_RMS_UNITS = {
    "motion": Unit("mm", 1e-3),
    "velocity": Unit("mm/s", 1e-3),
    "acceleration": Unit("g", GRAVITY),
    "force": Unit("N"),
}


def _times(value: Any) -> Any:
    times = np.array(value, "datetime64[ns]")
    return as_labels(times) if times.ndim else times[()]


class Measured(Sea):
    """A tabulated spectrum, which is zero outside its frequencies. It is kept in SI, per rad/s.

    A `cutoff` in rad/s ends it sooner. Waves also take a vessel's `heading` in degrees (180 is head
    seas) and its `rao`.

    Args:
        frequency: The table's frequencies, in the unit that `unit` names or implies.
        density: The one-sided density at each frequency, with a row for each `time` if there are
            several.
        unit: The density's unit, such as "g^2/Hz", which also says what it describes and what the
            frequencies are in, or just "Hz" or "rad/s" for a density in SI.
        interpolation: How the points are joined, "linear" or "log-log", by default linear except
            for a file of up to 100 positive acceleration densities.
        file: A table, a workbook or a buoy file to read, in place of `frequency` and `density`.
        spectra: A wavespectra array, in place of `file`.
        column: The density's column in the file, by name or by number from 0.
        axis: The frequencies' column, by name or by number from 0, where several could be it.
        sheet: The sheet of a workbook, or the file within a zip.
        site: The label of the place to take from a buoy file that has several.
        time: The times of the records to take from a buoy file, by default all, or of the rows of
            `density`.
        speed: The speed, in m/s, of a vessel with a `heading`, or of a vehicle over a road whose
            table is in "cycle/m" or "rad/m".
        describes: What the spectrum is of, if its unit does not say, which is the base's "motion",
            "velocity" or "acceleration", or a "force".

    >>> table = dict(frequency=[10, 40, 500], density=[0.015, 0.015, 0.00015])
    >>> ps.Measured(**table, unit="g^2/Hz", interpolation="log-log").describes
    'acceleration'
    """

    kind: Literal["measured"] = "measured"
    reads_own_units = ("frequency", "density", "spectra")
    frequency: Annotated[Any, PlainValidator(numbers)]
    density: Annotated[Any, PlainValidator(numbers)]  # one row for each time, if there are several
    unit: Literal["rad/s", "rad/m"]
    interpolation: Interpolation | None = None
    time: Annotated[Any, PlainValidator(_times)] = None
    cutoff: Cutoff = None
    source: Provenance = None  # the name of the file that it came from
    checksum: Provenance = None  # that file's SHA-256, once unpacked
    columns: Provenance = None  # what was taken from it
    skipped: Annotated[int, ONLY_SHOWN] = 0  # records of that file that were missing
    notes: Annotated[tuple[str, ...] | None, ONLY_SHOWN] = None  # on how that file was read

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            frequency: Any = None,
            density: Any = None,
            unit: str | None = None,
            interpolation: str | None = None,
            file: str | Path | None = None,
            spectra: Any = None,
            column: str | int | None = None,
            axis: str | int | None = None,
            site: str | int | None = None,
            sheet: str | None = None,
            time: Any = None,
            cutoff: Any = None,
            describes: str | None = None,
            speed: Any = None,
            heading: Any = None,
            rao: Any = None,
            source: str | None = None,
        ) -> None: ...

    @classmethod
    def extra_keys(cls) -> list[str]:
        return ["file", "spectra", "column", "axis", "site", "sheet"]

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: dict[str, Any]) -> dict[str, Any]:
        data = dict(given)
        if "file" in data or "spectra" in data:
            source = data.pop("file") if "file" in data else data.pop("spectra")
            options = {
                key: data.pop(key, None)
                for key in ("time", "unit", "column", "axis", "site", "sheet")
            }
            options |= {key: data.get(key) for key in ("describes", "interpolation")}
            read = spectrum_fields(source, **options)
        elif "frequency" in data and "density" in data:
            read = inline_fields(
                data["frequency"], data["density"], data.get("unit"), data.get("describes")
            )
        elif "frequency" not in data and set(data) <= {*cls.model_fields, *cls.extra_keys()}:
            raise InputError("background.file is missing. Name the spectrum's file.")
        else:
            return data | {"unit": "rad/s"}
        shown = data.get("shown_in", {}) | read.pop("shown_in", {})
        data |= read | {"shown_in": shown or None}
        frequency, density = numbers(data["frequency"]), numbers(data["density"])
        if frequency.ndim != 1 or density.shape[-1:] != frequency.shape or density.ndim > 2:
            raise ValueError("frequency and density differ in length. Give one value for each.")
        # The two rows of a vertical step keep their order, in a table that rises or that falls.
        order = np.argsort(frequency, kind="stable")
        if frequency[0] > frequency[-1]:
            order = np.argsort(-frequency, kind="stable")[::-1]
        scale = 2 * math.pi if data["unit"] in ("Hz", "cycle/m") else 1.0
        return data | {
            "frequency": frequency[order] * scale,
            "density": density[..., order] / scale,
            "unit": "rad/m" if data["unit"].endswith("/m") else "rad/s",
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        where = f"background.file ({self.source})" if self.source else "background.density"
        frequency, density = self.frequency, self.density
        if density.shape[:-1] != (() if self.time is None else self.time.shape):
            raise InputError("background.time: give one time for each row of the density.")
        if (
            frequency[0] < 0
            or frequency[0] == frequency[-1]
            or (frequency[2:] == frequency[:-2]).any()
        ):
            raise InputError(f"{where}: give two or more frequencies, distinct and not negative.")
        if not self.interpolation and not np.diff(frequency).all():
            raise InputError(
                f"{where}: a frequency is given twice. Make them distinct; or for a vertical "
                "step, set interpolation."
            )
        if density.min() < 0:
            raise InputError(f"{where}: {density.min():g} is a negative density. Correct it.")
        if self.interpolation == "log-log" and not (frequency[0] and density.all()):
            raise InputError(
                f'{where}: a 0 has no place on log-log axes. Remove it, or use "linear".'
            )
        top = math.inf if self.cutoff is None else every(self.cutoff).min()
        if not density[..., np.r_[frequency[0], frequency[:-1]] < top].any(axis=-1).all():
            remedy = "." if self.cutoff is None else ", or raise cutoff."
            raise InputError(f"{where}: the spectrum is empty. Give a density above 0{remedy}")
        if self.unit == "rad/m" and (self.speed is None or not every(self.speed).all()):
            raise InputError(
                "background.speed: a spectrum per metre of road needs one above 0. Add it."
            )
        if doubt := self.doubt():
            warnings.warn(doubt, stacklevel=1)
        return self

    def doubt(self) -> str | None:
        """A warning if straight lines were not asked for, and a specification would mean others."""
        short = self.density.ndim == 1 and self.frequency.size <= MOST_BREAKPOINTS
        could_be_specified = self.source is None or self.describes == "acceleration"
        if self.interpolation or not (short and could_be_specified):
            return None
        if not (self.frequency[0] and self.density.all()):
            return None
        area = _log_log(self.frequency, self.density).quadrature()[1].sum()
        ratio = math.sqrt(np.trapezoid(self.density, self.frequency) / area)
        if abs(ratio - 1) <= 0.02:
            return None
        return (
            f"background: the table is joined by straight lines, which gives {ratio:.3g} times the "
            "r.m.s. of log-log ones. Vibration standards mean log-log: set interpolation to "
            '"log-log" or "linear".'
        )

    @property
    def hs(self) -> Any:
        """4 sqrt(sum of density times bin width), as buoy operators report it."""
        return 4 * np.sqrt(self.density @ np.gradient(self.frequency))

    def as_read(self) -> str:
        """One line on what its file gave, with a figure that an engineer knows by heart."""
        low, high = self.frequency[[0, -1]] / (2 * math.pi)
        span = f"{self.frequency.size:,} points from {low:.4g} to {high:.4g} "
        span += "Hz" if self.unit == "rad/s" else "cycle/m"
        if self.describes == "motion" and self.unit == "rad/s":
            heights = dict.fromkeys(f"{one:.3g}" for one in (np.min(self.hs), np.max(self.hs)))
            figure = f"Hs {' to '.join(heights)} m"
            figure += f" in {self.time.size:,} records" if self.density.ndim > 1 else ""
        else:
            rms = math.sqrt(self.waves({"record": 0}).quadrature()[1].sum())
            figure = f"{_RMS_UNITS[self.describes].show(rms, 3)} r.m.s."
        return f"{self.source}: {'; '.join(filter(None, [self.columns, span, figure]))}"

    def extra_axes(self) -> dict[str, Any]:
        if self.density.ndim == 1:
            return {}
        return {"record": Along(frozen(np.arange(self.time.size)), ("time",), {"time": self.time})}

    def check_vessel(self, cells: Iterable[Mapping[str, float]]) -> None:
        if self.unit == "rad/s":
            super().check_vessel(cells)
        elif self.describes != "motion" or not all(
            key is None for key in (self.heading, self.rao, self.cutoff)
        ):
            raise InputError(
                "background: a road takes no heading, rao, cutoff or describes. Remove it."
            )

    def spectrum(self, at: Mapping[str, float]) -> Spectrum:
        return (
            driven_over(self.waves(at), at["speed"])
            if self.unit == "rad/m"
            else super().spectrum(at)
        )

    def waves(self, at: Mapping[str, float]) -> Spectrum:
        density = self.density[int(at["record"])] if self.density.ndim > 1 else self.density
        whole = (_log_log if self.interpolation == "log-log" else _linear)(self.frequency, density)
        if (cutoff := at.get("cutoff", math.inf)) < whole.knots[-1]:
            return Spectrum(whole.density, np.r_[whole.knots[whole.knots < cutoff], cutoff])
        return whole


def _linear(frequency: Floats, density: Floats) -> Spectrum:
    present = np.flatnonzero(density)
    knots = frequency[max(present[0] - 1, 0) : present[-1] + 2]
    return Spectrum(lambda omega: np.interp(omega, frequency, density), knots)


def _log_log(frequency: Floats, density: Floats) -> Spectrum:
    """Each piece is a power law, cut so finely that Gauss's rule integrates it to round-off."""
    x, y = np.log(frequency), np.log(density)
    cuts = np.ceil(np.maximum(4 * np.diff(x), np.abs(np.diff(y))) * (np.diff(x) > 0)).astype(int)
    inner = [
        np.geomspace(frequency[i], frequency[i + 1], cuts[i] + 1) for i in np.flatnonzero(cuts > 1)
    ]
    knots = np.unique(np.concatenate([frequency, *inner]))
    return Spectrum(lambda omega: np.exp(np.interp(np.log(omega), x, y)), knots)
