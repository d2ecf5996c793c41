"""Which designs pass, and by what margin."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import bare, estimates, measure_for
from pdsweep.analysis.passing import passes, usage_high
from pdsweep.analysis.reasons import Standing, condition_in_words, reason, standings
from pdsweep.analysis.worst_case import as_dataset, chosen_dims, counted_conditions
from pdsweep.engine.selection import in_written_order, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.limits import Limit, Wanted, goal_limits
from pdsweep.model.study import Study

_LONG_NAMES = {
    "passes": "meets every limit at 90% confidence",
    "usage": "worst value over its limit",
    "usage_high": "worst value over its limit, at 90% confidence",
    "margin": "1 less the largest usage",
    "flagged": "has a result that is missing, or whose error nothing bounds",
    "value": "worst value, in SI",
    "reason": "why it does not pass",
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
        and otherwise has a `reason`. Its `margin` is 1 less its largest usage. It is `flagged` if
        it has a result that cannot be judged.

    >>> ps.assess(study, {"peak displacement 0.1": 0.1}).passes.dims
    ('damping', 'stiffness')
    """
    ds = as_dataset(ds)
    if not (found := limits_of(ds, limits)):
        raise InputError("There are no limits to assess. Give some, or add [goal] to the study.")
    dims, study = chosen_dims(ds, over), study_of(ds)
    values = estimates([Wanted(limit.measure, limit.most) for limit in found], ds)
    return in_written_order(judge(found, values, dims, study), study)


def judge(
    limits: Sequence[Limit], estimates: Sequence[xr.DataArray], dims: Sequence[str], study: Study
) -> xr.Dataset:
    """What `assess` returns, from each limit's `estimate`."""
    cells = xr.concat(
        [_against(limit, values, dims) for limit, values in zip(limits, estimates, strict=True)],
        "limit",
        coords="minimal",
        compat="override",
    )
    conditions = [str(dim) for dim in cells["value"].dims if dim not in (*dims, "limit")]
    cells = cells.transpose(*dims, "limit", *conditions)
    worst = cells.max(conditions, skipna=False)
    worst = worst.where(worst > -np.inf)  # if no condition is left
    result = worst[["value", "usage", "usage_high"]]
    result["passes"] = (dims, passes(result["usage_high"].values))
    result["margin"] = 1 - result["usage"].max("limit", skipna=False)
    result["flagged"] = ~(result["usage_high"] < np.inf).all("limit")
    result["reason"] = (dims, _reasons(cells, limits, conditions, study))
    for name, long_name in _LONG_NAMES.items():
        unit = {"units": "1"} if name in ("usage", "usage_high", "margin") else {}
        result[name].attrs = {"long_name": long_name} | unit
    result = result.assign_coords(
        limit=np.array([limit.text for limit in limits], object),
        most=("limit", [limit.most for limit in limits], {"long_name": "the limit, in SI"}),
    )
    by_pds = any(limit.measure.solver == "pds" for limit in limits)
    result.attrs = {"note": low_tail(study)} if by_pds else {}
    return result[list(_LONG_NAMES)]


def _against(limit: Limit, values: xr.DataArray, dims: Sequence[str]) -> xr.Dataset:
    """Each cell against one limit. A condition that is left out is at minus infinity."""
    usage = values.values / limit.most
    high = usage_high(values.values, values["error"].values, limit.most)
    status = values["status"].variable.set_dims(values.sizes).values
    arrays = {"value": values.values, "usage": usage, "usage_high": high}
    arrays["standing"] = standings(usage, high, status)
    arrays["cause"] = values["cause"].values
    coords = bare(values).coords
    cells = xr.Dataset({name: (values.dims, array) for name, array in arrays.items()}, coords)
    return cells.where(xr.DataArray(counted_conditions(values, dims)), -np.inf)


def _reasons(
    cells: xr.Dataset, limits: Sequence[Limit], conditions: Sequence[str], study: Study
) -> np.ndarray:
    """For each design, from its cell of the highest standing, and among those the highest usage."""
    count = math.prod(cells.sizes[dim] for dim in conditions)
    shape = cells["standing"].shape[: -1 - len(conditions)]
    standing, high, causes = (
        cells[name].values.reshape(-1, len(limits) * count)
        for name in ("standing", "usage_high", "cause")
    )
    highest = standing.max(axis=1, keepdims=True)
    governing = np.where(standing == highest, np.nan_to_num(high), -np.inf).argmax(axis=1)
    highest = np.where(np.isinf(highest[:, 0]), Standing.MASKED, highest[:, 0]).astype(int)
    cause = causes[np.arange(len(causes)), governing].clip(0).astype(int)
    kinds, which = np.unique(np.c_[governing, highest, cause], axis=0, return_inverse=True)
    texts = []
    for cell, kind, why in kinds:
        condition = condition_in_words(cells["value"], conditions, cell % count)
        texts.append(reason(kind, why, limits[cell // count], condition, study))
    return np.array(texts, object)[which].reshape(shape)
