"""A catalogue: a row for each design, and a column for each of its keys or limits."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.grids import TOTALS, Grid, Number, is_blank
from pdsweep.readers.numerals import plainly
from pdsweep.readers.workbooks import Rows
from pdsweep.unit_parser import readings, respelt

_RATIO = r"(?i)-*|1|none|ratio|fraction|zeta|ζ|c ?/ ?c_?c?r?(it)?|dimensionless|unitless|pcs\.?"
_PERCENT = r"(?i)(%|per ?cent)( ?(of )?crit\w*\.?)?"
_TOTAL = rf"(?i)(grand )?{TOTALS}( of .*| ?\(.*\))?:?"
_COMMENT = r"(?i)#(?!\d)|//|% |(notes?|source|remarks?):"


class Column(NamedTuple):
    heading: str  # as it is written
    key: str  # the heading without its unit
    units: list[str]  # all that its numbers are in. It is empty if they are bare
    cells: dict[str, float | str]  # by the design's name, as a study file would hold them


class Catalogue(NamedTuple):
    names: list[str]
    columns: list[Column]  # without the remarks
    left_out: list[str]  # the rows under the headings that are no designs
    mentioned: list[str]  # the units in the remarks, above, below and beside the table
    checksum: str


def read_catalogue(path: Path, sheet: str | None, is_key: Callable[[str], bool]) -> Catalogue:
    """The row of headings is the first in which `is_key` knows one."""
    grid = Grid.read(path, sheet)
    first = _heading_row(grid.rows, is_key)
    titles = grid.rows[first]
    rows: Rows = []
    remarks: Rows = []
    for row in grid.rows[first + 1 :]:
        is_total = bool(rows) and re.fullmatch(_TOTAL, row[0])  # the first row adds up nothing
        if is_total or _is_remark(row):
            remarks.append(row)
        else:
            rows.append(grid.fitted(row, titles))
    has_units = bool(rows) and _is_unit_row(rows[0], titles)
    under = rows.pop(0) if has_units else [""] * len(titles)
    if not rows:
        raise InputError(f"{path} holds no table. Give a row of headings, and rows under it.")
    names = _names(rows, path)
    used = _used_columns(titles, rows, path)
    texts = {titles[n]: [row[n] for row in rows] for n in used}
    columns = [
        _column(titles[n], under[n], names, texts[titles[n]], numbers, path)
        for n, numbers in zip(used, grid.numbers(texts), strict=True)
    ]
    around = "\n".join(" ".join(row) for row in (*grid.rows[:first], *remarks))
    if factor := headings.factor_in_remark(around):
        raise InputError(
            f"{path.name}: {factor!r} may scale its numbers. Remove that, and head each column "
            "with the unit that its numbers are in, such as kN/m."
        )
    units = _units_in_remarks(around) + _units_beside(titles, rows)
    return Catalogue(names, columns, [row[0] for row in remarks], units, grid.checksum)


def _units_in_remarks(remarks: str) -> list[str]:
    """The units that some lines mention. Per cent counts if it may be the damping's."""
    called, mentioned = headings.stated_above(re.sub(r" per (?!cent)", "/", remarks), 0, 0)
    words = [word for text in called for word in re.split(r"\s|-(?!\d)", text)]
    words += [word for text in mentioned for word in text.split() if word != "%"]
    for line in remarks.splitlines():
        has_per_cent = re.search(r"(?i)(?<!\d)(?<!\d )(%|per ?cent)", line.removeprefix("%"))
        is_about_damping = re.search(r"(?i)damp|ratio|zeta|ζ|^\W*$", line)
        if has_per_cent and is_about_damping:
            words.append("%")
    return [word for word in words if readings(word, True)]


def _units_beside(titles: Sequence[str], rows: Rows) -> list[str]:
    """The units in a column of remarks such as "# unit"."""
    columns = [n for n, title in enumerate(titles) if re.match(r"(?i)#.*\bunits?\b", title)]
    return [row[n] for n in columns for row in rows if readings(row[n], True)]


def _heading_row(rows: Rows, is_key: Callable[[str], bool]) -> int:
    def rank(row: list[str]) -> tuple[bool, bool]:
        keys = (_split(cell)[0] for cell in row[1:] if cell)
        return any(map(is_key, keys)), sum(map(bool, row)) > 1

    return max(range(len(rows)), key=lambda n: rank(rows[n]))


