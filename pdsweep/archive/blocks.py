"""The tasks that compute a block of cells and write its chunks, which no other task touches."""

import math
from typing import Any, NamedTuple

import numpy as np

from pdsweep.archive.format import Arrays, Block
from pdsweep.archive.place import failure_key
from pdsweep.archive.workers import Job
from pdsweep.errors import InputError
from pdsweep.model.space import Cells, Space
from pdsweep.solvers.problem import Status

_UNFINISHED = [Status.PENDING, Status.FAILED]


class Work(NamedTuple):
    block: Block
    keep: bool  # whether it has stored results


def unfinished(arrays: Arrays) -> list[tuple[Work, int]]:
    """Each block that has work left, with the number of cells that it needs."""
    layout, present, tasks = arrays.layout, set(arrays.place.keys("status")), []
    for block in layout.blocks():
        region = layout.region(block)
        if arrays.block_keys(block)[-1] not in present:
            tasks.append((Work(block, False), math.prod(part.stop - part.start for part in region)))
        elif count := int(_needs_work(arrays, region).sum()):
            tasks.append((Work(block, True), count))
    return tasks


def _needs_work(arrays: Arrays, region: tuple[slice, ...]) -> np.ndarray:
    try:
        status = arrays["status"][region]
    except ValueError:
        raise InputError(
            f"A status chunk of {arrays.place.name} is damaged. Run the study with --verify."
        ) from None
    return np.asarray(np.isin(status, _UNFINISHED).any(axis=tuple(range(len(region), status.ndim))))


def compute_block(job: Job, work: Work) -> None:
    from pdsweep.engine.solve import Request, solve_cells  # a finished run never needs the compiler

    arrays = job.arrays()
    layout, region = arrays.layout, arrays.layout.region(work.block)
    shape = tuple(part.stop - part.start for part in region)
    needed = _needs_work(arrays, region) if work.keep else np.ones(shape, bool)
    if not needed.any():
        return
    every_cell = layout.space.cells(layout.positions(work.block))
    cells = {name: values[needed.ravel()] for name, values in every_cell.items()}
    solved = solve_cells(layout.study, cells, Request.of(layout.study))
    job.check_claim()
    if solved.failures:
        job.place.put_json(failure_key(work.block), _reasons(solved.failures, cells, layout.space))
    elif work.keep:
        job.place.remove(failure_key(work.block))
    for name in layout.names:
        fresh = solved.arrays[name].reshape(-1, *layout.inner_shape(name))
        if work.keep:
            values = arrays[name][region]
            values[needed] = _filled(name, values[needed], fresh)
        else:
            values = fresh.reshape(*shape, *fresh.shape[1:])
        arrays[name][region] = values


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
