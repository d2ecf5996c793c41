"""What a dataset already holds of an estimate. That comes before any method."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.engine.corrections import outdated, outdated_in_words
from pdsweep.engine.lazy import is_selection_of
from pdsweep.engine.methods import of_results
from pdsweep.engine.selection import Selection, labels_of, study_of
from pdsweep.engine.stored import label_of
from pdsweep.engine.variables import DIMENSIONS, EVERY, FIELDS
from pdsweep.measures import BaseMeasure
from pdsweep.measures.dofs import is_pattern, matching
from pdsweep.model.limits import Wanted
from pdsweep.model.parameters import same
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO


def in_solver_variables(wanted: Wanted, selection: Selection) -> xr.Variable | None:
    """The packed estimate from a solver's stored variables; None if the dataset lacks them."""
    measure, ds = wanted.measure, selection.ds
    question = measure.question()
    # A stored variable is two-sided unless it has a `side`, and has no weighting or own duration.
    special = question.get("side", "both") != "both" or question.get("weighting")
    special = special or question.get("duration") or is_pattern(measure.dof)
    if special or wanted.raised or wanted.rarer != 1 or measure.solver == AUTO:
        return None
    names = [*measure.sources(), "status"]
    structures = selection.study.structures
    if "offset" in names and not any(structure.is_loaded for structure in structures):
        names.remove("offset")
    results = None if _is_outdated(names, measure, ds) else _at_labels(ds, names, measure)
    if results is None:
        return None
    return xr.apply_ufunc(
        partial(_packed, measure, selection.study, names),
        *(results[name].variable for name in names),
        output_core_dims=[["goal_field"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"goal_field": len(FIELDS)}},
    )


def _packed(measure: BaseMeasure, study: Study, names: Sequence[str], *arrays: Floats) -> Floats:
    results = {"offset": 0.0} | dict(zip(names, np.broadcast_arrays(*arrays), strict=True))
    estimate = of_results(measure, results, study)
    position = matching(measure.dof, study.structure.dof_labels)[0]
    return replace(estimate, dof=estimate.dof + position).packed()


def in_measured(wanted: Wanted, selection: Selection) -> xr.Variable | None:
    """The packed estimate from the dataset's `measured`; None if that does not store it."""
    ds = selection.ds
    if "measured" not in ds or labels_of(ds, "goal_field", ()) != list(FIELDS):
        return None
    label, labels = label_of(wanted, selection.study), labels_of(ds, "goal_measure", ())
    lazy = is_selection_of(study_of(ds), ds["measured"].variable)  # it would estimate them all
    if lazy or label not in labels or _is_outdated(["measured"], wanted.measure, ds):
        return None
    packed = ds["measured"].variable.isel(goal_measure=labels.index(label), missing_dims="ignore")
    # A mask that varies along a dimension spreads every variable along it.
    spread = [dim for dim in packed.dims if dim in DIMENSIONS and dim != "goal_field"]
    return packed.max(spread) if spread else packed


def _is_outdated(names: Sequence[str], measure: BaseMeasure, ds: xr.Dataset) -> bool:
    study, held = study_of(ds), [name for name in names if name in ds and name != "status"]
    notes = zip(outdated(study, ds.attrs), outdated_in_words(study, ds.attrs), strict=True)
    stale = [
        note for one, note in notes if any(one.covers(name, measure.quantity) for name in held)
    ]
    for note in stale:
        warnings.warn(note, stacklevel=1)
    return bool(stale)


def _at_labels(ds: xr.Dataset, names: list[str], measure: BaseMeasure) -> xr.Dataset | None:
    """The variables at the measure's labels, or None if the dataset lacks any of them."""
    if not set(names) <= set(ds.data_vars):
        return None
    part = ds[names].drop_vars(["value", "width"], errors="ignore")
    for dim in {dim for name in names for dim in EVERY[name].dims}:
        label = getattr(measure, dim, None)
        if label is None:
            continue
        hits = [n for n, held in enumerate(labels_of(part, dim, [])) if same(held, label)]
        if not hits:
            return None
        part = part.isel({dim: hits[0]}) if dim in part.dims else part
    spread = [dim for dim in part.dims if dim in DIMENSIONS]
    return part.max(spread) if spread else part
