"""Time records as loggers save them, turned into evenly sampled signals in SI units."""

import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import flaws, headings, roles
from pdsweep.readers.clocks import Reading, own_clock, positions
from pdsweep.readers.formats import open_columns
from pdsweep.readers.headings import DESCRIBES, SignalUnit, as_signal
from pdsweep.readers.resampling import evenly
from pdsweep.readers.roles import Columns, Role
from pdsweep.readers.text import MB, checksum, read_bytes
from pdsweep.units import GRAVITY, argument, attached_unit
from pdsweep.words import choose_for

LIMIT = 1024 * MB
MAX_SAMPLES, MIN_SAMPLES = 30_000_000, 256
RATES, LARGEST = (1e-6, 1e9), 1e15  # in Hz; and of a sample, in its own unit
_NO_MOTION = (
    r"torque|moment|volt|strain|pressure|temp\b|temperature|gyr|angular|\b(adc|raw|counts?)\b"
    r"|^g ?[xyz]$"  # a gyroscope's axis, as often as an acceleration in g
)


class Signal(NamedTuple):
    """`values` are without their offset. Each gap is one NaN, and `time` jumps there."""

    name: str
    time: Floats
    values: Floats
    sample_rate: float
    describes: str
    notes: list[str]  # what was done to the file's numbers, and what was found in them
    clipped: int  # samples at the sensor's limit
    warnings: list[str]  # those of the notes that may change an answer
    columns: str  # what was taken from the file
    checksum: str | None


