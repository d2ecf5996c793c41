"""From cells to simulated members."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdsweep.dynamics.pulse import force_modes
from pdsweep.engine import systems
from pdsweep.engine.solve import Request, solve_cells
from pdsweep.engine.variables import BINS, SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.output import Ensemble
from pdsweep.model.space import Cells
from pdsweep.model.study import Study


def simulator(study: Study, at: dict[str, float], channels: systems.Channels) -> Any:
    """A `LinearSimulator` or a `NonlinearSimulator`."""
    # Imported here, because they load most of SciPy and a sweep does not need them.
    from pdsweep.dynamics.linearisation import linearise
    from pdsweep.simulation.linear import LinearSimulator
    from pdsweep.simulation.nonlinear import NonlinearSimulator

    spectrum = study.background.load(at)
    if integrator := systems.integrator(study, at, channels):
        if not (likeness := linearise(integrator.mechanics, spectrum)):
            raise InputError(
                "The background alone may free the mass from its spring. Try another cell."
            )
        return NonlinearSimulator(integrator, likeness.mechanics.modes(), spectrum)
    modes = study.structure.modes(at)
    forced = force_modes(modes.poles, study.impulses.shape(), at.get("pulse_length", 0.0))
    return LinearSimulator(modes, forced, spectrum, channels, study.output.statistic)


def simulate_cells(
    study: Study,
    ensemble: Ensemble,
    cells: Cells,
    members: Sequence[int],
    tick: Callable[[], None] = lambda: None,
) -> dict[str, np.ndarray]:
    """Arrays (cell, dof, member, quantity, ...). A cell that has no bins is NaN."""
    request = Request.of(study).bins_only()
    edges = solve_cells(study, cells, request).edges
    count, dofs, quantities = edges.shape[:3]
    arrays = {
        name: np.full(
            (count, dofs, len(members), quantities, *[BINS] * ("bin" in one.dims)), np.nan
        )
        for name, one in SIMULATED.items()
    }
    with systems.one_blas_thread():
        for rows, at, _ in systems.groups(study, cells):
            if np.isnan(edges[rows]).all():
                continue
            machine, loads = (
                simulator(study, at, request.channels),
                systems.loads(study, cells, rows, at),
            )
            durations = ensemble.member_time(loads.rate)
            flat = edges[rows].reshape(rows.size, dofs * quantities, -1)
            for position, member in enumerate(members):
                tallies = machine.member(ensemble.seed, member, loads, durations, flat)
                for row, tally in zip(rows, tallies, strict=True):
                    for array, result in zip(arrays.values(), tally.results(), strict=True):
                        array[row, :, position] = result.reshape(
                            dofs, quantities, *result.shape[1:]
                        )
                tick()
    return arrays
