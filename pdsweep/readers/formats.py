"""Workbooks, zips, and LabVIEW, UFF, PEER and WAMIT files, each brought to named columns."""

import io
import re
import tempfile
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers.headings import bracketed
from pdsweep.readers.numerals import Exact
from pdsweep.readers.roles import Columns, find_column
from pdsweep.readers.table import SAMPLE_LINES, Table
from pdsweep.readers.text import MB, as_utf8
from pdsweep.readers.workbooks import Rows, only_table, sheet_rows

UNPACKED_LIMIT = 256 * MB  # of a workbook's XML; and of a UFF or LabVIEW file
_ZIP = b"PK\x03\x04"
_UFF = re.compile(rb"\s*-1\s*\n\s*\d+b?\b")
_PEER = re.compile(
    rb"(?im)^\s*(?:NPTS *= *(\d+) *,? *DT *= *([\d.E+-]+)|(\d+) +([\d.E+-]+) +NPTS *, *DT).*\n"
)
_END_OF_HEADER = "***End_of_Header***"


@dataclass
class Arrays:
    path: Path
    names: list[str]
    values: list[Floats]
    title: str = ""
    notes: list[str] = field(default_factory=list)
    has_clock: bool = False
    remarks: list[str] = field(default_factory=list)

    def sample(self, column: int) -> Floats:
        return self.values[column][:SAMPLE_LINES]

    def words(self, column: int) -> list[str]:
        return []

    def read(self, columns: list[int], stamps: int | None = None) -> list[Floats]:
        filled = np.flatnonzero(~np.isnan([self.values[column] for column in columns]).all(axis=0))
        return [self.values[column][: filled.max(initial=-1) + 1] for column in columns]


def open_columns(
    data: bytes, path: Path, limit: int, column: str | int | None, sheet: str | None
) -> tuple[Columns, int | None]:
    """A file's columns, and the position of the one that was asked for, if any."""
    table: Columns
    if _UFF.match(data := _unpacked(data, path, limit, sheet)):
        return _uff(_within_limit(data, path), path, column), 1
    if (text := as_utf8(data, path)).startswith(b"LabVIEW Measurement"):
        table = _labview(_within_limit(text, path).decode(), path)
    elif peer := _PEER.search(text[:2000]):
        table = _peer(_within_limit(text, path).decode(), peer, path)
    else:
        table = Table(text, path)
        if path.suffix == ".4" and len(table.names) >= 4 and not any(table.names):
            table = _wamit(table)
    return table, None if column is None else find_column(table.names, column, path)


def cells_or_text(data: bytes, path: Path, limit: int, sheet: str | None) -> Rows | bytes:
    """The cells of a workbook's sheet; or else the bytes of the file, or of the table in a zip."""
    if data.startswith(_ZIP):
        return _unzipped(data, path, limit, sheet)
    if sheet is not None:
        raise InputError(f"sheet: {path} is no workbook or zip. Remove it.")
    return data


def _unpacked(data: bytes, path: Path, limit: int, sheet: str | None) -> bytes:
    content = cells_or_text(data, path, limit, sheet)
    if isinstance(content, bytes):
        return content
    lines = ("\t".join(map(_as_field, row)) for row in _with_row_of_units(content) if row)
    return "\n".join(lines).encode() + b"\n"


def _with_row_of_units(rows: Rows) -> Rows:
    """A sheet with the units that its cells' formats show moved to a row above its numbers."""
    shown: dict[int, set[str]] = defaultdict(set)
    first = len(rows)
    for position, row in enumerate(rows):
        for column, cell in enumerate(row):
            if isinstance(cell, Exact) and " " in cell:
                shown[column].add(cell.partition(" ")[2])
                first = min(first, position)
    units = {column: found.pop() for column, found in shown.items() if len(found) == 1}
    units = {column: unit for column, unit in units.items() if _is_all_in(unit, rows, column)}
    if not units:
        return rows
    while first and any(isinstance(cell, Exact) for cell in rows[first - 1]):
        first -= 1
    bare = [
        [_without_unit(cell) if column in units else cell for column, cell in enumerate(row)]
        for row in rows[first:]
    ]
    width = max(map(len, bare))
    row_of_units = [f"({units[column]})" if column in units else "" for column in range(width)]
    return [*rows[:first], row_of_units, *bare]


