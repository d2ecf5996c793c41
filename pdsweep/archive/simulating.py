"""Storing Monte-Carlo members in an archive."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.format import check_writable, metadata, stored_layout
from pdsweep.archive.members import (
    forget_members,
    has_members,
    merged_ensemble,
    store_members,
    stored_counts,
)
from pdsweep.archive.place import Place
from pdsweep.archive.reading import open_archive, open_stored
from pdsweep.archive.workers import writing
from pdsweep.engine.corrections import corrections
from pdsweep.engine.cost import simulating_seconds
from pdsweep.engine.layout import Layout
from pdsweep.engine.part import parts_of
from pdsweep.engine.selection import nearest
from pdsweep.errors import InputError
from pdsweep.model.output import Ensemble


def simulate(
    store: str | Path,
    where: Mapping[str, Any] | None = None,
    *,
    members: int | None = None,
    impulses: float | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    storage_options: dict[str, Any] | None = None,
) -> xr.Dataset:
    """Store Monte-Carlo members in an archive. Those that are already stored are kept.

    Args:
        store: The archive.
        where: A value or a list for some axes. The nearest cells are simulated; by default, all.
        members, impulses, duration, seed: As for `Ensemble`; by default the study's.
        workers: Start a local cluster of this many processes.
        scheduler: A Dask cluster's address. With neither, an active `Client` or threads work.
        progress: Whether to report on stderr.
        storage_options: For fsspec, if `store` is a URL.

    Returns:
        The opened archive.

    >>> ds = ps.simulate("tails.zarr", {"damping": 2, "stiffness": 1}, members=4, progress=False)
    >>> int(ds.stored_members.max())
    4
    """
    place = Place(store, storage_options)
    check_writable(place)
    open_stored(place)
    with writing(place, workers, scheduler, progress) as writer:
        stored = stored_layout(place)
        assert stored
        old, simulated = stored
        if any(
            one.variable not in ("peak", "measured")
            for one in corrections(old.study, old.solved_by)
        ):
            raise InputError(
                f"{place.name} holds results that have since been corrected, and new members would "
                "not match them. Run its study into it first."
            )
        changes: dict[str, Any] = {"members": members, "seed": seed}
        changes = {key: value for key, value in changes.items() if value is not None}
        if impulses is not None or duration is not None:
            changes |= {"impulses": impulses, "duration": duration}
        asked = (old.study.ensemble or Ensemble()).replace(**changes)
        fixed = simulated and has_members(place)
        ensemble = merged_ensemble(old.study.ensemble, asked, fixed)
        assert ensemble
        study = old.study.replace(ensemble=ensemble)
        layout = Layout(study, old.chunks, old.solved_by, old.measure_labels)
        picked, notes = nearest(layout.study, layout.space.axes, where)
        have = stored_counts(Chunks(place, old)) if fixed else {}
        cells = list(itertools.product(*(at.tolist() for at in picked)))
        missing = np.array([ensemble.members - have.get(cell, 0) for cell in cells])
        rates, tops = np.zeros((2, len(cells)))
        for part in parts_of(layout.study, layout.space.cells(picked)):
            first = {name: values[0] for name, values in part.cells.items()}
            rates[part.rows] = part.cells["rate"]
            tops[part.rows] = part.study.background.spectrum(first).knots[-1]
        times = missing * ensemble.member_time(rates)
        writer.say(
            *notes,
            f"Simulating {missing.sum():,} members in {(missing > 0).sum():,} of {missing.size:,} "
            f"cells: {times.sum():.3g} units of time, with about {times @ rates:,.0f} impulses.",
        )
        if missing.any():
            member_bytes = 8 * math.prod(layout.inner_shape("ensemble")) // ensemble.members
            place.check_room(int(missing.sum()) * member_bytes)
            _check_length((ensemble.member_time(rates) * tops).max() / 2)
            if not fixed:
                forget_members(writer.claim, Chunks(place, layout))
            writer.claim.publish(metadata(layout, simulated=True))
            writer.say_how_long("Simulating", simulating_seconds(layout.study, float(times.sum())))
            wanted = {cell: range(have.get(cell, 0), ensemble.members) for cell in cells}
            store_members(
                writer,
                Chunks(place, layout),
                {cell: which for cell, which in wanted.items() if which},
            )
    return open_archive(store, storage_options=storage_options)


def _check_length(steps: float) -> None:
    """Refuse settings that cannot be run before they are recorded in the archive."""
    from pdsweep.simulation.streams import check_length

    check_length(steps)
