"""From cells to the solvers' arrays. Sweeps, archives and measures all come here."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.modes import Channels
from pdsweep.dynamics.weighting import weighted
from pdsweep.engine.batches import FEW_DOFS, Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.part import parts_of
from pdsweep.engine.request import Request
from pdsweep.engine.strain import strain_at_random
from pdsweep.engine.variables import BINS, ON_DEMAND, RESULTS
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.linear import linear_channels
from pdsweep.solvers.problem import Answer, Channel, Question, Status
from pdsweep.stopping import check_stop

_DESCRIBED = RESULTS | ON_DEMAND


@dataclass
class Solved:
    """Arrays with one row a cell, and always a `dof` axis; and why any cell failed."""

    arrays: dict[str, np.ndarray]
    edges: Floats  # (cell, dof, quantity, edge)
    still: Bools  # (cell, dof, quantity): where nothing drives the response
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
        }
        edges = BINS + 1 if request.bins else 0
        shape = cells, sizes["dof"], sizes["quantity"]
        return cls(arrays, np.full((*shape, edges), np.nan), np.zeros(shape, bool))

    def leave_unsolved(self, rows: Bools) -> None:
        """Make some cells invalid for every solver. What describes their load stays."""
        for name, array in self.arrays.items() if rows.any() else ():
            if name == "status":
                array[rows] = Status.INVALID
            elif name in Answer._fields:
                array[rows] = np.nan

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
    if not study.rows:
        return _solve_plain(study, cells, request, thresholds)
    solved = Solved.blank(request, len(thresholds), thresholds.shape[-1])
    solved.arrays["status"][:] = Status.INVALID  # where a solver has no answer for a row
    for part in parts_of(study, cells):
        rows, objection = part.rows, part.study.objection
        able = [n for n, name in enumerate(request.solvers) if not objection(name)]
        asked = replace(request, solvers=[request.solvers[n] for n in able])
        asked = replace(asked, binned_for=[name for name in study.solvers if not objection(name)])
        found = _solve_plain(part.study, part.cells, asked, thresholds[rows])
        for name, values in found.arrays.items():
            if "solver" in _DESCRIBED[name].dims:
                solved.arrays[name][rows[:, None], :, able] = np.moveaxis(values, 2, 1)
            else:
                solved.arrays[name][rows] = values
        solved.edges[rows], solved.still[rows] = found.edges, found.still
        solved.failures |= {int(rows[row]): why for row, why in found.failures.items()}
    return solved


def _solve_plain(study: Study, cells: Cells, request: Request, thresholds: Floats) -> Solved:
    solved = Solved.blank(request, len(thresholds), thresholds.shape[-1])
    solved.arrays["offset"] = offsets = study.offsets(cells, request.dofs, request.quantities)
    batcher = Batcher(study, cells, request.factor, request.follows_curves)
    is_at_rest = not (study.has_background or cells["rate"].any() or request.bins)
    waiting = batcher.batches()[::-1] if request.described or not is_at_rest else []
    is_poisson = study.impulses.are_poisson(cells)
    asked = request if is_poisson.any() and not is_at_rest else replace(request, solvers=[])
    with one_blas_thread():
        while waiting:
            rows = waiting.pop()
            try:
                _solve_batch(study, batcher.batch(rows), asked, thresholds, solved, rows)
            except Exception as error:
                if rows.size > 1:  # one cell must not take its neighbours with it
                    waiting += batcher.halves(rows)[::-1]
                else:
                    solved.fail(int(rows[0]), error)
    solved.leave_unsolved(~is_poisson & ~np.isin(np.arange(is_poisson.size), list(solved.failures)))
    if not study.has_background:  # a faint one stood in for it
        solved.arrays["background_std"] *= 0
        solved.still[
            cells["rate"] * np.hypot(cells[study.impulses.size_key], cells["spread"]) == 0
        ] = True
    if solved.still.any():
        _leave_at_rest(solved, request.side, thresholds)
    if isinstance(study.structure, RigidBody) and request.checked and request.solvers:
        risk, duration = min(request.risks, default=0.5), request.duration or study.duration
        strain = strain_at_random(study, cells, request.factor, risk, duration)
        bent = strain.is_bent | strain.is_turned
        status = solved.arrays["status"]
        status[bent] = np.where(status[bent] == Status.OK, Status.DOUBTFUL, status[bent])
    solved.arrays["mean"] += offsets[:, :, None]
    solved.arrays["width"] = np.diff(solved.edges)
    solved.arrays["value"] = (
        solved.edges[..., :-1] + solved.arrays["width"] / 2 + offsets[..., None]
    )
    return solved


def _leave_at_rest(solved: Solved, side: str, thresholds: Floats) -> None:
    arrays, still = solved.arrays, solved.still
    offsets = arrays["offset"][still]
    sides = np.c_[offsets, -offsets, np.abs(offsets)][..., None]
    values = dict.fromkeys(("mean", "variance", "damage_rate", "excursion_rate", "skewness"), 0.0)
    at_rest: dict[str, Any] = values | {"kurtosis": 3.0, "status": Status.OK}
    at_rest |= {"level": sides[:, None], "level_uncertainty": 0.0}
    at_rest["exceedance"] = (thresholds[still][:, None] < sides)[:, None]
    for name, value in at_rest.items():
        np.moveaxis(arrays[name], 2, 3)[still] = value
    arrays["peak"][still] = sides[:, SIDES.index(side)]
    arrays["background_std"][still] = 0.0


def _weighted(batch: Batch, dof: int, quantity: str, weighting: str) -> Channel:
    every = [system.modes for system in batch.systems if system.modes]
    batch = batch.with_modes([weighted(modes, dof, quantity, weighting) for modes in every])
    return next(linear_channels(batch, [(0, "displacement")], "value"))


class Asked(NamedTuple):
    """One quantity in some cells at some dofs, which a solver does in one call."""

    channel: Channel
    batch: Batch
    cells: Ints  # the position of each of the channel's cells in the batch that was asked
    dofs: Ints  # and that of its dof in the request
    quantity: int
    moves: Bools  # whether the load moves it at all


def channels_of(study: Study, batch: Batch, request: Request) -> Iterator[Asked]:
    """The dofs of a small linear structure go side by side. Any other is done one dof at a time."""
    count, quantities = batch.loads.rate.size, len(request.quantities)
    channels = study.channels(request.dofs, request.quantities)
    is_linear = batch.systems.modes is not None
    may_be_still = isinstance(study.structure, RigidBody) and (is_linear or len(request.dofs) > 1)
    cells, copies = np.arange(count), 1
    if is_linear and len(request.dofs) > 1 and study.structure.dof_count <= FEW_DOFS:
        copies = len(request.dofs)
        rows = np.reshape([row for row, _ in channels], (copies, quantities))
        batch, cells = batch.side_by_side(rows.tolist()), np.tile(cells, copies)
        channels = [(n, quantity) for n, (_, quantity) in enumerate(channels[:quantities])]
    for index, channel in enumerate(_each_channel(study, batch, channels, request.weighting)):
        dof, quantity = divmod(index, quantities)
        dofs = dof + np.arange(copies).repeat(count)
        moves = batch.moves(channels[index][0]) if may_be_still else np.ones(cells.size, bool)
        yield Asked(channel, batch, cells, dofs, quantity, moves)


def _each_channel(
    study: Study, batch: Batch, channels: Channels, weighting: str | None
) -> Iterator[Channel]:
    if not batch.systems.modes:
        from pdsweep.solvers.nonlinear import nonlinear_channels  # SciPy's root finders load slowly

        return nonlinear_channels(batch, channels, weighting)
    if weighting:
        return (_weighted(batch, *channel, weighting) for channel in channels)
    return linear_channels(batch, channels, study.output.statistic)


def _solve_batch(
    study: Study, batch: Batch, request: Request, thresholds: Floats, solved: Solved, among: Ints
) -> None:
    arrays, linear = solved.arrays, batch.systems.modes is not None
    probabilities, risks = np.array(request.probabilities, float), np.array(request.risks, float)
    with_peak = [name for name in SOLVERS if SOLVERS[name].gives_peak and name in request.solvers]
    peak_solver, side = with_peak[0] if with_peak else None, SIDES.index(request.side)
    for channel, asked, cells, dof, quantity, moves in channels_of(study, batch, request):
        rows = among[cells]
        here = (rows, dof, quantity)
        solved.still[here] = ~moves
        if not moves.any():
            continue
        if request.described:
            arrays["linearisations"][rows] = channel.linearisations()
            arrays["background_std"][here] = channel.background_std()
            arrays["event_duration"][here] = duration = channel.event_duration()
            arrays["rare_probability"][here] = asked.loads.rate * duration
        edges = np.empty((rows.size, 0))
        if request.bins:
            solved.edges[here] = edges = channel.edges(BINS, request.binned_for or study.solvers)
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
