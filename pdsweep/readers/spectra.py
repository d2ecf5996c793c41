"""Measured spectra. Hz and rad/s come from the format, the header or the user; never a guess."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import buoys, headings
from pdsweep.readers.formats import open_columns
from pdsweep.readers.frequencies import TURN, Axis, frequency_axis, read_rows
from pdsweep.readers.headings import DESCRIBES, DensityUnit, as_density, folded, unit_in
from pdsweep.readers.roles import Columns, label, only_value, unit_above
from pdsweep.readers.text import MB, checksum, read_bytes
from pdsweep.units import argument, attached_unit, has_unit, split
from pdsweep.words import choose_for

LIMIT = 128 * MB
MOST_BREAKPOINTS = 100  # a table of accelerations up to this long is taken for a specification's
_IN_TITLE = {
    "Hz": r"(?<![a-z])(hz|hertz|cps)(?![a-z])",
    "rad/s": r"(?<![a-z])rad(ians?|s)?(?![a-z])",
}
Fields = dict[str, Any]


def _said(unit: str | None) -> tuple[str | None, DensityUnit | None]:
    """What the key `unit` says of the frequencies, and of the density."""
    if unit is None:
        return None, None
    if (axis := headings.as_frequency(str(unit))) and axis[1] == 1:
        return axis[0], None
    if density := as_density(str(unit)):
        return None, density
    raise InputError(
        f'background.unit: {unit!r} is not known. Give the density\'s, such as "g^2/Hz" or '
        '"m^2/Hz"; or "Hz" or "rad/s".'
    )


def _in_si(density: Any, unit: DensityUnit | None, axis: str, describes: str | None) -> Fields:
    """The density per unit of `axis`, with what it describes."""
    spatial = axis.endswith("/m")
    if unit and unit.spatial != spatial:
        raise InputError(f"background.unit: the frequencies are in {axis}, and the density is not.")
    if not unit:
        return {"density": density, "unit": axis}
    if (
        describes
        and choose_for("background.describes", describes, DESCRIBES) != unit.signal.describes
    ):
        raise InputError(
            f"background.describes: the density's unit is that of {unit.signal.describes}, not "
            f"{describes}. Remove the key, or give the right unit."
        )
    values = np.asarray(density)
    if values.dtype.kind in "fiu":  # anything else is refused by the model
        values = (values * np.abs(values) if unit.root else values) * unit.size
        values = values * (TURN[axis] / TURN[unit.per or axis])
    return {"density": values, "unit": axis, "describes": unit.signal.describes}


def _shown(unit: DensityUnit | None, always: bool) -> Fields:
    """A file's SI unit tells nothing new; one that the user wrote makes the study SI."""
    if unit and unit.signal.shown and (always or unit.size != 1):
        return {"shown_in": {"signal": unit.signal.shown}}
    return {}


def inline_fields(frequency: Any, density: Any, unit: str | None, describes: str | None) -> Fields:
    """The fields of a `Measured`, from a table whose numbers may each carry a unit."""
    axis, density_unit = _said(unit)
    if isinstance(density, list | tuple) and any(map(has_unit, density)):
        parts = [split(str(value)) or (0.0, "") for value in density]
        if len(written := {text for _, text in parts}) > 1:
            raise InputError("background.density: its values differ in unit. Write them in one.")
        density, density_unit = [number for number, _ in parts], _said(written.pop())[1]
    if (attached := attached_unit(density)) and not density_unit:
        density_unit = _said(attached)[1]
    elif attached and _said(attached)[1] != density_unit:
        raise InputError(
            f"background.density is a DataArray in {attached}, and unit is {unit}. Keep one."
        )
    if not (axis := axis or (density_unit and density_unit.per)):
        raise InputError(
            'background.unit is missing. Give the density\'s, such as "g^2/Hz"; or "Hz".'
        )
    frequency = argument("background.frequency", frequency, axis)
    fields = _in_si(density, density_unit, axis, describes)
    return {"frequency": frequency} | fields | _shown(density_unit, always=True)


def spectrum_fields(
    source: Any,
    *,
    time: Any,
    unit: str | None,
    column: str | int | None,
    axis: str | int | None,
    site: Any,
    sheet: str | None,
    describes: str | None,
    interpolation: str | None,
) -> Fields:
    """The fields of a `Measured`, from a file or from an xarray spectrum."""
    name, origin = "the spectra", {}
    if isinstance(source, str | Path):
        path = Path(source)
        data, name = read_bytes(path, LIMIT), path.name
        origin = {"checksum": checksum(data)}
        if (source := buoys.read_buoy(data, path, LIMIT)) is None:
            _refuse_keys(
                {"time": time, "site": site}, f"{name} is a plain table with no times or sites"
            )
            table, wanted = open_columns(data, path, LIMIT, column, sheet)
            fields = _from_table(table, wanted, axis, unit, describes) | origin
            return fields if interpolation else _with_interpolation(fields, describes)
    _refuse_keys(
        {"column": column, "axis": axis, "sheet": sheet}, f"{name} has a layout of its own"
    )
    frequency_unit, density_unit = _said(unit)
    if frequency_unit not in (None, "Hz") or (density_unit and density_unit != as_density("m2/Hz")):
        raise InputError(
            f'background.unit: the format of {name} is in Hz and m, not "{unit}". Remove the key.'
        )
    return buoys.records(source, time, site, name) | origin | {"columns": "wave spectra in m²/Hz"}


