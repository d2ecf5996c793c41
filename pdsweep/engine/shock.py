"""The response to one impact of the mean size, from rest and with no background."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.dynamics import filters, history
from pdsweep.dynamics.batch import Batch, System
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Channels
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.weighting import modes_of, weighted
from pdsweep.engine.batches import Batcher
from pdsweep.engine.causes import Cause, cause_at_rest
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.part import Part
from pdsweep.engine.request import Request
from pdsweep.engine.solve import Asked, channels_of
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.space import each_cell
from pdsweep.quantities import SIDES
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.problem import Status

ERROR = 0.002  # half of the 0.5% within which it is held to SciPy's `lsim`
ANGLE, STEPS_IN_PULSE = 0.01, 400  # radians of the fastest motion in a step, and steps at least
SWINGS = 20  # that are followed after the pulse, since two masses may beat
SHOWN_SWINGS = 3
PIECE, MOST_PIECES = 4096, 500


def estimate_shock(measure: BaseMeasure, places: list[list[int]], part: Part) -> Estimate:
    """The measure `shock`, along a part's cells and some places."""
    quantity, dofs = str(measure.quantity), [dof for place in places for dof in place]
    if measure.is_resultant:
        values, causes = _resultants(measure, places, part), np.zeros(part.size)
    else:
        travels, causes = _travels(part, dofs, quantity, measure.weighted_by)
        upper, lower = np.moveaxis(
            travels + part.study.offsets(part.cells, dofs, [quantity]) * [1, -1], 2, 0
        )
        side = SIDES.index(getattr(measure, "side", "both"))
        values = (upper, lower, np.maximum(upper, lower))[side]
    causes = np.where(_leaves_the_straight(part), Cause.NOT_STRAIGHT, causes)[:, None]
    status = np.select([np.isnan(values), causes > 0], [Status.INVALID, Status.DOUBTFUL], Status.OK)
    return Estimate.of(values, np.where(causes, np.inf, ERROR), status, causes)


def _senses(part: Part) -> Floats:
    return np.array([1.0, -1.0] if part.study.impulses.senses == "both" else [1.0])


def _batches(part: Part) -> Iterator[tuple[np.ndarray, Batch, Floats]]:
    """The rows of each batch among the part's cells, the batch, and each cell's impulse."""
    if not part.study.impulses.strikes:
        return
    batcher = Batcher(part.study, part.cells, part.factor)
    for rows in batcher.batches():
        batch = batcher.batch(rows)
        yield rows, batch, batch.loads.mean.clip(-batch.loads.largest, batch.loads.largest)


def _travels(
    part: Part, dofs: Sequence[int], quantity: str, weighting: str | None = None
) -> tuple[Floats, Floats]:
    """How far (cell, dof, upwards or downwards) one quantity goes from rest, and each `Cause`."""
    travels, causes = np.zeros((part.size, len(dofs), 2)), np.zeros(part.size)
    request, senses = Request([], dofs, [quantity], weighting=weighting), _senses(part)
    for rows, batch, sizes in _batches(part):
        system = batch.systems[0]
        if system.modes:
            for asked in channels_of(part.study, batch, request):
                every_size = np.outer(sizes, senses)[asked.cells]
                travels[rows[asked.cells], asked.dofs] = _superposed(asked, every_size)
            continue
        channels = part.study.channels(dofs, [quantity])
        for row, size in zip(rows, sizes, strict=True):
            travels[row], causes[row] = _stepped(system, channels, weighting, size * senses)
    return travels, causes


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
    if measure.weighted_by:
        raise InputError("measure shock: a weighting is of one axis. Remove it, or resultant.")
    quantities, dofs = [str(measure.quantity)], [dof for place in places for dof in place]
    channels, starts = part.study.channels(dofs, quantities), np.cumsum([0, *map(len, places)])[:-1]
    rests = part.study.offsets(part.cells, dofs, quantities)[..., 0]
    lengths = np.sqrt(np.add.reduceat(rests**2, starts, axis=1))
    for rows, batch, sizes in _batches(part):
        for row, size, number in zip(rows, sizes, batch.system_of_cell, strict=True):
            modes, pulse = batch.systems[number].modes, batch.systems[number].pulse
            assert modes
            vectors = history.Vectors(channels, starts, rests[row])
            lengths[row] = history.longest_vectors(modes, vectors, pulse, size * _senses(part))
    return lengths


