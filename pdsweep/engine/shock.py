"""The response to one impact of the mean size, from rest and with no background."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics import history
from pdsweep.dynamics.batch import Batch, System
from pdsweep.dynamics.modes import Channels
from pdsweep.dynamics.weighting import weighted
from pdsweep.engine.batches import Batcher
from pdsweep.engine.causes import Cause, cause_past_a_table
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.methods import Task
from pdsweep.engine.part import Part
from pdsweep.engine.request import Request
from pdsweep.engine.solve import Asked, channels_of
from pdsweep.engine.stepped_shock import Signal, stepped_shock
from pdsweep.engine.strain import strain_by_a_shock
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.measures.weighted import on_side
from pdsweep.model.rigid_body import RigidBody
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.problem import Status

ERROR = 0.002  # half of the 0.5% within which it is held to SciPy's `lsim`
SHOWN_SWINGS = 3


def estimate_shocks(tasks: Sequence[Task], part: Part) -> list[Estimate]:
    """Each task's `shock`, along a part's cells and the task's places.

    A linear cell is superposed, and so is a rigid body whose mounts stay straight. Any other is
    stepped, once for all the tasks.
    """
    if any(task.measure.is_resultant and task.measure.weighted_by for task in tasks):
        raise InputError("measure shock: a weighting is of one axis. Remove it, or resultant.")
    is_stepped, is_turned = np.full(part.size, not part.is_linear), np.zeros(part.size, bool)
    if isinstance(part.study.structure, RigidBody) and part.study.impulses.strikes:
        strain = strain_by_a_shock(part.study, part.cells, part.factor, _senses(part))
        is_stepped, is_turned = ~(strain.bend <= ERROR), strain.is_turned
    values = [np.empty((part.size, len(task.places))) for task in tasks]
    causes = np.zeros(part.size)
    if not is_stepped.all():
        linear = part.some(~is_stepped) if is_stepped.any() else part
        for task, own in zip(tasks, values, strict=True):
            superposed = _resultants if task.measure.is_resultant else _components
            own[~is_stepped] = superposed(task.measure, task.places, linear)
    for row in np.flatnonzero(is_stepped):
        of_the_cell, causes[row] = _stepped(tasks, part.each()[row])
        for own, value in zip(values, of_the_cell, strict=True):
            own[row] = value
    causes = np.where(is_turned & (causes == Cause.NONE), Cause.TURNED, causes)[:, None]
    errors, flags = np.where(causes, np.inf, ERROR), np.where(causes, Status.DOUBTFUL, Status.OK)
    return [
        Estimate.of(own, errors, np.where(np.isnan(own), Status.INVALID, flags), causes)
        for own in values
    ]


def _senses(part: Part) -> Floats:
    return np.array([1.0, -1.0] if part.study.impulses.senses == "both" else [1.0])


def _batches(part: Part, follows_curves: bool = False) -> Iterator[tuple[Ints, Batch, Floats]]:
    """The rows of each batch among the part's cells, the batch, and each cell's impulse."""
    batcher = Batcher(part.study, part.cells, part.factor, follows_curves)
    for rows in batcher.batches():
        batch = batcher.batch(rows)
        yield rows, batch, batch.loads.mean.clip(-batch.loads.largest, batch.loads.largest)


def _components(measure: BaseMeasure, places: list[list[int]], part: Part) -> Floats:
    """The size (cell, place) that each of some dofs reaches, on a linear structure."""
    quantities, dofs = [str(measure.quantity)], [dof for (dof,) in places]
    travels = np.zeros((part.size, len(dofs), 2))
    request = Request([], dofs, quantities, weighting=measure.weighted_by)
    for rows, batch, sizes in _batches(part) if part.study.impulses.strikes else ():
        for asked in channels_of(part.study, batch, request):
            every_size = np.outer(sizes, _senses(part))[asked.cells]
            travels[rows[asked.cells], asked.dofs] = _superposed(asked, every_size)
    offsets = part.study.offsets(part.cells, dofs, quantities)[..., 0]
    return on_side(travels[..., 0], travels[..., 1], getattr(measure, "side", "both"), offsets)


def _superposed(asked: Asked, sizes: Floats) -> Floats:
    """The travels (cell, upwards or downwards) under the worst of the `sizes` (cell, sense)."""
    channel = asked.channel
    assert isinstance(channel, LinearChannel)
    facts = channel.responses.facts[channel.system_of_cell]
    unit = np.c_[facts["top"], facts["bottom"]]
    forwards, backwards = sizes.max(axis=1).clip(0), (-sizes).max(axis=1).clip(0)
    travels = np.maximum(forwards[:, None] * unit, backwards[:, None] * unit[:, ::-1])
    rings_too_long = (facts["size"] == 0) & asked.batch.moves(channel.dof) & sizes.any(axis=1)
    return np.where(rings_too_long[:, None], np.nan, travels)


def _resultants(measure: BaseMeasure, places: list[list[int]], part: Part) -> Floats:
    """The greatest length (cell, place) of each point's vector, on a linear structure."""
    quantities, dofs = [str(measure.quantity)], [dof for place in places for dof in place]
    channels, starts = part.study.channels(dofs, quantities), np.cumsum([0, *map(len, places)])[:-1]
    rests = part.study.offsets(part.cells, dofs, quantities)[..., 0]
    lengths = np.sqrt(np.add.reduceat(rests**2, starts, axis=1))
    for rows, batch, sizes in _batches(part) if part.study.impulses.strikes else ():
        for row, size, number in zip(rows, sizes, batch.system_of_cell, strict=True):
            modes, pulse = batch.systems[number].modes, batch.systems[number].pulse
            assert modes
            vectors = history.Vectors(channels, starts, rests[row])
            lengths[row] = history.longest_vectors(modes, vectors, pulse, size * _senses(part))
    return lengths


