"""A spring's or a damper's force, from a table of two columns or more."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import headings, senses
from pdsweep.readers.formats import open_columns
from pdsweep.readers.roles import Columns, find_column, label, only_value, unit_above
from pdsweep.readers.senses import COMPRESSION, EXTENSION, Unclear, positive_side, side_of
from pdsweep.readers.text import MB, checksum, read_bytes
from pdsweep.readers.workbooks import sheet_names
from pdsweep.unit_parser import readings

LIMIT = 16 * MB
_WORDS = {
    "m": r"deflect|displac|travel|stroke|compress|extension",
    "m/s": r"veloc|speed",
    "N": r"force|load",
}
_SAY_WHICH = 'Say in its headings which side is positive, as "Force (N), rebound +".'
_HEAD_BOTH = 'If the file holds both sides, head their forces "Compression (N)" and "Rebound (N)".'
_NO_FORCE = (
    r"time|temp|strain|stress|energy|stiff|rate|ratio|cycle|step|sample|click"
    r"|^(t|n|no|nr|index|row|point)$"
)


class Points(NamedTuple):
    """A table in SI, with the words that say how it was read."""

    x: Floats
    force: Floats
    words: str


def curve_fields(
    path: Path, name: str, si: str, column: Any = None, axis: Any = None, sheet: Any = None
) -> dict[str, Any]:
    """The points, with compression positive. `name` is that of the axis, and `si` its unit."""
    data = read_bytes(path, LIMIT)
    table, wanted = open_columns(data, path, LIMIT, column, sheet)
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm") and data.startswith(b"PK")
    sheets = sheet_names(data) if is_workbook else []
    only_sheet = sheets[0] if len(sheets) == 1 else ""
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    axes = _columns(table, si) if axis is None else [find_column(table.names, axis, path)]
    if factor := headings.factor_in_remark(" ".join([table.title, *table.remarks])):
        raise _scaled(table, factor)
    if pair := _two_sides(table, axes, wanted):
        points = _joined([_one_side(table, axes, pair, side, si) for side in pair], path)
    else:
        points = _one_column(table, axes, wanted, si, str(sheet or only_sheet))
    if points.x.min() * points.x.max() >= 0:
        _check_empty_columns(table)
        _check_other_sheets(sheets, str(sheet or ""), path)
    return {
        name: points.x,
        "force": points.force,
        "shown_in": {name: si, "force": "N"},
        "source": path.name,
        "checksum": checksum(data),
        "columns": points.words,
    }


def _two_sides(table: Columns, axes: Sequence[int], wanted: int | None) -> dict[int, int]:
    """The column of each side's force, if the file has one for compression and one for rebound."""
    names = table.names
    forces = [n for n in _numeric(table) if n not in axes and _may_be_a_force(names[n])]
    by_side = {
        side: [n for n in forces if side_of(names[n]) == side] for side in (COMPRESSION, EXTENSION)
    }
    if wanted is not None:
        if not (side := side_of(names[wanted])):
            return {}
        setting = senses.without_side(names[wanted])
        alike = [n for n in by_side[-side] if senses.without_side(names[n]) == setting]
        by_side = {side: [wanted], -side: alike or by_side[-side]}
    unsided = [n for n in forces if not side_of(names[n])]
    if wanted is None and unsided and any(by_side.values()):
        _only_force(table, forces)
    if not all(by_side.values()):
        return {}
    return {side: only_value(table, by_side[side], "forces on one side") for side in by_side}


def _only_force(table: Columns, forces: Sequence[int]) -> int:
    try:
        return only_value(table, forces, "columns of force")
    except InputError as error:
        raise InputError(f"{error} {_HEAD_BOTH}") from None


def _may_be_a_force(heading: str) -> bool:
    """Whether its unit is that of a force; or it has none, and names a side."""
    if headings.unit_in(heading, lambda text: _size(text, "N")):
        return True
    return bool(side_of(heading)) and not headings.looks_like_unit(heading)


def _one_side(
    table: Columns, axes: Sequence[int], pair: dict[int, int], side: int, si: str
) -> Points:
    """One of two columns of force. Its heading gives its sign, whatever its numbers have."""
    column, other = pair[side], pair[-side]
    own_axes = [n for n in axes if side_of(table.names[n]) == side]
    if len(axes) == 2 and not own_axes:  # two tables stand side by side
        own_axes = [n for n in axes if n < column][-1:]
    across = only_value(table, own_axes or axes, f"columns in a unit like {si}", "axis")
    x, force = table.read([across, column])
    is_filled = ~np.isnan(force)
    has_a_unit = headings.unit_in(table.names[column], lambda text: _size(text, "N"))
    own_words, shared_words = (set(senses.without_side(table.names[n])) for n in (column, other))
    shares_a_unit = not has_a_unit and own_words <= shared_words
    unit = _unit(table, other if shares_a_unit else column, "N", "column")
    x, force, words = _in_si(table, (across, column), (x[is_filled], force[is_filled]), si, unit)
    if x.min() * x.max() < 0:  # the rows of the other side hold zeros
        is_own = (force != 0) | (x == 0)
        x, force = x[is_own], force[is_own]
    if x.min() * x.max() < 0 or force.min() * force.max() < 0:
        raise InputError(
            f"{table.path.name}: {label(table, column)} is one side, but has numbers of both "
            "signs. Give each side as sizes, from zero."
        )
    return Points(side * np.abs(x), side * np.abs(force), words)


