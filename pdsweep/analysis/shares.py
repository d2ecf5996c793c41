"""Each condition's share of the time, matched to a dataset by label."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdsweep.analysis.exceedance import matched
from pdsweep.engine.display import show
from pdsweep.engine.selection import Selection, study_of
from pdsweep.errors import InputError
from pdsweep.model.parameters import locate
from pdsweep.model.share_tables import axes_of, table_of
from pdsweep.units import argument


def shares_of(ds: xr.Dataset, dims: list[str], weights: Any, gone: xr.Variable) -> xr.DataArray:
    shape = tuple(ds.sizes[dim] for dim in dims)
    share = xr.Variable(dims, np.ones(shape))
    if isinstance(weights, Mapping | pd.Series) and len(dims) == 1:
        pairs = dict(weights)
        weights = xr.DataArray(list(pairs.values()), {dims[0]: _labels(ds, dims[0], pairs)})
    elif isinstance(weights, pd.DataFrame) and len(dims) == 2:
        weights = _scatter_diagram(ds, dims, weights)
    elif (
        weights is not None and not isinstance(weights, xr.DataArray) and np.shape(weights) == shape
    ):
        weights = xr.DataArray(np.asarray(weights, float), dims=dims)
    if isinstance(weights, xr.DataArray) and set(weights.dims) <= set(dims):
        share = share * matched(_in_written_order(weights, ds), ds, "weights").variable
    elif weights is not None:
        raise InputError(
            f"weights: give one for each condition, with shape {shape} along {', '.join(dims)}."
        )
    share = share.where(~gone, 0)
    if not (np.isfinite(share).all() and share.min() >= 0 and share.max() > 0):
        raise InputError("weights: give finite values of 0 or more, not all zero or masked.")
    return xr.DataArray(share / share.sum())


def _in_written_order(weights: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Weights without labels follow the study's own list, unless the user reordered the dataset."""
    selection = Selection.of(ds)
    study, at = selection.study, selection.positions
    for dim in (dim for dim in at if dim in weights.dims and dim not in weights.coords):
        if (np.diff(at[dim].values) <= 0).any() or weights.sizes[dim] != at[dim].size:
            continue
        labels, written = study.space.axes[dim][at[dim].values], study.space.written[dim]
        written = written[locate(written, labels) >= 0]
        if (written != labels).any():
            warnings.warn(
                f"weights: taken in the order in which the study lists {dim} "
                f"({', '.join(map(show, written[:6]))}), not the dataset's sorted order. To be "
                "sure, give them as a dict from label to weight.",
                stacklevel=4,
            )
            weights = weights.assign_coords({dim: written})
    return weights


def _labels(ds: xr.Dataset, dim: str, labels: Iterable[Any]) -> list[Any]:
    """Those of a parameter as numbers in SI, though a table may hold them as text."""
    study = study_of(ds)
    if dim not in study.described:
        return list(labels)
    return [argument(f"weights: {dim}", label, study.si_unit(dim)) for label in labels]


def _scatter_diagram(ds: xr.Dataset, dims: list[str], frame: pd.DataFrame) -> xr.DataArray:
    """Which way round it lies is told by its names, or else by its labels."""
    try:
        table = table_of(frame)
        if not any(table["labels"]):
            return xr.DataArray(table["values"], dims=dims)
        axes = {dim: ds[dim].values for dim in dims}
        dims = axes_of(table, axes, lambda dim, labels: np.array(_labels(ds, dim, labels)))
    except ValueError as error:
        raise InputError(f"weights: {error}") from None
    labels = {
        dim: _labels(ds, dim, given) for dim, given in zip(dims, table["labels"], strict=True)
    }
    weights = xr.DataArray(table["values"], labels)
    kept = matched(weights, ds, "weights").sum()
    if (lost := 1 - float(kept / weights.sum())) > 1e-9:
        warnings.warn(
            f"weights: {lost:.2%} of the table lies at labels that the dataset lacks, and is left "
            "out. Sweep those conditions too.",
            stacklevel=4,
        )
    return weights
