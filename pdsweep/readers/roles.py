"""What each column of a table is, decided from its whole heading, its unit and its numbers."""

import re
from collections.abc import Callable, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.headings import as_density, as_frequency, as_seconds, as_signal, unit_in
from pdsweep.words import suggest

T = TypeVar("T")


class Role(Enum):
    VALUE = auto()
    FREQUENCY = auto()
    PERIOD = auto()
    CLOCK = auto()
    DISTANCE = auto()
    ENCOUNTER = auto()  # the frequency at which a vessel meets the waves
    BANDWIDTH = auto()
    PHASE = auto()
    OTHER = auto()  # a remark, a row's number, a wavelength


class Columns(Protocol):
    """Any file's numbers, as named columns."""

    path: Path
    names: list[str]
    title: str  # all that stands above the names
    remarks: list[str]  # the comments among and below the numbers
    notes: list[str]  # on rows that were left out
    has_clock: bool  # whether `read` met clock times, and gave them as seconds

    def sample(self, column: int) -> Floats:
        """Its first few hundred rows, with NaN for what is no number. It is empty for a remark."""
        ...

    def words(self, column: int) -> list[str]:
        """The same rows as text, if the file is text."""
        ...

    def read(self, columns: list[int], stamps: int | None = None) -> list[Floats]: ...


# The first that a heading's words match is its role in a spectrum or an RAO.
_SPECTRAL = {
    Role.ENCOUNTER: r"encounter|\benc\b|^(omega|ω|w|f|freq|t) ?e\b",
    Role.BANDWIDTH: r"band ?width|\b(width|bw|df|δf|delta|resolution|lower|upper|edge)\b",
    Role.PHASE: r"phase|\b(pha|arg|angle|dir|direction|spread|spreading)\b",
    Role.OTHER: r"wave ?length|lambda|λ|^(no|nr|index|row|bin|point)$",
}
_FREQUENCY = r"fr[eé]q|omega|ω|wave ?number|^(f|w|hz)\b"
_DENSITY = r"dens|spec|energy|\b(psd|asd|rao|amp|amplitude)\b"
_CLOCK = r"time|zeit|temps|tiempo|elapsed|^date|^(t|s|ms|secs?|seconds|millis)\b"
_DISTANCE = r"distance|\bdist\b|chainage|station|milepost|odometer"


def spectral_role(heading: str) -> Role:
    words = headings.words_of(heading)
    if unit_in(heading, as_density):
        return Role.VALUE
    if role := next((role for role, sign in _SPECTRAL.items() if re.search(sign, words)), None):
        return role
    if unit_in(heading, as_frequency):
        return Role.FREQUENCY
    if re.search(_DENSITY, words):
        return Role.VALUE
    if re.search(r"period|^t( s| secs?)?$", words) or any(
        map(as_seconds, headings.bracketed(heading))
    ):
        return Role.PERIOD
    return Role.FREQUENCY if re.search(_FREQUENCY, words) else Role.VALUE


def record_role(heading: str) -> Role:
    words, unit = headings.words_of(heading), headings.looks_like_unit(heading)
    if re.search(_DISTANCE, words):
        return Role.DISTANCE
    if unit and as_seconds(unit) and not as_signal(unit):
        return Role.CLOCK
    # "T (degC)" and "s (mm)" are no clocks, but "Time (UTC)" is one.
    is_other = unit_in(heading, as_signal) or (unit and len(words.partition(" ")[0]) == 1)
    return Role.CLOCK if re.search(_CLOCK, words) and not is_other else Role.VALUE


def roles_of(table: Columns, role_of: Callable[[str], Role]) -> list[Role]:
    return [
        role_of(name) if table.sample(column).size else Role.OTHER
        for column, name in enumerate(table.names)
    ]


