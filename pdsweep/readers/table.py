"""The one reader of tables: any separator, decimal mark, title rows and unit rows."""

import csv
import io
import math
import re
import reprlib
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers.headings import as_seconds, bracketed, folded, looks_like_unit
from pdsweep.readers.numerals import GROUPED, MARKS, PLAIN, decimal_marks, numeral_in, value_of
from pdsweep.readers.roles import Role, record_role, spectral_role
from pdsweep.unit_parser import Powers, readings

SAMPLE_LINES = 400
MAX_COLUMNS = 1000
_MISSING = ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"]
_SPREADSHEET_ERROR = re.compile(rb"#(N/A|[A-Z/0]+[!?])")
_SKIPPED_ROW = re.compile(
    rb"(?im)\n *(?:# *-?\d[^a-z\n]*|(?:[ \t,;]*(?:nan|n/?a|null|none|--?|\?))+[ \t,;]*)$"
)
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
    return (
        text.startswith(("#", "%", "//", "!")) or bool(re.match(r";\s*[^\W\d][^;]*$", text))
    ) and not _SPREADSHEET_ERROR.match(text.encode())


def _names_an_axis(cell: str) -> bool:
    """Then its row is one of names, even if the others are numbers, as an RAO's headings are."""
    if not cell[:1].isalpha():
        return False
    return spectral_role(cell) in (Role.FREQUENCY, Role.PERIOD) or record_role(cell) is Role.CLOCK