def _stepped(tasks: Sequence[Task], cell: Part) -> tuple[list[Floats], Cause]:
    """Each task's value along its places, in a part of one cell."""
    ((_, batch, (size,)),) = _batches(cell, follows_curves=True)
    by_task = [_signals(task, cell) for task in tasks]
    signals = list(dict.fromkeys(signal for own in by_task for signal in own))
    stepped, values = stepped_shock(batch.systems[0], signals, size * _senses(cell)), []
    for task, own in zip(tasks, by_task, strict=True):
        motion = stepped.motion[[signals.index(signal) for signal in own]].reshape(len(own), -1)
        rests = cell.study.offsets(cell.cells, task.dofs, [str(task.measure.quantity)]).ravel()
        if task.measure.is_resultant:
            starts = np.cumsum([0, *map(len, task.places)])[:-1]
            values.append(history.Vectors([], starts, rests).lengths(motion).max(axis=1))
        else:
            side = getattr(task.measure, "side", "both")
            values.append(on_side(motion.max(axis=1), -motion.min(axis=1), side, rests))
    is_off = stepped.cause == Cause.OFF_TABLE
    return values, cause_past_a_table(cell.study) if is_off else stepped.cause


def _signals(task: Task, cell: Part) -> list[Signal]:
    channels = cell.study.channels(task.dofs, [str(task.measure.quantity)])
    return [(channel, task.measure.weighted_by) for channel in channels]


def shock_history(
    system: System, channels: Channels, size: float, weighting: str | None = None
) -> tuple[Floats, Floats]:
    """Times, and the motion (channel, time) after one impact, until past its largest swings."""
    if system.modes:
        times, motion, swing = _superposed_history(system, channels, weighting)
        motion = size * motion
    else:
        stepped = stepped_shock(system, [(one, weighting) for one in channels], np.array([size]))
        motion, swing = stepped.motion[..., 0], stepped.swing
        times = stepped.step * np.arange(motion.shape[1], dtype=float)
    last_extreme = max(motion.argmax(axis=1).max(), motion.argmin(axis=1).max())
    end = max(system.pulse.length + SHOWN_SWINGS * swing, 1.1 * times[last_extreme])
    return times[times <= end], motion[:, times <= end]


def _superposed_history(
    system: System, channels: Channels, weighting: str | None
) -> tuple[Floats, Floats, float]:
    """Times, the motion under a unit impact, and the period of the slowest mode that matters."""
    modes = system.modes
    assert modes
    if weighting:
        modes, channels = weighted(modes, *channels[0], weighting), [(0, "displacement")]
    residues = np.abs([modes.impulse_residues(*channel) for channel in channels]).max(axis=0)
    swing = 2 * math.pi / np.abs(modes.poles[residues >= 0.1 * residues.max()]).min()
    times, values, largest = [], [], 0.0
    for piece_times, piece_values, bounds in history.pieces(modes, channels, system.pulse):
        times.append(piece_times)
        values.append(piece_values)
        largest = max(largest, np.abs(piece_values).max())
        is_shown = piece_times[-1] > system.pulse.length + SHOWN_SWINGS * swing
        if is_shown and bounds.max() <= largest:
            break
    return np.concatenate(times), np.concatenate(values, axis=1), swing
