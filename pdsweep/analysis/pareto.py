"""The trade-off between two measures."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pdsweep.analysis.measures import Measure
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import cell_dims, check_over, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.doubts import warn_of
from pdsweep.model.study import Study


def as_dataset(data: Study | xr.Dataset) -> xr.Dataset:
    """A study stands for its labels, at which whatever is asked for is then computed."""
    if not isinstance(data, Study):
        return data
    warn_of(data)
    return Layout(data).frame()


def design_dims(ds: xr.Dataset) -> list[str]:
    """The dimensions along which the structure varies. The others are conditions."""
    study = study_of(ds)
    parameters = study.space.parameters
    structural = [name for name in study.described if study.owner(name) == "structure"]
    if study.structure.kind == "oscillator":  # its mass is the payload, which nobody chooses
        structural = [name for name in structural if name != "mass"]
    labels = {dim for name in structural for dim in (name, *parameters[name].dims)}
    varied = {dim for label in labels if label in ds.coords for dim in ds[label].dims}
    return [dim for dim in cell_dims(ds) if dim in varied and ds.sizes[dim] > 1]


def dims_behind(ds: xr.Dataset, over: str | Sequence[str]) -> list[str]:
    """The dimensions that are named, or along which the named parameters vary."""
    dims = [
        str(dim)
        for name in ([over] if isinstance(over, str) else over)
        for dim in (ds[name].dims if name in ds.coords and ds[name].ndim else [name])
    ]
    if dims:
        check_over(ds, list(dict.fromkeys(dims)))
    return list(dict.fromkeys(dims))


def worst_case(ds: xr.Dataset, measure: Measure, over: Sequence[str]) -> xr.DataArray:
    """The measure's largest value over every dimension but `over`.

    A condition that `where` removed from every design is left out. A design that lacks any other,
    or has a flagged cell, is NaN: its worst case is not known.
    """
    check_over(ds, over)
    return worst_of(measure.of(ds).compute(), over)


def worst_of(
    values: xr.DataArray, over: Sequence[str], counted: xr.Variable | None = None
) -> xr.DataArray:
    """As `worst_case`, from a measure's values, or over the conditions that are `counted`."""
    if counted is None:
        gone = values["status"].variable.isnull()
        counted = ~gone.all([dim for dim in over if dim in gone.dims])
    among = values.drop_vars("status").where(xr.DataArray(counted), -np.inf)
    worst = among.max([dim for dim in among.dims if dim not in over], skipna=False)
    return worst.where(worst > -np.inf).transpose(*over).assign_attrs(values.attrs)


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
        over: The dimensions of the designs, by default the structure's. The rest are taken at
            their worst.

    Returns:
        `first_measure` and `second_measure` along `point`, in order of the first.

    >>> front = ps.pareto(study, "level displacement", "level acceleration")
    >>> front.stiffness.values[0].item()
    4.0
    """
    ds = as_dataset(data)
    if not (dims := [over] if isinstance(over, str) else list(over or design_dims(ds))):
        raise InputError("The structure is not swept. Give one of its parameters several values.")
    measures = [Measure.parse(text).settled(ds) for text in (first, second)]
    both = xr.Dataset(
        {
            "first_measure": worst_case(ds, measures[0], dims),
            "second_measure": worst_case(ds, measures[1], dims),
        }
    )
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
