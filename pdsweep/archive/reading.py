"""Opening archives: a directory, a zip, a NetCDF file or a URL."""

import atexit
import json
import os
import shutil
import tempfile
import uuid
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.core.sync import sync

from pdsweep.archive.format import check_version
from pdsweep.archive.guard import Damaged, Guarded
from pdsweep.archive.place import ROOT, STAGING, STATE, Place
from pdsweep.engine.layout import Layout
from pdsweep.engine.lazy import lazy_bins, lazy_ensemble, simulate_cell
from pdsweep.engine.selection import positions, study_of
from pdsweep.engine.variables import SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.study import Study

Options = dict[str, Any] | None


def open_archive(
    store: str | Path, *, dask: bool = True, storage_options: Options = None
) -> xr.Dataset:
    """Open an archive without reading its results.

    `ensemble` reads the members that are stored and simulates the rest when it is computed.
    With `dask=False` the other variables are read directly, which is quicker for a few cells.
    """
    stored = open_stored(Place(store, storage_options))[0]
    ds = stored
    if dask:  # ensembles have a chunk for each cell, and are replaced below
        ds = stored.drop_vars(list(SIMULATED), errors="ignore")
        chunks = stored["status"].encoding.get("preferred_chunks") or "auto"
        ds = ds.chunk(chunks, token=uuid.uuid4().hex)
        small = [name for name in ds.coords if name not in ("value", "width", *ds.dims)]
        ds = ds.assign_coords({name: stored[name].variable.load() for name in small})
    return with_ensemble(ds, stored)


def with_ensemble(ds: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """Give `ds` a lazy ensemble that prefers the members in `stored`."""
    study = study_of(stored)
    if not study.ensemble or set(study.space.axes) - set(stored.dims):
        return ds
    layout, at = Layout(study), [one.values for one in positions(stored, study).values()]
    if any(stored.sizes.get(dim, size) != size for dim, size in layout.sizes.items()):
        return ds  # somebody saved a slice of it
    held = stored[[name for name in SIMULATED if name in stored]].reset_coords(drop=True)
    own = [np.arange(one.size) for one in at]
    make = partial(_members, study, held, stored.get("stored_members"), at)
    token = uuid.uuid4().hex
    arrays = lazy_ensemble(layout, own, make, token) | lazy_bins(layout, at, token)
    ds = ds.assign({name: layout.variable(name, array) for name, array in arrays.items()})
    return ds.set_coords(["value", "width"]).assign_coords(member=layout.frame()["member"].variable)


def _members(
    study: Study,
    held: xr.Dataset,
    counts: xr.DataArray | None,
    at: list[np.ndarray],
    *cell: np.ndarray,
) -> dict[str, np.ndarray]:
    assert study.ensemble
    where = {dim: int(one[0]) for dim, one in zip(study.space.axes, cell, strict=True)}
    count = (
        int(counts.variable.isel(where))
        if counts is not None
        else study.ensemble.members * bool(held)
    )
    parts = []
    if count:
        found = held.isel(where).isel(member=slice(count))
        if "dof" not in found.dims:
            found = found.expand_dims("dof")
        parts.append({name: found[name].values[None] for name in SIMULATED})
        # A cell without bins is NaN throughout. Anything else that is NaN was lost in a copy.
        if len({bool(np.isnan(values).all()) for values in parts[0].values()}) > 1:
            raise Damaged("A stored ensemble has lost a chunk. Copy the archive again.")
    if count < study.ensemble.members:
        parts.append(
            simulate_cell(study, *(a[i] for a, i in zip(at, cell, strict=True)), first=count)
        )
    return {name: np.concatenate([part[name] for part in parts], axis=2) for name in SIMULATED}


def open_stored(place: Place) -> tuple[xr.Dataset, Guarded | None]:
    """Exactly what is stored, read lazily and without Dask; and the store, unless it is NetCDF."""
    try:
        if place.path.lower().endswith(".nc"):
            store, ds = None, xr.open_dataset(_on_disk(place), engine="h5netcdf", cache=False)
        else:
            store = _guarded(place)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
                ds = xr.open_dataset(store, engine="zarr", cache=False, chunks=None)  # type: ignore[arg-type]
    except InputError:
        raise
    except (FileNotFoundError, zarr.errors.GroupNotFoundError):
        raise InputError(
            f"There is no archive at {place.name}. Check the path, or run the study first."
        ) from None
    except Exception as error:  # each kind of store and codec has errors of its own
        raise InputError(
            f"Cannot read {place.name}: {error}. Check the path, or copy it again."
        ) from None
    check_version(ds.attrs, place.name)
    if "status" not in ds:
        raise Damaged(f"{place.name} has no status variable. Copy it again.")
    if store:
        store.cell_dims = len(study_of(ds).space.axes)
    return ds, store


def _guarded(place: Place) -> Guarded:
    if place.path.lower().endswith(".zip"):
        with zipfile.ZipFile(path := _on_disk(place)) as file:  # it may hold the folder itself
            roots = [
                name for name in file.namelist() if name.rpartition("/")[2] in (ROOT, ".zgroup")
            ]
        prefix = min(roots, key=len, default="").removesuffix(ROOT).removesuffix(".zgroup")
        store = Guarded(sync(zarr.storage.ZipStore.open(path, mode="r")), place.name, prefix)
    else:
        store = Guarded(place.store(read_only=True), place.name)
    if sync(store.raw(ROOT)) is None and sync(store.raw(f"{STAGING}/{ROOT}")) is not None:
        store.prefix += f"{STAGING}/"  # a run died while it was moving the grown archive in
    if state := sync(store.raw(STATE)):
        store.whole = bool(json.loads(state)["every_block"])
    return store


def _on_disk(place: Place) -> str:
    """A single file's local path. A remote one is fetched, as plain servers cannot send a part."""
    if place.local:
        return str(place.path)
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    place.fs.get_file(place.path, copy := os.path.join(folder, "archive"))
    return copy
