"""A measure as it applies to one study: what it leaves out, its unit, and a limit on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak, parse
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
    check_quantity(study, str(filled["quantity"]))
    if not isinstance(measure, Peak):
        measure = lasting(measure, study.duration)
    return replace(measure, **filled, solver=solver_choice.solver_of(measure, study))


def lasting(measure: M, duration: float) -> M:
    """With any length of time that it has left out."""
    keys = (key for key in ("duration", "exposure") if getattr(measure, key, 0) is None)
    filled: dict[str, Any] = dict.fromkeys(keys, duration)
    return replace(measure, **filled)


def check_quantity(study: Sections, quantity: str) -> None:
    structure = study.structure
    if quantity == "force" and not structure.has_mounts:
        raise InputError(
            f'force is that in a mount, and kind = "{structure.kind}" has none. Remove it.'
        )
    if quantity == "force" and not structure.in_kilograms:
        raise InputError("structure.mass is missing. The force in a mount needs it.")


def si_unit(measure: BaseMeasure, study: Sections) -> str:
    """That of a settled measure; empty if it has none."""
    si = display_units.quantity_unit(study, str(measure.quantity), measure.dof)
    return measure.si_unit(si)


def shown_unit(measure: BaseMeasure, study: Sections) -> Unit:
    shown = display_units.shown_unit(study, str(measure.quantity), measure.dof)
    si = display_units.quantity_unit(study, str(measure.quantity), measure.dof)
    return measure.unit(shown, si) if shown.text or measure.name == "spine" else shown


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


class Wanted(NamedTuple):
    """A settled measure. With a limit, its simulation may stop once it is plainly on one side."""

    measure: BaseMeasure
    most: float | None = None


def goal_limits(study: Sections) -> list[Limit]:
    limits = (study.goal and study.goal.limits) or {}
    return [Limit.of(text, settled(parse(text), study), limits[text], study) for text in limits]


def goal_measures(study: Sections) -> list[Wanted]:
    """Its limits, and what it minimises."""
    wanted = [Wanted(limit.measure, limit.most) for limit in goal_limits(study)]
    if study.goal and study.goal.minimize:
        wanted.append(Wanted(settled(parse(study.goal.minimize), study)))
    return wanted
