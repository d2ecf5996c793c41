"""A measure as it applies to one study: what it leaves out, its unit, and a limit on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak, parse
from pdsweep.measures.dofs import matching
from pdsweep.model import display_units, solver_choice
from pdsweep.model.goal import MAX_LIMITS
from pdsweep.model.mission import duration_in_words
from pdsweep.model.rows import naming
from pdsweep.model.sections import Sections
from pdsweep.units import Unit, to_si, unit_for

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
    filled = {"quantity": measure.quantity or quantities[0], "dof": _dof(measure.dof, dofs, study)}
    check_quantity(study, str(filled["quantity"]))
    if not (isinstance(measure, Peak) or study.rows or (study.goal and study.goal.shares)):
        measure = lasting(measure, study.duration)
    measure = replace(measure, **filled)
    return replace(measure, solver=solver_choice.solver_of(measure, study))


def _dof(dof: Any, offered: Sequence[Any], study: Sections) -> Any:
    """One label, or a pattern for several."""
    if not (every := study.structure.dof_labels):
        if dof is not None:
            raise InputError("The measure needs one dof that structure.dofs reports. Remove dof=.")
        return None
    if dof is None:
        dof = "*" if len(offered) == len(every) else "|".join(map(str, offered))
    found = [every[n] for n in matching(dof, every)]
    if len({str(label) in study.structure.angles for label in found}) != 1:
        fault = "mixes angles and lengths" if found else "is none that structure.dofs reports"
        raise InputError(
            f"The measure's dof {fault}. Add dof= one of {', '.join(map(str, every))}."
        )
    return found[0] if len(found) == 1 else dof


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
    most: float  # in SI; infinite if only some designs have it
    unit: Unit  # in which to speak of it
    own: tuple[tuple[str, float], ...] = ()  # of the designs that have their own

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
        most = self.unit.show(self.most, 4)
        if self.own:
            most = "its own limit" if self.most == np.inf else f"{most} or its own limit"
        return self.measure.as_limit(most, duration_in_words(study))

    @property
    def wanted(self) -> "Wanted":
        return Wanted(self.measure, self.most, self.own)


class Wanted(NamedTuple):
    """A settled measure. With a limit, its simulation may stop once it is plainly on one side."""

    measure: BaseMeasure
    most: float | None = None
    own: tuple[tuple[str, float], ...] = ()
    raised: bool = False  # whether the load is raised by its uncertainty

    def most_of(self, design: str) -> float | None:
        return dict(self.own).get(design, self.most)


def goal_limits(study: Sections) -> list[Limit]:
    """The goal's, and those of single designs, which replace the goal's on the same measure."""
    general = (study.goal and study.goal.limits) or {}
    limits = [Limit.of(text, settled(parse(text), study), general[text], study) for text in general]
    known: dict[str, BaseMeasure] = {}
    for name, design in study.rows.designs.items() if study.rows else ():
        for text, most in design.limits.items():
            with naming(f"designs.{name}"):
                measure = known[text] = known.get(text) or settled(parse(text), study)
                own = Limit.of(text, measure, most, study)
            if not any(limit.measure == measure for limit in limits):
                limits.append(own._replace(most=np.inf))
            n = [limit.measure for limit in limits].index(measure)
            limits[n] = limits[n]._replace(own=(*limits[n].own, (name, own.most)))
    if len(limits) > MAX_LIMITS:
        raise InputError(f"limits: {len(limits)} measures is over {MAX_LIMITS}. Use fewer.")
    return limits


def goal_measures(study: Sections) -> list[Wanted]:
    """Its limits, and what it minimises."""
    wanted = [limit.wanted for limit in goal_limits(study)]
    if study.goal and study.goal.minimize:
        wanted.append(Wanted(settled(parse(study.goal.minimize), study)))
    return wanted
