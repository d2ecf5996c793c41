"""From a dataset, however it has been sliced, back to its study and its cells."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import xarray as xr

from pdsweep.engine.conditions import Conditions
from pdsweep.engine.cost import check_affordable
from pdsweep.engine.display import show
from pdsweep.engine.layout import Layout
from pdsweep.engine.lazy import sweep
from pdsweep.engine.variables import BIN_NAMES, DIMENSIONS, RESULTS
from pdsweep.errors import InputError
from pdsweep.model.doubts import warn_of
from pdsweep.model.parameters import locate, same
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.units import Unit, argument, as_written, attached_unit, has_unit
from pdsweep.words import suggest

_parse = lru_cache(maxsize=8)(Study.from_json)


def study_of(ds: xr.Dataset) -> Study:
    """The `Study` that made a dataset, whole, however the dataset has been sliced.

    >>> ps.study_of(ps.sweep(study).sel(damping=2)) == study
    True
    """
    if not isinstance(ds, xr.Dataset) or "study" not in ds.attrs:
        raise InputError(
            "This is not a pdsweep dataset with its study attached. Pass the result of sweep or "
            "open_archive, or a selection of it, rather than one variable."
        )
    return _parse(ds.attrs["study"])


def _labelled_study(ds: xr.Dataset) -> Study:
    """The dataset's study, given any further values of a parameter that its labels have.

    So two sweeps joined along a parameter are one sweep, if `provenance` finds that they agree.
    """
    study, more = study_of(ds), {}
    parameters = study.space.parameters
    for name in study.described:
        shared = any(name in parameters[other].dims for other in parameters if other != name)
        if name not in ds.coords or shared or parameters[name].dims not in ((), (name,)):
            continue
        if ds[name].dtype.kind in "fiu":
            known, labels = parameters[name].values.ravel(), np.unique(ds[name].values)
            if (extra := labels[locate(labels.astype(float), known) < 0]).size:
                more[name] = np.r_[known, extra]
    return study.with_values(**more) if more else study


def cell_dims(ds: xr.Dataset) -> list[str]:
    """The dimensions along which cells lie: the study's, a pointwise selection's, or a join's."""
    labels = [dim for dim in study_of(ds).space.axes if dim in ds.coords or dim in ds.dims]
    results = [name for name in RESULTS if name in ds.data_vars]
    dims = (str(dim) for name in (*labels, *results) for dim in ds[name].dims)
    return [dim for dim in dict.fromkeys(dims) if dim not in DIMENSIONS]


def labels_of(ds: xr.Dataset, dim: str, default: Sequence[Any]) -> list[Any]:
    """The dataset's labels along a dimension that is not a cell's, such as `quantity`."""
    if dim not in ds.coords:
        if ds.sizes.get(dim, 1) > 1:
            raise InputError(f"The dataset has lost its {dim} labels. Keep them.")
        return list(default)
    if ds[dim].dims not in ((), (dim,)):
        raise InputError(
            f"The dataset's {dim} lies along {ds[dim].dims[0]}. Select {dim} with a label or a "
            "list, and do not stack it."
        )
    return list(np.atleast_1d(ds[dim].values).tolist())


