"""Time records as loggers save them, turned into evenly sampled signals in SI units."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import flaws, headings
from pdsweep.readers.formats import open_columns
from pdsweep.readers.headings import DESCRIBES, SECONDS, bare
from pdsweep.readers.resampling import evenly
from pdsweep.readers.table import Columns
from pdsweep.readers.text import MB, read_bytes
from pdsweep.units import GRAVITY, argument
from pdsweep.words import choose_for

LIMIT = 1024 * MB
MAX_SAMPLES, MIN_SAMPLES = 30_000_000, 256
_TIME = re.compile(r"time|zeit|temps|tiempo|elapsed|^date|^(t|s|ms|secs?|seconds|millis)($|[\W_])")


class Signal(NamedTuple):
    """`values` have zero mean. Each gap is one NaN, and `time` jumps there."""

    name: str
    time: Floats
    values: Floats
    sample_rate: float
    describes: str
    notes: list[str]  # what was done to the file's numbers, and what was found in them
    clipped: int  # samples at the sensor's limit
    warnings: list[str]  # those of the notes that may change an answer


@dataclass
class Reading:
    """What the user says of a record, which beats its header; and what has been noted so far."""

    column: str | int | None = None
    sheet: str | None = None
    sample_rate: Any = None
    unit: str | None = None
    time_unit: str | None = None
    describes: str | None = None
    usually: str = "acceleration"  # what it describes, if nothing says
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)


def read_signal(source: str | Path | Any, reading: Reading) -> Signal:
    reading.sample_rate = given_rate = _checked_rate(reading.sample_rate)
    time, heading, name = None, "", "the record"
    if isinstance(source, str | Path):
        name = Path(source).name
        time, values, heading = _read(Path(source), reading)
    elif (
        (values := np.array(source, float)).ndim != 1 or not given_rate or values.size > MAX_SAMPLES
    ):
        raise InputError(
            f"Give a flat array of up to {MAX_SAMPLES:,} samples, and its sample_rate."
        )
    time = np.arange(values.size) / (given_rate or 1.0) if time is None else time
    time, values = _usable(name, time, values, reading)
    describes, scale = _meaning(name, heading, values, reading)
    time, values = _despiked(time, values, describes, reading)
    extremes = [int((values == limit).sum()) for limit in (values.min(), values.max())]
    inner = np.unique(values[:: max(1, values.size // 100_000)]).size
    clipped = sum(count for count in extremes if count >= max(4, 2 * values.size / inner))
    time, values, rate = evenly(name, time, values * scale, reading.notes)
    if given_rate and abs(rate / given_rate - 1) > 0.02:
        raise InputError(
            f"sample_rate is {given_rate:g} Hz but the times in {name} give {rate:.4g}. Remove "
            "it, or set time_unit."
        )
    values -= (mean := float(np.nanmean(values)))
    gravity = describes == "acceleration" and abs(abs(mean) / GRAVITY - 1) < 0.15
    reading.notes.append(
        f"Removed the mean, {mean:.4g}" + (", which is gravity." if gravity else ".")
    )
    if tone := flaws.tone(values, rate):
        reading.warn(
            f"A steady tone at {tone[0]:.3g} Hz has {tone[1]:.0%} of the variance. It is taken for "
            "random shaking, which overstates its peaks and understates a resonance with it."
        )
    return Signal(name, time, values, rate, describes, reading.notes, clipped, reading.warnings)


def _checked_rate(sample_rate: Any) -> float | None:
    if sample_rate is None:
        return None
    rate = np.asarray(argument("sample_rate", sample_rate, "Hz"))
    if rate.ndim or rate.dtype.kind not in "fiu" or not 0 < rate < np.inf:
        raise InputError(
            f"sample_rate = {sample_rate!r} is not allowed. Give a number of Hz above 0."
        )
    return float(rate)


def _usable(name: str, time: Floats, values: Floats, reading: Reading) -> tuple[Floats, Floats]:
    """The samples that were really measured."""
    if bad := int((~(good := np.isfinite(values) & np.isfinite(time))).sum()):
        reading.notes.append(f"{bad:,} samples are missing or not finite.")
        time, values = time[good], values[good]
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


def _read(path: Path, reading: Reading) -> tuple[Floats | None, Floats, str]:
    data = read_bytes(path, LIMIT)
    if data.count(b"\n") > MAX_SAMPLES:
        raise InputError(f"{path} has over {MAX_SAMPLES:,} rows. Split it.")
    table, at = open_columns(data, path, LIMIT, reading.column, reading.sheet)
    names = table.names
    clocks = [
        i
        for i, name in enumerate(names)
        if _TIME.search(bare(name))
        or headings.folded(headings.looks_like_unit(name) or "") in SECONDS
    ]
    if not clocks and not reading.sample_rate and not any(names) and len(names) > 1:
        clocks = [0]
    if not clocks and not reading.sample_rate:
        raise InputError(
            f"{path.name} has no column that is headed as time. Give its sample_rate in Hz."
        )
    signals = [i for i in range(len(names)) if i not in clocks]
    if not (signals := [i for i in signals if i not in table.remarks] or signals):
        raise InputError(f"{path.name} has times and no signal. Export it with its values.")
    if at is None and len(signals) != 1:
        listed = ", ".join(names[i] or str(i) for i in signals)
        raise InputError(f"column: {path.name} has {len(signals)} signals ({listed}). Name one.")
    if (at := signals[0] if at is None else at) in clocks:
        raise InputError(f"column: {reading.column} is the time in {path.name}. Name a signal.")
    if not clocks:
        return None, table.read([at])[0], names[at]
    clock = min(clocks, key=lambda i: (not headings.time_unit(names[i]), bare(names[i]) == "date"))
    time, values = table.read([clock, at], stamps=clock)
    return _in_seconds(time, table, names[clock], reading), values, names[at]


def _in_seconds(time: Floats, table: Columns, heading: str, reading: Reading) -> Floats | None:
    """The times from 0, or None if the given sample rate is to stand in for them."""
    name, rate, said = table.path.name, reading.sample_rate, reading.time_unit
    stated = "s" if table.has_clock else headings.time_unit(heading)
    if said is not None and (said := headings.folded(said)) not in SECONDS:
        raise InputError(f"time_unit: {said!r} is not known. Use s, ms, us, ns, min or h.")
    if stated and said and SECONDS[stated] != SECONDS[said]:
        reading.notes.append(f"The header says {stated}; the times are taken in {said}, as given.")
    if not np.isfinite(time).any():
        raise InputError(f"{name} has no times under {heading!r}. Remove that column.")
    first = np.nanmin(time)
    since_1970 = [unit for unit in ("s", "ms", "us", "ns") if 9e8 < first * SECONDS[unit] < 4e9]
    known, time = said or stated or next(iter(since_1970), None), time - first
    step = np.nanmedian(np.abs(np.diff(time))) if time.size > 1 else 1.0
    if rate and not step:  # many samples share each tick, so only the whole span says anything
        span = np.nanmax(time) * SECONDS[known or "s"]
        if (
            known
            and not 0.95 * span
            < time.size / rate
            < 1.05 * span + 2 * np.nanmax(np.diff(time)) * SECONDS[known]
        ):
            raise InputError(
                f"sample_rate is {rate:g} Hz, but {name} has {time.size:,} samples in {span:g} s. "
                "Correct it, or split the file at its gaps."
            )
        reading.notes.append("The clock is coarser than the sampling, so the given rate is used.")
        return None
    if rate and not said:
        thousands = math.log(step * SECONDS[known or "s"] * rate, 1000)
        if not known or (round(thousands) and abs(thousands - round(thousands)) < 0.003):
            reading.notes.append("The times are scaled to the given sample rate.")
            return time / step / rate
    if not known:
        if step >= 1 or headings.looks_like_unit(heading):
            raise InputError(
                f"time_unit: the times in {name} could be seconds or a smaller unit. "
                "Say s, ms or us."
            )
        reading.notes.append("The time column has no unit, and is taken as seconds.")
    elif SECONDS[known] != 1:
        reading.notes.append(f"Converted the times from {known} to s.")
    return time * SECONDS[known or "s"]


def _meaning(name: str, heading: str, values: Floats, reading: Reading) -> tuple[str, float]:
    """What the signal describes, and its unit's size in SI."""
    describes = reading.describes and choose_for("describes", reading.describes, DESCRIBES)
    texts = [reading.unit] if reading.unit else []
    if reading.unit and not headings.as_signal(headings.parse(reading.unit)):
        raise InputError(
            f"unit: {reading.unit!r} is not known. Use one like m/s2, g, mm/s, cm or N."
        )
    found = [
        (text, unit)
        for text in texts + headings.candidates(heading)
        if (unit := headings.as_signal(headings.parse(text)))
    ]
    if found:
        text, unit = found[0]
        if reading.unit and found[1:] and found[1][1] != unit:
            reading.notes.append(f"The header says {found[1][0]}; the values are taken in {text}.")
        if describes and describes != unit.describes:
            raise InputError(
                f"describes: {name} is in {text}, which is not {describes}. "
                f'Set it to "{unit.describes}".'
            )
        if unit.size != 1:
            reading.notes.append(f"Converted from {text} to SI units.")
        return unit.describes, unit.size
    if unknown := headings.looks_like_unit(heading):
        ranged = " It may be the sensor's range." if re.match(r"\W*\d", unknown) else ""
        raise InputError(
            f"unit: {unknown!r} in {name} is not known.{ranged} Give unit, such as g or m/s2, "
            "once the column is in one."
        )
    describes, mean = describes or headings.hinted(heading) or reading.usually, float(values.mean())
    if describes == "acceleration" and abs(abs(mean) - 1) < 0.15 and values.std() < 1:
        raise InputError(
            f"unit: {name} names none, and its mean of {mean:.3g} suggests g. Say g or m/s2."
        )
    reading.notes.append(f"No unit is named, so the values are taken as {describes} in SI units.")
    return describes, 1.0
