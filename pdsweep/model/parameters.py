"""Numeric parameters: one number, a list that becomes an axis, or values along named dimensions."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from pdsweep.model.section import Dimensioned, Section, frozen, plain
from pdsweep.words import suggest

MAX_LABELS = 1_000_000
TOLERANCE = 1e-9  # labels this close, relatively, are the same label


@dataclass(frozen=True, eq=False)
class Along:
    """Values on named dimensions, which other parameters may share."""

    values: np.ndarray
    dims: tuple[str, ...]
    labels: dict[str, np.ndarray]  # of the dimensions that have any

    def to_dict(self) -> dict[str, Any]:
        data = {"dims": list(self.dims), "values": self.values.tolist()}
        for name, labels in self.labels.items():
            data.setdefault("times" if labels.dtype.kind == "M" else "labels", {})[name] = plain(
                labels
            )
        return data


def same(a: Any, b: Any) -> np.ndarray:
    a, b = np.asarray(a), np.asarray(b)
    if a.dtype.kind in "fi" and b.dtype.kind in "fi" and "f" in (a.dtype.kind, b.dtype.kind):
        return np.abs(a - b) <= TOLERANCE * np.maximum(np.abs(a), np.abs(b))
    return np.asarray(a == b)


def locate(wanted: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The position in `labels` of each wanted label, or -1."""
    kinds = {wanted.dtype.kind, labels.dtype.kind}
    if not labels.size or (len(kinds) > 1 and kinds != {"f", "i"}):
        return np.full(wanted.shape, -1)
    order = np.argsort(labels, kind="stable")
    after = np.searchsorted(labels[order], wanted)
    found = np.full(wanted.shape, -1)
    for near in (order[np.maximum(after - 1, 0)], order[np.minimum(after, labels.size - 1)]):
        found = np.where(same(labels[near], wanted), near, found)
    return found


def check_distinct(labels: np.ndarray) -> None:
    ordered = np.sort(labels)
    if (repeats := ordered[1:][same(ordered[1:], ordered[:-1])]).size:
        raise ValueError(f"{repeats[0]} is given twice. Give each value once.")


def as_labels(values: Any) -> np.ndarray:
    array = np.asarray(values)
    types = {"M": "datetime64[ns]", "f": float, "i": np.int64, "u": np.int64}
    labels = frozen(
        array if array.dtype.kind in types else array.astype(str),
        types.get(array.dtype.kind, object),
    )
    if labels.dtype.kind in "fM" and np.isnan(labels).any():
        raise ValueError("a label is NaN. Give every position a label.")
    check_distinct(labels)
    return labels


def numbers(value: Any) -> np.ndarray:
    if isinstance(value, range) and len(value) > MAX_LABELS:
        raise ValueError(f"more than {MAX_LABELS:,} values. Use fewer.")
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{reprlib.repr(value)} is not a number or a list of numbers. Give one.")
    if not array.size:
        raise ValueError("the list is empty. Give at least one value.")
    if not np.isfinite(array).all():
        raise ValueError(f"{array[~np.isfinite(array)][0]} is not a finite number. Replace it.")
    return frozen(array)


def _from_table(table: Mapping[str, Any]) -> Any:
    """`{log = [from, to, count]}`, `{linear = ...}` or `{values = ...}`, perhaps with a `dim`."""
    known = ["log", "linear", "values", "dim", "dims", "labels", "times"]
    if unknown := [key for key in table if key not in known]:
        raise ValueError(
            f"{unknown[0]} is not a way to give values. {suggest(unknown[0], known[:4])}"
        )
    if len(forms := [key for key in known[:3] if key in table]) != 1:
        raise ValueError("give exactly one of log, linear and values.")
    values = numbers(table[forms[0]])
    if forms[0] != "values":
        if values.shape != (3,) or values[2] < 1 or values[2] % 1:
            raise ValueError(f"{forms[0]} = {table[forms[0]]} should be [from, to, whole count].")
        if values[2] > MAX_LABELS:
            raise ValueError(
                f"{values[2]:,.0f} values is over the limit of {MAX_LABELS:,}. Use fewer."
            )
        if forms[0] == "log" and values[0] * values[1] <= 0:
            raise ValueError(f"log = {table['log']} touches or crosses zero. Use linear or a list.")
        space = np.geomspace if forms[0] == "log" else np.linspace
        values = frozen(space(values[0], values[1], int(values[2])))
    if not (dims := table.get("dims", table.get("dim"))):
        return values
    labels = table.get("labels", {})
    dims = (dims,) if isinstance(dims, str) else tuple(dims)
    labels = dict(labels) if isinstance(labels, Mapping) else {dims[0]: labels}
    labels |= {name: np.array(t, "datetime64[ns]") for name, t in table.get("times", {}).items()}
    return Along(values, dims, labels)


