"""From a dataset, however it has been sliced, back to its study and its cells."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.errors import InputError
from pdsweep.model.parameters import locate, same
from pdsweep.model.regrid import narrowed
from pdsweep.model.section import suggest
from pdsweep.model.study import Study

_parse = lru_cache(maxsize=8)(Study.from_json)


def study_of(ds: xr.Dataset) -> Study:
    """The study that made a dataset."""
    if not isinstance(ds, xr.Dataset) or "study" not in ds.attrs:
        raise InputError(
            "This is not a pdsweep dataset with its study attached. Pass the result of sweep or "
            "open_archive, or a selection of it, rather than one variable."
        )
    return _parse(ds.attrs["study"])


def cell_dims(ds: xr.Dataset) -> list[str]:
    return [dim for dim in study_of(ds).space.axes if dim in ds.dims]


def check_over(ds: xr.Dataset, over: Sequence[str]) -> None:
    """Refuse an `over` that names anything but a dimension of the dataset's cells."""
    dims = cell_dims(ds)
    for dim in over:
        if dim not in dims:
            raise InputError(f"over: {dim} is not a dimension here. {suggest(dim, dims)}")


def positions(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    """Where the dataset's labels lie on each of its study's axes."""
    found = {}
    for dim, labels in study_of(ds).space.axes.items():
        if dim not in ds.coords and labels.size > 1:
            raise InputError(f"The dataset has lost its {dim} label. Select without drop=True.")
        given = ds[dim].variable if dim in ds.coords else xr.Variable((), labels[0])
        wanted = given.values.astype(object) if labels.dtype == object else given.values
        if ((at := locate(wanted, labels)) < 0).any():
            raise InputError(
                f"The dataset's {dim} labels are not its study's. Select, do not interpolate."
            )
        found[dim] = xr.DataArray(at, dims=given.dims)
    return found


def one_cell(ds: xr.Dataset) -> dict[str, np.ndarray]:
    """The parameters of the single cell that a dataset has been narrowed to."""
    found = positions(ds)
    if several := [dim for dim, at in found.items() if at.size > 1]:
        raise InputError(
            f"This needs one cell, and {', '.join(several)} has several values. Select with .sel()."
        )
    return study_of(ds).space.cells([at.values.ravel() for at in found.values()])


def selected_study(ds: xr.Dataset) -> Study:
    """The dataset's study, with only the labels that the dataset has."""
    study, found = study_of(ds), positions(ds)
    return narrowed(study, {dim: study.space.axes[dim][np.unique(at)] for dim, at in found.items()})


def nearest(
    axes: Mapping[str, np.ndarray], where: Mapping[str, Any] | None
) -> tuple[list[np.ndarray], list[str]]:
    """The positions on each axis that `where` picks, and a line for each value that was moved."""
    picked, notes = {dim: np.arange(labels.size) for dim, labels in axes.items()}, []
    for dim, values in (where or {}).items():
        if dim not in axes:
            raise InputError(f"where: {dim} is not an axis of this sweep. {suggest(dim, axes)}")
        labels, found = axes[dim], []
        for value in values if isinstance(values, list | tuple | np.ndarray) else [values]:
            found.append(at := _nearest(dim, labels, value))
            notes.append(f"{dim} = {value}: {_match(labels, at, value)}")
        if not found:
            raise InputError(f"where: {dim} has no values. Give at least one.")
        picked[dim] = np.unique(found)
    return list(picked.values()), notes


def _convert(labels: np.ndarray, value: Any) -> Any:
    return np.datetime64(value, "ns") if labels.dtype.kind == "M" else float(value)


def _nearest(dim: str, labels: np.ndarray, value: Any) -> int:
    if labels.dtype == object:
        if value not in labels:
            raise InputError(f"where: {dim} has no label {value!r}. {suggest(value, labels)}")
        return labels.tolist().index(value)
    try:
        wanted = _convert(labels, value)
    except (TypeError, ValueError):
        wanted = np.nan
    if not np.isfinite(wanted):
        raise InputError(f"where: {dim} = {value} is not a label. Give one like {show(labels[0])}.")
    return int(np.abs(labels - wanted).argmin())


def _match(labels: np.ndarray, at: int, value: Any) -> str:
    exact = labels.dtype == object or same(labels[at], _convert(labels, value))
    return "an exact label" if exact else f"the nearest label is {show(labels[at])}"


def show(label: Any) -> str:
    """A label, briefly."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="m"))
    return f"{label:.6g}" if isinstance(label, float) else str(label)
