"""How a table writes its numbers. The decimal mark is decided once, never cell by cell."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pdsweep.errors import InputError

MARKS = ".,"
LOGGED = 100  # so many cells with three places each are a logger's format, and not thousands
PLAIN = {mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in MARKS}
# With thousands marked by the other of point and comma, by a space, or by an apostrophe.
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d+)?")
    for mark, other in (".,", ",.")
}
_NUMERAL = re.compile(r"([+-]?[.,]?\d+(?:[.,]\d*|[ ']\d{3}(?!\d))*(?:[eE][+-]?\d+)?) ?(.*)")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-"))
_APOSTROPHES = dict.fromkeys(map(ord, "\u2019\u02bc\xb4`"), ord("'"))
_LOOKALIKES = _FULL_WIDTH | _DASHES | _APOSTROPHES


class Exact(str):
    """A cell that a workbook holds as a number. Its mark is a point, whatever the text uses."""


class Numeral(NamedTuple):
    """A cell that starts with a number."""

    digits: str
    rest: str  # what follows them, such as a unit


def plainly(text: str) -> str:
    """The text with typographic and full-width signs as those of a keyboard."""
    return " ".join(text.translate(_LOOKALIKES).split())


def numeral_in(cell: str) -> Numeral | None:
    """The number with which a cell starts, unless it is only part of a name such as 10.csv."""
    found = _NUMERAL.fullmatch(plainly(cell))
    if not found or re.search(r"(?i)\.(csv|tsv|txt|xlsx|dat|lvm|zip|gz)$", cell):
        return None
    return Numeral(*found.groups())


def value_of(digits: str, mark: str) -> float | None:
    """The number that some digits are under a decimal mark; None if they are none."""
    if GROUPED[mark].fullmatch(digits):
        digits = re.sub(rf"[^\d{mark}+-]", "", digits)
    return float(digits.replace(",", ".")) if PLAIN[mark].fullmatch(digits) else None


def decimal_marks(columns: Mapping[str, Sequence[str]], separator: str, path: Path) -> list[str]:
    """The decimal mark of each column, given the digits of its cells under its name.

    A cell such as 0.15 settles its column, and the whole file if no other cell disagrees. A cell
    such as 45,000 is refused if nothing settles it.
    """
    of_the_file = _marks_that_fit(digits for column in columns.values() for digits in column)
    marks = []
    for name, column in columns.items():
        where = f"{path.name}, column {name!r}"
        mark = _mark_of(column, of_the_file, separator, where)
        cells = _possible_thousands(column, mark)
        are_round = bool(cells) and all(one.endswith("0") for one in cells)
        if are_round and not _has_three_places(columns, mark):
            _warn_of_thousands(cells[0], mark, where)
        marks.append(mark)
    return marks


def _possible_thousands(column: Sequence[str], mark: str) -> list[str]:
    """The cells such as 45.000 of a short column, if its others are whole numbers under 1,000."""
    marked = [one for one in column if not re.fullmatch(r"[+-]?\d{1,3}", one)]
    all_fit = all(re.fullmatch(rf"[+-]?[1-9]\d?\d?[{mark}]\d{{3}}", one) for one in marked)
    return marked if all_fit and len(marked) < LOGGED else []


def _has_three_places(columns: Mapping[str, Sequence[str]], mark: str) -> bool:
    """Whether a cell such as 0.150 shows that the file pads its decimals to three places."""
    padded = re.compile(rf"[+-]?(0|\d{{4,}})[{mark}]\d\d0")
    return any(padded.fullmatch(one) for column in columns.values() for one in column)


def _warn_of_thousands(cell: str, mark: str, where: str) -> None:
    warnings.warn(
        f"{where}: {cell!r} is read as {value_of(cell, mark):g}. If it means "
        f"{cell.replace(mark, '').lstrip('+')}, remove the separators of thousands. If not, "
        "remove its last zero.",
        stacklevel=2,
    )


def _marks_that_fit(cells: Iterable[str]) -> str:
    distinct = set(cells)
    return "".join(
        mark for mark in MARKS if all(value_of(digits, mark) is not None for digits in distinct)
    )


def _looks_grouped(column: Sequence[str], mark: str) -> bool:
    """Whether a short column has the mark only as in 2.000, beside whole numbers such as 600.

    No format of decimals writes both of those, so the mark may separate thousands after all.
    """
    has_hundreds = any(re.fullmatch(r"[+-]?\d{3}", one) for one in column)
    return has_hundreds and any(one.endswith("0") for one in _possible_thousands(column, mark))


def _mark_of(column: Sequence[str], of_the_file: str, separator: str, where: str) -> str:
    marks = of_the_file or _marks_that_fit(column)
    if not marks:
        unlike = [next(one for one in column if value_of(one, mark) is None) for mark in MARKS]
        cells = " and ".join(map(repr, dict.fromkeys(unlike)))
        raise InputError(
            f"{where}: no one decimal mark suits {cells}. Write every number with a decimal point, "
            "and no separator of thousands."
        )
    if len(marks) == 1 and not _looks_grouped(column, marks):
        return marks
    open_cells = [one for one in column if value_of(one, ".") != value_of(one, ",")]
    written = {mark for mark in MARKS if any(mark in one for one in open_cells)}
    is_plain_csv = written == {"."} and separator == "," and not _looks_grouped(column, ".")
    if not written or is_plain_csv:
        return "."
    is_logged = len(open_cells) == len(column) >= LOGGED
    is_ungrouped = any(re.fullmatch(r"[+-]?\d{4,}", one) for one in column)
    if len(written) == 1 and (is_logged or is_ungrouped):
        return written.pop()
    small, large = sorted(value_of(open_cells[0], mark) or 0.0 for mark in MARKS)
    raise InputError(
        f"{where}: {open_cells[0]!r} could be {small:g} or {large:g}. Remove the separators of "
        f"thousands; or if it is a decimal mark, add a digit, as {open_cells[0]}0."
    )