def with_dims(ds: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """The dataset with those of `names` that were selected away as dimensions of length 1."""
    for name in names:
        if name in ds.coords and not ds[name].ndim:
            ds = ds.expand_dims(name)
    return ds


def check_over(ds: xr.Dataset, over: Sequence[str]) -> None:
    """Refuse an `over` that names anything but a dimension of the dataset's cells."""
    dims = cell_dims(ds)
    for dim in over:
        if dim not in dims:
            raise InputError(f"over: {dim} is not a dimension here. {suggest(dim, dims)}")


def as_stored(labels: np.ndarray) -> np.ndarray:
    """Labels with text as a study holds it. Zarr and NetCDF each read it as another type."""
    return labels.astype(object) if labels.dtype.kind in "TU" else labels


def labels_in_si(labels: xr.DataArray, study: Study) -> np.ndarray:
    """The values of a coordinate. Those of a parameter are converted from its `units`."""
    name = str(labels.name)
    if name not in study.described:
        return labels.values
    return np.asarray(argument(name, labels, study.si_unit(name)))


@dataclass(frozen=True, eq=False)
class Selection:
    """The cells that a study, a dataset or a slice of one stands for, with their labels."""

    ds: xr.Dataset
    study: Study  # with any further values of a parameter that the labels have

    @classmethod
    def of(cls, data: Study | xr.Dataset) -> Self:
        """A study stands for its labels, at which whatever is asked for is then computed."""
        if not isinstance(data, Study):
            return cls(data, _labelled_study(data))
        if data.sampled:  # its noise depends on all that is sampled together
            return cls(sweep(data), data)
        check_affordable(data)
        warn_of(data)
        return cls(Layout(data).frame(), data)

    def isel(self, positions: Mapping[str, Any]) -> Self:
        """Some of its cells."""
        return replace(self, ds=self.ds.isel(positions))

    def without_results(self) -> Self:
        """The same cells with no stored numbers to check. A mask stays, with those that show it."""
        is_masked = "status" in self.ds and self.ds["status"].dtype.kind == "f"
        return self if is_masked else replace(self, ds=self.ds.drop_vars(list(self.ds.data_vars)))

    def read_as(self, study: Study) -> Self:
        """The same cells, of a study that differs only in what changes no solver's result."""
        return replace(self, study=study)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions along which its cells lie."""
        return {dim: self.ds.sizes[dim] for dim in cell_dims(self.ds)}

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    def labels_along(self, dims: Iterable[Hashable]) -> xr.Coordinates:
        """The cells' coordinates that lie along some dimensions alone."""
        labels, wanted = self.ds.coords.to_dataset(), set(dims)
        others = [
            name
            for name in labels.coords
            if name in (*DIMENSIONS, *BIN_NAMES) or not set(labels[name].dims) <= wanted
        ]
        return labels.drop_vars(others).coords

    def position(self, dim: str) -> xr.Variable:
        """Where its labels lie on one of the study's axes."""
        labels = self.study.space.axes[dim]
        if dim not in self.ds.coords and labels.size > 1:
            raise InputError(
                f"The dataset has lost its {dim} label. Select without drop=True, and do not "
                "rename or reduce a dimension before this step."
            )
        given = self.ds[dim].variable if dim in self.ds.coords else xr.Variable((), labels[0])
        at = locate(as_stored(given.values), labels)
        if (at < 0).any():
            raise InputError(
                f"The dataset's {dim} labels are not its study's. Do not relabel it, and analyse "
                "different studies apart."
            )
        return xr.Variable(given.dims, at)

    @cached_property
    def positions(self) -> dict[str, xr.Variable]:
        """Its `position` on every axis."""
        positions = {dim: self.position(dim) for dim in self.study.space.axes}
        for dim in (dim for dim in self.ds.dims if not self.ds.sizes[dim]):
            raise InputError(f"The selection has no {dim} left. Select some.")
        return positions

    @property
    def is_located(self) -> bool:
        """Whether its labels still say which of the study's cells it holds."""
        try:
            return bool(self.positions)
        except InputError:
            return False

    @cached_property
    def parameters(self) -> dict[str, xr.Variable]:
        """Each parameter of the study, along the dimensions on which the dataset has it."""
        return {
            name: xr.Variable(along.dims, along.values).isel(
                {dim: self.positions[dim] for dim in along.dims}
            )
            for name, along in self.study.space.parameters.items()
        }

    def cells(self) -> Cells:
        """Each parameter in each cell, in the order of a flat array along its dimensions."""
        return {
            name: one.set_dims(self.sizes).values.ravel() for name, one in self.parameters.items()
        }

    def one_cell(self) -> Cells:
        """The parameters of the single cell that it has been narrowed to."""
        several = [dim for dim, size in self.sizes.items() if size > 1]
        if several:
            raise InputError(
                f"This needs one cell, and {', '.join(several)} has several values. Select with "
                ".sel()."
            )
        return self.cells()

    @cached_property
    def conditions(self) -> Conditions:
        """How the goal reduces its axes."""
        return Conditions.of_goal(self.study, self.dims, self.position)


def nearest(
    study: Study, axes: Mapping[str, np.ndarray], where: Mapping[str, Any] | None
) -> tuple[list[np.ndarray], list[str]]:
    """The positions on each axis that `where` picks, and a line for each value that was moved."""
    picked, notes = {dim: np.arange(labels.size) for dim, labels in axes.items()}, []
    for dim, values in (where or {}).items():
        if dim not in axes:
            raise InputError(f"where: {dim} is not an axis of this sweep. {suggest(dim, axes)}")
        labels, found = axes[dim], []
        for value in values if np.ndim(values) else [values]:
            value = as_written(value) if attached_unit(value) else value
            wanted, unit = value, study.shown_unit(dim) if study.has_units else None
            if dim in study.described and has_unit(value):
                wanted = argument(f"where: {dim}", value, study.si_unit(dim))
            found.append(at := _nearest(dim, labels, wanted))
            notes.append(f"{dim} = {value}: {_match(labels, at, wanted, unit)}")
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


def _match(labels: np.ndarray, at: int, value: Any, unit: Unit | None) -> str:
    exact = labels.dtype == object or same(labels[at], _convert(labels, value))
    return "an exact label" if exact else f"the nearest label is {show(labels[at], unit)}"


def written_order(ds: xr.Dataset, study: Study) -> dict[str, np.ndarray]:
    """For each dimension of text labels, the positions that put it in the study's own order."""
    orders = {}
    for dim, written in study.space.written.items():
        if dim in ds.indexes and written.dtype.kind in "OU":
            place = {label: n for n, label in enumerate(written.tolist())}
            orders[dim] = np.argsort([place.get(label, -1) for label in ds[dim].values.tolist()])
    return orders


def in_written_order(ds: xr.Dataset, study: Study) -> xr.Dataset:
    """With each dimension of text labels in the order in which the study lists them."""
    orders = written_order(ds, study)
    return ds.isel(orders) if orders else ds
