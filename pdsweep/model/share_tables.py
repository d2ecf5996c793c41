"""Shares of the time as plain data, from the DataArray or the DataFrame that a user has."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np

from pdsweep.model.parameters import locate
from pdsweep.model.section import plain
from pdsweep.units import attached_unit

_PEAK_OVER_MEAN = dict.fromkeys(["tz", "t02", "tm02", "t2"], 1.286)
_PEAK_OVER_MEAN |= dict.fromkeys(["t1", "t01", "tm01", "tm"], 1.199) | {"te": 1.107}
_OTHER_PERIOD = r"t_?(s|c|r|m?\d+|mean|avg|max)"


class ShareTable(TypedDict):
    """A share for each combination of labels. A study file holds it in this form."""

    dims: list[str]  # a name is empty if the labels must tell which axis it is
    labels: list[list[Any]]  # a list is empty if the shares follow the study's own order
    values: list[Any]


def is_table(value: Any) -> bool:
    """Whether it is a DataArray, a DataFrame or a Series."""
    return hasattr(value, "coords") or hasattr(value, "iloc")


def table_of(shares: Any) -> ShareTable:
    """The plain form of a DataArray, a DataFrame or a Series."""
    if hasattr(shares, "coords"):
        labels = [_labels_of(shares[dim]) if dim in shares.coords else [] for dim in shares.dims]
        return ShareTable(dims=list(shares.dims), labels=labels, values=shares.values.tolist())
    if shares.ndim == 2:
        return _table_of_frame(shares)
    name = str(shares.index.name or "")
    return ShareTable(dims=[name], labels=[_labels_of(shares.index)], values=shares.tolist())


def _labels_of(coordinate: Any) -> list[Any]:
    labels, unit = plain(np.asarray(coordinate)), attached_unit(coordinate)
    return [f"{label!r} {unit}" for label in labels] if unit else labels


def _table_of_frame(frame: Any) -> ShareTable:
    """A blank cell is 0. A corner such as "Hs/Tp" names the rows, and then the columns."""
    import pandas as pd  # whoever has a DataFrame has loaded it

    numbered_rows = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    unlabelled = numbered_rows and isinstance(frame.columns, pd.RangeIndex)
    if numbered_rows and re.match(r"\s*[^\W\d]", str(frame.columns[0])):
        frame = frame.set_index(frame.columns[0])
    try:
        values = frame.replace(r"^\s*-?\s*$", np.nan, regex=True).astype(float).fillna(0)
    except ValueError as error:
        raise ValueError(f"{error}. Give numbers, or leave a cell blank for 0.") from None
    labels = [[], []] if unlabelled else [_labels_of(frame.index), _labels_of(frame.columns)]
    dims = [str(index.name or "") for index in (frame.index, frame.columns)]
    return ShareTable(dims=dims, labels=labels, values=values.to_numpy().tolist())


def axes_of(
    table: ShareTable,
    axes: Mapping[str, np.ndarray],
    in_si: Callable[[str, list[Any]], np.ndarray],
) -> list[str]:
    """Which of the `axes` a table lies along. Its names say so, or else its labels.

    `in_si` turns the table's labels into those of an axis, or raises a ValueError.
    """
    if set(table["dims"]) <= set(axes):
        return table["dims"]
    words = [word for name in table["dims"] for word in re.findall(r"[^\W\d]\w*", name.lower())]
    _check_period(words, axes)
    named = list(dict.fromkeys(word for word in words if word in axes))
    count = len(table["dims"])
    if len(named) == count and table["dims"][0]:  # a transposed frame keeps its old corner
        return named
    leading = named[:1] if table["dims"][0] else []

    def covers(dim: str, labels: list[Any]) -> bool:
        try:
            return bool((locate(axes[dim], in_si(dim, labels)) >= 0).all())
        except ValueError:
            return False

    fitting = [
        list(dims)
        for dims in itertools.permutations(axes, count)
        if set(named) <= set(dims) and list(dims[: len(leading)]) == leading
        if all(map(covers, dims, table["labels"]))
    ]
    if len(fitting) != 1:
        raise ValueError(
            "the table's rows and columns must hold the labels of the study's axes, in just one "
            "way. Sweep each of its axes over those, and name its index after the rows' axis: "
            f"one of {', '.join(axes)}."
        )
    return fitting[0]


def _check_period(words: list[str], axes: Mapping[str, np.ndarray]) -> None:
    """Refuse a table that goes by another period, whose labels may well look like those of `tp`."""
    for word in (word for word in words if word not in axes):
        if ratio := _PEAK_OVER_MEAN.get(word.replace("_", "")):
            raise ValueError(
                f"the table goes by {word.title()}, a mean period, and a sea's tp is its peak "
                f"period. For JONSWAP with gamma = 3.3, multiply its labels by {ratio}, head them "
                "Tp, and sweep tp over those."
            )
        if "tp" in axes and "tp" not in words and re.fullmatch(_OTHER_PERIOD, word):
            raise ValueError(
                f"the table goes by {word.title()}, and a sea's tp is its peak period. Turn its "
                "labels into peak periods, head them Tp, and sweep tp over those."
            )
