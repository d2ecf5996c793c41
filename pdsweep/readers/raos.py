"""A vessel's motion per unit wave, against the wave's own frequency or period."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.capytaine import capytaine_heave, is_netcdf
from pdsweep.readers.formats import Arrays, open_columns
from pdsweep.readers.frequencies import frequency_axis, read_rows
from pdsweep.readers.roles import Columns, Role, find_column, label, only_value, spectral_role
from pdsweep.readers.spectra import LIMIT
from pdsweep.readers.text import checksum, read_bytes
from pdsweep.unit_parser import NUMBER, readings

_HEADING = re.compile(r"(?:[a-zβμ _]+[ =_])?(-?\d+(?:[.,]\d+)?) ?(?:deg|degrees|°)? ?(?:[(\[].*)?")
_ANGLE = re.compile(r"[(\[]?(?:[a-zβμ]+ ?= ?)?(-?\d+(?:[.,]\d+)?) ?(?:°|deg(?:rees)?\b)[)\]]?")
_PARTS = {
    "real": r"(?<![a-z])(?:real(?:teil)?|re|cos(?:ine)?|in[-_ ]?phase)(?![a-z])|(?<=_)r$",
    "imag": r"(?<![a-z])(?:imag\w*|im|sine?|quadrature|out[-_ ]of[-_ ]phase)(?![a-z])|(?<=_)i$",
}
_PLAIN_PART = r"(?i:(?<![a-z])(real|re|imag\w*|im)(?![a-z]))|[a-z](Re|Im)(al|ag)?\b"
_ROTATION, _SQUARED = r"pitch|roll|yaw", r"\^ ?2|²|m2|squared"


def rao_fields(
    path: Path,
    unit: str | None,
    column: str | int | None,
    axis: str | int | None,
    sheet: str | None,
) -> dict[str, Any]:
    data = read_bytes(path, LIMIT)
    if is_netcdf(data):
        table: Columns = capytaine_heave(data, path)
        wanted = None if column is None else find_column(table.names, column, path)
    else:
        table, wanted = _with_moduli(*open_columns(data, path, LIMIT, None, sheet), column)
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


def _with_moduli(
    table: Columns, wanted: int | None, column: str | int | None
) -> tuple[Columns, int | None]:
    """The table with a modulus in place of each pair of real and imaginary parts."""
    parts: dict[str, dict[str, int]] = {}
    for position, heading in enumerate(table.names):
        name = re.sub(r"(?<=[a-z])(?=Re|Im)", " ", heading)  # as in HeaveRe
        for part, pattern in _PARTS.items():
            if re.search(pattern, name, re.IGNORECASE):
                rest = re.sub(
                    rf"(?i)(?:{pattern})( ?part)?( ?[(\[](\w+)[)\]](?= ?[(\[]|$))?", r"\3", name
                )
                parts.setdefault(" ".join(rest.replace("()", "").split()), {})[part] = position
    # A lone "heave_r" or "sine" is no part of anything.
    parts = {
        name: pair
        for name, pair in parts.items()
        if len(pair) == 2 or any(re.search(_PLAIN_PART, table.names[n]) for n in pair.values())
    }
    if not parts:
        return table, wanted if column is None else find_column(table.names, column, table.path)
    for pair in (pair for pair in parts.values() if len(pair) < 2):
        raise InputError(
            f"background.rao: {label(table, *pair.values())} in {table.path.name} is one part of a "
            "complex number. Give both parts under like headings, or the modulus."
        )
    paired = {position for pair in parts.values() for position in pair.values()}
    others = [n for n in range(len(table.names)) if n not in paired and table.sample(n).size]
    read = dict(zip([*others, *paired], table.read([*others, *paired]), strict=True))
    names = [table.names[n] for n in others] + [name.strip("_ ") or "modulus" for name in parts]
    values = [read[n] for n in others]
    values += [np.hypot(read[pair["real"]], read[pair["imag"]]) for pair in parts.values()]
    moduli = Arrays(table.path, names, values, table.title, table.notes)
    if column is None:
        return moduli, None
    with suppress(InputError):  # it may name one part, or count the file's own columns
        position = find_column(table.names, column, table.path)
        groups = [[n] for n in others] + [list(pair.values()) for pair in parts.values()]
        return moduli, next(n for n, group in enumerate(groups) if position in group)
    return moduli, find_column(names, column, table.path)


def _angles(table: Columns, columns: list[int]) -> list[float]:
    """The heading that each column is for, if all are named by one."""
    names = [headings.folded(table.names[column]) for column in columns]
    found = [_ANGLE.search(name) or _HEADING.fullmatch(name) for name in names]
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
    text = headings.looks_like_unit(_ANGLE.sub("", heading))
    if _angles(table, [column]) and not _ANGLE.search(heading):
        text = None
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
