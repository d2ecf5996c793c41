"""Time records as loggers save them, turned into evenly sampled signals in SI units."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import units
from pdsweep.readers.table import Table, bare, unit_of
from pdsweep.readers.text import MB, read_utf8
from pdsweep.words import choose_for

LIMIT = 1024 * MB
MAX_SAMPLES, MIN_SAMPLES = 30_000_000, 256
GAP = 3.5  # steps; a shorter hole is interpolated across
_TIME = re.compile(r"time|zeit|temps|tiempo|elapsed|^date|^(t|s|ms|secs?|seconds|millis)($|[\W_])")


class Signal(NamedTuple):
    """`values` have zero mean. Each gap is one NaN, and `time` jumps there."""

    name: str
    time: Floats
    values: Floats
    sample_rate: float
    describes: str
    notes: list[str]  # what was done to the file's numbers
    clipped: int  # samples at the sensor's limit


def read_signal(
    source: str | Path | Any,
    column: str | int | None,
    *,
    sample_rate: float | None,
    unit: str | None,
    time_unit: str | None,
    describes: str | None,
) -> Signal:
    if sample_rate is not None and not (
        isinstance(sample_rate, int | float) and 0 < sample_rate < np.inf
    ):
        raise InputError(
            f"sample_rate = {sample_rate!r} is not allowed. Give a number of Hz above 0."
        )
    notes: list[str] = []
    time, heading, name = None, "", "the record"
    if isinstance(source, str | Path):
        name = Path(source).name
        time, values, heading = _read(Path(source), column, sample_rate, time_unit, notes)
    elif (
        (values := np.array(source, float)).ndim != 1
        or sample_rate is None
        or values.size > MAX_SAMPLES
    ):
        raise InputError(
            f"Give a flat array of up to {MAX_SAMPLES:,} samples, and its sample_rate."
        )
    if time is None:
        assert sample_rate
        time = np.arange(values.size) / sample_rate
    if bad := int((~(good := np.isfinite(values) & np.isfinite(time))).sum()):
        notes.append(f"{bad:,} samples are missing or not finite.")
        time, values = time[good], values[good]
    if values.size < MIN_SAMPLES or not np.ptp(values):
        raise InputError(
            f"{name} has {values.size} samples and needs {MIN_SAMPLES} that vary. Use a "
            "longer record."
        )
    describes, scale = _meaning(
        name, heading, unit, describes, float(values.mean()), float(values.std()), notes
    )
    extremes = [int((values == limit).sum()) for limit in (values.min(), values.max())]
    inner = np.unique(values[:: max(1, values.size // 100_000)]).size
    clipped = sum(count for count in extremes if count >= max(4, 2 * values.size / inner))
    time, values, rate = _evenly(name, time, values * scale, notes)
    if sample_rate and abs(rate / sample_rate - 1) > 0.02:
        raise InputError(
            f"sample_rate is {sample_rate:g} Hz but the times in {name} give {rate:.4g}. Remove "
            "it, or set time_unit."
        )
    mean = float(np.nanmean(values))
    gravity = describes == "acceleration" and abs(abs(mean) / units.GRAVITY - 1) < 0.15
    notes.append(f"Removed the mean, {mean:.4g}" + (", which is gravity." if gravity else "."))
    return Signal(name, time, values - mean, rate, describes, notes, clipped)


def _read(
    path: Path,
    column: str | int | None,
    sample_rate: float | None,
    time_unit: str | None,
    notes: list[str],
) -> tuple[Floats | None, Floats, str]:
    data = read_utf8(path, LIMIT)
    if data.count(b"\n") > MAX_SAMPLES:
        raise InputError(f"{path} has over {MAX_SAMPLES:,} rows. Split it.")
    table = Table(data, path)
    names = table.names
    clocks = [
        i
        for i, name in enumerate(names)
        if _TIME.search(bare(name)) or unit_of(name) in units.SECONDS
    ]
    if not clocks and not sample_rate and not any(names) and len(names) > 1:
        clocks = [0]
    if not clocks and not sample_rate:
        raise InputError(f"{path.name} has no time column. Give its sample_rate in Hz.")
    signals = [i for i in range(len(names)) if i not in clocks]
    if column is None and len(signals) != 1:
        listed = ", ".join(names[i] or str(i) for i in signals)
        raise InputError(f"column: {path.name} has {len(signals)} signals ({listed}). Name one.")
    at = signals[0] if column is None else table.find(column)
    if at in clocks:
        raise InputError(f"column: {column} is the time in {path.name}. Name a signal.")
    if not clocks:
        return None, table.read([at])[0], names[at]
    clock = min(
        clocks, key=lambda i: (unit_of(names[i]) not in units.SECONDS, bare(names[i]) == "date")
    )
    time, values = table.read([clock, at], stamps=clock)
    words = [unit_of(names[clock]), *re.split(r"[\W_]+", bare(names[clock]))]
    stated = (
        "s" if table.has_clock else next((word for word in words if word in units.SECONDS), None)
    )
    if time_unit is not None and time_unit not in units.SECONDS:
        raise InputError(f"time_unit: {time_unit!r} is not known. Use s, ms, us, ns, min or h.")
    if stated and time_unit and units.SECONDS[stated] != units.SECONDS[time_unit]:
        raise InputError(f"time_unit is {time_unit} but {path.name} says {stated}. Remove it.")
    if not (known := stated or time_unit):
        if sample_rate:
            notes.append("The time column has no unit, so it is scaled to the given sample rate.")
            return time / np.nanmedian(np.abs(np.diff(time))) / sample_rate, values, names[at]
        if np.nanmedian(np.abs(np.diff(time[:10_000]))) >= 1 or unit_of(names[clock]):
            raise InputError(
                f"time_unit: the times in {path.name} could be seconds or a smaller unit. Say "
                "s, ms or us."
            )
        notes.append("The time column has no unit, and is taken as seconds.")
    elif units.SECONDS[known] != 1:
        notes.append(f"Converted the times from {known} to s.")
    return (time - np.nanmin(time)) * units.SECONDS[known or "s"], values, names[at]


def _meaning(
    name: str,
    heading: str,
    unit: str | None,
    describes: str | None,
    mean: float,
    std: float,
    notes: list[str],
) -> tuple[str, float]:
    stated, given = unit_of(heading), unit_of(f"({unit})") if unit else ""
    if describes:
        describes = choose_for("describes", describes, ["motion", "acceleration", "force"])
    if given and given not in units.KNOWN:
        raise InputError(f"unit: {unit!r} is not known. Use one like m/s2, g, m, cm or N.")
    if given and stated in units.KNOWN and units.KNOWN[stated] != units.KNOWN[given]:
        raise InputError(f"unit is {unit} but {name} says {stated}. Remove it.")
    if (known := given or stated) in units.KNOWN:
        meaning, scale = units.KNOWN[known]
        if describes and describes != meaning:
            raise InputError(
                f'describes: {name} is in {known}, which is not {describes}. Set it to "{meaning}".'
            )
        if scale != 1:
            notes.append(f"Converted from {known} to SI units.")
        return meaning, scale
    if re.search(r"[(\[].+[)\]]", heading):
        raise InputError(
            f"unit: {stated!r} in {name} is not known. Convert the column, and give its unit."
        )
    describes = describes or "acceleration"
    if describes == "acceleration" and abs(abs(mean) - 1) < 0.15 and std < 1:
        raise InputError(
            f"unit: {name} names none, and its mean of {mean:.3g} suggests g. Say g or m/s2."
        )
    notes.append(f"No unit is named, so the values are taken as {describes} in SI units.")
    return describes, 1.0


def _evenly(
    name: str, time: Floats, values: Floats, notes: list[str]
) -> tuple[Floats, Floats, float]:
    """Even times, the values on them with one NaN for each gap, and the sample rate."""
    steps = np.diff(time)
    if (steps <= 0).all():
        notes.append("The rows run backwards in time, and were reversed.")
        time, values, steps = time[::-1], values[::-1], -steps[::-1]
    if (steps < 0).any():
        raise InputError(
            f"Time runs backwards at sample {(steps < 0).argmax() + 2} of {name}. Sort the rows, "
            "or split the file there."
        )
    if repeats := int((steps == 0).sum()):
        copies = int(((steps == 0) & (np.diff(values) == 0)).sum())
        if repeats - copies > 0.2 * steps.size:
            raise InputError(
                f"{repeats:,} times in {name} repeat, so its clock is coarser than its sampling. "
                "Remove that column and give sample_rate."
            )
        notes.append(f"{repeats:,} times repeat; their values were averaged.")
        starts = np.flatnonzero(np.r_[True, steps > 0])
        time, values = (
            time[starts],
            np.add.reduceat(values, starts) / np.diff(np.r_[starts, time.size]),
        )
        steps = np.diff(time)
    usual = float(np.median(steps))
    holes = steps > GAP * usual
    step = float(steps[steps < 1.75 * usual].mean())
    if holes.any():
        notes.append(f"{holes.sum():,} gaps, {steps[holes].sum():.4g} s in all, are left out.")
    if (jitter := float(steps[~holes].std()) / step) > 1e-5:
        notes.append(
            f"The sampling step varies by {jitter:.2%}; resampled evenly at {1 / step:.4g} Hz."
        )
    cuts = np.flatnonzero(holes) + 1
    times, pieces = [], []
    for t, x in zip(np.split(time, cuts), np.split(values, cuts), strict=True):
        even = t[0] + step * np.arange(int((t[-1] - t[0]) / step + 0.01) + 1)
        times += [even, even[-1:] + step]
        regular = even.size == t.size and np.abs(even - t).max() < 0.02 * step
        pieces += [x if regular else _resample(t, x, even), np.full(1, np.nan)]
    return np.concatenate(times[:-1]), np.concatenate(pieces[:-1]), 1 / step


def _resample(t: Floats, x: Floats, even: Floats) -> Floats:
    """A spline keeps the high frequencies that straight lines would lose."""
    if t.size < 4:
        return np.interp(even, t, x)
    out = np.empty(even.size)
    for start in range(0, even.size, 2**19):
        part = even[start : start + 2**19]
        low, high = np.searchsorted(t, part[[0, -1]])
        near = slice(max(low - 16, 0), high + 16)
        # Two samples logged almost together would swing the spline, so it is held to their range.
        out[start : start + 2**19] = CubicSpline(t[near], x[near])(part).clip(
            x[near].min(), x[near].max()
        )
    return out
