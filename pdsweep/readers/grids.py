"""The cells of a small table that may hold text, such as a catalogue or a scatter diagram."""

import csv
import io
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

from pdsweep.errors import InputError
from pdsweep.readers.formats import cells_or_text
from pdsweep.readers.numerals import Exact, decimal_marks, numeral_in, plainly, value_of
from pdsweep.readers.text import MB, as_utf8, checksum, read_bytes
from pdsweep.readers.workbooks import Rows

LIMIT = 4 * MB
TOTALS = r"(?:\b(?:sub-?)?(?:total[set]?|totaal|sums?|summe|somme|suma|gesamt\w*|all)\b|[Σ∑])"


class Number(NamedTuple):
    value: float
    unit: str  # that the cell itself has


@dataclass(frozen=True)
class Grid:
    """A file's rows that hold anything. They have no empty column on their left."""

    path: Path
    rows: Rows
    separator: str  # it is empty for a workbook
    checksum: str

    @classmethod
    def read(cls, path: Path, sheet: str | None) -> Self:
        data = read_bytes(path, LIMIT)
        content, separator = cells_or_text(data, path, LIMIT, sheet), ""
        if isinstance(content, bytes):
            content, separator = _split(as_utf8(content, path).decode(), path)
        rows = [row for row in content if not _is_empty(row)]
        tabular = [row for row in rows if sum(map(bool, row)) > 1]
        if not tabular:
            raise InputError(f"{path} holds no table. Give a row of headings, and rows under it.")
        margin = min(_first_filled(row) for row in tabular)
        rows = [row[min(margin, _first_filled(row)) :] for row in rows]
        return cls(path, rows, separator, checksum(data))

    def fitted(self, row: list[str], headings: Sequence[str]) -> list[str]:
        """A row with one cell for each heading."""
        is_split = self.separator == "," and len(row) > len(headings) and _has_split_number(row)
        if any(row[len(headings) :]) or is_split:
            raise InputError(
                f"{self.path.name}: the row of {row[0]!r} has a cell under no heading. Add one, or "
                "remove the commas from its numbers."
            )
        return row[: len(headings)] + [""] * (len(headings) - len(row))

    def numbers(self, columns: Mapping[str, Sequence[str]]) -> list[list[Number | None]]:
        """The number in each cell of some named columns; None where a cell starts with none."""
        digits = {
            name: [
                numeral.digits
                for cell in cells
                if not isinstance(cell, Exact) and (numeral := numeral_in(cell))
            ]
            for name, cells in columns.items()
        }
        marks = decimal_marks(digits, self.separator, self.path)
        return [
            [_number(cell, mark) for cell in cells]
            for cells, mark in zip(columns.values(), marks, strict=True)
        ]


def is_blank(cell: str) -> bool:
    return not plainly(cell).strip("-")


def _number(cell: str, mark: str) -> Number | None:
    if not (numeral := numeral_in(cell)):
        return None
    value = value_of(numeral.digits, "." if isinstance(cell, Exact) else mark)
    return None if value is None else Number(value, numeral.rest)


def _is_empty(row: list[str]) -> bool:
    """Whether it holds nothing, or only a rule such as ----."""
    return all(not cell or (len(cell) > 2 and not cell.strip("-=:")) for cell in row)


def _first_filled(row: list[str]) -> int:
    return next(position for position, cell in enumerate(row) if cell)


def _has_split_number(row: list[str]) -> bool:
    return any(left.isdecimal() and right.isdecimal() for left, right in pairwise(row[1:]))


def _split(text: str, path: Path) -> tuple[Rows, str]:
    """The cells under the separator that gives the most rows of one width, and that separator."""
    options = {}
    for separator in "\t;|,":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            options[separator] = list(reader)
        except csv.Error:
            continue

    def rows_alike(separator: str) -> int:
        widths = Counter(len(row) for row in options[separator] if len(row) > 1)
        return max(widths.values(), default=0)

    separator = max(options, key=rows_alike, default="")
    rows = options.get(separator, [])
    for cell in (cell for row in rows for cell in row):
        if cell.count(separator) > 1 and "\n" in cell and text.count('"') % 2:
            raise InputError(f"{path}: a quote before {cell[:20]!r} is never closed. Remove it.")
    return [[" ".join(cell.split()) for cell in row] for row in rows], separator