def _is_all_in(unit: str, rows: Rows, column: int) -> bool:
    """Whether every number of a column shows the unit, or else its heading names it."""
    cells = [row[column] for row in rows if row[column:]]
    is_headed = any(unit in bracketed(cell) for cell in cells if not isinstance(cell, Exact))
    if is_headed and unit != "%":  # beside 15%, a bare 0.1 may be 10%
        return True
    return all(" " in cell or not float(cell) for cell in cells if isinstance(cell, Exact))


def _without_unit(cell: str) -> str:
    return Exact(cell.partition(" ")[0]) if isinstance(cell, Exact) else cell


def _as_field(cell: str) -> str:
    """A workbook's 1.125 gets a fourth place, so that it cannot be taken for thousands."""
    if isinstance(cell, Exact):
        return cell + "0" * (cell[-4:-3] == "." and cell[-3:].isdigit())
    return cell.replace('"', " ")


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path} is over the limit of {limit // MB:,} MB, unpacked. Export less of it."
    )


def _within_limit(data: bytes, path: Path) -> bytes:
    if len(data) > UNPACKED_LIMIT:
        raise _too_large(path, UNPACKED_LIMIT)
    return data


def _unzipped(data: bytes, path: Path, limit: int, sheet: str | None) -> Rows | bytes:
    """A workbook's sheet, or the table in a zip such as a phone's logger saves."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
            if "xl/workbook.xml" in sizes:
                if sum(sizes.values()) > min(limit, UNPACKED_LIMIT):
                    raise _too_large(path, min(limit, UNPACKED_LIMIT))
                return sheet_rows(data, path, sheet)
            others = {"content.xml": "an OpenDocument", "xl/workbook.bin": "a binary Excel"}
            for member, kind in (others | {"word/document.xml": "a Word"}).items():
                if member in sizes:
                    raise InputError(f"{path} is {kind} file. Save the table as .xlsx or CSV.")
            tables = [name for name in sizes if re.search(r"\.(csv|tsv|txt)$", name.lower())]
            if sheet is None:
                tables = [
                    name for name in tables if not re.search("meta|annotation|macosx", name.lower())
                ]
                tables = [name for name in tables if name.endswith("Accelerometer.csv")] or tables
            if sizes[name := only_table(tables, sheet, path)] > limit:
                raise _too_large(path, limit)
            return archive.read(name)
    except InputError:
        raise
    except Exception as error:  # zipfile, XML and openpyxl each have errors of their own
        raise InputError(
            f"{path} is not a text file, but a damaged zip or workbook ({error}). Save it again."
        ) from None


def _labview(text: str, path: Path) -> Arrays:
    """Headers of keys and values, a row of names, and the data. Segments are joined."""
    separator = text[len("LabVIEW Measurement")]
    settings: dict[str, list[str]] = {}
    names: list[str] = []
    rows = []
    for line in text.split("\n"):
        key, *fields = line.split(separator)
        if key == "X_Value":
            if names and names != [key, *fields]:
                raise InputError(f"{path} has segments with different channels. Split it.")
            names = [key, *fields]
        elif re.match(r"[A-Za-z*]", key) and key.lower() not in ("nan", "inf"):
            if key in ("Delta_X", "Y_Unit_Label") and settings.get(key, fields) != fields:
                raise InputError(f"{path} has segments that differ in {key}. Split it.")
            settings[key] = fields
        elif names and line.strip(separator + " "):
            rows.append([key, *fields])
    if not rows or _END_OF_HEADER not in settings:
        raise InputError(f"{path} is a LabVIEW file with no data under X_Value. Save it again.")
    units = ["", *settings.get("Y_Unit_Label", []), *[""] * len(names)]
    kept = [i for i, name in enumerate(names) if name not in ("Comment", "")]
    try:
        values = [
            np.array(
                [row[i].replace(",", ".") if row[i:] and row[i] else "nan" for row in rows], float
            )
            for i in kept
        ]
        if np.isnan(values[0]).all():
            values[0] = np.arange(len(rows)) * float(settings["Delta_X"][0].replace(",", "."))
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(f"{path} is a damaged LabVIEW file ({error}). Save it again.") from None
    spectral = settings.get("X_Dimension", [""])[0].lower() == "frequency"
    headings = [f"{names[i]} ({units[i]})" if units[i] else names[i] for i in kept]
    axis = "Frequency (Hz)" if spectral else "Time (s)"
    return Arrays(path, [axis if name == "X_Value" else name for name in headings], values)


def _peer(text: str, header: re.Match[bytes], path: Path) -> Arrays:
    """A ground motion, whose samples run on from one row to the next."""
    count, step = (group.decode() for group in header.groups() if group)
    title, _, body = text.partition(header[0].decode())
    try:
        values = np.array(re.sub(r"(?<=\d)-", " -", body).split(), float)
        time = float(step) * np.arange(values.size)
    except ValueError as error:
        raise InputError(f"{path} is a damaged PEER record ({error}). Download it again.") from None
    if values.size != int(count):
        raise InputError(
            f"{path} promises {count} samples and has {values.size}. Download it again."
        )
    return Arrays(path, ["Time (s)", "signal"], [time, values], title)


def _wamit(table: Table) -> Arrays:
    """WAMIT's RAOs have a row for each period, heading and mode. Mode 3 is heave."""
    period, heading, mode, modulus = table.read([0, 1, 2, 3])
    heave = (mode == 3) & (period > 0)
    (periods, row), (angles, column) = (
        np.unique(one[heave], return_inverse=True) for one in (period, heading)
    )
    if not heave.any() or heave.sum() != periods.size * angles.size:
        raise InputError(f"{table.path} lacks heave, mode 3, at some period or heading. Add it.")
    amplitudes = np.full((angles.size, periods.size), np.nan)
    amplitudes[column, row] = modulus[heave]
    names = ["Period (s)", *(f"{angle:g} deg" for angle in angles)]
    return Arrays(table.path, names, [periods, *amplitudes])


