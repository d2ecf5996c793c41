"""Opening archives: a directory, a zip, a NetCDF file or a URL."""

import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from pdsweep.archive.ensembles import with_ensemble
from pdsweep.archive.format import check_version
from pdsweep.archive.guard import Damaged, Guarded
from pdsweep.archive.place import Options, Place
from pdsweep.archive.source import Source, on_disk
from pdsweep.engine.selection import study_of
from pdsweep.engine.variables import SIMULATED
from pdsweep.errors import InputError


def open_archive(
    store: str | Path, *, dask: bool = True, storage_options: Options = None
) -> xr.Dataset:
    """Open an archive without reading its results.

    Args:
        store: A directory, a zip, a NetCDF file or a URL.
        dask: False reads the variables directly, which is quicker for a few cells.
        storage_options: For fsspec, if `store` is a URL.

    Returns:
        A dataset like that of `sweep`. Its `ensemble` reads the members that are stored, and
        simulates the rest when it is computed.

    >>> ps.open_archive("tails.zarr").stiffness.values
    array([1., 4.])
    """
    stored, guarded = open_stored(place := Place(store, storage_options))
    ds = stored = stored if guarded or place.local else stored.load()  # no worker sees its copy
    if dask:  # ensembles have a chunk for each cell, which is too many to list
        ds = stored.drop_vars(list(SIMULATED), errors="ignore")
        chunks = stored["status"].encoding.get("preferred_chunks") or "auto"
        ds = ds.chunk(chunks, token=uuid.uuid4().hex)
        small = [name for name in ds.coords if name not in ("value", "width", *ds.dims)]
        ds = ds.assign_coords({name: stored[name].variable.load() for name in small})
    return with_ensemble(ds, stored, ours=bool(guarded and guarded.state))


def open_stored(place: Place, held: bool = False) -> tuple[xr.Dataset, Guarded | None]:
    """Exactly what is stored, read lazily and without Dask; and the store, unless it is NetCDF."""
    with opening(place):
        if is_netcdf(place):
            store, ds = None, xr.open_dataset(on_disk(place), engine="h5netcdf", cache=False)
        else:
            store = Guarded(Source.at(place), held)
            ds = xr.open_dataset(store, engine="zarr", cache=False, chunks=None)  # type: ignore[arg-type]
    check_version(ds.attrs, place.name)
    if "status" not in ds:
        raise Damaged(f"{place.name} has no status variable. Copy it again, or save it with that.")
    study_of(ds)
    for dim, labels in ds.indexes.items():
        if labels.dtype.kind == "f" and np.isnan(labels).any():
            raise Damaged(f"{place.name} has lost its {dim} labels. Copy it again.")
    # Zarr's own type for text breaks xarray's `idxmax`, among others.
    text = [name for name in ds.coords if ds[name].dtype.kind in "TU"]
    return ds.assign_coords({name: ds[name].variable.astype(object) for name in text}), store


def is_netcdf(place: Place) -> bool:
    return bool(place.path.lower().endswith(".nc"))


@contextmanager
def opening(place: Place) -> Iterator[None]:
    """Explain whatever keeps an archive from opening."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            yield
    except InputError:
        raise
    except (FileNotFoundError, zarr.errors.GroupNotFoundError):
        remedy = "the path, or run the study first" if place.local else "the link and your access"
        raise InputError(f"There is no archive at {place.name}. Check {remedy}.") from None
    except Exception as error:  # each kind of store and codec has errors of its own
        raise InputError(
            f"Cannot read {place.name}: {error}. Check the path; copy it again, or run its study "
            "into it."
        ) from None
