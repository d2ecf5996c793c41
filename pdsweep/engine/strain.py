"""Whether a rigid body stays within its linear model: straight mounts, and small rotations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.dynamics import history
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.curved_body import bend
from pdsweep.engine.batches import Batcher
from pdsweep.model.rigid_body import STRAIGHT, RigidBody
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.linear import linear_channels
from pdsweep.solvers.problem import Question

LARGEST_ROTATION = 0.15  # in radians. Past it, a mount's lever changes by over a seventh
ROTATIONS = 3  # the first rows of a body's `strain_modes`


class Strain(NamedTuple):
    """How far the linear answer goes from that model, in each cell."""

    bend: Floats  # the most by which a spring's secant leaves its slope at rest, as a share
    rotation: Floats  # in radians

    @property
    def is_bent(self) -> Bools:
        return ~(self.bend <= STRAIGHT)

    @property
    def is_turned(self) -> Bools:
        return self.rotation > LARGEST_ROTATION


def strain_by_a_shock(study: Study, cells: Cells, factor: float, senses: Floats) -> Strain:
    """Under one impact of the mean size, in some senses."""
    travels = _no_travels(study, cells)
    for rows, batch in _batches(study, cells, factor):
        sizes = batch.loads.mean.clip(-batch.loads.largest, batch.loads.largest)
        for row, size, number in zip(rows, sizes, batch.system_of_cell, strict=True):
            system, channels = (
                batch.systems[number],
                [(n, "displacement") for n in range(travels.shape[1])],
            )
            assert system.modes
            unit = history.extremes(system.modes, channels, system.pulse)
            both = [abs(one) * (unit if one > 0 else unit[:, ::-1]) for one in size * senses]
            travels[row] = np.max(both, axis=0)
    return _strain(study, cells, travels)


def strain_at_random(
    study: Study, cells: Cells, factor: float, risk: float, duration: float
) -> Strain:
    """Under the peaks that the random load brings with a risk, within a duration."""
    travels = _no_travels(study, cells)
    count = travels.shape[1]
    for rows, batch in (
        _batches(study, cells, factor) if study.has_background or cells["rate"].any() else ()
    ):
        every = batch.side_by_side([[row] for row in range(count)])
        (channel,) = linear_channels(every, [(0, "displacement")], "value")
        none, zeros = np.empty((count * rows.size, 0)), np.zeros(count * rows.size)
        question = Question(np.empty(0), none, none, np.array([risk]), duration, zeros)
        sides = ["upper", "lower"] if batch.loads.rate.any() else ["upper"]  # or it is symmetric
        solve = SOLVERS["exact"].function(linear=True)
        peaks = [solve(channel, question._replace(side=SIDES.index(side))).peak for side in sides]
        moved = np.where(every.moves(0)[:, None], np.hstack(peaks), 0.0)
        travels[rows] = moved.reshape(count, rows.size, -1).swapaxes(0, 1)
    return _strain(study, cells, travels)


def _body_of(study: Study) -> RigidBody:
    assert isinstance(study.structure, RigidBody)
    return study.structure


def _no_travels(study: Study, cells: Cells) -> Floats:
    """Zeros (cell, rotation or spring, upwards or downwards)."""
    body = _body_of(study)
    return np.zeros((cells["rate"].size, ROTATIONS + body.mounts.size * body.is_curved, 2))


def _batches(study: Study, cells: Cells, factor: float) -> Iterator[tuple[Ints, Batch]]:
    """Batches whose systems report the body's strains in place of its dofs."""
    batcher, each = Batcher(study, cells, factor), each_cell(cells)
    for rows in batcher.batches():
        batch = batcher.batch(rows)
        firsts = rows[np.unique(batch.system_of_cell, return_index=True)[1]]
        modes = [_body_of(study).strain_modes(each[first], study.forced) for first in firsts]
        yield rows, batch.with_modes(modes)


def _strain(study: Study, cells: Cells, travels: Floats) -> Strain:
    body, bends = _body_of(study), np.zeros(len(travels))
    rotations = np.linalg.norm(travels[:, :ROTATIONS].max(axis=2), axis=1)
    for cell, at in enumerate(each_cell(cells) if body.is_curved else ()):
        rest = body.statics(at)
        stretches = body.body(at).mounts @ rest.coordinates
        springs = zip(body.spring_tables(at), stretches, rest.springs.ravel(), strict=True)
        for (table, stretch, slope), own in zip(springs, travels[cell, ROTATIONS:], strict=True):
            if table is not None:
                bends[cell] = np.maximum(
                    bends[cell], bend(table, stretch, slope, own * [1, -1]).max()
                )
    return Strain(bends, rotations)
