"""The axis of a table that goes by frequency or by period, as a spectrum or an RAO does."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import headings, roles
from pdsweep.readers.buoys import MISSING
from pdsweep.readers.headings import as_frequency, as_seconds, unit_in
from pdsweep.readers.roles import Columns, Role

MAX_FREQUENCIES = 100_000
TURN = {"Hz": 2 * math.pi, "rad/s": 1.0, "cycle/m": 2 * math.pi, "rad/m": 1.0}  # in radians


class Axis(NamedTuple):
    column: int
    is_period: bool
    unit: str | None  # of frequencies, among `TURN`, if the file states it
    size: float  # of its own unit in that one; for periods, in seconds

    @classmethod
    def of(cls, table: Columns, column: int) -> "Axis":
        heading = table.names[column]
        if roles.spectral_role(heading) is Role.PERIOD:
            seconds = unit_in(heading, as_seconds)
            axis = cls(column, True, None, seconds or 1.0)
            if not seconds:
                axis.check_heading(table)
            return axis
        if found := unit_in(heading, as_frequency):
            return cls(column, False, *found)
        called = headings.stated_above(table.title, column, len(table.names))[0]
        above = {unit for text in called if (unit := unit_in(text, as_frequency))}
        return cls(column, False, *(above.pop() if len(above) == 1 else (None, 1.0)))

    def check_heading(self, table: Columns) -> None:
        """For an axis whose unit was not understood. 1/s is only ambiguous."""
        text = headings.looks_like_unit(heading := table.names[self.column])
        if text and (self.is_period or headings.folded(text) not in ("1/s", "s-1", "s^-1")):
            raise InputError(
                f"{table.path.name}: {heading!r} is not in Hz, rad/s or seconds. Convert it."
            )

    def angular(self, table: Columns) -> Floats:
        """Its first rows in rad/s, if its unit is known."""
        values = self.size * table.sample(self.column)
        with np.errstate(divide="ignore"):
            return 2 * math.pi / values if self.is_period else values * TURN.get(str(self.unit), 1)


def frequency_axis(
    table: Columns,
    wanted: int | None,
    named: str | int | None,
    pick: Callable[[list[int]], list[int]],
) -> tuple[Axis, list[int]]:
    """The axis, and the columns of values: the `wanted` one, or those that `pick` takes."""
    found, name = roles.roles_of(table, roles.spectral_role), table.path.name
    axes = [
        n for n, role in enumerate(found) if role in (Role.FREQUENCY, Role.PERIOD) and n != wanted
    ]
    if named is not None:
        axes = [roles.find_column(table.names, named, table.path, "axis")]
    elif not axes and len(found) > 2 and (np.diff(table.sample(0)) == 1).all():
        raise InputError(
            f"axis: the first column of {name} could be row numbers or frequencies. Name the "
            "frequencies with axis, by their heading or their number from 0."
        )
    axes = axes or roles.unnamed_axes(table, wanted)
    values = [n for n, role in enumerate(found) if role is Role.VALUE and n not in axes]
    columns = pick(values) if wanted is None else [wanted]
    own = [Axis.of(table, column) for column in roles.own_axes(axes, values, columns[0])]
    axis = min(own, key=lambda one: (one.unit is None, not one.is_period))
    for other in own:
        if not _same_axis(axis.angular(table), other.angular(table), other.unit or other.is_period):
            raise roles.two_axes(table, *sorted([axis.column, other.column]))
    if axis.column in columns:
        raise InputError(
            f"column: {roles.label(table, axis.column)} is the axis of {name}. Name its values."
        )
    if named is None and found[axis.column] in (Role.BANDWIDTH, Role.PHASE, Role.OTHER):
        raise InputError(
            f"axis: {name} has no column that is headed as frequency or period. Name it with axis, "
            "by its heading or its number from 0."
        )
    return axis, columns


def _same_axis(first: Floats, second: Floats, unit_is_known: object) -> bool:
    """Whether two columns are one frequency in different terms, to within their rounding."""
    if first.size != second.size:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (second / first)[(first > 0) & (first < np.inf)]
    options = [1.0] if unit_is_known else [1.0, 1 / (2 * math.pi)]
    return (
        first is second
        or not ratios.size
        or any(not np.nanmedian(np.abs(ratios / option - 1)) > 0.005 for option in options)
    )


def read_rows(table: Columns, axis: int, columns: list[int]) -> list[Floats]:
    (x, *values), name = table.read([axis, *columns]), table.path.name
    if x.size > MAX_FREQUENCIES:
        raise InputError(
            f"{name} has over {MAX_FREQUENCIES:,} frequencies. Average them into wider bins."
        )
    if (gaps := (~np.isfinite(x + values) | (np.array(values) == MISSING)).any(axis=0)).any():
        raise InputError(
            f"{name}: data row {gaps.argmax() + 1} has a missing value. Fill it or remove the row."
        )
    falls = np.flatnonzero(np.diff(x) < 0)
    if falls.size == 1 and falls[0] and x[falls[0]] > 20 * x[falls[0] + 1] >= 20:
        raise InputError(
            f"{name}: the frequency falls to {x[falls[0] + 1]:g} in data row {falls[0] + 2}, which "
            "may be meant in thousands. Remove the thousands separator, or sort the rows."
        )
    if roles.spectral_role(table.names[axis]) is Role.PERIOD and x.min() <= 0:
        raise InputError(f"{name} has a period of {x.min():g}. Remove that row.")
    return [x, *values]
