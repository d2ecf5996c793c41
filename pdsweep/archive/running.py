"""Running a study into an archive: create it, resume it or extend it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rich.console import Console

from pdsweep.archive import copying
from pdsweep.archive.claim import claim
from pdsweep.archive.format import Arrays, mark_whole, stored_layout, write_metadata
from pdsweep.archive.place import STAGING, Place, failure_key
from pdsweep.archive.reading import open_archive
from pdsweep.archive.workers import Job, cluster, execute, make_console
from pdsweep.engine.layout import Layout
from pdsweep.errors import InputError
from pdsweep.model.output import Ensemble
from pdsweep.model.regrid import Mismatch, merged
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status

Block = tuple[int, ...]


def run(
    study: Study | str | Path,
    store: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    storage_options: dict[str, Any] | None = None,
) -> xr.Dataset:
    """Compute the study's cells that `store` lacks, and return the opened archive.

    It uses `workers` local processes, the cluster at `scheduler`, an active `Client`, or threads.
    """
    study = study if isinstance(study, Study) else Study.from_file(study)
    place, layout = Place(store, storage_options), Layout(study)
    console = make_console(progress)
    place.check_writable()
    with place.explained():
        if not stored_layout(place) and not stored_layout(place / STAGING):
            place.check_room(layout.space.size * layout.cell_bytes)
        with cluster(workers, scheduler) as client, claim(place) as token:
            layout = _prepare(place, study, console)
            tasks = _unfinished(Arrays(place, layout))
            todo = sum(cells for _, cells in tasks)
            if todo < layout.space.size:
                console.print(
                    f"{layout.space.size - todo:,} of {layout.space.size:,} cells are "
                    "already there."
                )
            if tasks:
                place.check_room(todo * layout.cell_bytes)
                mark_whole(place, False)
                for _ in execute(compute_block, Job(place, token), tasks, todo, client, console):
                    pass
            mark_whole(place, True)
    return open_archive(store, storage_options=storage_options)


def _prepare(place: Place, study: Study, console: Console) -> Layout:
    copying.finish_growth(place)
    if not (stored := stored_layout(place)):
        if any(key.startswith("status/c/") for key in place.keys("status")):
            raise InputError(
                f"{place.name} has results but no zarr.json. Copy it again, or choose another path."
            )
        mark_whole(place, False)
        write_metadata(place, layout := Layout(study), simulated=False)
        return layout
    old, simulated = stored
    union = merged(old.study, study)
    layout = Layout(
        union.replace(ensemble=merged_ensemble(old.study.ensemble, study.ensemble, simulated))
    )
    if layout.space.shape != old.space.shape:
        place.check_room(layout.space.size * layout.cell_bytes + old.space.size * old.cell_bytes)
        console.print(
            f"Extending the archive from {old.space.size:,} to {layout.space.size:,} cells."
        )
        copying.grow(place, layout)
        return layout
    if layout.study.ensemble == old.study.ensemble:
        return old
    layout = Layout(old.study.replace(ensemble=layout.study.ensemble), old.chunks)
    write_metadata(place, layout, simulated)
    return layout


def merged_ensemble(
    stored: Ensemble | None, new: Ensemble | None, simulated: bool
) -> Ensemble | None:
    """The settings for an archive. Once members are stored, only their number can change."""
    if not (stored and new and simulated):
        return new or stored
    differences = [
        f"ensemble.{key} is {getattr(stored, key)} there and {getattr(new, key)} here"
        for key in ("seed", "impulses", "duration")
        if getattr(stored, key) != getattr(new, key)
    ]
    if differences:
        raise Mismatch(differences)
    return stored.replace(members=max(stored.members, new.members))


def _unfinished(arrays: Arrays) -> list[tuple[tuple[Block, bool], int]]:
    """Each block that has work left, whether any of it can be kept, and how many cells it needs."""
    place, layout = arrays.place, arrays.layout
    present = set(place.keys())
    for key in present:
        if key.endswith(".partial"):  # left by a writer that was killed
            place.remove(key)
    tasks = []
    for block in layout.blocks():
        region = layout.region(block)
        if not present.issuperset(arrays.block_keys(block)):
            tasks.append(((block, False), math.prod(part.stop - part.start for part in region)))
        elif count := int(_needs_work(arrays, region).sum()):
            tasks.append(((block, True), count))
    return tasks


def _needs_work(arrays: Arrays, region: tuple[slice, ...]) -> np.ndarray:
    status = arrays["status"][region]
    unfinished = (status == Status.PENDING) | (status == Status.FAILED)
    return np.asarray(unfinished.any(axis=tuple(range(len(region), status.ndim))))


def compute_block(job: Job, task: tuple[Block, bool]) -> None:
    """Compute a block's unfinished cells and write its chunks, which no other task touches."""
    from pdsweep.engine.solve import Request, solve_cells  # a finished run never needs the compiler

    (block, keep), arrays = task, job.arrays()
    layout, region = arrays.layout, arrays.layout.region(block)
    shape = tuple(part.stop - part.start for part in region)
    needed = _needs_work(arrays, region) if keep else np.ones(shape, bool)
    if not needed.any():
        return
    cells = {
        name: values[needed.ravel()]
        for name, values in layout.space.cells(layout.positions(block)).items()
    }
    solved = solve_cells(layout.study, cells, Request.of(layout.study))
    job.check_claim()
    report = failure_key(block)
    if solved.failures:
        reasons: dict[str, Any] = {}
        for row, reason in solved.failures.items():
            first = {
                name: float(values[row])
                for name, values in cells.items()
                if layout.space.parameters[name].dims
            }
            reasons.setdefault(reason, {"cells": 0, "first": first})["cells"] += 1
        job.place.put_json(report, reasons)
    elif keep:
        job.place.remove(report)
    for name in layout.names:
        inner = layout.inner_shape(name)
        if keep:
            values = arrays[name][region]
            values[needed] = solved.arrays[name].reshape(-1, *inner)
        else:
            values = solved.arrays[name].reshape(*shape, *inner)
        arrays[name][region] = values
