"""Storing Monte-Carlo members in an archive."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.archive import copying
from pdsweep.archive.claim import claim
from pdsweep.archive.format import Arrays, stored_layout, write_metadata
from pdsweep.archive.place import Place
from pdsweep.archive.reading import open_archive, open_stored
from pdsweep.archive.running import merged_ensemble
from pdsweep.archive.workers import Job, cluster, execute, make_console
from pdsweep.engine.layout import SHARING, Layout
from pdsweep.engine.selection import nearest
from pdsweep.model.output import Ensemble

# The positions (cell, axis) of cells that share a background, and the members that they have.
Task = tuple[np.ndarray, int]


def simulate(
    store: str | Path,
    where: Mapping[str, Any] | None = None,
    *,
    members: int | None = None,
    impulses: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    storage_options: dict[str, Any] | None = None,
) -> xr.Dataset:
    """Store members for the cells nearest to `where`, or for all. Stored members are kept."""
    place = Place(store, storage_options)
    console = make_console(progress)
    place.check_writable()
    open_stored(place)
    with place.explained(), cluster(workers, scheduler) as client, claim(place) as token:
        copying.finish_growth(place)
        stored = stored_layout(place)
        assert stored
        old, simulated = stored
        changes = {"members": members, "seed": seed}
        changes = {key: value for key, value in changes.items() if value is not None}
        if impulses is not None or duration is not None:
            changes |= {"impulses": impulses, "duration": duration}  # type: ignore[dict-item]
        asked = (old.study.ensemble or Ensemble()).replace(**changes)
        ensemble = merged_ensemble(old.study.ensemble, asked, simulated)
        assert ensemble
        layout = Layout(old.study.replace(ensemble=ensemble), old.chunks)
        picked, notes = nearest(layout.space.axes, where)
        for note in notes:
            console.print(note)
        arrays = Arrays(place, layout)
        shape = [one.size for one in picked]
        have = arrays["stored_members"].oindex[tuple(picked)] if simulated else np.zeros(shape, int)
        missing = ensemble.members - have.astype(int)
        rates = layout.space.cells(picked)["rate"].reshape(shape)
        times = missing * ensemble.member_time(rates)
        cells = int((missing > 0).sum())
        console.print(
            f"Simulating {missing.sum():,} members in {cells:,} of {missing.size:,} cells: "
            f"{times.sum():.3g} units of time, with about {(times * rates).sum():,.0f} impulses."
        )
        if cells:
            place.check_room(
                int(missing.sum())
                * 8
                * math.prod(layout.inner_shape("ensemble"))
                // ensemble.members
            )
            _check_length(layout, picked, rates)
            write_metadata(place, layout, simulated=True)
            arrays, tasks = Arrays(place, layout), _tasks(layout, picked, have)
            for (at, _), _ in execute(
                _simulate_task, Job(place, token), tasks, cells, client, console
            ):
                # Only this process writes the counts, and only once the members are safely there.
                arrays["stored_members"].vindex[tuple(at.T)] = ensemble.members
    return open_archive(store, storage_options=storage_options)


def _check_length(layout: Layout, picked: list[np.ndarray], rates: np.ndarray) -> None:
    """Refuse settings that cannot be run before they are recorded in the archive."""
    from pdsweep.solvers.montecarlo.streams import check_length

    assert layout.study.ensemble
    first = {
        name: float(one[0]) for name, one in layout.space.cells([at[:1] for at in picked]).items()
    }
    top = layout.study.background.spectrum(first).knots[-1]
    check_length(layout.study.ensemble.member_time(rates).max() * top / 2)


def _tasks(
    layout: Layout, picked: list[np.ndarray], have: np.ndarray
) -> Iterator[tuple[Task, int]]:
    assert layout.study.ensemble
    shared = [dim in SHARING and not layout.study.structure.nonlinear for dim in layout.dims]
    most = max(1, min(64, 2**23 // math.prod(layout.inner_shape("ensemble"))))
    parts = [
        [np.arange(at.size)] if whole else np.arange(at.size)[:, None]
        for at, whole in zip(picked, shared, strict=True)
    ]
    for group in itertools.product(*parts):
        local = np.stack(np.meshgrid(*group, indexing="ij"), axis=-1).reshape(-1, len(group))
        counts = have[tuple(local.T)]
        at = np.stack([one[i] for one, i in zip(picked, local.T, strict=True)], axis=-1)
        for count in np.unique(counts[counts < layout.study.ensemble.members]):
            alike = at[counts == count]
            for start in range(0, len(alike), most):
                yield (alike[start : start + most], int(count)), len(alike[start : start + most])


def _simulate_task(job: Job, task: Task) -> None:
    from pdsweep.engine.members import simulate_cells

    (at, have), arrays = task, job.arrays()
    layout, ensemble = arrays.layout, arrays.layout.study.ensemble
    assert ensemble
    members = range(have, ensemble.members)
    results = simulate_cells(layout.study, ensemble, layout.space.points(list(at.T)), members)
    job.check_claim()
    dofs = slice(None) if "dof" in layout.sizes else 0
    for name, values in results.items():
        for cell, one in zip(at.tolist(), values, strict=True):
            arrays[name][(*cell, *[dofs] * ("dof" in layout.sizes), slice(have, None))] = one[dofs]
