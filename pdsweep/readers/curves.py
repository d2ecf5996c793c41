"""A spring's or a damper's force, from a table of two columns or more."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.formats import open_columns
from pdsweep.readers.roles import Columns, find_column, label, only_value, unit_above
from pdsweep.readers.text import MB, checksum, read_bytes
from pdsweep.unit_parser import readings

LIMIT = 16 * MB
_WORDS = {
    "m": r"deflect|displac|travel|stroke|compress",
    "m/s": r"veloc|speed",
    "N": r"force|load",
}


def curve_fields(
    path: Path, name: str, si: str, column: Any = None, axis: Any = None, sheet: Any = None
) -> dict[str, Any]:
    """`name` is that of the axis, and `si` its unit."""
    data = read_bytes(path, LIMIT)
    table, values = open_columns(data, path, LIMIT, column, sheet)
    across = _column(table, si, "axis") if axis is None else find_column(table.names, axis, path)
    values = _column(table, "N", "column") if values is None else values
    x, force = table.read([across, values])
    if (gaps := np.flatnonzero(np.isnan(x + force))).size:
        raise InputError(f"{path}: data row {gaps[0] + 1} lacks a number. Fill or remove it.")
    (x_unit, x_size), (unit, size) = (
        _unit(table, across, si, "axis"),
        _unit(table, values, "N", "column"),
    )
    return {
        name: x_size * x,
        "force": size * force,
        "shown_in": {name: si, "force": "N"},
        "source": path.name,
        "checksum": checksum(data),
        "columns": f"{label(table, values)} in {unit}, against {label(table, across)} in {x_unit}",
    }


def _size(text: str, si: str) -> float | None:
    wanted = readings(si)[0].powers
    return next((size for size, powers in readings(text, True) if powers == wanted), None)


def _column(table: Columns, si: str, key: str) -> int:
    """The one whose unit is of that kind; or if none has such a unit, whose words say so."""
    numeric = [column for column in range(len(table.names)) if table.sample(column).size]
    names = {column: table.names[column] for column in numeric}
    by_unit = [n for n, name in names.items() if headings.unit_in(name, lambda u: _size(u, si))]
    by_words = [n for n, name in names.items() if re.search(_WORDS[si], headings.words_of(name))]
    if not (by_unit or by_words):
        raise InputError(
            f"{table.path.name} has no column in a unit like {si}. Write each column's unit in its "
            "heading, as force (N)."
        )
    return only_value(table, by_unit or by_words, f"columns in a unit like {si}", key)


def _unit(table: Columns, column: int, si: str, key: str) -> tuple[str, float]:
    heading = table.names[column]
    unit = headings.first_unit(headings.candidates(heading), lambda text: _size(text, si))
    if not (unit or headings.looks_like_unit(heading)):
        unit = unit_above(table, column, lambda text: _size(text, si), key)
    if not unit:
        raise InputError(
            f"{table.path.name}: {label(table, column)} has no unit like {si}. Write one in its "
            "heading."
        )
    return unit
