"""A vessel's motion per unit wave, against the wave's own frequency or period."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.formats import open_columns
from pdsweep.readers.frequencies import frequency_axis, read_rows
from pdsweep.readers.roles import Columns, Role, label, only_value, spectral_role
from pdsweep.readers.spectra import LIMIT
from pdsweep.readers.text import checksum, read_bytes
from pdsweep.unit_parser import NUMBER, readings

_HEADING = re.compile(r"(?:[a-zβμ _]+[ =_])?(-?\d+(?:[.,]\d+)?) ?(?:deg|degrees|°)? ?(?:[(\[].*)?")
_ROTATION, _SQUARED = r"pitch|roll|yaw", r"\^ ?2|²|m2|squared"


def rao_fields(
    path: Path,
    unit: str | None,
    column: str | int | None,
    axis: str | int | None,
    sheet: str | None,
) -> dict[str, Any]:
    data = read_bytes(path, LIMIT)
    table, wanted = open_columns(data, path, LIMIT, column, sheet)
    found, columns = frequency_axis(table, wanted, axis, lambda values: _heave(table, values))
    axis_heading = table.names[found.column]
    by_title = re.search(r"(?i)encounter freq", table.title) and "wave" not in axis_heading.lower()
    if spectral_role(axis_heading) is Role.ENCOUNTER or by_title:
        raise InputError(
            f"background.rao: {path.name} goes by the frequency of encounter. Give the wave's own, "
            'headed "wave frequency".'
        )
    x, *amplitudes = read_rows(table, found.column, columns)
    if np.unique(x).size < x.size:
        raise InputError(
            f"background.rao: {path.name} has several rows for one frequency, as a table of "
            "several "
            "headings, speeds or modes does. Keep the rows of heave at one speed, and give each "
            "heading a column."
        )
    periods = headings.as_seconds(unit) if unit else None
    if periods and x.min() <= 0:
        raise InputError(f"{path.name} has a period of {x.min():g}. Remove that row.")
    if periods or found.is_period:
        x, unit = 1 / (x * (periods or found.size)), "Hz"
    elif unit is None or headings.as_frequency(unit) == (found.unit, 1):
        x, unit = x * found.size, found.unit
    if unit is None:
        raise InputError(
            f'background.rao.unit: {path.name} does not say "Hz", "rad/s" or, for periods, "s". '
            "Set it."
        )
    scaled = [values * _scale(table, n) for n, values in zip(columns, amplitudes, strict=True)]
    fields = {"frequency": x, "unit": unit, "source": path.name, "checksum": checksum(data)}
    named = ", ".join(label(table, n) for n in columns)
    as_what = "as periods" if periods or found.is_period else f"in {unit}"
    fields["columns"] = " ".join(
        [f"{named} against {label(table, found.column)} {as_what}", *table.notes]
    )
    if wanted is None and (angles := _angles(table, columns)):
        return fields | {"amplitude": scaled, "headings": angles}
    return fields | {"amplitude": scaled[0]}


def _angles(table: Columns, columns: list[int]) -> list[float]:
    """The heading that each column is for, if all are named by one."""
    found = [_HEADING.fullmatch(headings.folded(table.names[column])) for column in columns]
    angles = [float(one[1].replace(",", ".")) for one in found if one]
    # Small whole numbers without a unit may as well count modes or runs.
    plain = all(one and re.search("deg|°", one[0]) for one in found) or max(angles, default=0) >= 45
    return angles if plain and len(set(angles)) == len(columns) else []


def _heave(table: Columns, values: list[int]) -> list[int]:
    heave = [column for column in values if "heave" in table.names[column].lower()] or values
    return (
        heave
        if _angles(table, heave)
        else [only_value(table, heave, "motions", "background.rao.column")]
    )


def _scale(table: Columns, column: int) -> float:
    heading, name = table.names[column], table.path.name
    text = headings.looks_like_unit(heading) if not _angles(table, [column]) else None
    if re.search(_ROTATION, heading.lower()) or re.search("rad|deg|°", (text or "").lower()):
        raise InputError(
            f"background.rao: {heading!r} in {name} is a rotation. Give the heave, in m/m."
        )
    if re.search(_SQUARED, heading.lower()):
        raise InputError(
            f"background.rao: {heading!r} in {name} is squared. Give its root, in m/m."
        )
    ratios = [size for size, powers in readings(text or "1", True) if powers == NUMBER]
    if not ratios:
        raise InputError(f"background.rao: {text!r} in {name} is no motion per wave. Give m/m.")
    return ratios[0]
