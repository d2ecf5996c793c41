"""From cells to simulated members."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.modes import Channels
from pdsweep.engine.batches import Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.causes import cause_of_missing
from pdsweep.engine.part import parts_of
from pdsweep.engine.request import Request
from pdsweep.engine.solve import solve_cells
from pdsweep.engine.variables import BIN_NAMES, BINS, SIMULATED
from pdsweep.errors import InputError, OutOfReach
from pdsweep.model.output import Ensemble
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.simulation.tally import Simulator, Tally
from pdsweep.solvers.problem import Status


def simulator(study: Study, batch: Batch, channels: Channels) -> Simulator:
    """For a batch of one group."""
    # Imported here, because they load most of SciPy and a sweep does not need them.
    from pdsweep.simulation.linear import LinearSimulator
    from pdsweep.simulation.nonlinear import NonlinearSimulator

    (system,), (spectrum,) = batch.systems, batch.spectra
    if system.each_pulse.free_fall and not study.structure.has_mounts:
        raise InputError(
            'impulses.fall_length = "free": an ensemble follows that only for an oscillator, two '
            "masses or a rigid body. Give a time; or ask for measures, which are simulated."
        )
    if system.modes and not system.each_pulse.free_fall:
        return LinearSimulator(
            system.modes, system.pulse, spectrum, channels, study.output.statistic
        )
    try:
        return NonlinearSimulator(system.mechanics(), system.each_pulse, spectrum, channels)
    except OutOfReach as error:
        raise InputError(f"This cell cannot be simulated, since {error}. Try another.") from None


def _batches(study: Study, cells: Cells) -> Iterator[tuple[Ints, Study, Batch]]:
    """Each group's rows among the cells, its plain study, and its batch."""
    for part in parts_of(study, cells):
        batcher = Batcher(part.study, part.cells, follows_curves=True)
        for some in batcher.batches(most_groups=1):
            yield part.rows[some], part.study, batcher.batch(some)


def simulate_cells(
    study: Study,
    ensemble: Ensemble,
    cells: Cells,
    members: Sequence[int],
    tick: Callable[[], None] = lambda: None,
    held: Mapping[str, Floats] | None = None,
) -> dict[str, Floats]:
    """The `SIMULATED` arrays (cell, dof, member, quantity, ...), and the bins' `value` and `width`.

    A cell that has no bins is NaN. Bins that an archive has `held` go before fresh ones, since
    those of a nonlinear structure differ a little between versions.
    """
    request = Request.of(study).bins_only()
    binned = solve_cells(study, cells, request)
    if held and study.structure.nonlinear:
        value, width = (held[name].reshape(binned.arrays[name].shape) for name in BIN_NAMES)
        stored = np.concatenate([value - width / 2, (value + width / 2)[..., -1:]], axis=-1)
        stored -= binned.arrays["offset"][..., None]
        binned.edges = np.where(np.isnan(stored), binned.edges, stored)
    count, dofs, quantities = binned.edges.shape[:3]
    shape = (count, dofs, len(members), quantities)
    arrays = {
        name: np.full((*shape, BINS) if "bin" in kind.dims else shape, np.nan)
        for name, kind in SIMULATED.items()
    }
    with one_blas_thread():
        for rows, part, batch in _batches(study, cells):
            if np.isnan(
                edges := binned.edges[rows].reshape(rows.size, dofs * quantities, -1)
            ).all():
                continue
            runs = simulator(part, batch, part.channels(request.dofs, request.quantities))
            durations = ensemble.member_time(batch.loads.rate)
            offsets = binned.arrays["offset"][rows].reshape(rows.size, -1)
            blanks = [Tally(*own) for own in zip(edges, offsets, strict=True)]
            made = runs.members(ensemble.seed, members, batch.loads, durations, blanks)
            for position, tallies in enumerate(made):
                for row, tally in zip(rows, tallies, strict=True):
                    for array, result in zip(arrays.values(), tally.results(), strict=True):
                        array[row, :, position] = result.reshape(
                            dofs, quantities, *result.shape[1:]
                        )
                tick()
    still = binned.still[:, :, None] & np.isnan(arrays["ensemble_max"])
    at_rest = binned.arrays["offset"][:, :, None]
    for name, value in (("mean", at_rest), ("variance", 0 * at_rest), ("max", np.abs(at_rest))):
        np.copyto(arrays[f"ensemble_{name}"], value, where=still)
    lost = np.isnan(arrays["ensemble_max"]).any(axis=2)
    for unbinned in np.unique(np.isnan(binned.edges[..., 0])[lost]):
        solver = "sampled" if study.structure.nonlinear else "exact"
        why = cause_of_missing(Status.INVALID, study, solver).words
        what = (
            "no solver can give its cell bins"
            if unbinned
            else "its mass escaped, or left its table"
        )
        warnings.warn(f"A simulated member is NaN, since {what}: {why}.", stacklevel=1)
    return arrays | {name: binned.arrays[name] for name in BIN_NAMES}