def read_signal(source: str | Path | Any, reading: Reading) -> Signal:
    reading.sample_rate = given_rate = _checked_rate(reading.sample_rate)
    reading.unit = reading.unit or attached_unit(source)
    time, table, column, name, digest, columns = None, None, 0, "the record", None, ""
    if isinstance(source, str | Path):
        name, data = Path(source).name, read_bytes(Path(source), LIMIT)
        table, column, clock = _columns(data, Path(source), reading)
        time, values = positions(table, clock, column, reading)
        digest, columns = checksum(data), roles.label(table, column)
        columns += " in {}" + ("" if clock is None else f" against {roles.label(table, clock)}")
    elif (
        (values := np.array(source, float)).ndim != 1 or not given_rate or values.size > MAX_SAMPLES
    ):
        raise InputError(
            f"Give a flat array of up to {MAX_SAMPLES:,} samples, and its sample_rate."
        )
    time = np.arange(values.size) / (given_rate or 1.0) if time is None else time
    time, values = _usable(name, time, values, reading)
    text, (describes, scale, _) = _meaning(name, table, column, values, reading)
    time, values = _despiked(time, values, describes, reading)
    extremes = [int((values == limit).sum()) for limit in (values.min(), values.max())]
    inner = np.unique(values[:: max(1, values.size // 100_000)]).size
    clipped = sum(count for count in extremes if count >= max(4, 2 * values.size / inner))
    time, values, rate = evenly(name, time, values * scale, reading.notes)
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"The times in {name} give a sample rate of {rate:.3g} Hz, outside 1e-6 to 1e9. Set "
            "time_unit."
        )
    if given_rate and abs(rate / given_rate - 1) > 0.02:
        raise InputError(
            f"sample_rate is {given_rate:g} Hz but the times in {name} give {rate:.4g}. Remove "
            "it, or set time_unit."
        )
    values -= _offset(values, describes, reading)
    if tone := flaws.tone(values, rate):
        reading.warn(
            f"A steady tone at {tone[0]:.3g} Hz has {tone[1]:.0%} of the variance. It is taken for "
            "random shaking, which overstates its peaks and understates a resonance with it."
        )
    columns = columns.replace(" in {}", f" in {text}")
    notes, warnings = reading.notes, reading.warnings
    return Signal(name, time, values, rate, describes, notes, clipped, warnings, columns, digest)


def _offset(values: Floats, describes: str, reading: Reading) -> float:
    """What the sensor reads at rest. The mean of one drop or one shock is part of the shock."""
    known = values[~np.isnan(values)]
    offset, what = float(known.mean()), "the mean"
    if describes in ("acceleration", "force"):
        if levels := flaws.resting_levels(known):
            offset = max(levels, key=lambda level: np.abs(known - level).max())
            what = "the level of the quiet part"
        if len(levels) > 1:
            reading.warn(
                f"The record is quiet at {levels[0]:.3g} and at {levels[1]:.3g}. The one that "
                "gives the larger peak is taken as rest."
            )
        if not levels and flaws.is_one_pulse(known):
            reading.warn("The record is one pulse with no quiet part, so its offset is left in.")
            return 0.0
    is_gravity = describes == "acceleration" and abs(abs(offset) / GRAVITY - 1) < 0.15
    reading.notes.append(f"Removed {what}, {offset:.4g}{', which is gravity' * is_gravity}.")
    return offset


def _checked_rate(sample_rate: Any) -> float | None:
    if sample_rate is None:
        return None
    rate = np.asarray(argument("sample_rate", sample_rate, "Hz"))
    if rate.ndim or rate.dtype.kind not in "fiu" or not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"sample_rate = {sample_rate!r} is not allowed. Give a number of Hz from 1e-6 to 1e9."
        )
    return float(rate)


def _usable(name: str, time: Floats, values: Floats, reading: Reading) -> tuple[Floats, Floats]:
    """The samples that were really measured."""
    if bad := int((~(good := np.isfinite(values) & np.isfinite(time))).sum()):
        reading.notes.append(f"{bad:,} samples are missing or not finite.")
        time, values = time[good], values[good]
    if (huge := np.flatnonzero(np.abs(values) > LARGEST)).size:
        raise InputError(
            f"Sample {huge[0] + 1} of {name} is {values[huge[0]]:.3g}, over the limit of 1e15. A "
            "logger may write that for an overload or a missing sample. Remove it, or write NaN."
        )
    if (marked := flaws.missing_marks(values)).any():
        reading.warn(f"{marked.sum():,} samples of {values[marked][0]:g} are taken as missing.")
        time, values = time[~marked], values[~marked]
    if values.size < MIN_SAMPLES or not np.ptp(values):
        raise InputError(
            f"{name} has {values.size} samples and needs {MIN_SAMPLES} that vary. "
            "Use a longer record."
        )
    if count := flaws.start_up(values):
        reading.warn(f"The first {count:,} samples look like a start-up, and are left out.")
    return time[count:], values[count:]


def _despiked(
    time: Floats, values: Floats, describes: str, reading: Reading
) -> tuple[Floats, Floats]:
    """A motion cannot jump. In an acceleration a spike may be an impact, which `fit` looks into."""
    if not (found := flaws.spikes(values)).any():
        return time, values
    if describes in ("acceleration", "force"):
        reading.notes.append(
            f"{found.sum():,} samples stand out as spikes or impacts, and are kept."
        )
        return time, values
    reading.warn(
        f"{found.sum():,} samples are spikes, which no motion can make. They are left out."
    )
    return time[~found], values[~found]


def _columns(data: bytes, path: Path, reading: Reading) -> tuple[Columns, int, int | None]:
    """The table, its signal's column, and that signal's own clock if it has one."""
    if data.count(b"\n") > MAX_SAMPLES:
        raise InputError(f"{path} has over {MAX_SAMPLES:,} rows. Split it.")
    table, column = open_columns(data, path, LIMIT, reading.column, reading.sheet)
    for note in table.notes:
        reading.warn(note)
    found = roles.roles_of(table, roles.record_role)
    clocks = _clocks(table, found, column, reading)
    signals = [
        n for n, role in enumerate(found) if role in (Role.VALUE, Role.DISTANCE) and n not in clocks
    ]
    if (
        column := roles.only_value(table, signals, "signals") if column is None else column
    ) in clocks:
        raise InputError(f"column: {reading.column} is the time in {path.name}. Name a signal.")
    own = roles.own_axes(clocks, signals, column) if clocks else []
    return table, column, own_clock(table, own) if own else None


def _clocks(table: Columns, found: list[Role], column: int | None, reading: Reading) -> list[int]:
    name, wanted = table.path.name, Role.DISTANCE if reading.is_profile else Role.CLOCK
    if reading.axis is not None:
        return [roles.find_column(table.names, reading.axis, table.path, "axis")]
    if clocks := [n for n, role in enumerate(found) if role is wanted]:
        return clocks
    if reading.is_profile and Role.CLOCK not in found:
        return roles.unnamed_axes(table, column)
    if reading.is_profile:
        raise InputError(
            f"background.speed: {name} goes by time, so it is no profile of a road. Remove the key."
        )
    if Role.DISTANCE in found and not reading.sample_rate:
        raise InputError(
            f'{name} goes by distance. Use it as a background of kind = "record", with a speed.'
        )
    unnamed = len(found) > 1 and not any(table.names)
    if unnamed and flaws.is_wrapped([table.sample(n) for n in range(len(found))]):
        raise InputError(
            f"The samples of {name} seem to run on from one row to the next. Save them one to a "
            "row, and give sample_rate; or if each column is a signal, name the columns."
        )
    if unnamed and not reading.sample_rate:
        return [0]
    if not reading.sample_rate:
        raise InputError(
            f"{name} has no column that is headed as time. Give its sample_rate in Hz, or name it "
            "with axis."
        )
    return []


def _meaning(
    name: str, table: Columns | None, column: int, values: Floats, reading: Reading
) -> tuple[str, SignalUnit]:
    """The signal's unit: the user's, or else the heading's, or else that of the lines above."""
    heading = table.names[column] if table else ""
    describes = reading.describes and choose_for("describes", reading.describes, DESCRIBES)
    expected = describes or headings.hinted(heading)
    found = _headed_unit(table, column, expected) if table else None
    if reading.unit:
        if not (said := as_signal(reading.unit, expected)):
            raise InputError(
                f"unit: {reading.unit!r} is not known. Use one like m/s2, g, mm/s, cm or N."
            )
        if (other := found[0] if found else headings.looks_like_unit(heading)) and as_signal(
            other
        ) != said:
            reading.notes.append(
                f"The header says {other}; the values are taken in {reading.unit}."
            )
        found = reading.unit, said
    if not found:
        _check_has_no_unit(name, heading)
    if table and not found:
        kind = partial(as_signal, expected=expected)
        found = roles.unit_above(table, column, kind, "unit", strict=True)
    if not found:
        return "SI units", _assumed_unit(name, expected or reading.usually, values, reading)
    text, unit = found
    if describes and describes != unit.describes:
        raise InputError(
            f"describes: {name} is in {text}, which is not {describes}. Set it to "
            f'"{unit.describes}".'
        )
    if unit.size != 1:
        reading.notes.append(f"Converted from {text} to SI units.")
    return text, unit


def _headed_unit(
    table: Columns, column: int, expected: str | None
) -> tuple[str, SignalUnit] | None:
    heading, texts = table.names[column], headings.candidates(table.names[column])
    # In "Acc_N" the letter is a direction, as its own words or a neighbour "Acc_E" show.
    east = heading[:-1].lower() + "e" in map(str.lower, table.names)
    if heading[-1:] in "Nn" and (east or headings.hinted(heading) not in (None, "force")):
        texts = [text for text in texts if text.lower() != "n"]
    if re.search("torque|moment", heading.lower()):
        return None
    return headings.first_unit(texts, lambda text: as_signal(text, expected))


def _check_has_no_unit(name: str, heading: str) -> None:
    if unknown := headings.looks_like_unit(heading):
        ranged = " It may be the sensor's range." if re.match(r"\W*\d", unknown) else ""
        raise InputError(
            f"unit: {unknown!r} in {name} is not known as that of a motion or a force.{ranged} "
            "Give unit, such as g or m/s2, once the column is in one."
        )
    if re.search(_NO_MOTION, headings.words_of(heading)):
        raise InputError(
            f"unit: {heading!r} in {name} is no motion or force in a known unit. Choose another "
            "column; or convert it, and give unit."
        )


def _assumed_unit(name: str, describes: str, values: Floats, reading: Reading) -> SignalUnit:
    mean = float(values.mean())
    if describes == "acceleration" and abs(abs(mean) - 1) < 0.15 and values.std() < 1:
        raise InputError(
            f"unit: {name} names none, and its mean of {mean:.3g} suggests g. Say g or m/s2."
        )
    if describes != "force" and np.abs(values).max() > 50 and not (values % 1).any():
        raise InputError(
            f"unit: {name} names none, and its whole numbers look like a converter's counts. Scale "
            "them by the sensor's sensitivity, and give unit, such as g or mg."
        )
    reading.notes.append(f"No unit is named, so the values are taken as {describes} in SI units.")
    return SignalUnit(describes, 1.0, None)