def parse(value: Any) -> float | tuple[float, ...] | Along:
    if isinstance(value, Mapping):
        value = _from_table(value)
    elif getattr(value, "dims", None) and hasattr(value, "coords"):
        labels = {dim: value[dim].values for dim in value.dims if dim in value.coords}
        value = Along(value.values, tuple(value.dims), labels)
    if isinstance(value, Along):
        values = numbers(value.values)
        sizes = dict(zip(value.dims, np.shape(value.values), strict=False))
        labels = {dim: as_labels(given) for dim, given in value.labels.items()}
        if not values.ndim == len(sizes) == len(value.dims) or any(
            given.shape != (sizes.get(dim),) for dim, given in labels.items()
        ):
            raise ValueError("its values, dimensions and labels differ in size. Make them agree.")
        return Along(values, value.dims, labels)
    values = numbers(value)
    if values.ndim > 1:
        raise ValueError(
            "a table of values needs named dimensions. Give a DataArray or a flat list."
        )
    if values.size > MAX_LABELS:
        raise ValueError(f"{values.size:,} values is over the limit of {MAX_LABELS:,}. Use fewer.")
    if values.ndim == 0:
        return float(values)
    check_distinct(values)
    return tuple(values.tolist())


def every(parameter: Any) -> np.ndarray:
    """All the values of a parameter, flat."""
    return np.ravel(parameter.values if isinstance(parameter, Along) else parameter)


def is_swept(parameter: Any) -> bool:
    return isinstance(parameter, tuple | Along)


class Sweepable(Dimensioned):
    """Marks a field as a parameter, and describes it."""


def checked(
    allowed: Callable[[np.ndarray], np.ndarray], remedy: str, word: str = ""
) -> PlainValidator:
    """The validator of a parameter. A `word` may stand in place of its numbers."""

    def validate(value: Any) -> Any:
        if word and isinstance(value, str) and value.strip().lower() == word:
            return word
        parameter = parse(value)
        values = every(parameter)
        if (wrong := values[~allowed(values)]).size:
            raise ValueError(f"{wrong[0]:g} is not allowed. {remedy}")
        if (
            extreme := values[(np.abs(values) > 1e30) | ((np.abs(values) < 1e-60) & (values != 0))]
        ).size:
            raise ValueError(f"{extreme[0]:g} is outside 1e-60 to 1e30. Use other units.")
        return parameter

    return PlainValidator(validate)


Real = Annotated[Any, checked(np.isfinite, "")]
Positive = Annotated[Any, checked(lambda x: x > 0, "Give a value above 0.")]
NonNegative = Annotated[Any, checked(lambda x: x >= 0, "Give 0 or more.")]
Count = Annotated[Any, checked(lambda x: (x >= 1) & (x % 1 == 0), "Give a whole number from 1.")]
Fraction = Annotated[
    Any, checked(lambda x: (x >= 1e-6) & (x < 1), "Give a value from 1e-6 to under 1.")
]


def describe(section: Section) -> dict[str, Sweepable]:
    """The parameters that a section has been given."""
    return {
        name: mark
        for name, field in type(section).model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Sweepable) and not isinstance(getattr(section, name), str | None)
    }
