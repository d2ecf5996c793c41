"""The one reader of tables: any separator, decimal mark, title rows and unit rows."""

import csv
import io
import re
import reprlib
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.words import suggest

SAMPLE_LINES = 400
MAX_COLUMNS = 1000
_MISSING = ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"]
_SPREADSHEET_ERROR = re.compile(rb"#(N/A|[A-Z/0]+[!?])")
_NUMBER = {
    mark: re.compile(rf"[+-]?(\d+{re.escape(mark)}?\d*|{re.escape(mark)}\d+)([eE][+-]?\d+)?")
    for mark in ".,"
}
_STAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]?)?(\d\d?:\d\d(:\d\d([.,]\d+)?)?)?(Z|[+-]\d\d:?\d\d)?"
)


@dataclass(frozen=True)
class _Layout:
    separator: str  # a space stands for any run of white space
    decimal: str
    first: int  # the line on which the data start
    width: int
    score: float


def _fields(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        fields = [
            field.strip()
            for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_comment(line: str) -> bool:
    text = line.lstrip()
    return text.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(text.encode())


def _try(lines: list[str], separator: str, decimal: str) -> _Layout | None:
    """How well a separator and a decimal mark explain the lines."""
    rows = []
    for index, line in enumerate(lines):
        fields = [] if _is_comment(line) else _fields(line, separator)
        numeric = sum(bool(_NUMBER[decimal].fullmatch(field)) for field in fields)
        other = [field for field in fields if not _NUMBER[decimal].fullmatch(field)]
        text = [
            field
            for field in other
            if field.lower() not in _MISSING and not _STAMP.fullmatch(field)
        ]
        if numeric:
            rows.append(
                (
                    index,
                    len(fields),
                    len(text),
                    sum(bool(re.search(r"\d", field)) for field in text),
                )
            )
    if not rows:
        return None
    (width, texts), _ = Counter(row[1:3] for row in rows[len(rows) // 2 :]).most_common(1)[0]
    regular = [row for row in rows if row[1:3] == (width, texts)]
    first = regular[0][0]
    # A row with a cell missing or spoilt is still data, if it runs on into the regular rows.
    near = {
        index
        for index, count, *_ in rows
        if count == width or (count < width and _NUMBER[decimal].match(lines[index].strip(' "\t')))
    }
    while first - 1 in near:
        first -= 1
    garbled = sum(row[3] for row in regular) / width
    return _Layout(separator, decimal, first, width, len(regular) - 0.9 * garbled)


class Table:
    """`names` join a column's heading and unit rows; `preamble` is all that precedes the data."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self.path = data, path
        self.has_clock = False  # whether `read` met clock times, and gave them as seconds
        sample = data[: 2**20].decode(errors="ignore").split("\n")
        lines = (sample[:-1] if len(data) > 2**20 else sample)[:SAMPLE_LINES]
        tried = [_try(lines, separator, mark) for separator in "\t;|, " for mark in ".,"]
        if not (layouts := [option for option in tried if option]):
            raise InputError(f"{path} has no rows of numbers. Save it as a table, such as CSV.")
        # On a tie: the point before the comma, and the separators in the order tried.
        layout = max(layouts, key=lambda option: (option.score, option.width > 1))
        names = self._headings(lines, layout)
        two_by_comma = layout.separator == "," and layout.width == 2
        if two_by_comma and not any(names) and self._split_decimals(lines, layout):
            layout = _try(lines, ";", ",") or layout
            if not any(names := self._headings(lines, layout)):
                raise InputError(
                    f"{path}: {lines[layout.first]!r} could be one number with a decimal comma "
                    "or two whole numbers. Add a row of column names."
                )
        if layout.width > MAX_COLUMNS:
            raise InputError(f"{path} has over {MAX_COLUMNS} columns. Put the values in rows.")
        self._layout, self.names = layout, names
        self.preamble = "\n".join(lines[: layout.first])

    @staticmethod
    def _split_decimals(lines: list[str], layout: _Layout) -> bool:
        rows = [line.strip() for line in lines[layout.first :] if line.strip()]
        return all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", row) for row in rows)

    @staticmethod
    def _headings(lines: list[str], layout: _Layout) -> list[str]:
        rows: list[list[str]] = []
        for line in reversed(lines[: layout.first]):
            line = unicodedata.normalize("NFKC", line).strip("#% ")  # full-width brackets
            if not line.strip(" \t;,|-="):
                continue
            options = [_fields(line, layout.separator)]
            if layout.separator == " ":  # names may hold spaces
                options += [re.split(r"\s{2,}|\t", line), re.split(r"(?<=[)\]])\s+", line)]
                options.append(re.split(r"\s+(?![(\[])", line))
                options.append([line])
            fitting = [option for option in options if len(option) == layout.width]
            # A row of units may leave its last cells empty.
            padded = layout.separator != " " and line.count(layout.separator) >= layout.width - 1
            if padded and not fitting and not rows and len(options[0]) < layout.width:
                fitting = [options[0] + [""] * (layout.width - len(options[0]))]
            if not fitting or (rows and not all(_is_unit(cell) for cell in rows[0])):
                break
            rows.insert(0, fitting[0])
        if not rows:
            return [""] * layout.width
        units = [[f"({cell.strip('()[]')})" if cell else "" for cell in row] for row in rows[1:]]
        return [
            name if re.search(r"[(\[]", name) else " ".join([name, *more]).strip()
            for name, *more in zip(rows[0], *units, strict=True)
        ]

    def find(self, column: str | int) -> int:
        """A column by its number from 0, its whole name, or its name without the unit."""
        if isinstance(column, str):
            wanted = column.strip().lower()
            for names in ([n.lower() for n in self.names], [bare(n) for n in self.names]):
                if names.count(wanted) == 1:
                    return names.index(wanted)
            words = [
                i for i, name in enumerate(self.names) if wanted in re.split(r"[\W_]+", bare(name))
            ]
            if len(words) == 1:
                return words[0]
        if str(column).isdigit() and int(column) < len(self.names):
            return int(column)
        options = self.names if any(self.names) else range(len(self.names))
        raise InputError(
            f"column: {self.path} has no single column {column!r}. {suggest(column, options)}"
        )

    def read(self, columns: list[int], stamps: int | None = None) -> list[Floats]:
        """Columns as numbers, with NaN for empty cells. Column `stamps` may hold clock times."""
        layout = self._layout
        stream = io.BytesIO(self._data)
        for _ in range(layout.first):
            stream.readline()
        missing = [form for word in _MISSING for form in (word, word.upper(), word.title())]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if layout.separator == " " else layout.separator,
                    decimal=layout.decimal,
                    header=None,
                    usecols=self._usecols(columns),
                    names=range(self._fields_per_row()),
                    index_col=False,
                    na_values=missing,
                    skipinitialspace=True,
                    comment=None if _SPREADSHEET_ERROR.search(self._data) else "#",
                )
        except (pd.errors.ParserError, ValueError) as error:
            raise InputError(
                f"{self.path}: {str(error).strip()}. Give every row the same columns."
            ) from None
        if layout.width > 1:
            frame = frame.dropna(how="all", subset=columns)
        return [self._numbers(frame[column], column == stamps) for column in columns]

    def _usecols(self, columns: list[int]) -> list[int] | None:
        # Reading every column lets the parser notice a row that has too many; a large file
        # cannot spare the memory.
        return columns if len(self._data) > 2**26 else None

    def _fields_per_row(self) -> int:
        layout = self._layout
        line = self._data[: 2**20].split(b"\n", layout.first + 1)[layout.first]
        return max(
            layout.width,
            0 if layout.separator in " ," else line.count(layout.separator.encode()) + 1,
        )

    def _numbers(self, column: pd.Series, may_be_clock: bool) -> Floats:
        if column.dtype.kind in "fiu":
            return column.to_numpy(float)
        text = column.astype("string").str.strip()
        values = pd.to_numeric(text.str.replace(self._layout.decimal, "."), errors="coerce")
        if may_be_clock and values.isna().all():
            values, self.has_clock = _seconds(text), True
        if (wrong := text[values.isna() & text.notna() & (text != "")]).size:
            name = self.names[int(str(column.name))] or f"column {column.name}"
            remedy = (
                "Write times as 2024-05-31 13:45:00.25"
                if may_be_clock and self.has_clock
                else "Correct or remove it"
            )
            raise InputError(
                f"{self.path}: {reprlib.repr(wrong.iloc[0])} in {name}, data row "
                f"{wrong.index[0] + 1}, is not a number. {remedy}."
            )
        return values.to_numpy(float, na_value=np.nan)


def _seconds(text: pd.Series) -> pd.Series:
    """Clock times as seconds from the first. Day-first and month-first dates are not guessed."""
    text = text.str.replace(",", ".")
    if re.fullmatch(r"\d\d?:\d\d:[\d.]+", text.dropna().iloc[0]):
        seconds = pd.to_timedelta(text, errors="coerce").dt.total_seconds()
        return seconds + 86400 * (seconds.diff() < -43200).cumsum()  # past midnight
    times = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
    return (times - times.min()).dt.total_seconds()


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"|[(\[].*[)\]]|.*[/^²].*|[a-zµμ°%-]{1,3}|m2.?s", cell.lower()))


def bare(name: str) -> str:
    """A heading in lower case, without its unit."""
    return re.sub(r"\s*[(\[].*", "", name).strip().lower()


def unit_of(name: str) -> str:
    """What a heading has in brackets, or after its last underscore or "in"; without spaces."""
    match = re.search(r"[(\[](.*)[)\]]", name) or re.search(r"(?:_| in | / )([^_ ]+)$", name)
    unit = match[1].lower() if match else ""
    return re.sub(r"[\s^*·]", "", unit).replace("²", "2").replace("μ", "u").replace("µ", "u")
