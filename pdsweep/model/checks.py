"""What a study's sections must agree on, once each is valid by itself."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model import display_units, solver_choice
from pdsweep.model.backgrounds import Sea
from pdsweep.model.goal import Goal
from pdsweep.model.limits import check_quantity, goal_measures
from pdsweep.model.links import FACTORS
from pdsweep.model.matrices import Matrices
from pdsweep.model.measured import Measured
from pdsweep.model.mission import mission_of, occurrence_of
from pdsweep.model.rows import ROW_DIMS
from pdsweep.model.sections import Sections
from pdsweep.model.structures import TwoMass
from pdsweep.units import fits, unit_for


def check(study: Sections, parts: Mapping[tuple[str, str], Sections]) -> None:
    """`parts` are the plain studies of its rows, which have checked themselves."""
    for name in study.output.solvers or ():
        if all(objections := [solver_choice.objection(part, name) for part in parts.values()]):
            raise InputError(
                f"output.solvers: {name} has no answer for {objections[0]}. Remove it."
            )
    if study.rows:
        for dim in set(ROW_DIMS.values()) & set(study.space.axes):
            own = [name for name, along in study.space.parameters.items() if dim in along.dims]
            if f"{dim}_row" in own and len(own) > 1:
                raise InputError(f"{own[1]}: its dimension {dim} is that of [{dim}s]. Rename it.")
    else:
        _check_plain(study)
    if study.output.risks and not solver_choice.risks(study):
        remedy = 'Add "sampled" to output.solvers' if study.structure.nonlinear else "Add exact"
        raise InputError(
            f"output.risks: no solver of this study stores a peak. {remedy}, or remove it."
        )
    if study.goal or study.rows:
        _check_goal(study, study.goal or Goal())


def _check_plain(study: Sections) -> None:
    if study.output.duration and (fault := solver_choice.why_no_peak(study)):
        raise InputError(f"output.duration sets peak, which {fault} remove it.")
    for quantity in study.output.quantities:
        check_quantity(study, quantity)
    _check_weight(study)
    if study.structure.nonlinear and study.output.statistic != "value":
        raise InputError('output.statistic: nonlinear springs allow only "value". Remove the key.')
    if not (study.has_background or study.impulses.strikes):
        raise InputError("The study has no load. Add a background, or impulses with a size.")
    first = study.cell_at([0] * len(study.space.axes))  # which also checks the axes
    _check_units(study)
    if study.impulses.relative:
        _check_base_velocity(study)
    if isinstance(study.structure, Matrices):  # an undamped mode is so in every cell
        study.structure.modes(first)
    if isinstance(study.background, Sea):
        study.background.check_vessel(_extreme_seas(study))


def _check_weight(study: Sections) -> None:
    structure = study.structure
    if study.forced and study.impulses.fall_length is not None:
        raise InputError("impulses.fall_length: under a force there is no base to fall. Remove it.")
    if structure.is_loaded and study.output.statistic == "envelope":
        raise InputError("output.statistic: an envelope has no sag. Remove gravity and preload.")
    if study.forced and not structure.has_mounts and structure.gravity is not None:
        raise InputError(
            "structure.gravity: under a force, the load says nothing of where the weight acts. "
            "Remove it, and add the sag to your limits."
        )


def _check_goal(study: Sections, goal: Goal) -> None:
    try:
        goal_measures(study)
        mission_of(study)
        occurrence_of(study)
    except InputError as error:
        raise InputError(f"goal: {error}") from None
    for name in set(goal.over or ()) & set(FACTORS):
        raise InputError(
            f"goal.over: {name} is a condition that every design must face. Remove it."
        )
    for name in set(goal.over or ()) - set(study.space.axes):
        study.owner(name)


def _extreme_seas(study: Sections) -> Iterator[dict[str, float]]:
    """The first cell; and along each axis of the background, up to 200 others."""
    space = study.space
    shaking = [
        space.parameters[name] for name in space.parameters if study.owner(name) == "background"
    ]
    for axis, (dim, size) in enumerate(zip(space.axes, space.shape, strict=True)):
        count = min(size, 200) if any(dim in along.dims for along in shaking) else int(not axis)
        for position in np.linspace(0, size - 1, count).astype(int):
            yield study.cell_at([position if n == axis else 0 for n in range(len(space.axes))])


def _check_units(study: Sections) -> None:
    """A unit must also suit the rest of the study."""
    structure, faults = study.structure, []
    for name in study.described:
        try:
            _check_unit(study, name)
        except ValueError as error:
            needs_mass = study.owner(name) == "structure" or study.forced
            hint = " Or give structure.mass." if needs_mass and not structure.in_kilograms else ""
            faults.append(f"{study.owner(name)}.{name}: {error}{hint}")
    newtons = [(table.shown_in or {}).get("force") for table in structure.tables]
    newtons.append((study.background.shown_in or {}).get("signal"))
    if not structure.in_kilograms and any(unit and fits(unit, "N") for unit in newtons):
        faults.append("structure.mass is missing. A force in real units needs it.")
    physical = display_units.has_units(study) or study.impulses.amplitude is not None
    if physical and isinstance(structure, TwoMass) and structure.load is None and not study.forced:
        faults.append('structure.load is missing. Give "base" if the ground shakes both masses.')
    if faults:
        raise InputError("\n".join(faults))


def _check_unit(study: Sections, name: str) -> None:
    """A section converts its numbers by itself, before it is known which kind they are."""
    unit, section = display_units.shown_unit(study, name), getattr(study, study.owner(name))
    if name in (section.shown_in or {}) and not math.isclose(
        unit.size, unit_for(unit.text, section.marks()[name].options()).size
    ):
        raise ValueError(f"{unit.text} could mean two things here. Write it out, as kN or knot.")


def _check_base_velocity(study: Sections) -> None:
    background = study.background
    if not study.has_background:
        raise InputError("impulses.relative needs a background. Give impulses outright.")
    if background.describes == "force":
        raise InputError("impulses.relative: a force has no base velocity. Give impulses outright.")
    if (
        isinstance(background, Measured)
        and background.describes == "acceleration"
        and background.frequency[0] == 0
        and background.density[..., :2].any()
    ):
        raise InputError(
            "impulses.relative: an acceleration spectrum that reaches 0 Hz has an "
            "infinite base velocity. Give impulses outright, or start the spectrum above 0."
        )
