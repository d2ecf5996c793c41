"""Copies of an archive to send: a zip, NetCDF, Zarr format 2 or 3, or a CSV."""

import os
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from pdsweep.archive.copying import copy_into
from pdsweep.archive.place import Place
from pdsweep.archive.reading import open_stored
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import nearest, study_of
from pdsweep.engine.tables import write_csv
from pdsweep.engine.variables import SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.regrid import narrowed


def export(
    store: str | Path,
    file: str | Path,
    where: Mapping[str, Any] | None = None,
    *,
    zarr_format: int | None = None,
    storage_options: dict[str, Any] | None = None,
) -> list[str]:
    """Write the cells nearest to `where`, or all, in the form that `file`'s suffix names.

    `.zarr` is Zarr format 2 unless `zarr_format` is 3. Nothing is simulated. Returns a line for
    each value in `where`, saying which label it matched.
    """
    target = Path(file)
    if (suffix := target.suffix.lower()) not in (".zip", ".nc", ".zarr", ".csv"):
        raise InputError(
            f"Cannot tell the format of {file}. End its name in .zip, .nc, .zarr or .csv."
        )
    if zarr_format not in (None, 2, 3) or (zarr_format and suffix != ".zarr"):
        raise InputError(
            "zarr_format is 2 or 3, for a name that ends in .zarr. Change or remove it."
        )
    if os.path.lexists(target):
        raise InputError(f"{file} already exists. Remove it, or choose another name.")
    source = open_stored(Place(store, storage_options))[0]
    study = study_of(source)
    axes = {
        dim: source[dim].values.astype(labels.dtype) for dim, labels in study.space.axes.items()
    }
    picked, notes = nearest(axes, where)
    study = narrowed(study, {dim: axes[dim][at] for dim, at in zip(axes, picked, strict=True)})
    layout, destination = Layout(study), Place(target.parent)
    selected = source.isel(dict(zip(axes, picked, strict=True))).assign_attrs(study=study.as_json)
    if suffix != ".csv":
        destination.check_room(
            layout.space.size * layout.cell_bytes * (2 if suffix == ".zip" else 1)
        )
    with destination.explained():
        target.parent.mkdir(parents=True, exist_ok=True)
        # Built beside the target and renamed, so half an export is never mistaken for one.
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".export-") as folder:
            draft = Path(folder, "draft" + suffix)
            if suffix == ".csv":
                write_csv(selected, draft)
            elif suffix == ".zip":
                copy_into(source, Place(Path(folder, "archive")), layout)
                _zip(Path(folder, "archive"), draft)
            elif zarr_format == 3:
                copy_into(source, Place(draft), layout)
            else:
                _through_xarray(selected, layout, _netcdf if suffix == ".nc" else _zarr_2, draft)
            draft.rename(target)
    return notes


def _zip(folder: Path, file: Path) -> None:
    with zipfile.ZipFile(file, "w") as archive:  # the chunks are compressed already
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                archive.write(path, path.relative_to(folder))


def _through_xarray(
    ds: xr.Dataset, layout: Layout, write: Callable[[xr.Dataset, Path], None], file: Path
) -> None:
    if "stored_members" in ds and not ds["stored_members"].values.any():
        ds = ds.drop_vars([*SIMULATED, "stored_members", "member"])
    ds = ds.drop_encoding().chunk(dict(zip(layout.dims, layout.chunks, strict=True)))
    text = {
        name: one.astype(object) for name, one in ds.variables.items() if one.dtype.kind in "TU"
    }
    write(ds.assign_coords(text), file)


def _netcdf(ds: xr.Dataset, file: Path) -> None:
    encoding = {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name in ds.data_vars}
    ds.to_netcdf(file, engine="h5netcdf", encoding=encoding, compute=False).compute(
        scheduler="threads"
    )


def _zarr_2(ds: xr.Dataset, file: Path) -> None:
    ds.to_zarr(
        file, zarr_format=2, consolidated=True, write_empty_chunks=True, compute=False
    ).compute(scheduler="threads")
