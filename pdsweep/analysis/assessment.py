"""Which designs pass, and by what margin."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pdsweep.analysis.measures import Measure
from pdsweep.analysis.pareto import as_dataset, design_dims, dims_behind, worst_of
from pdsweep.engine.selection import in_written_order, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status
from pdsweep.units import Unit


class Limit(NamedTuple):
    text: str  # as the user wrote it
    measure: Measure
    most: float  # in SI
    unit: Unit  # in which to speak of it


def limits_of(ds: xr.Dataset, limits: Mapping[Any, Any] | None = None) -> list[Limit]:
    """The limits that are given, or else those of the study's goal."""
    study, found = study_of(ds), []
    of_goal = (study.goal and study.goal.limits) or {}
    for text, most in (of_goal if limits is None else limits).items():
        measure = Measure.parse(text)
        if limits is None:  # a goal speaks of the whole study, whatever is selected
            measure = measure.settled_in(
                study, study.output.quantities, study.structure.dof_labels or []
            )
        measure = measure.settled(ds)
        found.append(Limit(str(text), measure, *measure.limit(most, study)))
    return found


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
        Along `limit`, each measure's worst `value` in SI and its `usage`, the value over the limit.
        For each design, its `margin`, which is 1 less the largest usage; whether any of its cells
        is `flagged`; and whether it `passes`. A flagged design never does.

    >>> ps.assess(study, {"peak displacement 0.1": 0.1}).passes.dims
    ('damping', 'stiffness')
    """
    ds = as_dataset(ds)
    study = study_of(ds)
    if not (settled := limits_of(ds, limits)):
        raise InputError("There are no limits to assess. Give some, or add [goal] to the study.")
    dims = designs_of(ds, over)
    values, flagged = [], xr.Variable((), False)
    for limit in settled:
        cells = limit.measure.of(ds).compute()
        values.append(worst_of(cells, dims).drop_attrs(deep=False))
        doubtful = cells["status"].variable == Status.DOUBTFUL
        flagged = flagged | doubtful.any([dim for dim in doubtful.dims if dim not in dims])
    value = xr.concat(values, "limit", coords="minimal", compat="override").transpose(
        *dims, "limit"
    )
    most = xr.Variable(
        "limit", [limit.most for limit in settled], {"long_name": "the limit, in SI"}
    )
    usage = value / most
    margin = 1 - usage.max("limit", skipna=False)
    unsure = margin.isnull() | flagged
    result = xr.Dataset(
        {
            "passes": ((margin >= 0) & ~unsure).assign_attrs(long_name="meets every limit"),
            "usage": usage.assign_attrs(long_name="worst value over its limit", units="1"),
            "margin": margin.assign_attrs(long_name="1 less the largest usage", units="1"),
            "flagged": unsure.assign_attrs(long_name="has a doubtful or missing result"),
            "value": value.assign_attrs(long_name="worst value, in SI"),
        },
        {"limit": np.array([limit.text for limit in settled], object), "most": most},
        {"note": low_tail(study)}
        if any(limit.measure.solver == "pds" for limit in settled)
        else {},
    )
    return in_written_order(result, study)


def designs_of(ds: xr.Dataset, over: str | Sequence[str] | None = None) -> list[str]:
    goal = study_of(ds).goal
    if over is None and goal and goal.over:  # a selection may have fixed some of them
        return dims_behind(ds, [name for name in goal.over if name in ds.coords and ds[name].ndim])
    return design_dims(ds) if over is None else dims_behind(ds, over)
