"""The response to one impact of the mean size, from rest and with no background."""

import math

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import filters
from pdsweep.dynamics.batch import System
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.modes import Channels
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
            moved = [one.modes and one.modes.residues[channel.dof].any() for one in batch.systems]
            lost = (facts["size"] == 0) & np.array(moved)[channel.system_of_cell] & (sizes != 0)
            found[rows[lost], dof] = np.nan  # it rings for too long to follow
    return found, causes


def _stepped(
    system: System, channels: Channels, weighting: str | None, size: float
) -> tuple[Floats, Cause]:
    mechanics, pulse, extremes = system.mechanics(), system.pulse, np.zeros((len(channels), 2))
    if cause := cause_at_rest(mechanics):
        return extremes + np.nan, cause
    if not (energy := mechanics.energy_of(size)):
        return extremes, Cause.NONE
    step = min(
        ANGLE / mechanics.fastest_rate(4 * energy), pulse.briefest / STEPS_IN_PULSE or math.inf
    )
    # A swing lasts about as long as the first speed takes to go round the whole reach.
    swing = max(
        math.pi * np.ptp(link.reach(energy)) / math.sqrt(2 * energy * link.inertia["own"])
        for link in mechanics.links
    )
    integrator = Integrator([mechanics], pulse, channels, step)
    impact = Impacts(np.zeros(1), np.zeros(1, int), np.array([size]))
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
