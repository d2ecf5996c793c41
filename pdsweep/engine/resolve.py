"""Solve the cells that a dataset's labels name, whatever the dataset holds."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.layout import Layout
from pdsweep.engine.request import Request
from pdsweep.engine.selection import Selection, labels_of
from pdsweep.engine.variables import BINS, EVERY
from pdsweep.errors import InputError
from pdsweep.model.study import Study
from pdsweep.quantities import QUANTITY_UNITS, SIDES

_INPUT_DIMS = ["dof", "quantity", "threshold"]


def resolve(
    ds: xr.Dataset,
    names: Sequence[str],
    solvers: Sequence[str],
    *,
    probabilities: Sequence[float] = (),
    risks: Sequence[float] = (),
    thresholds: xr.DataArray | None = None,
    channel: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """The variables `names`, lazily, at the dataset's cells.

    They are for its dofs and quantities, unless `channel` names one of each. `thresholds` may vary
    along any of those, and has its own dimension `threshold`. `options` go to the `Request`.
    """
    selection, channel = Selection.of(ds), dict(channel or {})
    study = selection.study
    every_dof = study.structure.dof_labels or [0]
    labels: dict[str, Sequence[Any]] = {
        "dof": _channel_labels(ds, "dof", channel, every_dof, every_dof),
        "quantity": _channel_labels(
            ds, "quantity", channel, study.output.quantities, list(QUANTITY_UNITS)
        ),
        "solver": solvers,
        "side": SIDES,
        "probability": probabilities,
        "risk": risks,
    }
    request = Request(
        solvers,
        dofs=[every_dof.index(dof) for dof in labels["dof"]],
        quantities=labels["quantity"],
        probabilities=probabilities,
        risks=risks,
        bins=any("bin" in EVERY[name].dims for name in names),
        **options,
    )
    thresholds = xr.DataArray([np.nan], dims="threshold") if thresholds is None else thresholds
    sizes = {dim: len(values) for dim, values in labels.items()}
    sizes |= {"bin": BINS, "threshold": thresholds.sizes["threshold"]}
    layout, at = Layout(study), selection.positions
    block = dict(zip(layout.dims, layout.chunks, strict=True))
    chunks = {dim: block.get(dim, 256) for dim in selection.dims}
    # A dimension that carries no label, as after a concat, reaches the result through this input.
    unlabelled = set(chunks) - {dim for position in at.values() for dim in position.dims}
    limits = thresholds.variable.set_dims(
        {dim: ds.sizes[dim] for dim in unlabelled}
        | dict(thresholds.sizes)
        | {dim: sizes[dim] for dim in _INPUT_DIMS}
    )
    made = {dim for name in names for dim in EVERY[name].dims} - set(_INPUT_DIMS)
    results = xr.apply_ufunc(
        partial(_solve, study, request, names),
        *(
            given.chunk({dim: chunks.get(str(dim), -1) for dim in given.dims})
            for given in (*at.values(), limits)
        ),
        input_core_dims=[*[[]] * len(at), _INPUT_DIMS],
        output_core_dims=[EVERY[name].dims for name in names],
        dask="parallelized",
        output_dtypes=[EVERY[name].dtype for name in names],
        dask_gufunc_kwargs={"output_sizes": {dim: sizes[dim] for dim in made}},
    )
    result = xr.Dataset(dict(zip(names, results if len(names) > 1 else [results], strict=True)))
    for name in names:
        result[name].attrs = layout.attrs(name)
    result = result.assign_coords({dim: list(labels[dim]) for dim in labels if dim in result.dims})
    if not study.structure.dof_labels:
        result = result.squeeze("dof", drop=True)
    single = [*channel, *(dim for dim in ds.coords if not ds[dim].ndim)]
    result = result.squeeze(
        [dim for dim in ("dof", "quantity") if dim in single and dim in result.dims]
    )
    of_cells = [
        name for name in ds.coords if set(ds[name].dims) <= set(chunks) and name not in labels
    ]
    return result.assign_coords(
        ds[of_cells].drop_vars(labels, errors="ignore").coords
    ).assign_attrs(ds.attrs)


def _channel_labels(
    ds: xr.Dataset, dim: str, channel: Mapping[str, Any], default: Sequence[Any], known: list[Any]
) -> list[Any]:
    labels = labels_of(ds, dim, default) if channel.get(dim) is None else [channel[dim]]
    if unknown := [label for label in labels if label not in known]:
        raise InputError(
            f"The dataset's {dim} {unknown[0]!r} is not its study's. Do not relabel it."
        )
    return labels


def _solve(study: Study, request: Any, names: Sequence[str], *inputs: np.ndarray) -> Any:
    from pdsweep.engine.solve import solve_cells

    *at, thresholds = inputs
    shape = np.broadcast_shapes(*(np.shape(position) for position in at), thresholds.shape[:-3])
    cells = study.space.points([np.broadcast_to(position, shape) for position in at])
    thresholds = np.broadcast_to(thresholds, (*shape, *thresholds.shape[-3:]))
    flat = np.array(thresholds.reshape(cells["rate"].size, *thresholds.shape[-3:]), float)
    arrays = solve_cells(study, cells, request, flat).arrays
    results = tuple(arrays[name].reshape((*shape, *arrays[name].shape[1:])) for name in names)
    return results if len(results) > 1 else results[0]
