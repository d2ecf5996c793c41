"""A measured time record, and its spectrum as a background."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.model.measured import Measured
from pdsweep.notebooks import ShownAsText
from pdsweep.units import time_in_words
from pdsweep.words import suggest


@dataclass(frozen=True, eq=False)
class Record(ShownAsText):
    """`values` have zero mean. Each gap is one NaN, and `time` jumps there."""

    name: str
    time: Floats
    values: Floats
    sample_rate: float
    describes: str
    notes: list[str]  # what was done to the file's numbers
    clipped: int  # samples at the sensor's limit
    warnings: list[str]  # those of the notes that may change an answer
    columns: str = ""  # what was taken from its file
    checksum: str | None = None

    def __str__(self) -> str:
        return "\n  ".join([self.as_read(), *self.notes])

    def as_read(self) -> str:
        return f"{self.name}: {self._extent()}"

    def _extent(self) -> str:
        size = f"{self.values.size:,} samples of {self.describes} at {self.sample_rate:.4g} Hz"
        return "; ".join(
            filter(None, [f"{size}, {time_in_words(self.duration)} in all", self.columns])
        )

    @property
    def duration(self) -> float:
        """In s, without the gaps."""
        return int((~np.isnan(self.values)).sum()) / self.sample_rate

    def spectrum(self, values: Floats | None = None, **options: Any) -> Measured:
        """Welch's estimate for the record, or for other values on its times, as a background."""
        from scipy import signal  # it loads slowly

        values = self.values if values is None else values
        pieces = [
            piece[~np.isnan(piece)] for piece in np.split(values, np.flatnonzero(np.isnan(values)))
        ]
        lengths = np.sort([piece.size for piece in pieces])
        typical = lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]
        size = int(min(typical, max(lengths.sum() // 12, 64), 2**18))
        if size < 32:
            raise InputError(
                f"{self.name} is broken by gaps into pieces too short for a spectrum. Use a "
                "cleaner record."
            )
        power: Any = sum(
            piece.size * signal.welch(piece, self.sample_rate, nperseg=size)[1]
            for piece in pieces
            if piece.size >= size
        )
        # Bands 2% wide: as fine as any likely resonance, and far less noisy than single lines.
        starts = np.unique(
            np.r_[0, np.geomspace(1, power.size, int(50 * np.log(power.size))).astype(int)]
        )[:-1]
        counts = np.diff(np.r_[starts, power.size])
        hertz = (starts + (counts - 1) / 2) * self.sample_rate / size
        density = np.add.reduceat(power, starts) / counts
        density *= np.nanvar(values) / np.trapezoid(density, hertz)
        fields: dict[str, Any] = {"describes": self.describes, "source": self.name, "unit": "Hz"}
        fields |= {"checksum": self.checksum, "columns": self._extent()}
        return Measured(frequency=hertz, density=density, **fields | options)


def read_record(
    source: str | Path | Any,
    column: str | int | None = None,
    *,
    axis: str | int | None = None,
    sheet: str | None = None,
    sample_rate: float | str | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    describes: str | None = None,
) -> Record:
    """Read a logged signal, repaired and evenly sampled.

    Args:
        source: A file, or an array of samples.
        column: The signal's name in the file, or its number from 0.
        axis: The same for its times, where two columns could be they.
        sheet: Of a workbook; or the file within a zip.
        sample_rate: In Hz, if there is no time column.
        unit, time_unit: Such as "g" and "ms". They beat the header's.
        describes: "acceleration", "velocity", "motion" or "force", if the unit does not say.

    Returns:
        A record with `time` in s, `values` in SI, `sample_rate`, and `notes` of every repair.
        Its `spectrum()` is a background.

    >>> record = ps.read_record(np.tile([1, 0, -1, 0], 250), sample_rate=100, unit="g")
    >>> round(float(record.values.max()), 1)
    9.8
    """
    options = {"sample_rate": sample_rate, "unit": unit, "time_unit": time_unit, "axis": axis}
    return _warned(quietly_read(source, column=column, sheet=sheet, describes=describes, **options))


def quietly_read(source: Any, **options: Any) -> Record:
    """`read_record`, for a caller that passes the warnings on itself."""
    from pdsweep.readers.clocks import Reading
    from pdsweep.readers.records import read_signal  # SciPy's splines load slowly

    return Record(**read_signal(source, Reading(**options))._asdict())


def _warned(record: Record) -> Record:
    for warning in record.warnings:
        warnings.warn(f"{record.name}: {warning}", stacklevel=3)
    return record


def record_background(**fields: Any) -> Measured:
    """The spectrum of a time history, or of a road's profile.

    Args:
        file: The file that holds the record.
        column: The signal's column in the file, by name or by number from 0.
        axis: The column of times or distances, by name or by number from 0, where several could be
            it.
        sheet: The sheet of a workbook, or the file within a zip.
        unit: The signal's unit, such as "g", which overrides the header's.
        sample_rate: The rate of a time history's samples, in Hz, if it has no column of times.
        time_unit: The unit of a time history's times, such as "ms", which overrides the header's.
        describes: What a time history is of, if its unit does not say, which is the base's
            "motion", "velocity" or "acceleration", or a "force".
        cutoff: The frequency, in rad/s, above which a time history's spectrum is zero.
        speed: A vehicle's speed, in m/s, which makes the record a road's profile against distance.
    """
    keys = ["file", "column", "axis", "sheet", "unit"]
    keys += (
        ["speed"]
        if "speed" in fields
        else ["sample_rate", "time_unit", "describes", "cutoff", "speed"]
    )
    faults = [
        f"background.{key}: no such key. {suggest(key, keys)}" for key in fields if key not in keys
    ]
    if "file" not in fields:
        faults.append("background.file is missing. Name the record's file.")
    if faults:
        raise InputError("\n".join(faults))
    options = {key: fields.pop(key, None) for key in ("cutoff", "speed")}
    is_profile = options["speed"] is not None
    record = _warned(
        quietly_read(fields.pop("file"), usually="motion", is_profile=is_profile, **fields)
    )
    assumed = ("spikes", "taken as")
    notes = [
        note
        for note in record.notes
        if note in record.warnings or any(word in note for word in assumed)
    ]
    options["notes"] = [f"{record.name}: {note}" for note in notes] or None
    if not is_profile:
        return record.spectrum(**options)
    extent = (
        f"a profile of {record.duration:.4g} m, with a sample every {1 / record.sample_rate:.3g} m"
    )
    return record.spectrum(
        _level(record), unit="cycle/m", columns=f"{extent}; {record.columns}", **options
    )


def _level(profile: Record) -> Floats:
    """A profile without its overall grade."""
    known = ~np.isnan(profile.values)
    line = np.polynomial.Polynomial.fit(profile.time[known], profile.values[known], 1)
    return profile.values - line(profile.time)
