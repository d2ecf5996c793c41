"""Copies of an archive to send: a zip, NetCDF, Zarr format 2 or 3, or a CSV."""

import os
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr

from pdsweep.archive.copying import copy_into
from pdsweep.archive.format import CODECS
from pdsweep.archive.place import Place
from pdsweep.archive.reading import open_stored
from pdsweep.engine.corrections import outdated, outdated_in_words, solved_by
from pdsweep.engine.layout import Layout
from pdsweep.engine.provenance import NotTheStudys, kept
from pdsweep.engine.selection import as_stored, cell_dims, labels_of, nearest, study_of
from pdsweep.engine.tables import write_csv
from pdsweep.engine.variables import BINS, EVERY, SIMULATED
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
    """Write an archive, or some of its cells, in another form. Nothing is simulated or overwritten.

    Args:
        store: The archive.
        file: A path or URL that ends in .zip, .nc, .zarr or .csv.
        where: A value or a list for some axes. The nearest cells are written; by default, all.
        zarr_format: For .zarr: 2, the default, or 3.
        storage_options: For fsspec.

    Returns:
        A line for each value in `where`, saying which label it matched.

    >>> ps.export("tails.zarr", "stiff.csv", {"stiffness": 3.9})
    ['stiffness = 3.9: the nearest label is 4']
    """
    origin = Place(store, storage_options)
    shares_options = origin.local or origin.name.partition(":")[0] == str(file).partition(":")[0]
    target = Place(file, storage_options if shares_options else None)
    if (suffix := Path(target.path).suffix.lower()) not in (".zip", ".nc", ".zarr", ".csv"):
        raise InputError(
            f"Cannot tell the format of {file}. End its name in .zip, .nc, .zarr or .csv."
        )
    if zarr_format not in (None, 2, 3) or (zarr_format and suffix != ".zarr"):
        raise InputError(
            "zarr_format is 2 or 3, for a name that ends in .zarr. Change or remove it."
        )
    if target.web:
        raise InputError(f"{target.name} can only be read. Export to a file, and upload that.")
    with target.explained():
        if os.path.lexists(target.path) if target.local else target.is_occupied():
            raise InputError(f"{file} already exists. Remove it, or choose another name.")
    source, guarded = open_stored(origin)
    if any(one.covers_all for one in outdated(study_of(source), source.attrs)):
        raise InputError(" ".join(outdated_in_words(study_of(source), source.attrs)))
    dims = [dim for dim in cell_dims(source) if dim in source.indexes]
    picked, notes = nearest(
        study_of(source), {dim: as_stored(source[dim].values) for dim in dims}, where
    )
    selected = source.isel(dict(zip(dims, picked, strict=True)))
    layout = None
    if (guarded and guarded.state) or _is_whole_sweep(source):
        axes = {dim: as_stored(selected[dim].values) for dim in dims}
        study, measures = narrowed(study_of(source), axes), labels_of(source, "goal_measure", ())
        layout = Layout(study, None, solved_by(source.attrs), measures)
        selected = selected.assign_attrs(study=layout.study.as_json)
    form = ".zarr2" if suffix == ".zarr" and zarr_format != 3 else suffix
    if form != ".csv":
        results = selected.drop_vars(list(SIMULATED), errors="ignore")
        target.check_room(results.nbytes * (2 if form == ".zip" else 1))
    with target.explained(), _draft(target) as draft:
        if form == ".csv":
            write_csv(selected, draft)
        elif form in (".nc", ".zarr2"):
            (_netcdf if form == ".nc" else _zarr_2)(_writable(selected, layout), draft)
        else:
            folder = draft.with_name("archive") if form == ".zip" else draft
            if layout:
                copy_into(source, Place(folder), layout)
            else:
                _zarr_3(_writable(selected, None), folder)
            if form == ".zip":
                _zip(folder, draft)
    for note in outdated_in_words(study_of(source), source.attrs):
        warnings.warn(note, stacklevel=2)
    return notes


def _is_whole_sweep(ds: xr.Dataset) -> bool:
    """Whether what another tool saved is just its study's results, laid out as a run would."""
    layout = Layout(study_of(ds), None, solved_by(ds.attrs), labels_of(ds, "goal_measure", ()))
    names = [*layout.names, *(name for name in SIMULATED if name in ds)]
    labels = layout.space.axes | {
        dim: layout.labels[dim] for dim in layout.labels if dim in ds.dims
    }
    as_laid_out = (
        set(ds.data_vars) <= set(EVERY)
        and ("ensemble" in ds) == ("stored_members" in ds)
        and ds["status"].dtype.kind == "i"
        and all(
            name in ds and ds[name].dims == layout.dims + layout.inner_dims(name) for name in names
        )
        and all(np.array_equal(as_stored(ds[dim].values), labels[dim]) for dim in labels)
        and ds.sizes.get("bin", BINS) == BINS
    )
    try:
        return as_laid_out and bool(kept(ds, layout.study.solvers[-1]).all())
    except NotTheStudys:
        return False


@contextmanager
def _draft(target: Place) -> Iterator[Path]:
    """A path to build at. It is moved once whole, so half an export is never taken for one."""
    beside = Path(target.path).parent if target.local else None
    if beside:
        beside.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=beside, prefix=".export-") as folder:
        yield (draft := Path(folder, "draft" + Path(target.path).suffix))
        if target.local:
            draft.rename(target.path)
        elif draft.is_file():
            target.upload(draft)
        else:  # the files at the top, which readers go by, come last
            files = [path for path in draft.rglob("*") if path.is_file()]
            for path in sorted(files, key=lambda path: path.parent == draft):
                target.put(path.relative_to(draft).as_posix(), path.read_bytes())


def _zip(folder: Path, file: Path) -> None:
    with zipfile.ZipFile(file, "w") as archive:  # the chunks are compressed already
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                archive.write(path, path.relative_to(folder))


def _writable(ds: xr.Dataset, layout: Layout | None) -> xr.Dataset:
    """The dataset in even chunks, without the encodings of its source."""
    if "stored_members" in ds and not ds["stored_members"].values.any():
        ds = ds.drop_vars([*SIMULATED, "stored_members", "member"], errors="ignore")
    layout = layout or Layout(study_of(ds))
    blocks = dict(zip(layout.dims, layout.chunks, strict=True))
    ds = ds.drop_encoding().chunk({dim: blocks.get(dim, 256) for dim in cell_dims(ds)})
    text = [name for name, values in ds.variables.items() if values.dtype.kind in "TU"]
    return ds.assign_coords({name: ds[name].variable.astype(object) for name in text})


def _netcdf(ds: xr.Dataset, file: Path) -> None:
    # HDF5 cannot checksum a scalar, or text unless it is stored as characters.
    checked = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {
        name: checked | ({"dtype": "S1"} if values.dtype == object else {})
        for name, values in ds.variables.items()
        if values.ndim
    }
    ds.to_netcdf(file, engine="h5netcdf", encoding=encoding, compute=False).compute(
        scheduler="threads"
    )


def _zarr_2(ds: xr.Dataset, folder: Path) -> None:
    _zarr(ds, folder, 2, [numcodecs.Zlib(1)])  # zlib carries a checksum, and every reader has it


def _zarr_3(ds: xr.Dataset, folder: Path) -> None:
    _zarr(ds, folder, 3, CODECS)


def _zarr(ds: xr.Dataset, folder: Path, version: int, compressors: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        ds.to_zarr(
            folder,
            zarr_format=version,
            encoding={name: {"compressors": compressors} for name in ds.variables},
            consolidated=True,
            write_empty_chunks=True,
            compute=False,
        ).compute(scheduler="threads")
