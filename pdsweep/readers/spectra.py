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
from pdsweep.readers.headings import DESCRIBES, DensityUnit, bare, folded
from pdsweep.readers.table import Columns
from pdsweep.readers.text import MB, read_bytes
from pdsweep.units import argument, has_unit, split
from pdsweep.words import choose_for

LIMIT = 128 * MB
MAX_FREQUENCIES = 100_000
MOST_BREAKPOINTS = 100  # a table of accelerations up to this long is taken for a specification's
_TURN = {"Hz": 2 * math.pi, "rad/s": 1.0, "cycle/m": 2 * math.pi, "rad/m": 1.0}  # in radians
_AXIS = re.compile(r"fr[eé]q|period|omega|ω|wave ?(number|length)|^(f|w|t|hz)([\W_]|$)")
Fields = dict[str, Any]


def _said(unit: str | None) -> tuple[str | None, DensityUnit | None]:
    """What the key `unit` says of the frequencies, and of the density."""
    if unit is None:
        return None, None
    parsed = headings.parse(str(unit))
    if (axis := headings.as_frequency(parsed)) and axis[1] == 1:
        return axis[0], None
    if density := headings.as_density(parsed):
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
        values = values * (_TURN[axis] / _TURN[unit.per or axis])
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
    sheet: str | None,
    describes: str | None,
    interpolation: str | None,
) -> Fields:
    """The fields of a `Measured`, from a file or from an xarray spectrum."""
    name = "the spectra"
    if isinstance(source, str | Path):
        path = Path(source)
        data, name = read_bytes(path, LIMIT), path.name
        if (source := buoys.read_buoy(data, path, LIMIT)) is None:
            if time is not None:
                raise InputError(
                    f"background.time: {name} is a plain table with no times. Remove the key."
                )
            fields = _from_table(*open_columns(data, path, LIMIT, column, sheet), unit, describes)
            return fields if interpolation else _with_interpolation(fields, describes)
    axis, density_unit = _said(unit)
    if axis not in (None, "Hz") or (density_unit and density_unit != _said("m2/Hz")[1]):
        raise InputError(
            f'background.unit: the format of {name} is in Hz and m, not "{unit}". Remove the key.'
        )
    return buoys.records(source, time, name)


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


def _frequency_unit(heading: str) -> tuple[str, float] | None:
    found = (headings.as_frequency(headings.parse(text)) for text in headings.candidates(heading))
    return next(filter(None, found), None)


def _density_unit(heading: str) -> DensityUnit | None:
    found = (headings.as_density(headings.parse(text)) for text in headings.candidates(heading))
    return next(filter(None, found), None)


def _mentioned(text: str) -> set[str]:
    hertz = re.search(r"(?<![a-z])(hz|hertz|cps)(?![a-z])", text.lower())
    radians = re.search(r"(?<![a-z])rad(ians?|s)?(?![a-z])", text.lower())
    return {name for name, found in (("Hz", hertz), ("rad/s", radians)) if found}


def _pick_columns(table: Columns, wanted: int | None) -> tuple[int, int]:
    """The frequency's column and the density's."""
    names, name = table.names, table.path.name
    axes = [
        i
        for i, heading in enumerate(names)
        if i != wanted
        and not _density_unit(heading)
        and not re.search(r"dens|spec|\bs\b", bare(heading))
        and (_AXIS.search(bare(heading)) or _frequency_unit(heading))
    ]
    if not axes and len(names) > 2 and (np.diff(table.read([0])[0]) == 1).all():
        raise InputError(
            f"{name}: its first column could be row numbers or frequencies. Head the frequencies "
            "with their unit, as f (Hz)."
        )
    others = [i for i in range(len(names)) if i not in (axes or [0])]
    if not (others := [i for i in others if i not in table.remarks]) and wanted is None:
        raise InputError(f"{name} has only one column of numbers. Give frequencies and densities.")
    others = [i for i in others if _density_unit(names[i])] or others
    if wanted is None and len(others) != 1:
        raise InputError(
            f"background.column: {name} does not have just a frequency and a density. "
            "Name the density's column."
        )
    values = others[0] if wanted is None else wanted
    # Where each density has frequencies of its own, they stand to its left.
    axes = [i for i in axes if _frequency_unit(names[i])] or axes or [0]
    return max((i for i in axes if i < values), default=axes[0]), values


def _check_rows(x: Floats, density: Floats, name: str) -> None:
    if x.size > MAX_FREQUENCIES:
        raise InputError(
            f"{name} has over {MAX_FREQUENCIES:,} frequencies. Average them into wider bins."
        )
    if (gaps := ~np.isfinite(x + density) | (density == buoys.MISSING)).any():
        raise InputError(
            f"{name}: data row {gaps.argmax() + 1} has a missing value. Fill it or remove the row."
        )
    falls = np.flatnonzero(np.diff(x) < 0)
    if falls.size == 1 and falls[0] and x[falls[0]] > 20 * x[falls[0] + 1] >= 20:
        raise InputError(
            f"{name}: the frequency falls to {x[falls[0] + 1]:g} in data row {falls[0] + 2}, which "
            "may be meant in thousands. Remove the thousands separator, or sort the rows."
        )