def _joined(sides: Sequence[Points], path: Path) -> Points:
    """Both sides as one rising table, which has the origin if neither side does."""
    x, force = (np.concatenate(parts) for parts in zip(*(side[:2] for side in sides), strict=True))
    if force[x == 0].any():
        raise InputError(
            f"{path.name}: a side has a force of {np.abs(force[x == 0]).max():g} N at 0. Give it "
            "as friction or as preload, and take it off the table."
        )
    moving = np.flatnonzero(x)
    x, force = np.r_[0.0, x[moving]], np.r_[0.0, force[moving]]
    order = np.argsort(x)
    return Points(x[order], force[order], ", and ".join(dict.fromkeys(one.words for one in sides)))


def _one_column(
    table: Columns, axes: Sequence[int], wanted: int | None, si: str, sheet: str
) -> Points:
    across = only_value(table, axes, f"columns in a unit like {si}", "axis")
    is_named = wanted is not None
    if wanted is None:
        wanted = _only_force(table, [n for n in _columns(table, "N") if n != across])
    unit = _unit(table, wanted, "N", "column")
    points = _in_si(table, (across, wanted), table.read([across, wanted]), si, unit)
    x, force, words = points
    if (sides := _sides_of_rows(table, x)) is not None:
        signed = Points(sides * np.abs(x), sides * np.abs(force), f"{words}, by each row's side")
        return _joined([signed], table.path)
    if x.min() * x.max() >= 0:  # it is mirrored, so only a force against its axis matters
        _check_other_columns(table, axes, wanted, is_named)
        return points if force @ x >= 0 else _turned(table, across, wanted, points, sheet)
    return _turned(table, across, wanted, points, sheet)


def _sides_of_rows(table: Columns, x: Floats) -> Floats | None:
    """The side of each row, if a column of words names it."""
    for column in set(range(len(table.names))) - set(_numeric(table)):
        sides = np.array([side_of(word) or 0 for word in table.words(column)], float)
        if not sides.any():
            continue
        if sides.size != x.size or not sides[x != 0].all():
            raise InputError(
                f"{table.path.name}: {label(table, column)} names the side of only some rows. Name "
                f"it in each; or remove the column. {_SAY_WHICH}"
            )
        return sides
    return None


def _turned(table: Columns, across: int, column: int, points: Points, sheet: str) -> Points:
    """The points with compression positive, by what the headings or the remarks say."""
    remarks = [*table.title.splitlines(), *table.remarks, sheet]
    try:
        along, resisting = (positive_side(table.names[n]) for n in (across, column))
        lines = list(filter(senses.states_a_sign, remarks))
        above = set(filter(None, map(positive_side, lines)))
    except Unclear as error:
        raise InputError(
            f"{table.path.name}: {str(error)!r} leaves the sign open. {_SAY_WHICH}"
        ) from None
    if above == {COMPRESSION} and not senses.has_a_sign(table.names[across]):
        along = None  # a test machine calls its travel extension, whichever way it goes
    if len(above) > 1 or (above and {along, resisting} - {None} - above):
        raise InputError(f"{table.path.name} says that each side is positive. {_SAY_WHICH}")
    stated = along or resisting or next(iter(above), None)
    both_headings = [table.names[across], table.names[column]]
    for heading in both_headings:
        if not stated and senses.has_a_sign(heading):
            raise InputError(f"{table.path.name}: {heading!r} leaves the sign open. {_SAY_WHICH}")
    doubts = list(filter(senses.casts_doubt, both_headings + remarks))
    if doubts and not stated:
        warnings.warn(
            f"{table.path.name} says {doubts[0].strip()!r}, and is read with compression "
            f"positive. {_SAY_WHICH}",
            stacklevel=2,
        )
    along, resisting = along or stated or COMPRESSION, resisting or stated or COMPRESSION
    how = "extension" if along == EXTENSION else "compression"
    words = f"{points.words}, with {how} {'as' if stated else 'taken as'} positive"
    return Points(along * points.x + 0.0, resisting * points.force + 0.0, words)


