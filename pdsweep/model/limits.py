"""A measure as it applies to one study: what it leaves out, its unit, and a limit on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak
from pdsweep.model import display_units, solver_choice
from pdsweep.model.sections import Sections
from pdsweep.units import Unit, time_in_words, to_si, unit_for

M = TypeVar("M", bound=BaseMeasure)


def settled(
    measure: M,
    study: Sections,
    quantities: Sequence[str] | None = None,
    dofs: Sequence[Any] | None = None,
) -> M:
    """With its quantity, dof, solver and duration filled in from those on offer, by default all."""
    every = study.structure.dof_labels or []
    quantities, dofs = quantities or study.output.quantities, dofs or every
    if measure.quantity is None and len(quantities) > 1:
        raise InputError(f"The measure needs a quantity. Add one of: {', '.join(quantities)}.")
    if measure.dof is not None:
        dofs = [dof for dof in every if str(dof) == str(measure.dof)]
    if len(dofs) != 1 and (every or measure.dof is not None):
        remedy = f"Add dof= one of {', '.join(map(str, every))}" if every else "Remove dof="
        raise InputError(f"The measure needs one dof that structure.dofs reports. {remedy}.")
    filled = {"quantity": measure.quantity or quantities[0], "dof": dofs[0] if dofs else None}
    if getattr(measure, "duration", 0) is None:
        filled["duration"] = study.duration
    return replace(measure, **filled, solver=_solver(measure, study))


def _solver(measure: BaseMeasure, study: Sections) -> str:
    name = measure.name
    if isinstance(measure, Peak) and (fault := solver_choice.why_no_peak(study)):
        raise InputError(f"peak {fault} use level.")
    if measure.linear_only and (objection := solver_choice.objection(study, "exact")):
        raise InputError(f"{name} has no method for {objection}. Use level or peak.")
    if measure.best_solver_only and measure.solver not in (
        None,
        best := solver_choice.best_solver(study),
    ):
        raise InputError(f"{name} comes from {best}, not {measure.solver}. Remove the solver.")
    return solver_choice.pick_solver(study, measure.solver)


def si_unit(measure: BaseMeasure, study: Sections) -> str:
    """That of a settled measure; empty if it has none."""
    si = display_units.quantity_unit(study, str(measure.quantity), measure.dof)
    return measure.unit(Unit(si), si).text


def shown_unit(measure: BaseMeasure, study: Sections) -> Unit:
    shown = display_units.shown_unit(study, str(measure.quantity), measure.dof)
    si = display_units.quantity_unit(study, str(measure.quantity), measure.dof)
    return measure.unit(shown, si) if shown.text else shown


class Limit(NamedTuple):
    text: str  # as the user wrote it
    measure: BaseMeasure  # settled
    most: float  # in SI
    unit: Unit  # in which to speak of it

    @classmethod
    def of(cls, text: Any, measure: BaseMeasure, most: Any, study: Sections) -> "Limit":
        si = si_unit(measure, study) or "1"
        try:
            value, written = to_si(most, [si])
            if np.ndim(value) or not 0 < float(value) < np.inf:
                raise ValueError("it must be one number above 0. Correct it.")
        except (TypeError, ValueError) as error:
            raise InputError(f"limits: {measure}: {error}") from None
        unit = unit_for(written, [si]) if written else shown_unit(measure, study)
        return cls(str(text), measure, float(value), unit)

    def in_words(self, study: Sections) -> str:
        return self.measure.as_limit(self.unit.show(self.most, 4), time_in_words(study.duration))
