"""Measured spectra. Hz and rad/s come from the format, the header or the user; never a guess."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.readers import buoys, units
from pdsweep.readers.table import Table, bare, unit_of
from pdsweep.readers.text import MB, read_utf8

LIMIT = 128 * MB
MAX_FREQUENCIES = 100_000


def spectrum_fields(
    source: Any, time: Any, unit: str | None, column: str | int | None, describes: str | None
) -> dict[str, Any]:
    """The fields of a `Measured`, from a file or from an xarray spectrum."""
    name = "the spectra"
    if isinstance(source, str | Path):
        path = Path(source)
        data, name = read_utf8(path, LIMIT), path.name
        if (source := buoys.read_buoy(data.decode(), path)) is None:
            if time is not None:
                raise InputError(
                    f"background.time: {name} is a plain table with no times. Remove the key."
                )
            return _from_table(Table(data, path), unit, column, describes)
    if unit == "rad/s":
        raise InputError(
            f'background.unit: the format of {name} is in Hz, not "rad/s". Remove the key.'
        )
    return buoys.records(source, time, name)


def _stated(text: str) -> set[str]:
    text = text.lower()
    hertz = re.search(r"(?<![a-z])(hz|hertz|cps)(?![a-z])", text)
    radians = re.search(r"(?<![a-z])rad(ians?|s)?(?![a-z])", text)
    return {name for name, found in (("Hz", hertz), ("rad/s", radians)) if found}


def _from_table(
    table: Table, unit: str | None, column: str | int | None, describes: str | None
) -> dict[str, Any]:
    name, names = table.path.name, table.names
    axis_like = re.compile(r"freq|period|omega|ω|^(f|w|t|hz)([\W_]|$)")
    axes = [
        i
        for i, heading in enumerate(names)
        if axis_like.search(bare(heading)) and not re.search("dens|spec|\\bs\\b", bare(heading))
    ]
    axis = min(axes, key=lambda i: not _stated(names[i]), default=0)
    others = [i for i in range(len(names)) if i != axis and i not in axes]
    if column is None and len(others) != 1:
        raise InputError(
            f"background.column: {name} does not have just a frequency and a density. "
            "Name the density's column."
        )
    values = others[0] if column is None else table.find(column)
    x, density = table.read([axis, values])
    if x.size > MAX_FREQUENCIES:
        raise InputError(
            f"{name} has over {MAX_FREQUENCIES:,} frequencies. Average them into wider bins."
        )
    if (gaps := ~np.isfinite(x + density) | (density == buoys.MISSING)).any():
        raise InputError(
            f"{name}: data row {gaps.argmax() + 1} has a missing value. Fill it or remove the row."
        )

    if re.search(r"(?<![a-z])([km]hz|rpm|cpm)", names[axis].lower()):
        raise InputError(f"{name}: {names[axis]!r} is not in Hz or rad/s. Convert the column.")
    period = "period" in bare(names[axis]) or unit_of(names[axis]) in ("s", "sec")
    per = _stated(names[values])
    if period and unit_of(names[axis]) not in ("", "s", "sec", "seconds"):
        raise InputError(f"{name}: {names[axis]!r} is not in seconds. Convert the column.")
    # For a period column the unit is that of the density, since the axis itself is plain.
    stated = per if period else _stated(names[axis]) or (set() if per else _stated(table.preamble))
    if unit and len(stated) == 1 and unit not in stated:
        raise InputError(
            f'background.unit is "{unit}" but {name} says {stated.pop()}. Remove the key.'
        )
    if not unit and len(stated) != 1:
        what = (
            "its density is per Hz or per rad/s" if period else "its frequencies are in Hz or rad/s"
        )
        raise InputError(
            f'background.unit: {name} does not say whether {what}. Set "Hz" or "rad/s".'
        )
    unit = unit or stated.pop()
    if period:
        if x.min() <= 0:
            raise InputError(f"{name} has a period of {x.min():g}. Remove that row.")
        x = (1 if unit == "Hz" else 2 * math.pi) / x
    elif len(per) == 1 and unit not in per:
        density = density * (2 * math.pi if unit == "Hz" else 1 / (2 * math.pi))
    density = density * _amplitude_scale(names[values], name, describes) ** 2
    return {"frequency": x, "density": density, "unit": unit, "source": name}


def _amplitude_scale(heading: str, name: str, describes: str | None) -> float:
    """The SI size of the unit that is squared in a density's heading."""
    unit = unit_of(heading)
    if "db" in unit or "sqrt" in unit or "√" in unit:
        raise InputError(f"{name}: {heading!r} is not a variance density. Convert the column.")
    match = re.match(r"\((.+)\)2|([a-z]+)2/s4|([a-z]+)2", unit)
    base = (match[1] or (match[2] and match[2] + "/s2") or match[3]) if match else ""
    if base not in units.KNOWN:
        return 1.0
    meaning, scale = units.KNOWN[base]
    if meaning != str(describes or "motion").lower():
        raise InputError(f'background.describes: {name} is in {unit}. Set describes = "{meaning}".')
    return scale