def _refuse_keys(keys: dict[str, Any], why: str) -> None:
    if given := [key for key, value in keys.items() if value is not None]:
        raise InputError(f"background.{given[0]}: {why}. Remove the key.")


def _with_interpolation(fields: Fields, describes: str | None) -> Fields:
    frequency, density = fields["frequency"], fields["density"]
    shaking = folded(str(fields.get("describes", describes))) == "acceleration"
    if not (
        shaking and frequency.size <= MOST_BREAKPOINTS and min(frequency.min(), density.min()) > 0
    ):
        return fields
    note = (
        f"{fields['source']} is a short table of acceleration densities, so its points are joined "
        'log-log. Set interpolation = "linear" for straight lines.'
    )
    return fields | {"interpolation": "log-log", "notes": [*(fields["notes"] or ()), note]}


def _from_table(
    table: Columns,
    wanted: int | None,
    named: str | int | None,
    unit: str | None,
    describes: str | None,
) -> Fields:
    def pick(values: list[int]) -> int:
        dense = [column for column in values if unit_in(table.names[column], as_density)]
        return only_value(table, dense or values, "densities", "background.column")

    axis, (column,) = frequency_axis(table, wanted, named, lambda values: [pick(values)])
    (x, density), notes = read_rows(table, axis.column, [column]), list(table.notes)
    x, density = _without_rounding(table, x, density, notes)
    said_axis, said_unit = _said(unit)
    text, density_unit = _density_unit(table, column, said_unit, str(unit), notes)
    per = density_unit.per if density_unit else None
    unit_of_axis, size = _axis_unit(table, axis, said_axis, per, bool(said_unit), notes)
    frequency = 2 * math.pi / TURN[unit_of_axis] / (size * x) if axis.is_period else x * size
    fields = {"frequency": frequency, "source": table.path.name, "notes": notes or None}
    fields["columns"] = (
        f"{label(table, column)} in {text or 'SI units'} against {label(table, axis.column)} "
        + (
            "as periods"
            if axis.is_period
            else f"in {unit_of_axis if size == 1 else 'its own unit'}"
        )
    )
    if not density_unit and not describes and (hint := headings.hinted(table.names[column])):
        fields["describes"] = hint
    fields |= _in_si(density, density_unit, unit_of_axis, describes)
    return fields | _shown(density_unit, bool(said_unit))


def _without_rounding(
    table: Columns, x: Floats, density: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """Frequencies that were printed with too few digits repeat. Two rows alone make a step."""
    distinct, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    if counts.max() < 3:
        return x, density
    if len(table.names) > 2 and counts.min() > 1:
        raise InputError(
            f"{table.path.name} has {counts.max()} rows for one frequency, as a table of several "
            "directions or times does. Sum or select them, so that each frequency has one."
        )
    notes.append(
        f"{table.path.name} prints its frequencies with too few digits to tell all its rows apart. "
        "The densities at each are averaged."
    )
    return distinct, np.bincount(which, density) / counts


def _density_unit(
    table: Columns, column: int, said: DensityUnit | None, said_text: str, notes: list[str]
) -> tuple[str, DensityUnit | None]:
    """The study's, or else the heading's, or else that of the lines above."""
    heading, name = table.names[column], table.path.name
    headed = headings.first_unit(headings.candidates(heading), as_density)
    if said and headed and said != headed[1]:
        notes.append(
            f"{name} heads its density {heading!r}; it is taken in {said_text}, as the study says."
        )
    if said or headed:
        return (said_text, said) if said else headed or ("", None)
    if text := headings.looks_like_unit(heading):
        raise InputError(
            f"background.unit: {text!r} in {name} is no known unit of a density. Convert the "
            'column if need be, and give its unit, such as "g^2/Hz".'
        )
    return unit_above(table, column, as_density, "background.unit", strict=True) or ("", None)


def _axis_unit(
    table: Columns,
    axis: Axis,
    said: str | None,
    per: str | None,
    per_is_said: bool,
    notes: list[str],
) -> tuple[str, float]:
    """For periods, the unit is that which the density is per, and the size is theirs in seconds."""
    name = table.path.name
    if axis.is_period:
        if not (said or per):
            raise InputError(
                f"background.unit: {name} does not say whether its density is per Hz or per rad/s. "
                'Set "Hz" or "rad/s".'
            )
        return str(said or per), axis.size
    if said and axis.unit and said != axis.unit:
        notes.append(
            f"{name} heads its frequencies {table.names[axis.column]!r}; they are taken in {said}."
        )
    if axis.unit and said in (None, axis.unit):
        return axis.unit, axis.size
    if not said:
        axis.check_heading(table)
    titled = {word for word, sign in _IN_TITLE.items() if re.search(sign, table.title.lower())}
    lone = titled.pop() if len(titled) == 1 and not per else None
    if unit := said or (per if per_is_said else None) or lone:
        return unit, 1.0
    raise InputError(
        f"background.unit: {name} does not say whether its frequencies are in Hz or rad/s. Set "
        '"Hz" or "rad/s".'
    )
