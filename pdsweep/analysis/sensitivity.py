"""What drives a tail measure: its elasticities, and each axis's share of its variance."""

import warnings

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import judged_values, measure_for
from pdsweep.analysis.measures import Measure
from pdsweep.engine.selection import Selection, study_of
from pdsweep.engine.variables import DIMENSIONS, low_tail
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.parameters import same
from pdsweep.solvers.problem import Status


def elasticity(values: xr.DataArray, dim: str) -> xr.DataArray:
    """d log |values| / d log |label| along `dim`; NaN if its labels are not a parameter."""
    result = xr.full_like(values, np.nan, float)
    labels = values[dim].values
    if dim not in values.coords or labels.dtype.kind != "f":
        return result
    order = np.argsort(labels)
    if same(labels[order[1:]], labels[order[:-1]]).any():
        raise InputError(f"The {dim} labels repeat. Keep each once, with .drop_duplicates().")
    axis = values.dims.index(dim)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(np.abs(values.where(values != 0).values))
        for at in (order[labels[order] > 0], order[labels[order] < 0]):
            if at.size > 1:
                result[{dim: at}] = np.gradient(
                    logs.take(at, axis),
                    np.log(np.abs(labels[at])),
                    axis=axis,
                    edge_order=2 if at.size > 2 else 1,
                )
    return result.where(values.notnull())


def variance_shares(
    values: xr.DataArray, swept: list[str]
) -> tuple[list[xr.DataArray], list[xr.DataArray]]:
    """Each swept axis's share of the variance over the grid: alone, and with its interactions."""
    dims = [dim for dim in values.dims if dim not in DIMENSIONS]
    mean = values.mean(dims)
    spread = ((values - mean) ** 2).sum(dims)
    spread = spread.where(spread > 0)
    first, total = [], []
    for dim in swept:
        given = values.mean([other for other in dims if other != dim])
        first.append(((given - mean) ** 2 * values.notnull()).sum(dims) / spread)
        total.append(((values - values.mean(dim)) ** 2).sum(dims) / spread)
    return first, total


def _over_the_grid(measure: BaseMeasure, selection: Selection) -> xr.DataArray:
    """A measure as a verdict takes it, without the axes that the goal's shares mix."""
    values, conditions = judged_values(measure, selection), selection.conditions
    conditions = conditions.serving(measure)
    mixed = conditions.mixed if conditions.mixes(measure) else ()
    return values.isel(dict.fromkeys(mixed, 0), drop=True).assign_coords(
        status=values["status"].variable.isel(dict.fromkeys(mixed, 0))
    )


def sensitivity(
    data: xr.Dataset | xr.DataArray, measure: Measure | str = "level", *, log: bool = False
) -> xr.Dataset:
    """What drives a measure over a grid.

    Args:
        data: A dataset, or any DataArray on a grid. Cells weigh equally. An axis that has
            shares in the goal is mixed by them first.
        measure: For a dataset: a `Measure`, or its text.
        log: Whether the shares are those of the measure's logarithm.

    Returns:
        For each `parameter`, the `elasticity` (d log measure / d log parameter) at each cell, and
        its `first_order` and `total` shares of the variance. Flagged cells are left out.

    >>> ps.sensitivity(ps.sweep(study), "level displacement").parameter.values.tolist()
    ['damping', 'stiffness']
    """
    notes = {}
    if isinstance(data, xr.Dataset):
        settled = measure_for(data, measure)
        notes = {"note": low_tail(study_of(data))} if settled.solver == "pds" else {}
        data = _over_the_grid(settled, Selection.of(data))
    else:  # whole numbers here are values, where in a sweep they only count the rows of a design
        data = data.assign_coords(
            {
                d: data[d].astype(float)
                for d in data.indexes
                if data[d].dtype.kind in "iu" and d not in DIMENSIONS
            }
        )
    values = data.compute()
    status = values.coords.get("status", xr.zeros_like(values, int))
    values = values.drop_vars("status", errors="ignore").astype(float)
    values = values.where(np.isfinite(values))
    dims = [str(dim) for dim in values.dims if dim not in DIMENSIONS]
    if not (swept := [dim for dim in dims if values.sizes[dim] > 1]):
        raise InputError("Nothing is swept here. Give a parameter several values.")
    y = xr.ufuncs.log(abs(values.where(values != 0))) if log else values
    usable = y.notnull()
    if flagged := int((~usable).sum()):
        warnings.warn(
            f"{flagged:,} of {y.size:,} cells are flagged and left out, so the shares of variance "
            "describe the rest of the grid, and only roughly.",
            stacklevel=2,
        )
    first, total = variance_shares(y, swept)
    parameter = xr.DataArray(swept, dims="parameter", name="parameter")
    parts = {
        "elasticity": (
            [elasticity(values, dim) for dim in swept],
            "d log measure / d log parameter",
        ),
        "first_order": (first, "share of the variance from the parameter alone"),
        "total": (total, "share of the variance that involves the parameter"),
    }
    out = xr.Dataset(attrs={"measure": data.attrs.get("long_name", str(data.name)), **notes})
    for name, (arrays, long_name) in parts.items():
        out[name] = xr.concat(arrays, parameter)
        out[name].attrs = {"long_name": long_name, "units": "1"}
    out["flagged"] = (~usable).sum(dims)
    out["doubtful"] = (status == Status.DOUBTFUL).sum(dims)
    out["flagged"].attrs = {"long_name": "cells left out"}
    out["doubtful"].attrs = {"long_name": "doubtful cells kept"}
    return out
