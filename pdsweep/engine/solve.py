"""The one path from cells to arrays. Lazy datasets, local runs and clusters all take it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pdsweep.engine import systems
from pdsweep.engine.variables import AT_THRESHOLDS, BINS, RESULTS, SIDES
from pdsweep.errors import OutOfReach
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Loads, Question, Status
from pdsweep.stopping import check_stop

_FROM_SOLVER = ("pdf", "level", "variance", "skewness", "kurtosis", "status", *AT_THRESHOLDS)


@dataclass(frozen=True)
class Request:
    """What to compute. The analyses ask for less than a sweep does, or for more."""

    solvers: Sequence[str]
    dofs: Sequence[int]  # positions among the study's reported dofs
    quantities: Sequence[str]
    probabilities: Sequence[float] = ()
    risks: Sequence[float] = ()
    bins: bool = False

    @classmethod
    def of(cls, study: Study) -> Self:
        output = study.output
        return cls(
            study.solvers,
            range(len(study.structure.dof_labels or [0])),
            output.quantities,
            output.probabilities,
            study.risks,
            output.pdf,
        )

    def bins_only(self) -> Self:
        return replace(self, solvers=(), probabilities=(), risks=(), bins=True)

    @property
    def channels(self) -> systems.Channels:
        return [(dof, quantity) for dof in self.dofs for quantity in self.quantities]


@dataclass
class Solved:
    """Arrays with one row a cell, and always a `dof` axis; and why any cell failed."""

    arrays: dict[str, np.ndarray]
    edges: np.ndarray  # (cell, dof, quantity, edge)
    failures: dict[int, str] = field(default_factory=dict)


def solve_cells(
    study: Study, cells: Cells, request: Request, thresholds: np.ndarray | None = None
) -> Solved:
    """`thresholds` has the axes (cell, dof, quantity, threshold)."""
    shape = (cells["rate"].size, len(request.dofs), len(request.quantities))
    thresholds = np.empty((*shape, 0)) if thresholds is None else thresholds
    sizes = {
        "dof": shape[1],
        "quantity": shape[2],
        "solver": len(request.solvers),
        "side": len(SIDES),
        "probability": len(request.probabilities),
        "risk": len(request.risks),
        "bin": BINS * request.bins,
        "threshold": thresholds.shape[-1],
    }
    described = RESULTS | AT_THRESHOLDS
    arrays = {
        name: np.full((shape[0], *(sizes[dim] for dim in one.dims)), one.fill, one.dtype)
        for name, one in described.items()
        if not one.coordinate
    }
    arrays["status"][:] = Status.INVALID
    solved = Solved(arrays, np.full((*shape, (BINS + 1) * request.bins), np.nan))

    def fail(rows: np.ndarray, error: Exception) -> None:
        for name, array in arrays.items():
            array[rows] = Status.FAILED if name == "status" else described[name].fill
        solved.edges[rows] = np.nan
        solved.failures |= dict.fromkeys(rows.tolist(), f"{type(error).__name__}: {error}")

    system = None
    with systems.one_blas_thread():
        for rows, at, new_structure in systems.groups(study, cells):
            check_stop()
            try:
                if new_structure or system is None:
                    system = None
                    system = systems.build(study, at, request.channels)
                system.shake(study.background.load(at))
            except Exception as error:
                fail(rows, error)
                continue
            pending = [rows]
            while pending:
                rows = pending.pop()
                try:
                    loads = systems.loads(study, cells, rows, at)
                    _solve_group(study, system, loads, request, thresholds, solved, rows)
                except Exception as error:
                    if rows.size > 1:  # one cell must not take its neighbours with it
                        pending += np.split(rows, rows.size)
                    else:
                        fail(rows, error)
    arrays["width"] = np.diff(solved.edges)
    arrays["value"] = solved.edges[..., :-1] + arrays["width"] / 2
    return solved


def _solve_group(
    study: Study,
    system: Any,
    loads: Loads,
    request: Request,
    thresholds: np.ndarray,
    solved: Solved,
    rows: np.ndarray,
) -> None:
    arrays = solved.arrays
    probabilities, risks = np.array(request.probabilities, float), np.array(request.risks, float)
    arrays["linearisations"][rows] = system.solutions
    for index in range(len(request.channels)):
        dof, quantity = divmod(index, len(request.quantities))
        channel = (rows, dof, quantity)
        edges = np.empty((rows.size, 0))
        try:
            arrays["background_std"][channel] = system.background_std(index)
            arrays["event_duration"][channel] = duration = system.event_duration(index, loads)
            arrays["rare_probability"][channel] = loads.rate * duration
            if request.bins:
                solved.edges[channel] = edges = system.edges(index, loads, study.solvers, BINS)
        except OutOfReach:
            continue
        question = Question(probabilities, edges, thresholds[channel], risks, study.duration)
        for position, solver in enumerate(request.solvers):
            with suppress(OutOfReach):
                answer = system.solve(index, solver, loads, question)
                for name in _FROM_SOLVER:
                    if arrays[name].size:
                        arrays[name][rows, dof, position, quantity] = getattr(answer, name)
                if solver == "exact":
                    arrays["peak"][channel] = answer.peak
