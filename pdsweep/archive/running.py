"""Running a study into an archive: create it, resume it or extend it."""

import math
import os
from collections import deque
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from pdsweep.archive.blocks import compute_block, unfinished
from pdsweep.archive.copying import copy_into, finish_growth, same_bins, seal
from pdsweep.archive.format import (
    Arrays,
    State,
    check_writable,
    mark_whole,
    stored_layout,
    write_metadata,
)
from pdsweep.archive.members import (
    forget_members,
    has_members,
    merged_ensemble,
    store_members,
    stored_counts,
)
from pdsweep.archive.place import STAGING, Place
from pdsweep.archive.reading import open_archive, open_stored
from pdsweep.archive.repairing import repair, restore_root
from pdsweep.archive.workers import Crew, writing
from pdsweep.engine.corrections import corrections
from pdsweep.engine.layout import Layout
from pdsweep.model.doubts import warn_of
from pdsweep.model.regrid import merged
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS


def run(
    study: Study | str | Path,
    store: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    storage_options: dict[str, Any] | None = None,
    verify: bool = False,
) -> xr.Dataset:
    """Compute what an archive lacks of a study. It is created, resumed, repaired or extended.

    Args:
        study: A `Study`, or a study file.
        store: A directory or an fsspec URL.
        workers: Start a local cluster of this many processes.
        scheduler: A Dask cluster's address. With neither, an active `Client` or threads work.
        progress: Whether to report on stderr.
        storage_options: For fsspec, if `store` is a URL.
        verify: Look for damaged chunks, however large the archive.

    Returns:
        The opened archive, which is like the result of `sweep`.

    >>> ps.run(study.with_values(damping=[5]), "tails.zarr", progress=False).damping.values
    array([0.5, 2. , 5. ])
    """
    study = study if isinstance(study, Study) else Study.from_file(study)
    warn_of(study)
    place, layout = Place(store, storage_options), Layout(study)
    check_writable(place)
    with place.explained():
        if not place.is_occupied():
            place.check_room(layout.space.size * layout.cell_bytes)
    with writing(place, workers, scheduler, progress) as crew:
        layout = _prepare(crew, study, verify)
        tasks = unfinished(Arrays(place, layout))
        todo, cells = sum(count for _, count in tasks), layout.space.size
        if todo < cells:
            crew.say(f"{cells - todo:,} of {cells:,} cells are already there.")
        if tasks:
            place.check_room(todo * layout.cell_bytes)
            crew.say(*_expected_time(crew, layout, len(tasks)))
            mark_whole(place, False)
            with _noting_a_first_run(crew, layout.study):
                deque(crew.finish(compute_block, tasks), maxlen=0)
        mark_whole(place, True)
    return open_archive(store, storage_options=storage_options)


def _noting_a_first_run(crew: Crew, study: Study) -> AbstractContextManager[None]:
    if crew.client:
        return nullcontext()
    from pdsweep.archive.first_run import compiling_ahead  # a finished run never loads the compiler

    return compiling_ahead(study, crew.say)


def _expected_time(crew: Crew, layout: Layout, blocks: int) -> list[str]:
    """Of a sampled sweep, whose blocks are too slow for the bar to tell soon."""
    study, sizes = layout.study, layout.sizes
    channel = sum(SOLVERS[name].seconds for name in study.solvers) * (1 + study.structure.nonlinear)
    channel *= study.structure.size * math.sqrt(math.prod(layout.chunks))
    threads = sum(crew.client.nthreads().values()) if crew.client else os.cpu_count()
    seconds = blocks * sizes["quantity"] * sizes.get("dof", 1) * channel / (threads or 1)
    if seconds < 20:
        return []
    roughly = f"{seconds / 3600:.1f} h" if seconds > 7200 else f"{math.ceil(seconds / 60)} min"
    return [f"Sampling will take roughly {roughly}. An interrupted run resumes where it stopped."]


def _prepare(crew: Crew, study: Study, verify: bool) -> Layout:
    """Create, repair or grow the archive, so that only cells are left to compute."""
    place = crew.place
    finish_growth(place)
    restore_root(place)
    if not (stored := stored_layout(place)):
        State(every_block=False).write(place)
        write_metadata(place, layout := Layout(study), simulated=False)
        return layout
    old, simulated = stored
    fixed = simulated and has_members(Arrays(place, old))
    ensemble = merged_ensemble(old.study.ensemble, study.ensemble, fixed)
    new = Layout(merged(old.study, study).replace(ensemble=ensemble))
    grows = new.space.shape != old.space.shape or _outputs(new) != _outputs(old)
    grows |= bool(corrections(old.study, old.solved_by))
    if lost := repair(place, old, simulated, thorough=verify or grows):
        crew.say(f"Simulating again the members that {len(lost):,} cells have lost.")
        store_members(crew, Arrays(place, old), {cell: range(n) for cell, n in lost.items()})
    if simulated and ensemble != old.study.ensemble and not has_members(Arrays(place, old)):
        forget_members(Arrays(place, old))
    if grows:
        _grow(crew, old, new)
        return new
    new = Layout(new.study, old.chunks)
    if new.frame().attrs["study"] != old.frame().attrs["study"]:
        write_metadata(place, new, simulated)
    return new


def _outputs(layout: Layout) -> tuple[list[str], dict[str, int]]:
    return layout.names, {dim: size for dim, size in layout.sizes.items() if dim != "member"}


def _grow(crew: Crew, old: Layout, new: Layout) -> None:
    """Give an archive a larger layout. At every moment one of two copies is whole."""
    place, staging = crew.place, crew.place / STAGING
    place.check_room(new.space.size * new.cell_bytes + old.space.size * old.cell_bytes)
    if new.space.size > old.space.size:
        crew.say(f"Extending the archive from {old.space.size:,} to {new.space.size:,} cells.")
    if _outputs(new) != _outputs(old):
        crew.say("Adding the new outputs to every cell.")
    for correction in (corrected := corrections(old.study, old.solved_by)):
        crew.say(f"Renewing {correction.words}, which has been corrected since {old.solved_by}.")
    source = open_stored(place)[0]
    copy_into(source, staging, new)
    more = new.sizes["quantity"] > old.sizes["quantity"] or not same_bins(old.study, new.study)
    more |= any(correction.quantity for correction in corrected)
    if more and "stored_members" in source:
        counts = stored_counts(arrays := Arrays(staging, new))
        crew.say(f"Simulating the new outputs for the {len(counts):,} cells with stored members.")
        store_members(crew, arrays, {cell: range(n) for cell, n in counts.items()}, STAGING)
    seal(staging)
    finish_growth(place)
