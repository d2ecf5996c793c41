"""The probability of exceeding a physical threshold."""

from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.provenance import resolve_checked
from pdsweep.engine.selection import as_stored, labels_in_si, labels_of, study_of
from pdsweep.errors import InputError
from pdsweep.model.output import Output
from pdsweep.model.parameters import locate, numbers
from pdsweep.quantities import QUANTITY_UNITS, SIDES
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
    return _at_thresholds(ds, threshold, side, study_of(ds).pick_solver(solver))["exceedance"]


def risk(
    ds: xr.Dataset, threshold: Any, duration: float | str | None = None, side: str = "both"
) -> xr.DataArray:
    """The chance that the response exceeds a threshold at least once: the inverse of `peak`.

    Args:
        ds, threshold, side: As for `exceedance`.
        duration: In s, or with a unit; by default the study's.

    >>> round(float(ps.risk(cell, cell.peak.sel(risk=0.1))), 3)
    0.1
    """
    study = study_of(ds)
    if fault := study.why_no_peak():
        raise InputError(f"risk {fault} use exceedance.")
    seconds = Output(duration=duration).duration or study.duration
    by_case = duration is None and study.durations
    solver = "sampled" if study.structure.nonlinear else study.best_solver
    found = _at_thresholds(ds, threshold, side, solver, rates=True)
    expected = (ds["duration"].variable if by_case else seconds) * found[
        "excursion_rate"
    ] - np.log1p(-found["exceedance"].clip(max=1 - 1e-16))
    attrs = {
        "long_name": "chance of exceeding the threshold within the duration",
        "units": "1",
    } | ({} if by_case else {"duration": seconds})
    return (
        xr.DataArray(-np.expm1(-expected)).rename("risk").drop_attrs(deep=False).assign_attrs(attrs)
    )


def _at_thresholds(
    ds: xr.Dataset, threshold: Any, side: str, solver: str, rates: bool = False
) -> xr.Dataset:
    threshold = thresholds_in_si(ds, threshold)
    if isinstance(threshold, xr.DataArray):  # a flagged cell's peak, say, has no answer
        threshold = threshold.compute()
    try:
        known = threshold.fillna(0) if isinstance(threshold, xr.DataArray) and rates else threshold
        side, values = choose(side, SIDES), numbers(known)
    except ValueError as error:
        raise InputError(f"{'risk' if rates else 'exceedance'}: {error}") from None
    if not isinstance(threshold, xr.DataArray):
        threshold = xr.DataArray(values, {"threshold": values} if values.ndim == 1 else None)
    threshold = matched(threshold, ds, "threshold", extra="threshold")
    listed = threshold if "threshold" in threshold.dims else threshold.expand_dims("threshold")
    names, risks = (["exceedance", "excursion_rate"], [0.5]) if rates else (["exceedance"], [])
    result = resolve_checked(ds, names, [solver], thresholds=listed, risks=risks, side=side)
    result = result.sel(side=side).squeeze("solver")
    if "threshold" not in threshold.dims:
        return result.squeeze("threshold")
    is_list = threshold.ndim == 1 and "threshold" not in threshold.coords
    return result.assign_coords(threshold=(threshold if is_list else threshold["threshold"]).values)


def thresholds_in_si(ds: xr.Dataset, threshold: Any, name: str = "threshold") -> Any:
    """If a threshold has a unit, that must suit every quantity and dof that it is for."""
    study = study_of(ds)
    units = {
        study.quantity_unit(quantity, dof): quantity
        for quantity in labels_of(ds, "quantity", study.output.quantities)
        for dof in labels_of(ds, "dof", study.structure.dof_labels or [None])
        if quantity in QUANTITY_UNITS
    }
    try:
        converted, unit = to_si(threshold, sorted(units))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if others := [si for si in units if unit and not fits(unit, si)]:
        raise InputError(
            f"{name}: {unit} is no unit of {units[others[0]]} in {others[0]}. Select a quantity "
            "or a dof with .sel()."
        )
    return converted


def matched(values: xr.DataArray, ds: xr.Dataset, name: str, extra: str = "") -> xr.DataArray:
    """`values` in the order of the dataset's labels."""
    for dim in set(values.dims) - {extra}:
        if dim not in ds.coords and dim not in ds.dims:
            raise InputError(f"{name}: the dataset has no dimension {dim}. Use its own dimensions.")
        if dim in values.coords and dim in ds.coords:
            labels = ds[dim].variable.to_base_variable()
            given = as_stored(labels_in_si(values[dim], study_of(ds)))
            wanted = as_stored(labels.values)
            if ((at := locate(wanted, given)) < 0).any():
                raise InputError(
                    f"{name}: its {dim} labels do not cover the dataset's. Align them."
                )
            values = values.drop_vars([dim]).isel({dim: xr.Variable(labels.dims, at)})
        elif values.sizes[dim] != np.size(ds[dim]):
            raise InputError(f"{name}: its length along {dim} is not the dataset's. Align them.")
    return values
