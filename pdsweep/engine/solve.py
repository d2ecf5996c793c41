"""The one path from cells to arrays. Lazy datasets, local runs and clusters all take it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.weighting import weighted
from pdsweep.engine.batches import Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.variables import BINS, ON_DEMAND, RESULTS
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.linear import linear_channels
from pdsweep.solvers.problem import Answer, Channel, Question, Status
from pdsweep.stopping import check_stop

_DESCRIBED = RESULTS | ON_DEMAND


@dataclass(frozen=True)
class Request:
    """What to compute. The analyses ask for less than a sweep does, or for more."""

    solvers: Sequence[str]
    dofs: Sequence[int]  # positions among the study's reported dofs
    quantities: Sequence[str]
    probabilities: Sequence[float] = ()
    risks: Sequence[float] = ()
    bins: bool = False
    side: str = "both"  # of the excursions
    weighting: str | None = None  # of each quantity
    exponent: float = 0.0  # of the fatigue damage
    duration: float | None = None  # of the peaks, if it is not the study's
    described: bool = True  # whether the events are wanted, which are dear to find if nonlinear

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


@dataclass
class Solved:
    """Arrays with one row a cell, and always a `dof` axis; and why any cell failed."""

    arrays: dict[str, np.ndarray]
    edges: Floats  # (cell, dof, quantity, edge)
    failures: dict[int, str] = field(default_factory=dict)

    @classmethod
    def blank(cls, request: Request, cells: int, thresholds: int) -> Self:
        sizes = {
            "dof": len(request.dofs),
            "quantity": len(request.quantities),
            "solver": len(request.solvers),
            "side": len(SIDES),
            "probability": len(request.probabilities),
            "risk": len(request.risks),
            "bin": BINS if request.bins else 0,
            "threshold": thresholds,
        }
        arrays = {
            name: np.full((cells, *(sizes[dim] for dim in kind.dims)), kind.fill, kind.dtype)
            for name, kind in _DESCRIBED.items()
            if not kind.coordinate
        }
        edges = BINS + 1 if request.bins else 0
        return cls(arrays, np.full((cells, sizes["dof"], sizes["quantity"], edges), np.nan))

    def fail(self, row: int, error: Exception) -> None:
        for name, array in self.arrays.items():
            array[row] = Status.FAILED if name == "status" else _DESCRIBED[name].fill
        self.edges[row] = np.nan
        self.failures[row] = f"{type(error).__name__}: {error}"


def solve_cells(
    study: Study, cells: Cells, request: Request, thresholds: Floats | None = None
) -> Solved:
    """`thresholds` has the axes (cell, dof, quantity, threshold)."""
    if thresholds is None:
        thresholds = np.empty((cells["rate"].size, len(request.dofs), len(request.quantities), 0))
    solved = Solved.blank(request, len(thresholds), thresholds.shape[-1])
    solved.arrays["offset"] = offsets = study.offsets(cells, request.dofs, request.quantities)
    batcher = Batcher(study, cells)
    waiting = batcher.batches()[::-1]
    with one_blas_thread():
        while waiting:
            rows = waiting.pop()
            try:
                _solve_batch(study, batcher.batch(rows), request, thresholds, solved, rows)
            except Exception as error:
                if rows.size > 1:  # one cell must not take its neighbours with it
                    waiting += batcher.halves(rows)[::-1]
                else:
                    solved.fail(int(rows[0]), error)
    if not study.has_background:
        _without_background(study, cells, request.side, thresholds, solved.arrays)
    solved.arrays["mean"] += offsets[:, :, None]
    solved.arrays["width"] = np.diff(solved.edges)
    solved.arrays["value"] = (
        solved.edges[..., :-1] + solved.arrays["width"] / 2 + offsets[..., None]
    )
    return solved


def _without_background(
    study: Study, cells: Cells, side: str, thresholds: Floats, arrays: dict[str, np.ndarray]
) -> None:
    """Take out the faint one that stood in for it. A cell without impacts is then at rest."""
    at_rest = cells["rate"] * np.hypot(cells[study.impulses.size_key], cells["spread"]) == 0
    arrays["background_std"] *= 0
    for name in ("level", "peak", "mean", "variance", "damage_rate", "excursion_rate"):
        arrays[name][at_rest] *= 0
    offsets = arrays["offset"][at_rest]
    sides = np.stack([offsets, -offsets, np.abs(offsets)], axis=-1)[..., None]
    arrays["level"][at_rest] += sides[:, :, None]
    arrays["peak"][at_rest] += sides[..., SIDES.index(side), :]
    arrays["exceedance"][at_rest] = (thresholds[at_rest][..., None, :] < sides)[:, :, None]


def _weighted(batch: Batch, dof: int, quantity: str, weighting: str) -> Channel:
    systems = [
        system._replace(modes=system.modes and weighted(system.modes, dof, quantity, weighting))
        for system in batch.systems
    ]
    return next(linear_channels(batch._replace(systems=systems), [(0, "displacement")], "value"))


def _channels(study: Study, batch: Batch, request: Request) -> Iterator[Channel]:
    channels = study.channels(request.dofs, request.quantities)
    if not batch.systems[0].modes:
        from pdsweep.solvers.nonlinear import nonlinear_channels  # SciPy's root finders load slowly

        return nonlinear_channels(batch, channels, request.weighting)
    if weighting := request.weighting:
        return (_weighted(batch, *channel, weighting) for channel in channels)
    return linear_channels(batch, channels, study.output.statistic)


def _solve_batch(
    study: Study, batch: Batch, request: Request, thresholds: Floats, solved: Solved, rows: Ints
) -> None:
    arrays, linear = solved.arrays, batch.systems[0].modes is not None
    probabilities, risks = np.array(request.probabilities, float), np.array(request.risks, float)
    with_peak = [name for name in SOLVERS if SOLVERS[name].gives_peak and name in request.solvers]
    peak_solver, side = with_peak[0] if with_peak else None, SIDES.index(request.side)
    for index, channel in enumerate(_channels(study, batch, request)):
        dof, quantity = divmod(index, len(request.quantities))
        here = (rows, dof, quantity)
        if request.described:
            arrays["linearisations"][rows] = channel.linearisations()
            arrays["background_std"][here] = channel.background_std()
            arrays["event_duration"][here] = duration = channel.event_duration()
            arrays["rare_probability"][here] = batch.loads.rate * duration
        edges = np.empty((rows.size, 0))
        if request.bins:
            solved.edges[here] = edges = channel.edges(BINS, study.solvers)
        question = Question(
            probabilities,
            edges,
            thresholds[here],
            risks,
            request.duration or study.duration,
            np.ascontiguousarray(arrays["offset"][here]),
            side,
            request.exponent,
        )
        for solver, name in enumerate(request.solvers):
            check_stop()
            answer: Answer = SOLVERS[name].function(linear)(channel, question)
            for variable, values in answer._asdict().items():
                if "solver" in _DESCRIBED[variable].dims:
                    arrays[variable][rows, dof, solver, quantity] = values
                elif name == peak_solver:
                    arrays[variable][here] = values
