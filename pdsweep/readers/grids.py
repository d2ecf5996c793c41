"""Small tables whose cells may be text: a catalogue of designs, or a scatter diagram."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.formats import as_text
from pdsweep.readers.text import MB, read_bytes
from pdsweep.unit_parser import readings

LIMIT = 4 * MB
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_grid(path: Path, sheet: str | None = None) -> list[list[str]]:
    """Its rows from the headings on, all of one width. Decimal commas become points."""
    text = as_text(read_bytes(path, LIMIT), path, LIMIT, sheet).decode()
    best: tuple[int, str, list[list[str]]] = (0, "", [])
    for separator in "\t;|,":
        try:
            rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        rows = [
            [cell.strip() for cell in row] for row in rows if not "".join(row[:1]).startswith("#")
        ]
        if (
            alike := max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        ) > best[0]:
            best = alike, separator, [row for row in rows if any(row)]
    _, separator, rows = best
    first = next((n for n, row in enumerate(rows) if sum(map(bool, row)) > 1), len(rows))
    if len(rows := rows[first:]) < 2:
        raise InputError(f"{path} holds no table. Give a row of headings, and rows under it.")
    width = max(n for n, heading in enumerate(rows[0], 1) if heading)
    if wide := [row for row in rows if any(row[width:])]:
        raise InputError(f"{path}: the row of {wide[0][0]!r} has a cell under no heading. Add one.")
    comma = r"^([+-]?\d+),(\d+)(?![\d,.])" if separator != "," else "(?!)()()"
    return [
        [re.sub(comma, r"\1.\2", cell) for cell in (row + [""] * width)[:width]] for row in rows
    ]


def read_catalogue(path: Path, sheet: str | None = None) -> dict[str, dict[str, Any]]:
    """Each row's cells by heading, under its first. A number takes its heading's unit."""
    titles, *rows = read_grid(path, sheet)
    units = [next(reversed(headings.bracketed(title)), "") for title in titles]
    if not rows[0][0] or (len(rows) > 1 and all(map(_is_unit, rows[0][1:]))):
        units = [cell.strip("()[]") or unit for cell, unit in zip(rows.pop(0), units, strict=True)]
    keys = [re.sub(r"\s*[(\[][^(\[]*[)\]]$", "", title) for title in titles]
    if repeated := [key for key, count in Counter(map(str.lower, keys)).items() if count > 1]:
        raise InputError(f"{path} has two columns of {repeated[0]!r}. Keep one.")
    designs: dict[str, dict[str, Any]] = {}
    for name, *cells in rows:
        if name in designs or not name:
            raise InputError(f"{path}: the name {name!r} is empty or repeats. Name each row once.")
        own = zip(keys[1:], cells, units[1:], strict=True)
        designs[name] = {
            key: _value(cell, unit) for key, cell, unit in own if cell not in ("", "-")
        }
    return designs


def _is_unit(cell: str) -> bool:
    text = cell.strip("()[]")
    return text in ("", "-") or (not text[0].isdigit() and bool(readings(text)))


def _value(cell: str, unit: str) -> Any:
    if not _NUMBER.fullmatch(cell):
        return cell
    return float(cell) if unit in ("", "-") else f"{cell} {unit}"


def read_scatter(path: Path, sheet: str | None = None) -> dict[str, Any]:
    """A scatter diagram as a table of values. Its corner names the rows and then the columns."""
    (corner, *columns), *rows = read_grid(path, sheet)
    if columns[-1].lower() in ("total", "sum", "all"):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    rows = [row for row in rows if row[0].lower() not in ("total", "sum", "all")]
    dims = re.findall(r"[^\W\d]\w*", re.sub(r"[(\[].*?[)\]]", " ", corner).lower())
    if len(dims) != 2:
        raise InputError(
            f"{path}: its corner is {corner!r}. Name the rows and then the columns there, as Hs/Tp."
        )
    units = units if len(units := headings.bracketed(corner)) == 2 else ["", ""]
    labels = [
        [_value(row[0], units[0]) for row in rows],
        [_value(one, units[1]) for one in columns],
    ]
    try:
        values = [[float(cell) if cell.strip("-") else 0.0 for cell in row[1:]] for row in rows]
    except ValueError as error:
        raise InputError(f"{path}: {error}. Give numbers, or leave a cell blank for 0.") from None
    return {"dims": dims, "labels": labels, "values": values}
