"""Go back to a dataset's study for something that the dataset does not hold."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pdsweep.engine.provenance import kept, removed
from pdsweep.engine.resolve import resolve
from pdsweep.solvers.problem import Status


def evaluate(
    ds: xr.Dataset,
    names: Sequence[str],
    solvers: Sequence[str],
    *,
    channel: Mapping[str, Any] | None = None,
    **question: Any,
) -> xr.Dataset:
    """As `resolve`, but NaN in cells that were masked, and an error in those of another study."""
    result = resolve(ds, names, solvers, channel=channel, **question)
    present = kept(ds, solvers[-1], channel, peaks="peak" in names)
    for name in names:
        values = result[name].variable
        if name != "status":
            masked = values.where(present)
        else:
            masked = values.where(present, values.dtype.type(Status.PENDING))
            if (gone := removed(ds, solvers[-1], channel)).ndim or gone:
                masked = masked.where(~gone)
        result[name] = masked.transpose(*values.dims, ...)
        result[name].attrs = values.attrs
    return result
