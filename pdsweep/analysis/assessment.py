"""Which designs pass, and by what margin."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import bare, judged, measure_for, mission_in
from pdsweep.analysis.passing import passes, usage, usage_high
from pdsweep.analysis.reasons import Standing, condition_in_words, reason, standings
from pdsweep.analysis.worst_case import as_dataset, chosen_dims, counted_conditions
from pdsweep.engine.selection import in_written_order, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.measures.dofs import is_pattern
from pdsweep.model.limits import Limit, goal_limits
from pdsweep.model.study import Study

_LONG_NAMES = {
    "passes": "meets every limit at 90% confidence",
    "usage": "worst value over its limit",
    "usage_high": "worst value over its limit, at 90% confidence",
    "margin": "1 less the largest usage",
    "flagged": "has a result that is missing, or whose error nothing bounds",
    "value": "worst value, in SI",
    "reason": "why it does not pass",
    "governed_by": "the limit, the condition and the point that come closest to stopping it",
}


def limits_of(ds: xr.Dataset, limits: Mapping[Any, Any] | None = None) -> list[Limit]:
    """The limits that are given; or the goal's, which speak of the whole study."""
    study = study_of(ds)
    if limits is not None:
        return [Limit.of(text, measure_for(ds, text), most, study) for text, most in limits.items()]
    return goal_limits(study)


def assess(
    ds: xr.Dataset | Study,
    limits: Mapping[Any, Any] | None = None,
    over: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Each design against some limits, in the worst case over the other axes.

    Args:
        ds: A dataset or a study. What it lacks is computed.
        limits: A map from measures to the most that they may be; by default the goal's.
        over: The dimensions of the designs; by default the goal's, or else the structure's.

    Returns:
        Along `limit`: each measure's worst `value` in SI; its `usage`, the value over the limit;
        and `usage_high`, that at 90% confidence. A design `passes` if no `usage_high` is over 1,
        and otherwise has a `reason`. It is `governed_by` one limit in one condition.
        Its `margin` is 1 less its largest usage. It is `flagged` if it has
        a result that cannot be judged.

    >>> ps.assess(study, {"peak displacement 0.1": 0.1}).passes.dims
    ('damping', 'stiffness')
    """
    ds = as_dataset(ds)
    if not (found := limits_of(ds, limits)):
        raise InputError("There are no limits to assess. Give some, or add [goal] to the study.")
    dims, study = chosen_dims(ds, over), study_of(ds)
    values = judged([limit.wanted for limit in found], ds)
    return in_written_order(judge(found, values, dims, ds), study)


def judge(
    limits: Sequence[Limit], estimates: Sequence[xr.DataArray], dims: Sequence[str], ds: xr.Dataset
) -> xr.Dataset:
    """What `assess` returns, from each limit's estimates in a dataset."""
    study, (_, shares) = study_of(ds), mission_in(ds)
    cells = xr.concat(
        [_against(limit, values, dims) for limit, values in zip(limits, estimates, strict=True)],
        "limit",
        coords="minimal",
        compat="override",
    )
    if chosen := set(shares.dims) & set(dims):
        raise InputError(f"goal.shares: {chosen.pop()} is a choice, and no condition. Remove one.")
    cells = cells.max(shares.dims, skipna=False)  # they are all the same
    conditions = [str(dim) for dim in cells["value"].dims if dim not in (*dims, "limit")]
    cells = cells.transpose(*dims, "limit", *conditions)
    worst = cells.max(conditions, skipna=False)
    worst = worst.where(worst > -np.inf)  # if no condition is left
    result = worst[["value", "usage", "usage_high"]]
    result["passes"] = (dims, passes(result["usage_high"].values))
    result["margin"] = 1 - result["usage"].max("limit", skipna=False)
    result["flagged"] = ~(result["usage_high"] < np.inf).all("limit")
    reasons, governors = _reasons(cells, limits, conditions, study)
    result["reason"], result["governed_by"] = (dims, reasons), (dims, governors)
    for name, long_name in _LONG_NAMES.items():
        unit = {"units": "1"} if name in ("usage", "usage_high", "margin") else {}
        result[name].attrs = {"long_name": long_name} | unit
    result = result.assign_coords(
        limit=np.array([limit.text for limit in limits], object),
        most=xr.concat(
            xr.broadcast(*(most_of(limit, result) for limit in limits)), "limit"
        ).variable,
    )
    result["most"].attrs = {"long_name": "the limit, in SI"}
    by_pds = any(limit.measure.solver == "pds" for limit in limits)
    result.attrs = {"note": low_tail(study)} if by_pds else {}
    return result[list(_LONG_NAMES)]


def most_of(limit: Limit, labelled: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """A limit for each design. If the design is not known, it is the strictest."""
    if not limit.own:
        return xr.DataArray(limit.most)
    if "design" not in labelled.coords:
        return xr.DataArray(min(limit.most, *dict(limit.own).values()))
    names, own = labelled["design"], dict(limit.own)
    mosts = [own.get(name, limit.most) for name in names.values.ravel()]
    return xr.DataArray(np.reshape(mosts, names.shape), dims=names.dims)


def _against(limit: Limit, values: xr.DataArray, dims: Sequence[str]) -> xr.Dataset:
    """Each cell against one limit. A condition that is left out is at minus infinity."""
    most = most_of(limit, values).variable.set_dims(values.sizes).values
    used, high = usage(values.values, most), usage_high(values.values, values["error"].values, most)
    status = values["status"].variable.set_dims(values.sizes).values
    arrays = {"value": values.values, "usage": used, "usage_high": high}
    arrays["standing"] = standings(used, high, status)
    arrays |= {name: values[name].values for name in ("cause", "governing")}
    coords = bare(values).coords
    cells = xr.Dataset({name: (values.dims, array) for name, array in arrays.items()}, coords)
    return cells.where(xr.DataArray(counted_conditions(values, dims)), -np.inf)


def _reasons(
    cells: xr.Dataset, limits: Sequence[Limit], conditions: Sequence[str], study: Study
) -> tuple[np.ndarray, np.ndarray]:
    """And what governs each design. Both are from its cell of the highest standing and usage."""
    count = math.prod(cells.sizes[dim] for dim in conditions)
    shape = cells["standing"].shape[: -1 - len(conditions)]
    standing, high, causes, dofs = (
        cells[name].values.reshape(-1, len(limits) * count)
        for name in ("standing", "usage_high", "cause", "governing")
    )
    highest = standing.max(axis=1, keepdims=True)
    governing = np.where(standing == highest, np.nan_to_num(high), -np.inf).argmax(axis=1)
    highest = np.where(np.isinf(highest[:, 0]), Standing.MASKED, highest[:, 0]).astype(int)
    cause, dof = (one[np.arange(len(one)), governing].clip(0).astype(int) for one in (causes, dofs))
    kinds, which = np.unique(np.c_[governing, highest, cause, dof], axis=0, return_inverse=True)
    reasons, governors = [], []
    for cell, kind, why, point in kinds:
        limit, condition = (
            limits[cell // count],
            condition_in_words(cells["value"], conditions, cell % count),
        )
        if is_pattern(limit.measure.dof) and (labels := study.structure.dof_labels):
            condition += f"{',' if condition else ' at'} dof {labels[point]}"
        reasons.append(reason(kind, why, limit, condition, study))
        governors.append(f'"{limit.text}"{condition}')
    texts = np.array([reasons, governors], object)[:, which].reshape(2, *shape)
    return texts[0, ...], texts[1, ...]