def _uff(data: bytes, path: Path, column: str | int | None) -> Arrays:
    """One function of a Universal File's datasets 58. `column` counts or names those."""
    import pyuff

    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "data.uff")).write_bytes(data)
        try:
            file = pyuff.UFF(str(copy))
            kinds = list(file.get_set_types())
            functions = [file.read_sets(i) for i, kind in enumerate(kinds) if kind == 58]
            systems = [file.read_sets(i) for i, kind in enumerate(kinds) if kind == 164]
        except Exception as error:  # pyuff raises plain Exceptions
            raise InputError(f"{path} is a damaged UFF file ({error}). Export it again.") from None
    if not functions:
        raise InputError(f"{path} is a UFF file with no dataset 58. Export the time history.")
    names = [f"{found['id1']} {found['rsp_node']}:{found['rsp_dir']}" for found in functions]
    if column is None and len(names) > 1:
        raise InputError(
            f"column: {path.name} has {len(names)} signals ({', '.join(names[:12])}). Name one."
        )
    found = functions[find_column(names, column or 0, path)]
    # Of the types of function, 0 is any, 1 a time response, and 9 a power spectral density.
    if found["func_type"] not in (0, 1, 9) or np.imag(found["data"]).any():
        raise InputError(
            f"{path}: that UFF function is no time history or density. Choose another."
        )
    if len(found["data"]) != found["num_pts"]:
        raise InputError(
            f"{path} promises {found['num_pts']} points and has others. Copy it again."
        )
    x_unit, unit = (
        found[f"{axis}_axis_units_lab"].replace("NONE", "").strip()
        for axis in ("abscissa", "ordinate")
    )
    if not unit and any(system["length"] != 1 for system in systems):
        unit = "the units of its dataset 164"
    axis = f"Frequency ({x_unit or 'Hz'})" if found["func_type"] == 9 else f"Time ({x_unit or 's'})"
    label = found["ordinate_axis_lab"].replace("NONE", "") or "signal"
    values = [np.real(found[key]).astype(float) for key in ("x", "data")]
    return Arrays(path, [axis, f"{label} ({unit})" if unit else label], values)
