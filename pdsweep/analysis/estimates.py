"""A measure's value in each cell of a dataset. What the dataset lacks is solved from its study."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.corrections import outdated, outdated_in_words
from pdsweep.engine.display import display_attrs
from pdsweep.engine.measured import measured
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.stored import error_of
from pdsweep.engine.variables import CAUSE, DIMENSIONS, ERROR, EVERY, STATUS, VALUE
from pdsweep.measures import BaseMeasure, parse
from pdsweep.model.limits import Wanted, settled, shown_unit, si_unit
from pdsweep.model.parameters import same
from pdsweep.solvers import AUTO


def measure_for(ds: xr.Dataset, text: Any) -> BaseMeasure:
    """A measure, with what was left out filled in from a dataset's labels."""
    quantities, dofs = labels_of(ds, "quantity", ()), labels_of(ds, "dof", ())
    return settled(parse(text), study_of(ds), quantities, dofs)


def values_of(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """A settled measure, lazily, with `status` as a coordinate."""
    if held := _held(measure, ds):
        return _described(measure, ds, measure.value(held), held["status"])
    found = measured(ds, [Wanted(measure)]).isel(goal_measure=0)
    return _described(measure, ds, found[..., VALUE], found[..., STATUS])


def estimate(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """`values_of` in memory, with the `error` of each and its `cause` as further coordinates."""
    return estimates([Wanted(measure)], ds)[0]


def as_judged(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """`estimate`, to no more precision than the goal's verdict needs."""
    limits = [one for one in study_of(ds).goal_measures if one.measure == measure]
    return estimates(limits[-1:] or [Wanted(measure)], ds)[0]


def estimates(wanted: Sequence[Wanted], ds: xr.Dataset) -> list[xr.DataArray]:
    """Several at once, so that one simulation serves them all."""
    study, held = study_of(ds), [_held(measure, ds) for measure, _ in wanted]
    lacking = [one for one, results in zip(wanted, held, strict=True) if not results]
    fresh = iter(measured(ds, lacking).compute().transpose("goal_measure", ...) if lacking else ())
    found = []
    for (measure, _), results in zip(wanted, held, strict=True):
        if results := results and results.compute():
            values = _described(measure, ds, measure.value(results), results["status"])
            arrays = {
                name: results[name].variable.set_dims(values.sizes).values for name in results
            }
            error, cause = error_of(measure, arrays, study), np.zeros(values.shape)
        else:
            own: xr.DataArray = next(fresh)
            values = _described(measure, ds, own[..., VALUE], own[..., STATUS])
            error, cause = own.values[..., ERROR], np.nan_to_num(own.values[..., CAUSE])
        found.append(values.assign_coords(error=(values.dims, error), cause=(values.dims, cause)))
    return found


def bare(values: xr.DataArray) -> xr.DataArray:
    return values.drop_vars(["status", "error", "cause"], errors="ignore")


def _described(
    measure: BaseMeasure, ds: xr.Dataset, values: xr.DataArray, status: xr.DataArray
) -> xr.DataArray:
    study, values = study_of(ds), values.copy(deep=False)
    values.attrs = {"long_name": str(measure)}
    if study.si and (units := si_unit(measure, study)):
        values.attrs |= {"units": units} | display_attrs(shown_unit(measure, study), units)
    values = values.broadcast_like(status).transpose(*values.dims, ...)
    return values.rename(measure.name).assign_coords(status=status.variable)


def _held(measure: BaseMeasure, ds: xr.Dataset) -> xr.Dataset | None:
    """The solver's variables that it is made of. They are two-sided unless they have a `side`."""
    question = measure.question()
    special = question.get("side", "both") != "both" or question.get("weighting")
    if special or question.get("duration") or measure.solver == AUTO or _is_outdated(measure, ds):
        return None
    return _select(ds, [*measure.sources(), "status"], measure)


def _is_outdated(measure: BaseMeasure, ds: xr.Dataset) -> bool:
    study, held = study_of(ds), [name for name in measure.sources() if name in ds]
    notes = zip(outdated(study, ds.attrs), outdated_in_words(study, ds.attrs), strict=True)
    stale = [
        note for one, note in notes if any(one.covers(name, measure.quantity) for name in held)
    ]
    for note in stale:
        warnings.warn(note, stacklevel=1)
    return bool(stale)


def _select(ds: xr.Dataset, names: list[str], measure: BaseMeasure) -> xr.Dataset | None:
    """The variables at the measure's labels, or None if the dataset lacks any of them."""
    if not set(names) <= set(ds.data_vars):
        return None
    part = ds[names].drop_vars(["value", "width"], errors="ignore")
    for dim in {dim for name in names for dim in EVERY[name].dims}:
        if (label := getattr(measure, dim)) is None:
            continue
        if not (
            hits := [i for i, held in enumerate(labels_of(part, dim, [])) if same(held, label)]
        ):
            return None
        part = part.isel({dim: hits[0]}) if dim in part.dims else part
    # A mask that varies along a dimension spreads every variable along it.
    if spread := [dim for dim in part.dims if dim in DIMENSIONS]:
        part = part.max(spread, keep_attrs=True)
    return part.drop_vars(DIMENSIONS, errors="ignore")
