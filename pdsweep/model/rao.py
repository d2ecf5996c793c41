"""A vessel's response amplitude operator: its motion per unit wave, by the wave's own frequency."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.model.parameters import numbers
from pdsweep.model.section import Provenance, Section
from pdsweep.readers.raos import rao_fields
from pdsweep.units import argument
from pdsweep.words import choose_for

UNCOVERED = 0.01  # the share of a sea's variance that may lie past an end of the table


class Rao(Section):
    section: ClassVar[str] = "background.rao"
    frequency: Annotated[Any, PlainValidator(numbers)]
    amplitude: Annotated[Any, PlainValidator(numbers)]
    unit: Literal["rad/s"]
    headings: Annotated[Any, PlainValidator(numbers)] = None  # if `amplitude` has a row for each
    source: Provenance = None  # these three are as for `Measured`
    checksum: Provenance = None
    columns: Provenance = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequency.size < 2 or not np.diff(self.frequency).all() or self.frequency[0] < 0:
            raise ValueError("give two or more frequencies, distinct and not negative.")
        if self.amplitude.min() < 0 or not self.amplitude.any():
            raise ValueError("give amplitudes of 0 or more, not all 0, without their phase.")
        return self

    def amplitude_at(self, heading: float | None) -> Floats:
        """A vessel is taken to be the same to port and to starboard."""
        if self.headings is None:
            return self.amplitude
        for wanted in () if heading is None else (heading, -heading):
            if (
                found := np.flatnonzero(np.abs((self.headings - wanted + 180) % 360 - 180) < 1e-6)
            ).size:
                return self.amplitude[found[0]]
        listed = ", ".join(f"{angle:g}" for angle in self.headings)
        raise InputError(
            f"background.heading: the rao has the headings {listed}. Give some of those, with a "
            "speed; or name one column of the rao."
        )

    def as_read(self) -> str:
        top = self.frequency[np.atleast_2d(self.amplitude).max(axis=0).argmax()]
        low, high = self.frequency[[0, -1]]
        return (
            f"{self.source}: {self.columns}; {self.frequency.size:,} points from {low:.3g} to "
            f"{high:.3g} rad/s; peak {self.amplitude.max():.3g} at {top:.3g} rad/s"
        )

    def check_covers(self, sea: Spectrum, heading: float | None) -> None:
        """An end at which the vessel has all but stopped moving need not reach further."""
        omega, variance = sea.quadrature()
        low, high = self.frequency[[0, -1]]
        amplitude = self.amplitude_at(heading)
        alive = amplitude[[0, -1]] > 0.05 * amplitude.max()
        outside = (
            np.array([variance[omega < low].sum(), variance[omega > high].sum()]) / variance.sum()
        )
        if (share := outside @ alive) > UNCOVERED or outside.sum() > 0.99:
            raise InputError(
                f"background.rao covers {low:.3g} to {high:.3g} rad/s, and "
                f"{max(share, outside.sum()):.0%} of "
                "the sea lies outside. Extend the table, check its unit, or lower cutoff."
            )


def rao_table(value: Any) -> Rao:
    if isinstance(value, Rao):
        return value
    table = {"file": value} if isinstance(value, str | Path) else value
    if not isinstance(table, Mapping):
        raise ValueError("name a file, or give a table of frequency, amplitude and unit.")
    table = dict(table)
    if "file" in table:
        options = {key: table.pop(key, None) for key in ("unit", "column", "axis", "sheet")}
        table |= rao_fields(Path(table.pop("file")), **options)
    if {"frequency", "amplitude", "unit"} <= set(table):
        unit = choose_for("background.rao.unit", table["unit"], ["Hz", "rad/s"])
        frequency = numbers(argument("background.rao.frequency", table["frequency"], unit))
        shape = (*np.shape(table.get("headings", 0)), *frequency.shape)
        if frequency.ndim != 1 or np.shape(table["amplitude"]) != shape:
            raise ValueError("frequency and amplitude differ in length. Give one value for each.")
        order, scale = np.argsort(frequency), 2 * math.pi if unit == "Hz" else 1.0
        table |= {
            "frequency": scale * frequency[order],
            "amplitude": np.take(table["amplitude"], order, axis=-1),
            "unit": "rad/s",
        }
    return Rao(**table)
