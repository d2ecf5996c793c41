"""A measure as it applies to one study: what it leaves out, its unit, and a limit on it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak, parse
from pdsweep.measures.dofs import by_point, matching, point_of, with_every_axis
from pdsweep.model import display_units, solver_choice
from pdsweep.model.goal import MAX_LIMITS
from pdsweep.model.mission import duration_in_words, mission_of
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.rows import Case, naming
from pdsweep.model.sections import Sections
from pdsweep.model.structures import Structure
from pdsweep.solvers import AUTO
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
    quantity = measure.quantity or quantities[0]
    check_quantity(study, quantity)
    # A case or a mission may have a duration of its own, and a stored peak has the study's.
    if not (isinstance(measure, Peak) or study.rows or (study.goal and study.goal.shares)):
        measure = lasting(measure, study.duration)
    if measure.adds_over_cases and not measure.cases and _leaves_cases_open(study):
        if measure.own_time:
            raise InputError(
                f"measure {measure.name}: its own duration could be that of each case, or be "
                "shared among them. Add cases=alone or cases=added; or remove the duration."
            )
        measure = replace(measure, cases="added")
    measure = replace(
        measure, quantity=quantity, dof=_dof(replace(measure, quantity=quantity), dofs, study)
    )
    return replace(measure, solver=solver_choice.solver_of(measure, study))


def _leaves_cases_open(study: Sections) -> bool:
    """Whether a study has cases, and its shares do not say how they go together."""
    return bool(study.durations) and "case" not in ((study.goal and study.goal.shares) or {})


def _dof(measure: BaseMeasure, offered: Sequence[Any], study: Sections) -> Any:
    """One label, or a pattern for several."""
    dof, every = measure.dof, study.structure.dof_labels
    vector = getattr(measure, "vector", None)
    if vector and not isinstance(study.structure, RigidBody):
        raise InputError(f'{vector} is of a point of kind = "rigid-body". Remove the word.')
    if not every:
        if dof is not None:
            raise InputError("The measure needs one dof that structure.dofs reports. Remove dof=.")
        return None
    if dof is None:
        names = dict.fromkeys(map(point_of if measure.is_resultant else str, offered))
        dof = "*" if len(offered) == len(every) else "|".join(names)
    dof = with_every_axis(str(dof)) if vector else dof
    found = [every[n] for n in matching(dof, every)]
    if len({str(label) in study.structure.angles for label in found}) != 1:
        fault = "mixes angles and lengths" if found else "is none that structure.dofs reports"
        raise InputError(
            f"The measure's dof {fault}. Add dof= one of {', '.join(map(str, every))}."
        )
    for part in str(dof).split("|"):
        if not matching(part, every):
            raise InputError(
                f"The measure's dof {part} is none that structure.dofs reports. Correct it, or "
                "remove it."
            )
    if isinstance(study.structure, RigidBody):
        _check_on_a_body(replace(measure, dof=dof), study.structure)
    return found[0] if len(found) == 1 and not measure.is_resultant else dof


def _check_on_a_body(measure: BaseMeasure, body: RigidBody) -> None:
    points = by_point(measure.dof, body.every_dof)
    if measure.is_resultant and min(map(len, points.values())) == 1:
        raise InputError(
            f"A resultant needs a point, and {measure.dof} is one axis. Name the point."
        )
    reported = by_point(measure.dof, body.dof_labels)
    if measure.quantity == "force" and not any(re.fullmatch(r"mount\d+", one) for one in reported):
        raise InputError(
            "force is that in a mount, and the measure's dof is none. Give dof=mount*, and keep "
            "the mounts in structure.dofs."
        )


def places_of(measure: BaseMeasure, structure: Structure) -> list[list[Any]]:
    """The labels of each place at which a settled measure is taken. Its worst place counts.

    A place is one dof; or for a resultant, the axes of one point, whether reported or not.
    """
    labels = structure.dof_labels or [None]
    if not (measure.is_resultant and isinstance(structure, RigidBody)):
        return [[labels[position]] for position in matching(measure.dof, structure.dof_labels)]
    axes = by_point(measure.dof, structure.every_dof)
    return [axes[point] for point in by_point(measure.dof, labels)]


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
    return measure.shown_unit(shown, si)


@dataclass(frozen=True)
class Limit:
    """The most that a measure may be. If a design or a case has its own too, the least holds."""

    text: str  # as the user wrote it
    measure: BaseMeasure  # settled
    most: float  # in SI; infinite if only some designs or cases have it
    unit: Unit  # in which to speak of it
    own: tuple[tuple[str, float], ...] = ()  # of the designs that have their own
    of_cases: tuple[tuple[str, float], ...] = ()  # and of the cases that do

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

    @cached_property
    def _by_design(self) -> dict[str, float]:
        return dict(self.own)

    def most_for(self, design: str, case: str = "") -> float:
        """The limit that governs one design, in one case if that is named."""
        of_the_case = dict(self.of_cases).get(case, np.inf)
        return min(self.most, self._by_design.get(design, np.inf), of_the_case)

    @property
    def varies(self) -> bool:
        return bool(self.own or self.of_cases)

    def in_words(self, study: Sections) -> str:
        mosts = [self.unit.show(self.most, 4)] * (self.most < np.inf) + ["its own limit"] * bool(
            self.own
        )
        by_most: dict[float, list[str]] = {}
        for case, most in self.of_cases:
            by_most.setdefault(most, []).append(case)
        mosts += [
            f"{self.unit.show(most, 4)} in {', '.join(cases)}" for most, cases in by_most.items()
        ]
        may_overlap = len(mosts) > max(len(by_most), 1)  # the limits of different cases cannot
        least = " or ".join(mosts) + ", if less" * may_overlap
        return self.measure.as_limit(least, duration_in_words(study, self.measure.cases))

    @property
    def wanted(self) -> "Wanted":
        return Wanted(self.measure, self)


class Wanted(NamedTuple):
    """A settled measure, as the one path is asked for it."""

    measure: BaseMeasure
    limit: Limit | None = None  # with one, a simulation may stop once the verdict is plain
    raised: bool = False  # whether the load is raised by its uncertainty
    rarer: float = 1.0  # how many times rarer its event is, over each case's own duration
    linear_only: bool = False  # whether the nonlinear designs can do without it


def goal_limits(study: Sections) -> list[Limit]:
    """The goal's limits, and those of single designs and cases. A measure has one entry."""
    general = (study.goal and study.goal.limits) or {}
    limits = [Limit.of(text, settled(parse(text), study), general[text], study) for text in general]
    mosts: dict[tuple[str, BaseMeasure], dict[str, float]] = {}
    for table, name, limit in _limits_of_rows(study):
        if all(other.measure != limit.measure for other in limits):
            is_taken = any(other.text == limit.text for other in limits)
            text = f"{limit.text} cases=alone" if is_taken else limit.text
            limits.append(replace(limit, text=text, most=np.inf))
        by_row = mosts.setdefault((table, limit.measure), {})
        by_row[name] = min(limit.most, by_row.get(name, np.inf))
    if len(limits) > MAX_LIMITS:
        raise InputError(f"limits: {len(limits)} measures is over {MAX_LIMITS}. Use fewer.")
    return [
        replace(
            limit,
            own=tuple(mosts.get(("designs", limit.measure), {}).items()),
            of_cases=tuple(mosts.get(("cases", limit.measure), {}).items()),
        )
        for limit in limits
    ]


