"""Dask arrays that compute a block of results, or simulate one cell, when they are asked for."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from pdsweep.engine.causes import cause_of_missing
from pdsweep.engine.cost import check_affordable
from pdsweep.engine.estimating import estimate_cells
from pdsweep.engine.layout import Layout
from pdsweep.engine.request import Request
from pdsweep.engine.stored import stored_measures
from pdsweep.engine.variables import EVERY, MEASURED, RESULTS, SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.doubts import warn_of
from pdsweep.model.study import Study

Arrays = dict[str, np.ndarray]


def sweep(study: Study) -> xr.Dataset:
    """A study's results, of which nothing is computed until it is asked for.

    Returns:
        A Dask-backed dataset with a dimension for each swept parameter, in the study's units. It
        has `level`, `peak`, `pdf`, the moments, and `status`, which says how far to trust them.

    >>> ds = ps.sweep(study).sel(solver="exact", quantity="displacement", damping=2, stiffness=1)
    >>> round(float(ds.level.sel(side="both", probability=1e-6).max()), 3)
    0.078
    """
    if not isinstance(study, Study):
        raise InputError("sweep takes a Study. Read a study file with Study.from_file(path).")
    check_affordable(study)
    Layout(study).check_portable()
    warn_of(study)
    layout = Layout(study)
    positions = [np.arange(size) for size in layout.space.shape]
    token = tokenize(study.as_json)
    arrays = from_blocks(
        layout,
        [name for name in layout.names if name in RESULTS],
        partial(_solve_block, study),
        positions,
        layout.chunks,
        f"solve-{token}",
    )
    if layout.measures:  # apart from the rest, so that asking for a level simulates nothing
        make, key = partial(_measure_block, study), f"measure-solve-{token}"
        arrays |= from_blocks(layout, list(MEASURED), make, positions, layout.chunks, key)
    if study.ensemble:
        arrays |= lazy_ensemble(layout, positions, partial(simulate_cell, study), token)
        arrays |= lazy_bins(layout, positions, token)
    return layout.dataset(arrays)


def is_selection_of(study: Study, values: xr.Variable) -> bool:
    """Whether Dask's graph shows these to be the study's own results, at most selected."""
    if values.chunks is None:
        return False
    own = f"solve-{tokenize(study.as_json)}"
    steps = values.data.dask.layers
    return all(step.endswith(own) or step.startswith(("getitem-", "transpose-")) for step in steps)


def lazy_ensemble(
    layout: Layout, positions: list[np.ndarray], make: Callable[..., Arrays], token: str
) -> dict[str, da.Array]:
    # One chunk a cell, so that no selection, however it is made, simulates a cell outside it.
    return from_blocks(
        layout, list(SIMULATED), make, positions, [1] * len(positions), f"simulate-{token}"
    )


def lazy_bins(layout: Layout, positions: list[np.ndarray], token: str) -> dict[str, da.Array]:
    """The ensemble's bins, for a study that keeps no pdfs and so has none of its own."""
    if layout.study.output.pdf:
        return {}
    make = partial(_bin_block, layout.study)
    return from_blocks(layout, ["value", "width"], make, positions, layout.chunks, f"bins-{token}")


def from_blocks(
    layout: Layout,
    names: list[str],
    make: Callable[..., Arrays],
    positions: list[np.ndarray],
    chunks: Sequence[int],
    key: str,
) -> dict[str, da.Array]:
    """`make` takes the positions along each axis, and returns arrays with one row a cell."""
    cell = tuple(range(len(positions)))
    # A single root keeps the graph symbolic until it is culled; with one root for each axis, Dask
    # would first build every task, which takes a minute for a million cells.
    blocks = da.from_array(
        _Blocks(make, positions),
        tuple(chunks),
        name=key,
        asarray=False,
        meta=np.empty((0,) * len(cell), object),
    )
    arrays = {}
    for name in names:
        inner = layout.inner_shape(name)
        new_axes = dict(enumerate(inner, len(cell)))
        meta = np.empty((0,) * (len(cell) + len(inner)), EVERY[name].dtype)
        arrays[name] = da.blockwise(
            partial(_pick, name, inner),
            (*cell, *new_axes),
            blocks,
            cell,
            new_axes=new_axes,
            name=f"{name}-{key}",
            meta=meta,
            concatenate=True,
            align_arrays=False,
        )
    return arrays


class _Blocks:
    """Looks to Dask like an array. A slice of it is the shape and the results of that block."""

    dtype = np.dtype(object)

    def __init__(self, make: Callable[..., Arrays], positions: list[np.ndarray]) -> None:
        self.make, self.positions = make, positions
        self.shape, self.ndim = tuple(axis.size for axis in positions), len(positions)

    def __getitem__(self, region: tuple[slice, ...]) -> tuple[tuple[int, ...], Arrays]:
        chosen = [axis[part] for axis, part in zip(self.positions, region, strict=True)]
        return tuple(axis.size for axis in chosen), self.make(*chosen)


def _pick(name: str, inner: tuple[int, ...], block: tuple[tuple[int, ...], Arrays]) -> np.ndarray:
    return block[1][name].reshape(*block[0], *inner)


# The solvers are imported on first use: building a dataset should not wait for the compiler.


def _solve_block(study: Study, *positions: np.ndarray) -> Arrays:
    from pdsweep.engine.solve import solve_cells

    solved = solve_cells(study, study.space.cells(positions), Request.of(study))
    if solved.failures:
        reason = next(iter(solved.failures.values()))
        warnings.warn(f"{len(solved.failures)} cells failed. The first: {reason}", stacklevel=1)
    if (
        np.isnan(solved.arrays["peak"]).any()
        and study.best_solver in study.solvers
        and study.is_poisson
        and not study.rows
    ):
        best = solved.arrays["status"][:, :, study.solvers.index(study.best_solver)]
        for flag in np.unique(best[np.isnan(solved.arrays["peak"]).any(axis=-1)]):
            cause = cause_of_missing(flag, study, study.best_solver)
            warnings.warn(f"Some peaks are NaN: {cause.words}.", stacklevel=1)
    return solved.arrays


def _measure_block(study: Study, *positions: np.ndarray) -> Arrays:
    wanted = list(stored_measures(study).values())
    return {"measured": estimate_cells(study, study.space.cells(positions), wanted).packed()}


def _bin_block(study: Study, *positions: np.ndarray) -> Arrays:
    from pdsweep.engine.solve import solve_cells

    return solve_cells(study, study.space.cells(positions), Request.of(study).bins_only()).arrays


def simulate_cell(
    study: Study, *positions: np.ndarray, first: int = 0, held: Arrays | None = None
) -> Arrays:
    from pdsweep.engine.members import simulate_cells

    assert study.ensemble
    members = range(first, study.ensemble.members)
    return simulate_cells(study, study.ensemble, study.space.cells(positions), members, held=held)