def _try(lines: list[str], separator: str, decimal: str) -> _Layout | None:
    """How well a separator and a decimal mark explain the lines."""
    rows = []
    for index, line in enumerate(lines):
        fields = [] if _is_comment(line) else _fields(line, separator)
        other = [field for field in fields if value_of(field, decimal) is None]
        numeric = len(fields) - len(other)
        text = [
            field
            for field in other
            if field.lower() not in _MISSING and not _STAMP.fullmatch(field)
        ]
        if numeric and not _names_an_axis(fields[0]):
            garbled = sum(bool(re.search(r"\d", field)) for field in text)
            spaced = len(fields) == 1 and " " in fields[0]  # it may as well be two numbers
            rows.append((index, len(fields), len(text), garbled + spaced))
    if not rows:
        return None
    (width, texts), _ = Counter(row[1:3] for row in rows[len(rows) // 2 :]).most_common(1)[0]
    regular = [row for row in rows if row[1:3] == (width, texts)]
    first = regular[0][0]
    # A row with a cell missing or spoilt is still data, if it runs on into the regular rows.
    near = {
        index
        for index, count, *_ in rows
        if count == width or (PLAIN[decimal].match(lines[index].strip(' "\t')))
    }
    for index in range(first - 1, -1, -1):
        if index in near:
            first = index
        elif lines[index].strip():
            break
    spoilt_rows = sum(row[3] for row in regular) / width
    return _Layout(separator, decimal, first, width, len(regular) - 0.9 * spoilt_rows)


def _widened(lines: list[str], layout: _Layout) -> _Layout:
    """As wide as the row of names, where the last columns are mostly empty or end early."""
    above = [line for line in lines[: layout.first] if line.strip(" \t;,|-=")]
    if not above or layout.separator == " ":
        return layout
    names = _fields(above[-1].lstrip("#% "), layout.separator)
    widest = 1 + max(line.count(layout.separator) for line in lines[layout.first :])
    fits = len(names) <= widest or _names_an_axis(names[0])
    return replace(layout, width=len(names)) if len(names) > layout.width and fits else layout


def _ends_in_spoilt_row(above: list[str], layout: _Layout) -> bool:
    """Whether the lines above the data end in a row such as "-10 mm, (500)", under headings."""
    rows = [_fields(line, layout.separator) for line in above if not _is_comment(line)]
    rows_as_wide = [row for row in rows if len(row) == layout.width]
    if layout.width < 2 or len(rows_as_wide) < 2 or rows_as_wide[-1] is not rows[-1]:
        return False
    *earlier, last = rows_as_wide
    are_numbers = all(re.match(r"\W{0,3}\d", cell) for cell in last)
    are_units = any(readings(cell.strip("()[]"), True) for cell in last if "/" in cell)  # as 1/s
    is_headed = any(row[0][:1].isalpha() and looks_like_unit(row[0]) for row in earlier)
    return is_headed and are_numbers and not are_units


class Table:
    """`Columns` from text. `names` join each column's heading and its rows of units."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self.path = data, path
        self.has_clock = False
        sample = data[: 2**20].decode(errors="ignore").split("\n")
        lines = (sample[:-1] if len(data) > 2**20 else sample)[:SAMPLE_LINES]
        if data[:99].lstrip()[:1] in (b"{", b"[") and data[-99:].rstrip()[-1:] in (b"}", b"]"):
            raise InputError(f"{path} is a JSON file of no known layout. Export it as CSV.")
        if len(sample[-1].split()) > MAX_COLUMNS or any(
            line.count(mark) > MAX_COLUMNS for line in sample[:SAMPLE_LINES] for mark in "\t;|,"
        ):
            raise InputError(f"{path} has over {MAX_COLUMNS} columns. Put the values in rows.")
        tried = [_try(lines, separator, mark) for separator in "\t;|, " for mark in ".,"]
        if not (layouts := [option for option in tried if option]):
            raise InputError(f"{path} has no rows of numbers. Save it as a table, such as CSV.")
        # On a tie: the point before the comma, and the separators in the order tried.
        layout = max(layouts, key=lambda option: (option.score, option.width > 1))
        layout = _widened(lines, layout)
        names, above = self._headings(lines, layout)
        two_by_comma = layout.separator == "," and layout.width == 2
        if two_by_comma and not any(names) and self._split_decimals(lines, layout):
            layout = _try(lines, ";", ",") or layout
            names, above = self._headings(lines, layout)
            if not any(names):
                raise InputError(
                    f"{path}: {lines[layout.first]!r} could be one number with a decimal comma "
                    "or two whole numbers. Add a row of column names."
                )
        if layout.width > MAX_COLUMNS:
            raise InputError(f"{path} has over {MAX_COLUMNS} columns. Put the values in rows.")
        self._layout, self.names = layout, names
        self._rows = [
            _fields(line, layout.separator)
            for line in lines[layout.first :]
            if not _is_comment(line)
        ]
        self.title = "\n".join(lines[:above])
        self.remarks = list(filter(_is_comment, sample[layout.first :]))
        self._check_first_rows(lines)
        self._check_decimal_mark()
        self.notes = self._left_out(lines) if len(data) < 2**26 else []

    def _check_first_rows(self, lines: list[str]) -> None:
        """A spoilt row just under the names would otherwise pass for a title."""
        above = [line for line in lines[: self._layout.first] if line.strip()]
        last = above[-1] if above else ""
        spoilt = not _is_comment(last) and len(re.findall(r"\d", last)) > len(
            re.findall(r"[^\W\d]", last)
        )
        named = any(_names_an_axis(line.lstrip('"#% ')) for line in above[:-1])
        has_lost_its_names = spoilt and named and not any(map(_names_an_axis, self.names))
        if has_lost_its_names or _ends_in_spoilt_row(above, self._layout):
            raise InputError(
                f"{self.path}: {reprlib.repr(above[-1])} is not a row of numbers like the others. "
                "Correct or remove it. Write numbers as -12.5, with their unit in the heading."
            )

    def _check_decimal_mark(self) -> None:
        """Refuse numbers that could be read in two ways, and heed what settles the others."""
        columns = {}
        for column, name in enumerate(self.names):
            numerals = filter(None, map(numeral_in, self.words(column)))
            digits = [numeral.digits for numeral in numerals if not numeral.rest]
            numbers = [one for one in digits if any(value_of(one, mark) for mark in MARKS)]
            columns[name if name and name not in columns else f"{column} {name}".strip()] = numbers
        marks = decimal_marks(columns, self._layout.separator, self.path)
        used = {
            mark
            for mark, numbers in zip(marks, columns.values(), strict=True)
            if any(re.search("[.,]", one) for one in numbers)
        }
        if len(used) == 1:
            self._layout = replace(self._layout, decimal=used.pop())

    def _left_out(self, lines: list[str]) -> list[str]:
        start = len("\n".join(lines[: self._layout.first]).encode())
        count = len(_SKIPPED_ROW.findall(self._data, start)) if self._layout.width > 1 else 0
        what = f"{count:,} rows of {self.path.name} are commented out or hold no number"
        return [f"{what}, and are left out."] if count else []

    def words(self, column: int) -> list[str]:
        return [row[column] if row[column:] else "" for row in self._rows if row]

    def sample(self, column: int) -> Floats:
        cells = list(filter(None, self.words(column)))
        if not any(re.search(r"\d", cell) for cell in cells):
            return np.empty(0)
        return np.array([value_of(cell, self._layout.decimal) for cell in cells], float)

    @staticmethod
    def _split_decimals(lines: list[str], layout: _Layout) -> bool:
        rows = [line.strip() for line in lines[layout.first :] if line.strip()]
        return all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", row) for row in rows)

    def _headings(self, lines: list[str], layout: _Layout) -> tuple[list[str], int]:
        """Each column's name, and the number of lines above the names."""
        rows: list[list[str]] = []
        above = layout.first
        for index in reversed(range(layout.first)):
            marks = "#%/! " + ";" * (layout.separator != ";")
            line = unicodedata.normalize("NFKC", lines[index]).lstrip(marks).rstrip("# ")
            if not line.strip(" \t;,|-="):
                continue
            options = [_fields(line, layout.separator)]
            if len(options[0]) > 1 and _names_an_axis(options[0][1]):  # after a tag, as "Headers"
                options.append(options[0][1:])
            if layout.separator == " ":  # names may hold spaces
                options += [re.split(r"\s{2,}|\t", line), re.split(r"(?<=[)\]])\s+", line)]
                options.append(re.split(r"\s+(?![(\[])", line))
                options.append([line])
            fitting = [option for option in options if len(option) == layout.width]
            # A row of units may leave its last cells empty.
            padded = layout.separator != " " and line.count(layout.separator) >= layout.width - 1
            if padded and not fitting and not rows and len(options[0]) < layout.width:
                fitting = [options[0] + [""] * (layout.width - len(options[0]))]
            if not fitting or (rows and not _is_unit_row(rows[0])):
                break
            rows.insert(0, fitting[0])
            above = index
        if not rows:
            return [""] * layout.width, above
        return [self._with_unit(name, under) for name, *under in zip(*rows, strict=True)], above

    def _with_unit(self, name: str, under: list[str]) -> str:
        """A column's name, with the units under it unless it has its own. They must agree."""
        units = [cell.strip("()[]") for cell in under if cell]
        sizes: dict[Powers, float] = {}
        for unit in [*bracketed(name), *units] if units else []:
            for size, powers in readings(unit, True)[:1]:
                if not math.isclose(sizes.setdefault(powers, size), size):
                    raise InputError(
                        f"{self.path.name}: {name!r} has {unit!r} under it. Keep one unit."
                    )
        if len(name) > 1 and looks_like_unit(name):  # a lone v is a velocity, and no volt
            return name
        return " ".join([name, *(f"({unit})" for unit in units)]).strip()

    def read(self, columns: list[int], stamps: int | None = None) -> list[Floats]:
        """Columns as numbers, with NaN for empty cells. Column `stamps` may hold clock times."""
        layout, large = self._layout, len(self._data) > 2**26
        stream = io.BytesIO(self._data)
        for _ in range(layout.first):
            stream.readline()
        start = stream.tell()
        if layout.separator != ";" and re.search(rb"\n[;%!]", self._data):
            stream = io.BytesIO(re.sub(rb"(?m)^[;%!] *[A-Za-z].*$", b"#", self._data[start:]))
        missing = [form for word in _MISSING for form in (word, word.upper(), word.title())]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if layout.separator == " " else layout.separator,
                    decimal=layout.decimal,
                    header=None,
                    # The other columns show a row that has too many; a large file has no room.
                    usecols=columns if large else None,
                    names=range(layout.width if large else self._widest(start)),
                    index_col=False,
                    na_values=missing,
                    skipinitialspace=True,
                    comment=None if _SPREADSHEET_ERROR.search(self._data) else "#",
                )
        except (pd.errors.ParserError, ValueError) as error:
            raise InputError(
                f"{self.path}: {str(error).strip()}. Give every row the same columns."
            ) from None
        self._check_extras(frame)
        if layout.width > 1 and not large:
            frame = frame.dropna(how="all")
        # A column may end before its neighbours do. Any other empty cell is a missing value.
        filled = np.flatnonzero(frame[columns].notna().any(axis=1))
        frame = frame.iloc[: filled.max(initial=-1) + 1]
        return [self._numbers(frame[column], column == stamps) for column in columns]

    def _widest(self, start: int) -> int:
        separator, lines = self._layout.separator.encode(), self._data[start:].split(b"\n")
        if separator == b" ":
            widest = max(len(line.split()) for line in lines)
        else:
            widest = 1 + max(line.count(separator) for line in lines)
        if widest > MAX_COLUMNS or widest * len(lines) > 8 * len(self._data):
            raise InputError(
                f"{self.path} has a row of {widest:,} cells. Give all the same columns."
            )
        return max(widest, self._layout.width)

    def _check_extras(self, frame: pd.DataFrame) -> None:
        """After a row's last column there may be a remark, but not another number."""
        if self._layout.width in frame:
            extra = frame[self._layout.width].astype("string").str.replace(",", ".")
            if (rows := np.flatnonzero(pd.to_numeric(extra, errors="coerce").notna())).size:
                raise InputError(
                    f"{self.path}: data row {rows[0] + 1} has more numbers than the others. Give "
                    "every row the same columns."
                )

    def _numbers(self, column: pd.Series, may_be_clock: bool) -> Floats:
        if column.dtype.kind in "fiu":
            return column.to_numpy(float)
        text = column.astype("string").str.strip()
        decimal = self._layout.decimal
        grouped = text.str.fullmatch(GROUPED[decimal].pattern).fillna(False)
        plain = text.mask(grouped, text.str.replace(rf"[^\d{decimal}+-]", "", regex=True))
        if decimal == ",":  # any other point would be a second kind of decimal mark
            plain = plain.str.replace(".", "?").str.replace(",", ".")
        values = pd.to_numeric(plain, errors="coerce")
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


def _is_unit_row(cells: list[str]) -> bool:
    """Under a column of remarks, or for a unit that is not known, a cell may hold anything."""
    first = folded(cells[0])
    return all(map(_is_unit, cells)) or bool(len(first) > 2 and as_seconds(first)) or first == "hz"


def _is_unit(cell: str) -> bool:
    """An accountant's (30) is a number, though anything else in brackets may be a unit."""
    known = bool(readings(cell, True))
    bracketed = r"[(\[](?![\d., ]{2,}[)\]]|[02-9][)\]]).*[)\]]"
    pattern = rf"|{bracketed}|.*[/^²].*|[a-zµμ°%-]{{1,3}}|m2.?s|counts?|volts?"
    return known or bool(re.fullmatch(pattern, cell.lower()))
