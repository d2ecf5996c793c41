"""The tasks that write Monte-Carlo members, and the record of which are stored."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.claim import Claim
from pdsweep.archive.format import MEMBER_CHUNK, Block, State
from pdsweep.archive.place import Place
from pdsweep.archive.workers import Job, Writer
from pdsweep.engine.layout import SHARING, Layout
from pdsweep.engine.variables import BIN_NAMES, SIMULATED
from pdsweep.model.output import Ensemble
from pdsweep.model.regrid import Mismatch


class Members(NamedTuple):
    """Some members of cells that share a background."""

    cells: np.ndarray  # positions (cell, axis)
    which: range


def stored_counts(chunks: Chunks) -> dict[Block, int]:
    """The number of members in each cell that has any."""
    layout, present, found = chunks.layout, set(chunks.place.keys("stored_members")), {}
    for block in (one for one in layout.blocks() if chunks.key("stored_members", one) in present):
        corner = [part.start for part in layout.region(block)]
        for offset in np.argwhere(counts := chunks.read_block("stored_members", block)):
            found[tuple((corner + offset).tolist())] = int(counts[tuple(offset)])
    return found


def has_members(place: Place) -> bool:
    return bool(State.read(place).counted or place.keys("stored_members/c"))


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


def forget_members(claim: Claim, chunks: Chunks) -> None:
    """Blank what an interrupted simulation left, before its settings change."""
    for name in SIMULATED:
        if keys := [key for key in claim.place.keys(f"{name}/c") if not key.endswith(".partial")]:
            claim.publish(dict.fromkeys(keys, chunks.encode(name)))


def store_members(
    writer: Writer, chunks: Chunks, wanted: Mapping[Block, range], under: str = ""
) -> None:
    """Simulate the `wanted` members of each cell. Numbers that are already stored are kept."""
    layout, state = chunks.layout, State.read(chunks.place)
    tasks = [(task, len(task.cells)) for task in _tasks(layout, wanted)]
    for task, _ in writer.finish(_simulate, tasks, under):
        # Only this process writes the counts, and only once the members are safely there.
        counts = {
            block: chunks.read("stored_members", block)
            for block in map(layout.block_of, task.cells)
        }
        for cell in task.cells:
            counts[layout.block_of(cell)][tuple(cell % layout.chunks)] = task.which.stop
        files = {
            chunks.key("stored_members", block): chunks.encode("stored_members", own)
            for block, own in counts.items()
        }
        if not state.counted.issuperset(counts):
            state = state._replace(counted=state.counted.union(counts))
            files |= state.file()
        Job(writer.claim, under).publish(files)


def _tasks(layout: Layout, wanted: Mapping[Block, range]) -> Iterator[Members]:
    linear = not (layout.study.structure.nonlinear or layout.study.rows)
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

    chunks = job.chunks()
    layout, study = chunks.layout, chunks.layout.study
    assert study.ensemble
    cells = layout.space.points(list(task.cells.T))
    bins = {
        name: np.array(
            [chunks.read(name, layout.block_of(at))[tuple(at % layout.chunks)] for at in task.cells]
        )
        for name in BIN_NAMES
        if name in layout.names and study.structure.nonlinear
    }
    results, files = simulate_cells(study, study.ensemble, cells, task.which, held=bins), {}
    parts, places = np.divmod(task.which, MEMBER_CHUNK)
    for name in SIMULATED:
        axis = len(layout.dims) + layout.inner_dims(name).index("member")
        for cell, members in zip(task.cells.tolist(), results[name], strict=True):
            for part in np.unique(parts):
                chunk = chunks.read(name, cell, part)
                by_member, own = np.moveaxis(chunk, axis, 0), parts == part
                held = by_member[places[own]]
                fresh = members.swapaxes(0, 1)[own].reshape(held.shape)
                by_member[places[own]] = np.where(np.isnan(held), fresh, held)
                files[chunks.key(name, cell, part)] = chunks.encode(name, chunk)
    job.publish(files)
