"""The probability of exceeding a physical threshold."""

from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.evaluate import evaluate, pick_solver
from pdsweep.engine.selection import as_stored, labels_of, study_of
from pdsweep.engine.variables import SIDES
from pdsweep.errors import InputError
from pdsweep.model.output import QUANTITY_UNITS
from pdsweep.model.parameters import locate, numbers
from pdsweep.units import fits, to_si
from pdsweep.words import choose


def exceedance(
    ds: xr.Dataset, threshold: Any, *, side: str = "both", solver: str | None = None
) -> xr.DataArray:
    """The share of the time for which the response is past a threshold, in every cell.

    Args:
        ds: A sweep or an archive, or any selection of one.
        threshold: In SI or with a unit: a number, a list (which adds a dimension), or a
            DataArray along the dataset's dimensions.
        side: "both" for P(|X| > threshold), "upper" for P(X > threshold), "lower" for
            P(X < -threshold).
        solver: By default the best that applies.

    Returns:
        A lazy DataArray, from the solver and not from the bins. Probabilities under 1e-17 are 0,
        and flagged cells are NaN.

    >>> f"{float(ps.exceedance(cell, 0.078)):.0e}"
    '1e-06'
    """
    solver = pick_solver(study_of(ds), solver)
    quantities = labels_of(ds, "quantity", study_of(ds).output.quantities)
    threshold = in_units_of(quantities, threshold)
    try:
        side, values = choose(side, SIDES), numbers(threshold)
    except ValueError as error:
        raise InputError(f"exceedance: {error}") from None
    if not isinstance(threshold, xr.DataArray):
        threshold = xr.DataArray(values, {"threshold": values} if values.ndim == 1 else None)
    threshold = matched(threshold, ds, "threshold", extra="threshold")
    listed = threshold if "threshold" in threshold.dims else threshold.expand_dims("threshold")
    result = evaluate(ds, ["exceedance"], [solver], thresholds=listed)["exceedance"]
    result = result.sel(side=side).squeeze("solver")
    if "threshold" not in threshold.dims:
        return result.squeeze("threshold")
    return result.assign_coords(threshold=threshold["threshold"].values)


def in_units_of(quantities: list[str], threshold: Any) -> Any:
    """A threshold in SI. If it has a unit, that must suit every quantity that it is for."""
    try:
        converted, unit = to_si(
            threshold, sorted({QUANTITY_UNITS.get(name, "1") for name in quantities})
        )
    except ValueError as error:
        raise InputError(f"threshold: {error}") from None
    if others := [name for name in quantities if unit and not fits(unit, QUANTITY_UNITS[name])]:
        raise InputError(
            f"threshold: {unit} is no unit of {others[0]}. Select a quantity with .sel()."
        )
    return converted


def matched(values: xr.DataArray, ds: xr.Dataset, name: str, extra: str = "") -> xr.DataArray:
    """`values` in the order of the dataset's labels."""
    for dim in set(values.dims) - {extra}:
        if dim not in ds.coords and dim not in ds.dims:
            raise InputError(f"{name}: the dataset has no dimension {dim}. Use its own dimensions.")
        if dim in values.coords and dim in ds.coords:
            labels = ds[dim].variable.to_base_variable()
            given, wanted = (as_stored(side.values) for side in (values[dim], labels))
            if ((at := locate(wanted, given)) < 0).any():
                raise InputError(
                    f"{name}: its {dim} labels do not cover the dataset's. Align them."
                )
            values = values.drop_vars([dim]).isel({dim: xr.Variable(labels.dims, at)})
        elif values.sizes[dim] != np.size(ds[dim]):
            raise InputError(f"{name}: its length along {dim} is not the dataset's. Align them.")
    return values
