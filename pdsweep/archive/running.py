"""Running a study into an archive: create it, resume it or extend it."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from pdsweep.archive.blocks import compute_block, unfinished
from pdsweep.archive.chunks import Chunks
from pdsweep.archive.copying import copy_into, same_bins
from pdsweep.archive.format import State, check_writable, is_ours, metadata, stored_layout
from pdsweep.archive.members import (
    forget_members,
    has_members,
    merged_ensemble,
    store_members,
    stored_counts,
)
from pdsweep.archive.place import COPIES, ROOT, Place
from pdsweep.archive.reading import open_archive, open_stored
from pdsweep.archive.repairing import repair, restore_root
from pdsweep.archive.swapping import swap_in
from pdsweep.archive.workers import Writer, writing
from pdsweep.engine.corrections import corrections
from pdsweep.engine.cost import check_affordable
from pdsweep.engine.layout import Layout
from pdsweep.model.doubts import warn_of
from pdsweep.model.regrid import merged
from pdsweep.model.study import Study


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
    check_affordable(study)
    warn_of(study)
    place, layout = Place(store, storage_options), Layout(study)
    layout.check_portable()
    check_writable(place)
    with place.explained():
        if not place.is_occupied():
            place.check_room(layout.space.size * layout.cell_bytes)
        elif is_ours(place.get(ROOT)) and (stored := stored_layout(place)):
            _merged(place, *stored, study)  # a different study is refused without leaving a trace
    for may_repair in (True, False):
        with writing(place, workers, scheduler, progress) as writer:
            if prepared := _prepare(writer, study, verify, may_repair):
                _compute(writer, prepared)
                break
    if prepared and prepared.study.goal_measures:
        _warn_of_other_rows(prepared.study, study)
    return open_archive(store, storage_options=storage_options)


def _warn_of_other_rows(stored: Study, study: Study) -> None:
    if not (stored.rows and study.rows):
        return
    others = [f"designs.{name}" for name in stored.rows.designs if name not in study.rows.designs]
    others += [f"cases.{name}" for name in stored.rows.cases if name not in study.rows.cases]
    if others:
        warnings.warn(
            f"The archive keeps {', '.join(others[:5])}, which this study lacks, so a verdict on "
            "the whole archive counts them. Select the study's rows, or use another path.",
            stacklevel=3,
        )


def _compute(writer: Writer, layout: Layout) -> None:
    place = writer.claim.place
    chunks, state = Chunks(place, layout), State.read(place)
    tasks = unfinished(chunks)
    todo, cells = sum(count for _, count in tasks), layout.space.size
    if todo < cells:
        writer.say(f"{cells - todo:,} of {cells:,} cells are already there.")
    if tasks:
        place.check_room(todo * layout.cell_bytes)
        state = state.without(key for work, _ in tasks for key in chunks.block_keys(work.block))
        writer.claim.publish(state.file())
        checksums = dict(state.checksums)
        with _noting_a_first_run(writer, layout.study):
            for work, ends in writer.finish(compute_block, tasks, what="Solving"):
                checksums |= zip(
                    chunks.block_keys(work.block), ends.hex(" ", 4).split(), strict=False
                )
        state = state._replace(checksums=checksums)
    if not state.every_block:
        writer.claim.publish(state._replace(every_block=True).file())


def _noting_a_first_run(writer: Writer, study: Study) -> AbstractContextManager[None]:
    if writer.client:
        return nullcontext()
    from pdsweep.archive.first_run import compiling_ahead  # a finished run never loads the compiler

    return compiling_ahead(study, writer.say)


def _prepare(writer: Writer, study: Study, verify: bool, may_repair: bool) -> Layout | None:
    """Create, repair or grow the archive, so that only cells are left to compute.

    None if it was repaired before a growth. That needs a new claim, which no earlier task shares.
    """
    claim, place = writer.claim, writer.claim.place
    restore_root(claim)
    if not (stored := stored_layout(place)):
        layout = Layout(study)
        claim.publish(State(every_block=False).file() | metadata(layout, simulated=False))
        return layout
    old, simulated = stored
    new = Layout(_merged(place, old, simulated, study))
    if simulated and new.study.ensemble != old.study.ensemble and not has_members(place):
        forget_members(claim, Chunks(place, old))
    grows = new.space.shape != old.space.shape or new.output_labels != old.output_labels
    if not (grows or corrections(old.study, old.solved_by)):
        _repair(writer, old, simulated, verify)
        new = Layout(new.study, old.chunks)
        if new.study.as_json != old.study.as_json or new.solved_by != old.solved_by:
            claim.publish(metadata(new, simulated))
        return new
    try:
        _make_copy(writer, old, new)
    except ValueError:  # copying reads every chunk, and so finds any that is lost or damaged
        if not may_repair:
            raise
        _repair(writer, old, simulated, thorough=True)
        return None
    swap_in(claim, claim.folder(COPIES))
    return new


def _merged(place: Place, old: Layout, simulated: bool, study: Study) -> Study:
    ensemble = merged_ensemble(old.study.ensemble, study.ensemble, simulated and has_members(place))
    return merged(old.study, study).replace(ensemble=ensemble)


def _repair(writer: Writer, layout: Layout, simulated: bool, thorough: bool) -> None:
    if lost := repair(writer.claim, layout, simulated, thorough):
        writer.say(f"Simulating again the members that {len(lost):,} cells have lost.")
        chunks = Chunks(writer.claim.place, layout)
        store_members(writer, chunks, {cell: range(count) for cell, count in lost.items()})


def _make_copy(writer: Writer, old: Layout, new: Layout) -> None:
    """Build the archive with its new layout, in the claim's own folder."""
    place, folder = writer.claim.place, writer.claim.folder(COPIES)
    place.check_room(new.space.size * new.cell_bytes + old.space.size * old.cell_bytes)
    if new.space.size > old.space.size:
        writer.say(f"Extending the archive from {old.space.size:,} to {new.space.size:,} cells.")
    if new.output_labels != old.output_labels:
        writer.say("Adding the new outputs to every cell.")
    for correction in (corrected := corrections(old.study, old.solved_by)):
        writer.say(f"Renewing {correction.words}, which has been corrected since {old.solved_by}.")
    source = open_stored(place, held=True)[0]
    copy_into(source, place / folder, new)
    more = new.sizes["quantity"] > old.sizes["quantity"] or not same_bins(old.study, new.study)
    more |= any(one.covers("ensemble", one.quantity) for one in corrected)
    if more and "stored_members" in source:
        counts = stored_counts(chunks := Chunks(place / folder, new))
        writer.say(f"Simulating the new outputs for the {len(counts):,} cells with stored members.")
        store_members(writer, chunks, {cell: range(n) for cell, n in counts.items()}, folder)
