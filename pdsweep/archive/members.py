"""The tasks that write Monte-Carlo members, and the record of which are stored."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdsweep.archive.format import Arrays, Block, State
from pdsweep.archive.workers import Crew, Job
from pdsweep.engine.layout import SHARING, Layout
from pdsweep.engine.variables import SIMULATED
from pdsweep.model.output import Ensemble
from pdsweep.model.regrid import Mismatch


class Members(NamedTuple):
    """Some members of cells that share a background."""

    cells: np.ndarray  # positions (cell, axis)
    which: range


def stored_counts(arrays: Arrays) -> dict[Block, int]:
    """The number of members in each cell that has any."""
    counts = arrays["stored_members"][...]
    return {tuple(cell): int(counts[tuple(cell)]) for cell in np.argwhere(counts).tolist()}


def has_members(arrays: Arrays) -> bool:
    return bool(State.read(arrays.place).counted or arrays.place.keys("stored_members/c"))


def merged_ensemble(stored: Ensemble | None, new: Ensemble | None, fixed: bool) -> Ensemble | None:
    """The settings for an archive. Once members are stored, only their number can change."""
    if not (stored and new and fixed):
        return new or stored
    differences = [
        f"ensemble.{key} is {getattr(stored, key)} there and {getattr(new, key)} here"
        for key in ("seed", "impulses", "duration")
        if getattr(stored, key) != getattr(new, key)
    ]
    if differences:
        raise Mismatch(differences)
    return stored.replace(members=max(stored.members, new.members))


def forget_members(arrays: Arrays) -> None:
    """Remove what an interrupted simulation left, before its settings change."""
    for name in SIMULATED:
        arrays.place.remove(f"{name}/c")


def store_members(
    crew: Crew, arrays: Arrays, wanted: Mapping[Block, range], under: str = ""
) -> None:
    """Simulate the `wanted` members of each cell. Numbers that are already stored are kept."""
    layout, state = arrays.layout, State.read(arrays.place)
    tasks = [(task, len(task.cells)) for task in _tasks(layout, wanted)]
    for task in crew.finish(_simulate, tasks, under):
        # Only this process writes the counts, and only once the members are safely there.
        arrays["stored_members"].vindex[tuple(task.cells.T)] = task.which.stop
        if blocks := set(map(layout.block_of, task.cells)) - state.counted:
            state = state._replace(counted=state.counted | blocks)
            state.write(arrays.place)


def _tasks(layout: Layout, wanted: Mapping[Block, range]) -> Iterator[Members]:
    linear = not layout.study.structure.nonlinear
    apart = [axis for axis, dim in enumerate(layout.dims) if not (linear and dim in SHARING)]
    most = max(1, min(64, 2**23 // math.prod(layout.inner_shape("ensemble"))))
    groups: dict[tuple[Block, range], list[Block]] = {}
    for cell, which in wanted.items():
        groups.setdefault((tuple(cell[axis] for axis in apart), which), []).append(cell)
    for (_, which), cells in groups.items():
        for start in range(0, len(cells), most):
            yield Members(np.array(cells[start : start + most]), which)


def _simulate(job: Job, task: Members) -> None:
    from pdsweep.engine.members import simulate_cells  # only now is the compiler needed

    arrays = job.arrays()
    layout, study = arrays.layout, arrays.layout.study
    assert study.ensemble
    cells = layout.space.points(list(task.cells.T))
    results = simulate_cells(study, study.ensemble, cells, task.which)
    job.check_claim()
    members = slice(task.which.start, task.which.stop)
    for name in SIMULATED:
        inner = [members if dim == "member" else slice(None) for dim in layout.inner_dims(name)]
        for cell, fresh in zip(task.cells.tolist(), results[name], strict=True):
            held = arrays[name][(*cell, *inner)]
            arrays[name][(*cell, *inner)] = np.where(
                np.isnan(held), fresh.reshape(held.shape), held
            )
