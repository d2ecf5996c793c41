"""A measured time record, and its spectrum as a background."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Measured
from pdsweep.words import suggest


@dataclass(frozen=True, eq=False)
class Record:
    """`values` have zero mean. Each gap is one NaN, and `time` jumps there."""

    name: str
    time: Floats
    values: Floats
    sample_rate: float
    describes: str
    notes: list[str]  # what was done to the file's numbers
    clipped: int  # samples at the sensor's limit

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
        fields: dict[str, Any] = {"describes": self.describes, "source": self.name} | options
        return Measured(frequency=hertz, density=density, unit="Hz", **fields)


def read_record(
    source: str | Path | Any,
    column: str | int | None = None,
    *,
    sample_rate: float | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    describes: str | None = None,
) -> Record:
    """Read a logged signal, repaired and evenly sampled.

    Args:
        source: A file, or an array of samples.
        column: The signal's name in the file, or its number from 0.
        sample_rate: In Hz, if there is no time column.
        unit, time_unit: Such as "g" and "ms", if the header does not say.
        describes: "acceleration", "force" or "motion", if the unit does not say.

    Returns:
        A record with `time` in s, `values` in SI, `sample_rate`, and `notes` of every repair.
        Its `spectrum()` is a background.

    >>> record = ps.read_record(np.sin(np.arange(1000)), sample_rate=100, unit="g")
    >>> round(float(record.values.max()), 1)
    9.8
    """
    from pdsweep.readers.records import read_signal  # SciPy's splines load slowly

    found = read_signal(
        source, column, sample_rate=sample_rate, unit=unit, time_unit=time_unit, describes=describes
    )
    return Record(**found._asdict())


def record_background(**fields: Any) -> Measured:
    """The background of a study file's `kind = "record"`: by default a surface elevation."""
    reading = ["file", "column", "sample_rate", "unit", "time_unit", "describes"]
    if unknown := [key for key in fields if key not in (*reading, "cutoff")]:
        raise InputError(
            f"background.{unknown[0]}: no such key. {suggest(unknown[0], [*reading, 'cutoff'])}"
        )
    if "file" not in fields:
        raise InputError("background.file is missing. Name the record's file.")
    cutoff = fields.pop("cutoff", None)
    fields.setdefault("describes", "motion")
    return read_record(fields.pop("file"), **fields).spectrum(cutoff=cutoff)
