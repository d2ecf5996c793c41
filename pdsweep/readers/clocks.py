"""The axis of a record: its times in seconds, or a profile's distances in metres."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import headings, roles
from pdsweep.readers.headings import as_metres, as_seconds
from pdsweep.readers.roles import Columns

SPREADSHEET_DAYS = (30_000, 80_000)  # from 1982 to 2119
SHORTEST_STEP = 2e-5  # with a shorter one, such numbers are no seconds


@dataclass
class Reading:
    """What the user says of a record, which beats its header; and what has been noted so far."""

    column: str | int | None = None
    axis: str | int | None = None
    sheet: str | None = None
    sample_rate: Any = None
    unit: str | None = None
    time_unit: str | None = None
    describes: str | None = None
    usually: str = "acceleration"  # what it describes, if nothing says
    is_profile: bool = False  # whether it goes by distance
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)


def _headed_unit(heading: str) -> tuple[str, float] | None:
    words = [word for word in headings.words_of(heading).split() if word != "d"]
    return headings.first_unit([*headings.bracketed(heading), *words], as_seconds)


def own_clock(table: Columns, clocks: list[int]) -> int:
    """Of clocks that stand together, the best; provided that all tell the same time."""

    def rank(clock: int) -> tuple[bool, bool]:
        return not _headed_unit(table.names[clock]), headings.bare(table.names[clock]) == "date"

    best = min(clocks, key=rank)
    for other in clocks:
        spans = [_span(table, clock) for clock in (best, other)]
        if min(spans) > 0:  # one that is text, or has not ticked yet, cannot disagree
            thousands = math.log(spans[0] / spans[1], 1000)
            known = not (rank(best)[0] or rank(other)[0])
            error = abs(thousands - (0 if known else round(thousands)))
            if error > 0.01 and abs(spans[0] - spans[1]) > 1.5:
                raise roles.two_axes(table, *sorted([best, other]))
    return best


def _span(table: Columns, clock: int) -> float:
    unit, times = _headed_unit(table.names[clock]), table.sample(clock)
    return float(np.nan_to_num(np.ptp(times))) * (unit[1] if unit else 1.0) if times.size else 0.0


def positions(
    table: Columns, clock: int | None, column: int, reading: Reading
) -> tuple[Floats | None, Floats]:
    """The axis from 0 and the values. There is no axis if the given sample rate stands in for
    it."""
    if clock is None:
        return None, table.read([column])[0]
    axis, values = table.read([clock, column], stamps=clock)
    if not np.isfinite(axis).any():
        raise InputError(
            f"{table.path.name} has no numbers under {roles.label(table, clock)}. Remove that "
            "column."
        )
    convert = _in_metres if reading.is_profile else _in_seconds
    return convert(axis, table, clock, reading), values


def _in_metres(distance: Floats, table: Columns, clock: int, reading: Reading) -> Floats:
    heading = table.names[clock]
    if not (size := headings.unit_in(heading, as_metres)):
        if text := headings.looks_like_unit(heading):
            raise InputError(
                f"{table.path.name}: {text!r} is no known unit of distance. Convert it to m."
            )
        reading.notes.append("The distances have no unit, and are taken as metres.")
    return (distance - np.nanmin(distance)) * (size or 1.0)


def _time_unit(
    time: Floats, table: Columns, clock: int, reading: Reading
) -> tuple[str, float] | None:
    """The user's, or the file's, or that which the size of the numbers shows."""
    stated = ("s", 1.0) if table.has_clock else _headed_unit(table.names[clock])
    if (said := reading.time_unit) is not None:
        if not (size := as_seconds(said)):
            raise InputError(f"time_unit: {said!r} is not known. Use s, ms, us, ns, min, h or d.")
        if stated and stated[1] != size:
            reading.notes.append(
                f"The header says {stated[0]}; the times are taken in {said}, as given."
            )
        return said, size
    if stated := stated or roles.unit_above(table, clock, as_seconds, "time_unit"):
        return stated
    first = np.nanmin(time)
    if SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1] and _step(time) < SHORTEST_STEP:
        return "a spreadsheet's days", 86400.0
    since_1970 = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}.items()
    return next((unit for unit in since_1970 if 9e8 < first * unit[1] < 4e9), None)


def _step(time: Floats) -> float:
    return float(np.nanmedian(np.abs(np.diff(time)))) if time.size > 1 else 1.0


def _in_seconds(time: Floats, table: Columns, clock: int, reading: Reading) -> Floats | None:
    name, rate, known = (
        table.path.name,
        reading.sample_rate,
        _time_unit(time, table, clock, reading),
    )
    time, step, size = time - np.nanmin(time), _step(time), known[1] if known else 1.0
    if rate and not step:  # many samples share each tick, so only the whole span says anything
        span, tick = np.nanmax(time) * size, np.nanmax(np.diff(time)) * size
        if known and not 0.95 * span < time.size / rate < 1.05 * span + 2 * tick:
            raise InputError(
                f"sample_rate is {rate:g} Hz, but {name} has {time.size:,} samples in {span:g} s. "
                "Correct it, or split the file at its gaps."
            )
        reading.notes.append("The clock is coarser than the sampling, so the given rate is used.")
        return None
    if rate and not reading.time_unit:
        thousands = math.log(step * size * rate, 1000)
        if not known or (round(thousands) and abs(thousands - round(thousands)) < 0.003):
            reading.notes.append("The times are scaled to the given sample rate.")
            return time / step / rate
    if not known:
        if step >= 1 or 0 < step < 1e-6 or headings.looks_like_unit(table.names[clock]):
            raise InputError(
                f"time_unit: the times in {name} could be seconds or a smaller unit. Say s, ms or "
                "us; or d for days."
            )
        reading.notes.append("The time column has no unit, and is taken as seconds.")
    elif size != 1:
        reading.notes.append(f"Converted the times from {known[0]} to s.")
    return time * size
