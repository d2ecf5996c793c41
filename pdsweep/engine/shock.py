"""The response to one impact of the mean size, from rest and with no background."""

import math

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import filters
from pdsweep.dynamics.batch import System
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import PUSHED, Channels
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.weighting import modes_of
from pdsweep.engine.batches import Batcher
from pdsweep.engine.missing import Cause, cause_at_rest
from pdsweep.engine.request import Request
from pdsweep.engine.solve import channels_of
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.solvers.linear import LinearChannel

ANGLE, STEPS_IN_PULSE = 0.01, 400  # radians of the fastest motion in a step, and steps at least
SWINGS = 20  # that are followed after the pulse, since two masses may beat
SHOWN_SWINGS = 3
PIECE, MOST_PIECES = 4096, 500


def shock_travels(study: Study, cells: Cells, request: Request) -> tuple[Floats, Floats]:
    """How far (cell, dof, upwards or downwards) one quantity goes from rest, and each `Cause`."""
    batcher, count = Batcher(study, cells, request.factor), cells["rate"].size
    found, causes = np.zeros((count, len(request.dofs), 2)), np.zeros(count)
    for rows in batcher.batches():
        batch = batcher.batch(rows)
        sizes = batch.loads.mean.clip(-batch.loads.largest, batch.loads.largest)
        if not batch.systems[0].modes:
            channels = study.channels(request.dofs, request.quantities)
            for row, size in zip(rows, sizes, strict=True):
                found[row], causes[row] = _stepped(
                    batch.systems[0], channels, request.weighting, size
                )
            continue
        for dof, channel in enumerate(channels_of(study, batch, request)):
            assert isinstance(channel, LinearChannel)
            facts = channel.responses.facts[channel.system_of_cell]
            both = np.c_[facts["top"], facts["bottom"]]
            found[rows, dof] = np.abs(sizes)[:, None] * np.where(
                sizes[:, None] < 0, both[:, ::-1], both
            )
            lost = (facts["size"] == 0) & batch.moves(channel.dof) & (sizes != 0)
            found[rows[lost], dof] = np.nan  # it rings for too long to follow
    return found, causes


def _stepped(
    system: System, channels: Channels, weighting: str | None, size: float
) -> tuple[Floats, Cause]:
    mechanics, pulse, extremes = system.mechanics(), system.pulse, np.zeros((len(channels), 2))
    if cause := cause_at_rest(mechanics):
        return extremes + np.nan, cause
    if not mechanics.energy_of(size):
        return extremes, Cause.NONE
    step, swing = _step_and_swing(mechanics, pulse, size)
    integrator, impact = Integrator([mechanics], pulse, channels, step), _impact(size)
    weightings = [
        filters.Filter.of(modes_of(weighting) if weighting else None, step) for _ in channels
    ]
    time = pulse.length + SWINGS * swing + bool(weighting)
    for _ in range(min(math.ceil(time / step / PIECE), MOST_PIECES)):
        piece = integrator.advance(CALM, impact, PIECE)
        for samples, own in zip(piece, weightings, strict=True):
            filters.apply(*own, samples, samples)
        latest = np.c_[piece[..., 0].max(axis=1), -piece[..., 0].min(axis=1)]
        extremes = np.maximum(extremes, latest)
    if integrator.escaped[0]:
        return extremes + np.nan, Cause.ESCAPES
    if MOST_PIECES * PIECE * step < pulse.length + min(swing, 1e3 * step / ANGLE):
        return extremes + np.nan, Cause.OUT_OF_REACH
    return extremes, Cause.OFF_TABLE if integrator.off_table[0] else Cause.NONE


def _impact(size: float) -> Impacts:
    return Impacts(np.zeros(1), np.zeros(1, int), np.array([size]))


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


def shock_history(system: System, channel: tuple[int, str], size: float) -> tuple[Floats, Floats]:
    """Times, and a channel's motion from rest through the first few swings after one impact."""
    pulse = system.pulse
    if not system.modes:
        step, swing = _step_and_swing(system.mechanics(), pulse, size)
        steps = min((pulse.length + SHOWN_SWINGS * swing) / step, MOST_PIECES * PIECE)
        stride = math.ceil(steps / PIECE)
        integrator = Integrator([system.mechanics()], pulse, [channel], step)
        motion = integrator.advance(CALM, _impact(size), math.ceil(steps / stride), stride)[0, :, 0]
        return np.arange(motion.size, dtype=float) * stride * step, motion
    poles, residues = system.modes.poles, system.modes.impulse_residues(*channel)
    slowest = np.abs(poles[np.abs(residues) >= 0.1 * np.abs(residues).max()]).min()
    length = pulse.length + SHOWN_SWINGS * 2 * math.pi / slowest
    times, step = np.linspace(0, length, 4 * PIECE, retstep=True)
    # Over each step, a mode takes in that step's share of the pulse's area.
    areas = np.r_[0, np.cumsum(pulse.shape[1:] + pulse.shape[:-1])] / (2 * pulse.shape.size - 2)
    pushes = np.diff(np.interp(times, pulse.times * pulse.length, areas), prepend=0)
    pushes = pushes if pulse.length else 1.0 * (times == 0)
    residues = residues * np.expm1(poles * step) / (poles * step) if pulse.length else residues
    unit = np.zeros(times.size)
    for pole, residue in zip(poles, residues, strict=True):
        unit += (residue * np.exp(pole * times)).real
    both = np.fft.rfft([unit, pushes], 2 * times.size)
    motion = np.fft.irfft(both[0] * both[1])[: times.size]
    if channel[1] == PUSHED and pulse.length:
        motion += system.modes.push(channel[0]) * pushes / step
    return times, size * motion
