"""What an archive holds, and whether it is all there."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rich.filesize import decimal
from zarr.core.sync import sync

from pdsweep.archive.format import MEMBER_CHUNK
from pdsweep.archive.guard import Guarded
from pdsweep.archive.place import Place, failure_key
from pdsweep.archive.reading import Options, open_stored
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import cell_dims, show, study_of
from pdsweep.engine.variables import LOW_TAIL, SIMULATED
from pdsweep.model.backgrounds import Measured
from pdsweep.solvers.problem import Status


def _layout(ds: xr.Dataset) -> Layout:
    chunks = ds["status"].encoding.get("preferred_chunks") or ds.sizes
    return Layout(study_of(ds), [chunks[dim] for dim in cell_dims(ds)])


def info(store: str | Path, *, storage_options: Options = None) -> str:
    """An archive's axes, progress, flags, size and provenance, as text."""
    place = Place(store, storage_options)
    ds, guarded = open_stored(place)
    study, dims, status = study_of(ds), cell_dims(ds), ds["status"].load()
    inner = [dim for dim in status.dims if dim not in dims]
    pending, failed = ((status == flag).any(inner) for flag in (Status.PENDING, Status.FAILED))
    background = study.background
    source = (
        f" from {background.source}"
        if isinstance(background, Measured) and background.source
        else ""
    )
    if isinstance(background, Measured) and background.skipped:
        source += f" ({background.skipped:,} missing records skipped)"
    lines = [
        f"{place.name}: {study.structure.kind}, {background.kind} {background.describes}{source}",
        f"  written by pdsweep {ds.attrs.get('pdsweep_version')} in format "
        f"{ds.attrs['format_version']}{_size(place)}",
        f"  {int((~pending & ~failed).sum()):,} of {pending.size:,} cells done",
    ]
    for dim in [*dims, *(dim for dim in ("dof", "quantity", "probability") if dim in ds.dims)]:
        labels = [show(one) for one in ds[dim].values]
        listed = ", ".join(labels) if len(labels) <= 4 else f"{labels[0]} to {labels[-1]}"
        lines.append(f"  {dim:<22}{len(labels):>6}  {listed}")
    for solver in ds["solver"].values:
        counts = np.bincount(status.sel(solver=solver).values.ravel(), minlength=len(Status))
        flags = [f"{counts[flag]:,} {flag.name.lower()}" for flag in Status if counts[flag]]
        lines.append(f"  {solver} results: {', '.join(flags)}")
    if "stored_members" in ds:
        stored = ds["stored_members"].values
        lines.append(
            f"  ensembles: {(stored > 0).sum():,} cells stored, with up to {stored.max()} members"
        )
    if study.structure.nonlinear:
        lines.append(f"  {LOW_TAIL}")
    if failed.any() and guarded:
        lines += _failures(guarded, _layout(ds), failed.values)
    # An archive's text must not steer the terminal.
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


def _size(place: Place) -> str:
    if not place.name.startswith(("http:", "https:")):  # a web server need not list its files
        with suppress(OSError):
            return f"; {decimal(place.fs.du(place.path))}"
    return ""


def _failures(store: Guarded, layout: Layout, failed: np.ndarray) -> list[str]:
    reasons: dict[str, Any] = {}
    for block in np.unique(np.argwhere(failed) // layout.chunks, axis=0):
        report = sync(store.raw(failure_key(block)))
        for reason, found in json.loads(report or "{}").items():
            reasons.setdefault(reason, found | {"cells": 0})["cells"] += found["cells"]
    lines = []
    for reason, found in list(reasons.items())[:10]:
        first = ", ".join(f"{name} = {value:g}" for name, value in found["first"].items())
        lines.append(f"  failed in {found['cells']:,} cells, first at {first}: {reason}")
    return lines


def verify(store: str | Path, *, storage_options: Options = None) -> list[str]:
    """Read every chunk. Returns a line for each that is missing or damaged."""
    ds, guarded = open_stored(Place(store, storage_options))
    layout, faults = _layout(ds), []
    zarr_2 = guarded is not None and sync(guarded.raw(".zgroup")) is not None

    def check(
        name: str, index: list[int], region: tuple[Any, ...], required: bool
    ) -> np.ndarray | None:
        index = index + [0] * (ds[name].ndim - len(index))
        key = f"{name}/" + (
            ".".join(map(str, index)) if zarr_2 else "/".join(["c", *map(str, index)])
        )
        if guarded and required and sync(guarded.raw(key)) is None:
            faults.append(f"{key} is missing")
            return None
        try:
            return np.asarray(ds[name].variable[region].values)
        except Exception as error:  # each codec has an error of its own
            faults.append(f"{key} is damaged ({str(error).splitlines()[0][:80]})")
            return None

    # Other tools leave out chunks that hold only NaN, so only ours can be missed.
    ours = guarded is not None and (guarded.whole is not None or zarr_2)
    for block in layout.blocks():
        region = layout.region(block)
        status = check(
            "status", list(block), region, ours and (zarr_2 or bool(guarded and guarded.whole))
        )
        if status is not None and not status.any():
            continue
        for name in layout.names[:-1]:
            check(name, list(block), region, ours)
        if (
            "stored_members" not in ds
            or (counts := check("stored_members", list(block), region, False)) is None
        ):
            continue
        for cell in np.argwhere(counts):
            at = (cell + np.multiply(block, layout.chunks)).tolist()
            dof = [0] * ("dof" in ds.dims)
            for name in SIMULATED:
                for part in range(-(-int(counts[tuple(cell)]) // MEMBER_CHUNK)):
                    check(name, [*at, *dof, part], tuple(at), ours and not zarr_2)
    for label in set(ds.coords) - {*ds.dims, *layout.names}:
        check(str(label), [], (), ours)
    return faults
