"""The tasks that compute a block of cells and write its chunks, which no other task touches."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.format import Block
from pdsweep.archive.place import failure_key
from pdsweep.archive.workers import Job
from pdsweep.engine.measuring import measure_cells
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
        elif count := int(_needs_work(chunks.read_block("status", block), block).sum()):
            tasks.append((Work(block, True), count))
    return tasks


def _needs_work(status: np.ndarray, block: Block) -> np.ndarray:
    return np.asarray(np.isin(status, _UNFINISHED).any(axis=tuple(range(len(block), status.ndim))))


def compute_block(job: Job, work: Work) -> bytes:
    """Returns the checksums that end its chunks, one after another."""
    from pdsweep.engine.solve import Request, solve_cells  # a finished run never needs the compiler

    chunks, block = job.chunks(), work.block
    layout, shape = chunks.layout, [part.stop - part.start for part in chunks.layout.region(block)]
    held = {}
    if work.keep:
        held = {name: chunks.read_block(name, block) for name in ("status", "variance")}
    keep = work.keep and (held["status"].any() or not np.isnan(held["variance"]).all())
    needed = _needs_work(held["status"], block) if keep else np.ones(shape, bool)
    if not needed.any():
        return b""
    cells = some_cells(layout.space.cells(layout.positions(block)), needed.ravel())
    solved, files = solve_cells(layout.study, cells, Request.of(layout.study)), {}
    if wanted := list(layout.measures.values()):
        known = chunks.read_block("measured", block)[needed] if work.keep else None
        solved.arrays["measured"] = measure_cells(layout.study, cells, wanted, known)
    for name in layout.names:
        fresh = solved.arrays[name].reshape(-1, *layout.inner_shape(name))
        if keep:
            values = held[name] if name in held else chunks.read_block(name, block)
            values[needed] = _filled(name, values[needed], fresh)
        else:
            values = fresh.reshape(*shape, *fresh.shape[1:])
        files[chunks.key(name, block)] = chunks.encode(name, values)
    reasons = _reasons(solved.failures, cells, layout.space)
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