def _from_table(
    table: Columns, wanted: int | None, unit: str | None, describes: str | None
) -> Fields:
    name, columns = table.path.name, _pick_columns(table, wanted)
    axis_heading, heading = (table.names[i] for i in columns)
    x, density = table.read(list(columns))
    _check_rows(x, density, name)
    (said_axis, said_unit), headed, notes = _said(unit), _density_unit(heading), []
    if not (said_unit or headed) and (text := headings.looks_like_unit(heading)):
        raise InputError(
            f"background.unit: {text!r} in {name} is no known unit of a density. Convert the "
            'column if need be, and give its unit, such as "g^2/Hz".'
        )
    if said_unit and headed and said_unit != headed:
        notes.append(
            f"{name} heads its density {heading!r}; it is taken in {unit}, as the study says."
        )
    density_unit = said_unit or headed or _unit_in_title(table.preamble)
    per = density_unit.per if density_unit else None
    period = "period" in bare(axis_heading) or headings.time_unit(axis_heading) in ("s", "sec")
    period &= not _frequency_unit(axis_heading)
    stated, size = _frequency_unit(axis_heading) or (None, 1.0)
    if not stated and (text := headings.looks_like_unit(axis_heading)):
        known = headings.time_unit(axis_heading) in ("s", "sec", "seconds") if period else said_axis
        if not known and (period or folded(text) not in ("1/s", "s-1", "s^-1")):
            raise InputError(
                f"{name}: {axis_heading!r} is not in Hz, rad/s or seconds. Convert it."
            )
    if said_axis and stated and said_axis != stated:
        notes.append(
            f"{name} heads its frequencies {axis_heading!r}; they are taken in {said_axis}."
        )
        size = 1.0
    titled = set() if per or period else _mentioned(table.preamble)
    # For a period column the unit is that of the density, since the axis itself is plain.
    axis = said_axis or stated or (per if period or said_unit else None)
    if not (axis := axis or (titled.pop() if len(titled) == 1 else None)):
        what = (
            "its density is per Hz or per rad/s" if period else "its frequencies are in Hz or rad/s"
        )
        raise InputError(
            f'background.unit: {name} does not say whether {what}. Set "Hz" or "rad/s".'
        )
    if period and x.min() <= 0:
        raise InputError(f"{name} has a period of {x.min():g}. Remove that row.")
    fields = {"frequency": 2 * math.pi / _TURN[axis] / x if period else x * size, "source": name}
    if not density_unit and not describes and (hint := headings.hinted(heading)):
        fields["describes"] = hint
    fields |= _in_si(density, density_unit, axis, describes) | _shown(density_unit, bool(said_unit))
    return fields | {"notes": notes or None}


def _unit_in_title(preamble: str) -> DensityUnit | None:
    """A density's unit that stands in the lines above the table, as in "Units: g^2/Hz"."""
    words = re.findall(r"[^\s,;\t=:]*/[^\s,;\t]*", preamble)
    found = {unit for word in words if (unit := _density_unit(word.rstrip(".")))}
    return found.pop() if len(found) == 1 else None


def rao_fields(path: Path, unit: str | None, column: str | int | None, sheet: str | None) -> Fields:
    """A vessel's motion per unit wave, against the wave's frequency or period."""
    table, wanted = open_columns(read_bytes(path, LIMIT), path, LIMIT, column, sheet)
    table.remarks |= {i for i, name in enumerate(table.names) if "phase" in name.lower()}
    columns = _pick_columns(table, wanted)
    (axis_heading, heading) = (table.names[i] for i in columns)
    (x, amplitude) = table.read(list(columns))
    _check_rows(x, amplitude, path.name)
    scale = 1.0
    if text := headings.looks_like_unit(heading):
        if not (ratio := headings.parse(text)) or any(ratio.powers):
            raise InputError(
                f"background.rao: {text!r} in {path.name} is no motion per wave. Give m/m."
            )
        scale = ratio.size
    if "encounter" in axis_heading.lower():
        raise InputError(
            f"background.rao: {path.name} goes by encounter. Give the wave's own frequency."
        )
    axis, size = _frequency_unit(axis_heading) or (None, 1.0)
    if not axis and ("period" in bare(axis_heading) or headings.time_unit(axis_heading) == "s"):
        if x.min() <= 0:
            raise InputError(f"{path.name} has a period of {x.min():g}. Remove that row.")
        unit, x = "Hz", 1 / x
    if not (unit or axis):
        raise InputError(f'background.rao.unit: {path.name} does not say "Hz" or "rad/s". Set it.')
    return {
        "frequency": x if unit else x * size,
        "amplitude": scale * amplitude,
        "unit": unit or axis,
    }
