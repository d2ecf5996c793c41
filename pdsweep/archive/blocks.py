"""The tasks that compute a block of cells and write its chunks, which no other task touches."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.format import Block
from pdsweep.archive.place import failure_key
from pdsweep.archive.workers import Job
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.estimating import estimate_cells, will_do
from pdsweep.engine.request import Request
from pdsweep.model.space import Cells, Space, some_cells
from pdsweep.solvers.problem import Status

_UNFINISHED = [Status.PENDING, Status.FAILED]


class Work(NamedTuple):
    block: Block
    keep: bool  # whether it may have stored results


def unfinished(chunks: Chunks) -> list[tuple[Work, int]]:
    """Each block that has work left, with the number of cells that it needs."""
    layout, present, tasks = chunks.layout, set(chunks.place.keys("status")), []
    for block in layout.blocks():
        if chunks.key("status", block) not in present:
            cells = math.prod(part.stop - part.start for part in layout.region(block))
            tasks.append((Work(block, False), cells))
        elif count := int(
            (
                _needs_work(chunks.read_block("status", block), block)
                | _lacks_measures(chunks, block)
            ).sum()
        ):
            tasks.append((Work(block, True), count))
    return tasks


def _lacks_measures(chunks: Chunks, block: Block) -> np.ndarray:
    """A new goal may need other measures, or more members for a limit that has come nearer."""
    layout = chunks.layout
    if not (wanted := list(layout.measures.values())):
        return np.array(False)
    cells = layout.space.cells(layout.positions(block))
    enough = will_do(_stored_estimates(chunks, block), wanted, layout.study, cells)
    return np.reshape(~enough.all(axis=1), [axis.size for axis in layout.positions(block)])


def _stored_estimates(chunks: Chunks, block: Block) -> Estimate:
    packed = chunks.read_block("measured", block)
    return Estimate.unpack(packed.reshape(-1, *packed.shape[-2:]))


def _needs_work(status: np.ndarray, block: Block) -> np.ndarray:
    return np.asarray(np.isin(status, _UNFINISHED).any(axis=tuple(range(len(block), status.ndim))))


def compute_block(job: Job, work: Work) -> bytes:
    """Returns the checksums that end its chunks, one after another."""
    from pdsweep.engine.solve import solve_cells  # a finished run never needs the compiler

    chunks, block = job.chunks(), work.block
    layout, shape = chunks.layout, [part.stop - part.start for part in chunks.layout.region(block)]
    held = {}
    if work.keep:
        held = {name: chunks.read_block(name, block) for name in ("status", "variance")}
    keep = work.keep and (held["status"].any() or not np.isnan(held["variance"]).all())
    needed = _needs_work(held["status"], block) if keep else np.ones(shape, bool)
    if not (needed.any() or _lacks_measures(chunks, block).any()):
        return b""
    every_cell = layout.space.cells(layout.positions(block))
    cells, files = some_cells(every_cell, needed.ravel()), {}
    solved = solve_cells(layout.study, cells, Request.of(layout.study)) if needed.any() else None
    for name in layout.names:
        inner = layout.inner_shape(name)
        if name == "measured":
            stored = _stored_estimates(chunks, block) if work.keep else None
            wanted = list(layout.measures.values())
            values = estimate_cells(layout.study, every_cell, wanted, stored).packed()
        elif keep:
            values = held[name] if name in held else chunks.read_block(name, block)
            if solved:
                values[needed] = _filled(
                    name, values[needed], solved.arrays[name].reshape(-1, *inner)
                )
        else:
            assert solved
            values = solved.arrays[name]
        files[chunks.key(name, block)] = chunks.encode(name, values.reshape(*shape, *inner))
    reasons = _reasons(solved.failures if solved else {}, cells, layout.space)
    job.publish(({failure_key(block): json.dumps(reasons).encode()} if reasons else {}) | files)
    return b"".join(data[-4:] for data in files.values())


def _filled(name: str, held: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """A stored number is never replaced; only the holes are filled."""
    if name == "status":
        return np.where(np.isin(held, _UNFINISHED), fresh, held)
    return np.where(np.isnan(held), fresh, held) if held.dtype.kind == "f" else fresh


def _reasons(failures: dict[int, str], cells: Cells, space: Space) -> dict[str, Any]:
    reasons: dict[str, Any] = {}
    for row, reason in failures.items():
        first = {name: float(cells[name][row]) for name in cells if space.parameters[name].dims}
        reasons.setdefault(reason, {"cells": 0, "first": first})["cells"] += 1
    return reasons
