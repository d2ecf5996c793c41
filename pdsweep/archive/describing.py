"""What an archive holds."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rich.filesize import decimal

from pdsweep.archive.guard import Guarded
from pdsweep.archive.place import Options, Place, failure_key
from pdsweep.archive.reading import open_stored
from pdsweep.engine.corrections import outdated_in_words
from pdsweep.engine.display import show_label
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.selection import cell_dims, study_of, with_dims
from pdsweep.engine.variables import low_tail
from pdsweep.errors import printable
from pdsweep.model.limits import solvers_of_the_verdict
from pdsweep.model.measured import Measured
from pdsweep.solvers.problem import Status


def info(store: str | Path, *, storage_options: Options = None) -> str:
    """The axes, progress, flags, size and provenance of the archive at a path or URL, as text.

    >>> "4 of 4 cells done" in ps.info("tails.zarr")
    True
    """
    place = Place(store, storage_options)
    return describe(place, *open_stored(place))


def describe(place: Place, ds: xr.Dataset, guarded: Guarded | None) -> str:
    ds = with_dims(ds, ["solver"])
    study, dims, status = study_of(ds), cell_dims(ds), ds["status"].load()
    inner = [dim for dim in status.dims if dim not in dims]
    pending, failed = ((status == flag).any(inner) for flag in (Status.PENDING, Status.FAILED))
    done = ~pending & ~failed & status.notnull().any(inner)
    background = study.background
    source = (
        f" from {background.source}"
        if isinstance(background, Measured) and background.source
        else ""
    )
    if isinstance(background, Measured) and background.skipped:
        source += f" ({background.skipped:,} missing records skipped)"
    load = f"{background.kind} {background.describes}{source}"
    load = f"{len(study.durations)} load cases" if study.durations else load
    lines = [
        f"{place.name}: {study.structure.kind}, {load}",
        f"  written by pdsweep {ds.attrs.get('pdsweep_version')} in format "
        f"{ds.attrs['format_version']}{_size(place)}",
        f"  {int(done.sum()):,} of {done.size:,} cells done",
    ]
    for dim in [*dims, *(dim for dim in ("dof", "quantity", "probability") if dim in ds.dims)]:
        size = ds.sizes[dim]
        names = ds[dim].dtype.kind in "OUT"  # which have no range
        whole = size <= (12 if names else 4)
        labels = [show_label(ds[dim][i]) for i in (range(size) if whole else (0, -1))]
        listed = (", " if whole else " to ").join(labels)
        lines.append(f"  {dim:<22}{size:>6}  {listed}")
    relied_on = solvers_of_the_verdict(study)
    for solver, flags in status.groupby("solver") if "solver" in status.dims else [("all", status)]:
        if relied_on is not None and solver not in relied_on:
            continue
        counts = {flag.name.lower(): int((flags == flag).sum()) for flag in Status}
        counts["masked"] = int(flags.isnull().sum())
        listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        lines.append(f"  {solver} results: {listed}")
    if "stored_members" in ds:
        stored = ds["stored_members"].fillna(0).values.astype(int)
        lines.append(
            f"  ensembles: {(stored > 0).sum():,} cells stored, with up to {stored.max()} members"
        )
    lines += [
        f"  {note}"
        for note in (
            *(f"read {words}" for words, _ in study.understood),
            *study.notes,
            *outdated_in_words(study, ds.attrs),
        )
    ]
    only_pds = study.structure.nonlinear and not study.sampled and relied_on is None
    if only_pds and (status != Status.INVALID).any():
        lines.append(f"  {low_tail(study)}")
    if failed.any() and guarded and guarded.state:
        chunks = [status.encoding["preferred_chunks"][dim] for dim in dims]
        lines += _failures(guarded, chunks, failed.values)
    return "\n".join(printable(line).replace("\n", " ") for line in lines)


def _size(place: Place) -> str:
    if not place.web:  # a web server need not list its files
        with suppress(OSError):
            return f"; {decimal(place.fs.du(place.path))}"
    return ""


def _failures(store: Guarded, chunks: list[int], failed: np.ndarray) -> list[str]:
    reasons: dict[str, Any] = {}
    for block in np.unique(np.argwhere(failed) // chunks, axis=0):
        report = store.source.read(failure_key(block))
        for reason, found in json.loads(report or "{}").items():
            reasons.setdefault(reason, found | {"cells": 0})["cells"] += found["cells"]
    lines = []
    for reason, found in list(reasons.items())[:10]:
        first = ", ".join(f"{name} = {value:g}" for name, value in found["first"].items())
        lines.append(f"  failed in {found['cells']:,} cells, first at {first}: {reason}")
    return lines


def has_failures(ds: xr.Dataset) -> bool:
    """Whether an error was raised in solving any cell, or in estimating any of its measures."""
    statuses = [ds["status"].values]
    if "measured" in ds:
        statuses.append(Estimate.unpack(ds["measured"].values).status)
    return any((status == Status.FAILED).any() for status in statuses)