def _check_other_columns(table: Columns, axes: Sequence[int], column: int, is_named: bool) -> None:
    """Refuse to mirror a column while another may hold the other side, under unknown words."""
    others = [n for n in _numeric(table) if n not in axes and _may_be_its_fellow(table, n, column)]
    if not others:
        return
    over_the_headings = table.title.strip().rpartition("\n")[2]
    texts = [over_the_headings, *(table.names[n] for n in (*axes, column, *others))]
    names_both_sides = len(senses.sides_in(" ".join(texts))) == 2
    doubt = (
        f"{table.path.name}: {label(table, column)} is mirrored only if {label(table, others[0])} "
        f"is not its other side. {_HEAD_BOTH}"
    )
    if names_both_sides:
        raise InputError(f"{doubt} Otherwise remove that column.")
    if not is_named:
        raise InputError(f"{doubt} Otherwise name the force with column.")
    if side_of(table.names[column]) and not all(side_of(table.names[n]) for n in others):
        warnings.warn(doubt, stacklevel=2)


def _may_be_its_fellow(table: Columns, other: int, column: int) -> bool:
    """Whether a column may hold forces that the chosen one lacks. It may have no known unit."""
    heading = table.names[other]
    sizes, own_sizes = np.abs(table.sample(other)), np.abs(table.sample(column))
    if np.array_equal(sizes, own_sizes, equal_nan=True):
        return False
    if headings.unit_in(heading, lambda text: _size(text, "N")):
        return True
    has_a_unit = bool(readings(headings.split_unit(heading)[1], True))
    if has_a_unit or re.search(_NO_FORCE, headings.words_of(heading)):
        return False
    starts_alike = (sizes.min() == 0) == (own_sizes.min() == 0)
    return bool(side_of(heading)) or (other > column and bool(starts_alike))


def _scaled(table: Columns, factor: str) -> InputError:
    return InputError(
        f"{table.path.name}: {factor!r} may scale its numbers. Remove that, and head each column "
        "with the unit that its numbers are in, such as kN."
    )


def _check_empty_columns(table: Columns) -> None:
    for column, name in enumerate(table.names):
        if side_of(name) and _may_be_a_force(name) and column not in _numeric(table):
            raise InputError(
                f"{table.path.name}: {label(table, column)} is empty, so the other side would be "
                "mirrored. Fill it, or remove it."
            )


def _check_other_sheets(sheets: Sequence[str], sheet: str, path: Path) -> None:
    side = side_of(sheet)
    for other in sheets if side else ():
        if side_of(other) not in (None, side):
            raise InputError(
                f"{path.name}: the sheet {sheet!r} would be mirrored, though {other!r} holds the "
                "other side. Put both on one sheet, as two columns of force."
            )


def _in_si(
    table: Columns,
    columns: tuple[int, int],
    values: Sequence[Floats],
    si: str,
    force_unit: tuple[str, float],
) -> Points:
    (across, column), (x, force), (unit, size) = columns, values, force_unit
    if not x.size or np.isnan(x + force).any():
        row = int(np.isnan(x + force).argmax()) + 1 if x.size else 1
        raise InputError(f"{table.path.name}: data row {row} lacks a number. Fill or remove it.")
    x_unit, x_size = _unit(table, across, si, "axis")
    words = f"{label(table, column)} in {unit}, against {label(table, across)} in {x_unit}"
    return Points(x_size * x, size * force, words)


def _numeric(table: Columns) -> list[int]:
    return [n for n in range(len(table.names)) if not np.isnan(table.sample(n)).all()]


def _size(text: str, si: str) -> float | None:
    wanted = readings(si)[0].powers
    if text.strip("()[]") in ("kN", "KN") and si != "N":  # and not knots
        return None
    return next((size for size, powers in readings(text, True) if powers == wanted), None)


def _columns(table: Columns, si: str) -> list[int]:
    """Those whose unit is of that kind; or if none has such a unit, whose words say so."""
    names = {column: table.names[column] for column in _numeric(table)}
    by_unit = [n for n, name in names.items() if headings.unit_in(name, lambda u: _size(u, si))]
    by_words = [n for n, name in names.items() if re.search(_WORDS[si], headings.words_of(name))]
    if by_unit or by_words:
        return by_unit or by_words
    for column, name in enumerate(table.names):
        is_meant = headings.unit_in(name, lambda text: _size(text, si))
        if is_meant or re.search(_WORDS[si], headings.words_of(name)):
            table.read([column])  # it names the first cell that is no number
    raise InputError(
        f"{table.path.name} has no column in a unit like {si}: its headings are read as "
        f"{table.names[:8]}. Put one row of headings right above the numbers, with a heading such "
        "as force (N) for every column."
    )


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
    if factor := headings.factor_in_heading(heading, unit[0]):
        raise _scaled(table, factor)
    return unit