def _is_remark(row: list[str]) -> bool:
    """Whether it is commented out, or a line of text. The part #8 is neither."""
    return bool(re.match(_COMMENT, row[0])) or not any(row[1:])


def _is_unit_row(row: list[str], titles: Sequence[str]) -> bool:
    cells = [cell for cell, title in zip(row, titles, strict=True) if not title.startswith("#")]
    units = [cell.strip("()[] ") for cell in cells[not titles[0].startswith("#") :]]
    if any(unit[:1].isdigit() and unit != "1" and not unit.startswith("1/") for unit in units):
        return False
    is_labelled = re.fullmatch(r"(?i)\W*(units?|einheit)?\W*", row[0]) or row[0] == titles[0]
    return bool(is_labelled) or any(unit != "1" and readings(unit, True) for unit in units)


def _names(rows: Rows, path: Path) -> list[str]:
    names = [str(row[0]) for row in rows]
    for name, count in Counter(names).items():
        if count > 1 or not name:
            raise InputError(f"{path}: the name {name!r} is empty or repeats. Name each row once.")
    return names


def _used_columns(titles: Sequence[str], rows: Rows, path: Path) -> list[int]:
    used, keys = [], set()
    for position, title in list(enumerate(titles))[1:]:
        filled = [row[0] for row in rows if row[position]]
        if filled and not title:
            raise InputError(
                f"{path.name}: the row of {filled[0]!r} has a cell under no heading. Add one."
            )
        if title and not title.startswith("#"):
            key = _split(title)[0].lower().replace("_", " ")
            if key in keys:
                raise InputError(f"{path} has two columns of {key!r}. Keep one.")
            used.append(position)
            keys.add(key)
    return used


def _split(heading: str) -> tuple[str, str]:
    """A heading's key and its unit. Per cent may also stand in words, or touch the key."""
    heading = plainly(heading)
    if found := re.fullmatch(r"(?i)(.*?\D)[ ,_]*(?:\bin )?(%|per ?cent)", heading):
        return found[1], "%"
    key, unit = headings.split_unit(heading)
    return key.rstrip(" /-"), unit


def _unit(text: str) -> str:
    """A unit as a study writes it. That of a plain ratio is empty."""
    text = re.sub(r"^in (?=[^\W\d]+/)", "", text)  # "in N/mm" has no inch
    if re.fullmatch(_RATIO, text) or is_blank(text):
        return ""
    return "%" if re.fullmatch(_PERCENT, text) else respelt(text)


def _stated_unit(heading: str, under: str, path: Path) -> str:
    """The unit of a column, from its heading or from the row of units."""
    above = _unit(_split(heading)[1])
    below = "" if under == heading else _unit(re.sub(r"^[(\[](.*)[)\]]$", r"\1", under))
    if above and below and (readings(above, True) or above) != (readings(below, True) or below):
        raise InputError(f"{path.name}: {heading!r} has {under!r} under it. Keep one unit.")
    return above or below


def _column(
    heading: str,
    under: str,
    names: Sequence[str],
    texts: Sequence[str],
    numbers: Sequence[Number | None],
    path: Path,
) -> Column:
    stated = _stated_unit(heading, under, path)
    for name, text, number in zip(names, texts, numbers, strict=True):
        if number and _unit(number.unit) and not readings(_unit(number.unit)):
            raise InputError(
                f"{path.name}: in {text!r}, in the row of {name!r} under {heading!r}, "
                f"{number.unit!r} is not a known unit. Write one number there, as 12.5, and put "
                "remarks in a column whose heading starts with #."
            )
    own_units = [_unit(number.unit) for number in numbers if number and number.unit]
    cells: dict[str, float | str] = {}
    units = []
    for name, text, number in zip(names, texts, numbers, strict=True):
        if number is None:
            cells |= {} if is_blank(text) else {name: str(text)}
            continue
        is_open = any(unit != stated or unit == "%" for unit in own_units)
        if is_open and number.value and not number.unit:
            raise InputError(
                f"{path.name}: {text!r}, in the row of {name!r} under {heading!r}, has no unit, "
                f"and other cells there have {own_units[0]!r}. Give every cell its unit, or none."
            )
        unit = _unit(number.unit) or stated
        cells[name] = f"{number.value:.15g} {unit}" if unit else number.value
        units += [unit] if unit else []
    return Column(heading, _split(heading)[0], list(dict.fromkeys(units)), cells)