def _leaves_the_straight(part: Part) -> Bools:
    """Whether any stroke of a rigid body leaves the straight part of its curve."""
    body = part.study.structure
    if not (isinstance(body, RigidBody) and body.curve):
        return np.zeros(part.size, bool)
    strokes, _ = _travels(part.reporting(body.curved_dofs), range(len(body.curved_dofs)), "travel")
    straight = [body.straight_travels(at) for at in each_cell(part.cells)]
    return np.asarray((strokes > straight).any(axis=(1, 2)))


def _stepped(
    system: System, channels: Channels, weighting: str | None, sizes: Floats
) -> tuple[Floats, Cause]:
    """The travels (channel, upwards or downwards) under the worst of some sizes."""
    mechanics, pulse, extremes = system.mechanics(), system.pulse, np.zeros((len(channels), 2))
    if cause_at_rest(mechanics):
        return extremes + np.nan, cause_at_rest(mechanics)
    if not mechanics.energy_of(sizes[0]):
        return extremes, Cause.NONE
    step, swing = _step_and_swing(mechanics, pulse, sizes[0])
    integrator, lanes = Integrator([mechanics], pulse, channels, step), slice(sizes.size)
    for piece in _pieces(integrator, pulse, weighting, sizes, swing):
        struck = piece[..., lanes]
        extremes = np.maximum(extremes, np.c_[struck.max(axis=(1, 2)), -struck.min(axis=(1, 2))])
    if integrator.escaped[lanes].any():
        return extremes + np.nan, Cause.ESCAPES
    if MOST_PIECES * PIECE * step < pulse.length + min(swing, 1e3 * step / ANGLE):
        return extremes + np.nan, Cause.OUT_OF_REACH
    off_table = (integrator.off_table | integrator.past_damper)[lanes].any()
    return extremes, Cause.OFF_TABLE if off_table else Cause.NONE


def _pieces(
    integrator: Integrator, pulse: Pulse, weighting: str | None, sizes: Floats, swing: float
) -> Iterator[Floats]:
    """The motion (channel, sample, lane) through the pulse and the swings after it."""
    modes, step = modes_of(weighting) if weighting else None, integrator.step
    weightings = [filters.Filter.of(modes, step) for _ in integrator.lanes.report]
    time = pulse.length + SWINGS * swing + bool(weighting)
    for _ in range(min(math.ceil(time / step / PIECE), MOST_PIECES)):
        piece = integrator.advance(CALM, _impacts(sizes), PIECE)
        for samples, own in zip(piece, weightings, strict=True):
            filters.apply(*own, samples, samples)
        yield piece


def _impacts(sizes: Floats) -> Impacts:
    return Impacts(np.zeros(sizes.size), np.arange(sizes.size), sizes)


def _step_and_swing(mechanics: Mechanics, pulse: Pulse, size: float) -> tuple[float, float]:
    """The time step, and about how long the first speed takes to go round the whole reach."""
    energy = mechanics.energy_of(size)
    step = min(
        ANGLE / mechanics.fastest_rate(4 * energy), pulse.briefest / STEPS_IN_PULSE or math.inf
    )
    swing = max(
        math.pi * np.ptp(link.reach(energy)) / math.sqrt(2 * energy * link.inertia["own"])
        for link in mechanics.links
    )
    return step, swing


def shock_history(
    system: System, channels: Channels, size: float, weighting: str | None = None
) -> tuple[Floats, Floats]:
    """Times, and the motion (channel, time) after one impact, until past its largest swings."""
    if system.modes:
        times, motion, swing = _superposed_history(system, channels, weighting)
        motion = size * motion
    else:
        step, swing = _step_and_swing(system.mechanics(), system.pulse, size)
        integrator = Integrator([system.mechanics()], system.pulse, channels, step)
        pieces = _pieces(integrator, system.pulse, weighting, np.array([size]), swing)
        motion = np.concatenate([piece[..., 0].copy() for piece in pieces], axis=1)
        times = step * np.arange(motion.shape[1], dtype=float)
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
