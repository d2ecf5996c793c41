"""Solve a dataset's cells again, for something that the dataset does not hold."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import positions, study_of
from pdsweep.engine.variables import BINS, EVERY, SIDES
from pdsweep.errors import InputError
from pdsweep.model.output import SOLVERS
from pdsweep.model.section import choose_for
from pdsweep.model.study import Study


def pick_solver(study: Study, solver: str | None) -> str:
    """`exact` unless told otherwise, or unless it has no answer for the study."""
    if solver is None:
        return "pds" if study.objection("exact") else "exact"
    solver = choose_for("solver", solver, SOLVERS)
    if objection := study.objection(solver):
        raise InputError(f"solver: {solver} has no answer for {objection}. Use pds.")
    return solver


def labels_of(ds: xr.Dataset, dim: str, default: Sequence[Any]) -> list[Any]:
    return list(np.atleast_1d(ds[dim].values).tolist() if dim in ds.coords else default)


def evaluate(
    ds: xr.Dataset,
    names: Sequence[str],
    solvers: Sequence[str],
    *,
    probabilities: Sequence[float] = (),
    risks: Sequence[float] = (),
    thresholds: xr.DataArray | None = None,
) -> xr.Dataset:
    """The variables `names`, lazily, at the dataset's cells, dofs and quantities.

    `thresholds` may vary along any of those, and has its own dimension `threshold`.
    """
    from pdsweep.engine.solve import Request

    study, at = study_of(ds), positions(ds)
    every_dof = study.structure.dof_labels or [0]
    dofs = labels_of(ds, "dof", every_dof)
    quantities = labels_of(ds, "quantity", study.output.quantities)
    bins = any("bin" in EVERY[name].dims for name in names)
    request = Request(
        solvers, [every_dof.index(one) for one in dofs], quantities, probabilities, risks, bins
    )
    thresholds = xr.DataArray([np.nan], dims="threshold") if thresholds is None else thresholds
    labels = {"dof": dofs, "quantity": quantities, "solver": solvers, "side": SIDES}
    labels |= {"probability": probabilities, "risk": risks}
    sizes = {dim: len(one) for dim, one in labels.items()} | {
        "bin": BINS,
        "threshold": thresholds.sizes["threshold"],
    }
    core = ["dof", "quantity", "threshold"]
    layout = Layout(study)
    chunks = dict(zip(study.space.axes, layout.chunks, strict=True))
    inputs = [one.chunk(dict.fromkeys(one.dims, chunks[dim])) for dim, one in at.items()]
    limits = thresholds.variable.set_dims(
        dict(thresholds.sizes) | {dim: sizes[dim] for dim in core}
    )
    spread = {dim: chunks.get(str(dim), -1) for dim in limits.dims}
    made = {dim for name in names for dim in EVERY[name].dims}
    results = xr.apply_ufunc(
        partial(_solve, study, request, names),
        *inputs,
        xr.DataArray(limits).chunk(spread),
        input_core_dims=[*[[]] * len(inputs), core],
        output_core_dims=[EVERY[name].dims for name in names],
        dask="parallelized",
        output_dtypes=[EVERY[name].dtype for name in names],
        dask_gufunc_kwargs={
            "output_sizes": {dim: n for dim, n in sizes.items() if dim in made - set(core)}
        },
    )
    result = xr.Dataset(dict(zip(names, results if len(names) > 1 else [results], strict=True)))
    for name in names:
        result[name].attrs = layout.attrs(name)
    result = result.assign_coords(
        {dim: list(one) for dim, one in labels.items() if dim in result.dims}
    )
    if not study.structure.dof_labels:
        result = result.squeeze("dof", drop=True)
    result = result.squeeze([dim for dim in core[:2] if dim in ds.coords and dim not in ds.dims])
    cell_coords = {name: ds[name].variable for name in ds.coords if name in (*at, *study.described)}
    return result.assign_coords(cell_coords).assign_attrs(ds.attrs)


def _solve(study: Study, request: Any, names: Sequence[str], *inputs: np.ndarray) -> Any:
    from pdsweep.engine.solve import solve_cells

    *at, thresholds = inputs
    shape = np.broadcast_shapes(*(np.shape(one) for one in at), thresholds.shape[:-3])
    cells = study.space.points([np.broadcast_to(one, shape) for one in at])
    thresholds = np.broadcast_to(thresholds, (*shape, *thresholds.shape[-3:]))
    flat = np.array(thresholds.reshape(cells["rate"].size, *thresholds.shape[-3:]), float)
    arrays = solve_cells(study, cells, request, flat).arrays
    results = tuple(arrays[name].reshape((*shape, *arrays[name].shape[1:])) for name in names)
    return results if len(results) > 1 else results[0]