def rises(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return known.size > 1 and bool((np.diff(known) > 0).all())


def unnamed_axes(table: Columns, wanted: int | None) -> list[int]:
    """The columns that may be the axis where no heading says: the first, and others that rise."""
    names = [headings.words_of(name) for name in table.names]
    pairs = [
        column
        for column, name in enumerate(names[:-1])
        if re.search(r"\bx$", name) and names[column + 1] == f"{name[:-1]}y"
    ]
    if pairs and all(rises(table.sample(column)) for column in pairs):
        return pairs
    if len(names) <= 2:
        return [0]
    samples = [table.sample(column) for column in range(len(names))]
    others = [
        n for n, one in enumerate(samples) if n not in (0, wanted) and one.size > 5 and rises(one)
    ]
    if others:
        raise two_axes(table, 0, others[0])
    return [0]


def own_axes(axes: Sequence[int], values: Sequence[int], column: int) -> list[int]:
    """Where several tables stand side by side, the axes that belong to a column of values."""
    others = [value for value in values if value != column]
    runs: list[list[int]] = []
    for axis in axes:
        if runs and not any(runs[-1][-1] < value < axis for value in (column, *others)):
            runs[-1].append(axis)
        else:
            runs.append([axis])
    before, after = (
        [run for run in runs if run[0] < column],
        [run for run in runs if run[0] > column],
    )
    values_lead = min(column, *values) < axes[0] and max(column, *values) < axes[-1]
    return after[0] if after and (values_lead or not before) else before[-1]


def two_axes(table: Columns, first: int, second: int) -> InputError:
    return InputError(
        f"axis: in {table.path.name}, either {label(table, first)} or {label(table, second)} could "
        "be the axis. Name it with axis, by its heading or its number from 0."
    )


def label(table: Columns, column: int) -> str:
    name = table.names[column]
    return (
        repr(name) if name and table.names.count(name) == 1 else f"column {column} {name}".strip()
    )


def only_value(table: Columns, values: Sequence[int], what: str, key: str = "column") -> int:
    if len(values) == 1:
        return values[0]
    if not values:
        raise InputError(
            f"{table.path.name} has only one column of numbers, and no {what}. Export it with its "
            "values."
        )
    listed = ", ".join(table.names[column] or str(column) for column in values[:12])
    raise InputError(f"{key}: {table.path.name} has {len(values)} {what} ({listed}). Name one.")


def find_column(names: list[str], column: str | int, path: Path, key: str = "column") -> int:
    """A column by its whole name, its name without the unit, or its number from 0."""
    if isinstance(column, str):
        wanted = column.strip().lower()
        for forms in ([name.lower() for name in names], [headings.bare(name) for name in names]):
            if forms.count(wanted) == 1:
                return forms.index(wanted)
        words = [
            i for i, name in enumerate(names) if wanted in re.split(r"[\W_]+", headings.bare(name))
        ]
        if len(words) == 1:
            return words[0]
    if str(column).isdigit() and int(column) < len(names):
        return int(column)
    options = names if any(names) else range(len(names))
    raise InputError(f"{key}: {path} has no single column {column!r}. {suggest(column, options)}")


def unit_above(
    table: Columns, column: int, kind: Callable[[str], T | None], key: str, strict: bool = False
) -> tuple[str, T] | None:
    """A unit of a kind that the lines above the names state. If `strict`, an unknown one is
    refused.
    """
    called, mentioned = headings.stated_above(table.title, column, len(table.names))
    found: dict[T | None, str] = {}
    for text in called:
        parts = [*headings.candidates(text), *text.split()[:1]]
        if unit := headings.first_unit(parts, kind):
            found[unit[1]] = unit[0]
        elif strict and not any(as_seconds(part) or as_frequency(part) for part in parts):
            found[None] = text
    if not found:
        found = {meaning: text for text in mentioned if (meaning := kind(text))}
        if strict and (
            raw := re.search(r"(?i)\bin +(m?v|volts|counts)\b|[(\[](m?v|volts|counts)", table.title)
        ):
            found[None] = raw[1] or raw[2]
    if len(found) > 1 or None in found:
        stated = " and ".join(map(repr, found.values()))
        raise InputError(
            f"{key}: the lines above the table in {table.path.name} state {stated}, which is not "
            f"one known unit for {label(table, column)}. Convert it if need be, and give {key}."
        )
    return next(((text, meaning) for meaning, text in found.items() if meaning), None)
