"""Roughly how long work takes on one core, and the work that would never end."""

from contextlib import suppress

import numpy as np

from pdsweep.engine.methods import may_be_simulated
from pdsweep.errors import InputError
from pdsweep.model.parameters import every
from pdsweep.model.study import Study

LINEAR_STEP, NONLINEAR_STEP = 2e-8, 4e-8  # seconds, from the benchmarks
MOST_OVERLAPPING = 100  # impacts within one decay time, for `sampled`


def simulating_seconds(study: Study, simulated_time: float) -> float:
    study = next(iter(study.some_parts.values()))
    at = study.cell_at([-1] * len(study.space.axes))
    fastest = study.background.spectrum(at).knots[-1]
    with suppress(InputError):  # a loose attachment has no modes
        fastest = max(fastest, np.abs(study.structure.modes(at).poles).min())
    return simulated_time * fastest * (NONLINEAR_STEP if study.structure.nonlinear else LINEAR_STEP)


def check_affordable(study: Study) -> None:
    """Refuse, before any work, a rate that stepping could not follow in any reasonable time."""
    if study.sampled or _simulates(study):
        for part in study.some_parts.values():
            at = part.cell_at([-1] * len(part.space.axes))
            check_overlap(part, at | {"rate": every(part.impulses.rate).max()})


def _simulates(study: Study) -> bool:
    return any(may_be_simulated(one.measure, study) for one in study.goal_measures)


def check_overlap(study: Study, at: dict[str, float]) -> None:
    lasting = at.get("pulse_length", 0.0)
    with suppress(InputError):  # a loose attachment has no modes
        lasting += 1 / np.median(-study.structure.modes(at).poles.real)
    if (overlapping := (rate := at["rate"]) * lasting) > MOST_OVERLAPPING:
        raise InputError(
            f"impulses.rate: at {rate:.4g} a second, {overlapping:,.0f} impacts overlap, over the "
            f"limit of {MOST_OVERLAPPING} for sampling. Check the rate's unit; or if it is right, "
            "describe those impacts as part of the background."
        )