def _limits_of_rows(study: Sections) -> Iterator[tuple[str, str, Limit]]:
    """Each with the name of its table and of its row."""
    measure_of = cache(lambda text: settled(parse(text), study))
    for name, design in study.rows.designs.items() if study.rows else ():
        with naming(f"designs.{name}"):
            own = [
                Limit.of(text, measure_of(text), most, study)
                for text, most in design.limits.items()
            ]
        yield from (("designs", name, limit) for limit in own)
    for name, case in study.rows.cases.items() if study.rows else ():
        with naming(f"cases.{name}"):
            measures = {text: _in_one_case(measure_of(text), case, study) for text in case.limits}
            own = [Limit.of(text, measures[text], case.limits[text], study) for text in measures]
        yield from (("cases", name, limit) for limit in own)


def _in_one_case(measure: BaseMeasure, case: Case, study: Sections) -> BaseMeasure:
    """A case's limit holds in that case alone, so its measure is never mixed with the others."""
    if measure.of_one_shock and not (case.impulses and case.impulses.strikes):
        raise InputError(
            "limits: it has no pulse for shock to feel. Add impulses, or limit a peak."
        )
    if case.is_one_shock and not measure.of_one_shock:
        raise InputError(
            f"limits: it holds only a specified shock, which {measure.name} cannot feel. Limit "
            "shock, or add a background or a rate."
        )
    mission = mission_of(study, measure.cases)
    is_mixed = mission and "case" in mission.dims and not measure.of_one_shock
    return replace(measure, cases="alone") if is_mixed else measure


def goal_measures(study: Sections) -> list[Wanted]:
    """The measures that the goal limits, and the one that it minimises."""
    wanted = [limit.wanted for limit in goal_limits(study)]
    if study.goal and study.goal.minimize:
        wanted.append(Wanted(settled(parse(study.goal.minimize), study)))
    return wanted


def solvers_of_the_verdict(study: Sections) -> set[str] | None:
    """The solvers whose flags bear on the goal's limits; None if there are no limits."""
    solvers = {str(limit.measure.solver) for limit in goal_limits(study)}
    all_linear = not any(structure.nonlinear for structure in study.structures)
    if AUTO in solvers and all_linear:
        solvers.add(solver_choice.best_solver(study))
    return solvers or None
