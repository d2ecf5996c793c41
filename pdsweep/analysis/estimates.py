"""A measure's value in each cell of a dataset. What the dataset lacks is solved from its study."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.corrections import outdated, outdated_in_words
from pdsweep.engine.display import display_attrs
from pdsweep.engine.measured import measured
from pdsweep.engine.mixing import combined, parts_of
from pdsweep.engine.selection import as_stored, labels_of, study_of
from pdsweep.engine.stored import error_of
from pdsweep.engine.variables import CAUSE, DIMENSIONS, DOF, ERROR, EVERY, FIELDS, STATUS, VALUE
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, parse
from pdsweep.measures.dofs import is_pattern, matching
from pdsweep.model.limits import Wanted, settled, shown_unit, si_unit
from pdsweep.model.mission import Mission
from pdsweep.model.parameters import locate, same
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
    """`values_of` in memory, with its `error`, `cause` and `governing` dof as coordinates."""
    return _labelled(measure, ds, _rows([Wanted(measure)], ds)[0])


def as_judged(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """As the goal's verdict takes it, and so to no more precision than that needs."""
    limits = [one for one in study_of(ds).goal_measures if one.measure == measure]
    return judged(limits[-1:] or [Wanted(measure)], ds)[0]


def judged(wanted: Sequence[Wanted], ds: xr.Dataset) -> list[xr.DataArray]:
    """Estimates as a verdict takes them: mixed by the goal's shares, and with the load's error.

    A mix has the same value at each of its conditions. One simulation serves all the measures.
    """
    study, (mission, shares) = study_of(ds), mission_in(ds)
    parts = [parts_of(one, mission, study) for one in wanted]
    rows, found = iter(_rows([part for own in parts for part in own], ds)), []
    for one, own in zip(wanted, parts, strict=True):
        each = [next(rows) for _ in own]
        stacked = np.stack(
            [row.transpose(..., *shares.dims, "goal_field") for row in each], axis=-2
        )
        others = each[0].transpose(..., *shares.dims, "goal_field").dims[: -1 - shares.ndim]
        flat = stacked.reshape(*stacked.shape[: len(others)], -1, *stacked.shape[-2:])
        mixed = xr.Variable(
            (*others, "goal_field"), combined(one, mission, study, flat, shares.values.ravel())
        )
        found.append(
            _labelled(one.measure, ds, each[0].copy(data=mixed.set_dims(each[0].sizes).values))
        )
    return found


def mission_in(ds: xr.Dataset) -> tuple[Mission | None, xr.Variable]:
    """The goal's, with its shares at the dataset's labels; none if one condition is chosen."""
    if not (mission := study_of(ds).mission):
        return None, xr.Variable((), 1.0)
    axes, shares = study_of(ds).space.axes, xr.Variable(mission.dims, mission.shares)
    for dim in mission.dims:
        labels = (
            ds[dim].variable.to_base_variable()
            if dim in ds.coords
            else xr.Variable((), axes[dim][0])
        )
        at = locate(as_stored(labels.values), axes[dim])
        shares = shares.pad({dim: (0, 1)}, constant_values=0).isel({dim: labels.copy(data=at)})
    if shares.size == 1 < mission.shares.size:
        return None, xr.Variable((), 1.0)
    if not shares.any():
        raise InputError("The goal's shares give the selected conditions no time. Select others.")
    return mission, shares


def _rows(wanted: Sequence[Wanted], ds: xr.Dataset) -> list[xr.DataArray]:
    """Each one's estimates in memory, along `goal_field`."""
    study, held = study_of(ds), [None if one.raised else _held(one.measure, ds) for one in wanted]
    lacking = [one for one, results in zip(wanted, held, strict=True) if not results]
    fresh = iter(measured(ds, lacking).compute().transpose("goal_measure", ...) if lacking else ())
    found: list[xr.DataArray] = []
    for (measure, *_), results in zip(wanted, held, strict=True):
        if not results:
            found.append(next(fresh))
            continue
        values = measure.value(results := results.compute())
        values = values.broadcast_like(results["status"]).transpose(*values.dims, ...)
        arrays = {name: results[name].variable.set_dims(values.sizes).values for name in results}
        row = np.zeros((*values.shape, len(FIELDS)))
        row[..., VALUE], row[..., STATUS] = values.values, arrays["status"]
        row[..., ERROR] = error_of(measure, arrays, study)
        row[..., DOF] = matching(measure.dof, study.structure.dof_labels)[0]
        found.append(xr.DataArray(row, values.coords, (*values.dims, "goal_field")))
    return found


def _labelled(measure: BaseMeasure, ds: xr.Dataset, rows: xr.DataArray) -> xr.DataArray:
    values = _described(measure, ds, rows[..., VALUE], rows[..., STATUS])
    more = {
        "cause": np.nan_to_num(rows.values[..., CAUSE]),
        "governing": np.nan_to_num(rows.values[..., DOF]),
    }
    more["error"] = rows.values[..., ERROR]
    return values.assign_coords({name: (values.dims, array) for name, array in more.items()})


def bare(values: xr.DataArray) -> xr.DataArray:
    return values.drop_vars(["status", "error", "cause", "governing"], errors="ignore")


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
    special = special or question.get("duration") or is_pattern(measure.dof)
    if special or measure.solver == AUTO or _is_outdated(measure, ds):
        return None
    names = [*measure.sources(), "status"]
    if "offset" not in names or study_of(ds).rows or study_of(ds).structure.is_loaded:
        return _select(ds, names, measure)
    held = _select(ds, [name for name in names if name != "offset"], measure)
    return held and held.assign(offset=0.0)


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
