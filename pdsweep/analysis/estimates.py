"""A measure's value in each cell of a dataset. What the dataset lacks is solved from its study."""

import warnings
from typing import Any

import xarray as xr

from pdsweep.engine.corrections import outdated, outdated_in_words
from pdsweep.engine.display import display_attrs
from pdsweep.engine.evaluate import evaluate
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.variables import DIMENSIONS, EVERY
from pdsweep.measures import BaseMeasure, parse
from pdsweep.model.limits import settled, shown_unit, si_unit
from pdsweep.model.parameters import same


def measure_for(ds: xr.Dataset, text: Any) -> BaseMeasure:
    """A measure, with what was left out filled in from a dataset's labels."""
    quantities, dofs = labels_of(ds, "quantity", ()), labels_of(ds, "dof", ())
    return settled(parse(text), study_of(ds), quantities, dofs)


def values_of(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """A settled measure, lazily, with `status` as a coordinate."""
    return _values(measure, _results(measure, ds))


def estimate(measure: BaseMeasure, ds: xr.Dataset) -> xr.DataArray:
    """`values_of` in memory, with the `error` of each as a further coordinate."""
    results = _results(measure, ds).compute()
    values = _values(measure, results)
    arrays = {name: results[name].variable.set_dims(values.sizes).values for name in results}
    return values.assign_coords(error=(values.dims, measure.error(arrays)))


def _values(measure: BaseMeasure, results: xr.Dataset) -> xr.DataArray:
    study, values = study_of(results), measure.value(results).copy(deep=False)
    values.attrs = {"long_name": str(measure)}
    if study.si and (units := si_unit(measure, study)):
        values.attrs |= {"units": units} | display_attrs(shown_unit(measure, study), units)
    values = values.broadcast_like(results["status"]).transpose(*values.dims, ...)
    return values.rename(measure.name).assign_coords(status=results["status"].variable)


def _results(measure: BaseMeasure, ds: xr.Dataset) -> xr.Dataset:
    names, question = [*measure.sources(), "status"], measure.question()
    # What is stored is two-sided unless it has a `side`, and is never weighted.
    special = question.get("side", "both") != "both" or question.get("weighting")
    if not (special or _is_outdated(measure, ds)) and (held := _select(ds, names, measure)):
        return held
    fresh = evaluate(ds, names, [str(measure.solver)], channel=measure.channel, **question)
    found = _select(fresh, names, measure)
    assert found is not None
    return found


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
