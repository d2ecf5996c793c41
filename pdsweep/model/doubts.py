"""Warnings about a study that is valid, and yet may not say what was meant."""

import warnings
from contextlib import suppress

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.modal import Modal
from pdsweep.model.study import Study

STRONGLY = 0.1  # a change in the background's std


def warn_of(study: Study) -> None:
    for doubt in (_default_cutoff(study), _missing_modes(study)):
        if doubt:
            warnings.warn(doubt, stacklevel=3)


def _default_cutoff(study: Study) -> str | None:
    """Tries the grid's first and last corner with the cutoff past twice the lowest resonance."""
    background, space = study.background, study.space
    if "cutoff" in background.model_fields_set or "cutoff" not in study.described:
        return None
    quantities, change, worst = study.output.quantities, 0.0, ""
    dofs = range(min(len(study.structure.dof_labels or [0]), 8))
    channels = [(dof, quantity) for dof in dofs for quantity in quantities]
    for corner in [-1] if study.structure.size > 20 else [0, -1]:
        at = study.cell_at([corner] * len(space.axes))
        with suppress(InputError), np.errstate(invalid="ignore"):  # a loose attachment has no modes
            modes, variances = study.structure.modes(at), []
            for cutoff in (at["cutoff"], 2 * max(at["cutoff"], np.abs(modes.poles).min())):
                omega, variance = background.load(at | {"cutoff": cutoff}).quadrature(modes.poles)
                variances.append(np.abs(modes.transfer(omega, channels)) ** 2 @ variance)
            rises = np.nan_to_num(np.sqrt(variances[1] / variances[0]) - 1)
            if rises.max() > change:
                change, worst = rises.max(), channels[rises.argmax()][1]
    if change < STRONGLY:
        return None
    return (
        f"background.cutoff is not set, and a higher one than its default of 7 rad/s raises the "
        f"background's {worst} by {change:.0%}. Set it to where your load really ends."
    )


def _missing_modes(study: Study) -> str | None:
    structure = study.structure
    if not isinstance(structure, Modal) or study.forced:
        return None
    if "absolute-acceleration" not in study.output.quantities:
        return None
    for point, motion in structure.shapes.items():
        share = float(motion @ structure.participation)
        if point in structure.dof_labels and abs(share - 1) > 0.2:
            return (
                f"structure: the modes carry {share:.0%} of the base's motion to {point}, so its "
                "absolute-acceleration lacks the rest. Add modes, or check participation."
            )
    return None
