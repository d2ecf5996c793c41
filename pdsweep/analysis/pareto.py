"""The trade-off between two measures."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pdsweep.analysis.choices import chosen_dims
from pdsweep.analysis.estimates import measure_for, worst_values
from pdsweep.analysis.measures import Measure
from pdsweep.engine.selection import Selection, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.study import Study


def pareto(
    data: Study | xr.Dataset,
    first: Measure | str,
    second: Measure | str,
    over: Sequence[str] | None = None,
) -> xr.Dataset:
    """The grid's designs that no other beats on both of two measures.

    Args:
        data: A study or a dataset.
        first, second: Each a `Measure`, or its text.
        over: The dimensions of the designs, by default the goal's, or else the structure's. The
            rest are taken as `assess` takes them: at their worst, or by the goal's shares.

    Returns:
        `first_measure` and `second_measure` along `point`, in order of the first.

    >>> front = ps.pareto(study, "level displacement", "level acceleration")
    >>> front.stiffness.values[0].item()
    4.0
    """
    selection = Selection.of(data)
    ds, dims = selection.ds, chosen_dims(selection.ds, over or None)
    if not dims:
        raise InputError("The structure is not swept. Give one of its parameters several values.")
    measures = [measure_for(ds, text) for text in (first, second)]
    worst = [worst_values(measure, selection, dims) for measure in measures]
    both = xr.Dataset({"first_measure": worst[0], "second_measure": worst[1]})
    a, b = (values.values.ravel() for values in both.values())
    usable = np.flatnonzero(~np.isnan(a + b))
    order = usable[np.lexsort((b[usable], a[usable]))]
    front = order[b[order] < np.minimum.accumulate(np.r_[np.inf, b[order]])[:-1]]
    at = np.unravel_index(front, both["first_measure"].shape)
    both = both.reset_index([dim for dim in dims if both.get_index(dim).nlevels > 1])
    result = both.isel(
        {dim: xr.Variable("point", index) for dim, index in zip(dims, at, strict=True)}
    )
    note = (
        {"note": low_tail(study_of(ds))}
        if any(measure.solver == "pds" for measure in measures)
        else {}
    )
    return result.assign_attrs(flagged=a.size - usable.size, **note)
