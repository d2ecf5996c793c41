"""The unit in which each parameter and quantity of a study is kept, and in which it is shown."""

from typing import Any

from pdsweep.measures.dofs import matching
from pdsweep.model.measured import Measured
from pdsweep.model.section import context
from pdsweep.model.sections import Sections
from pdsweep.quantities import QUANTITY_UNITS
from pdsweep.units import Unit, fits, split, unit_for


def is_si(study: Sections) -> bool:
    """Whether the numbers are known to be in metres and seconds, as a buoy's are."""
    buoy = isinstance(study.background, Measured) and study.background.time is not None
    limited = bool(_units_of_limits(study))
    return buoy or limited or bool(study.output.units) or has_units(study)


def _units_of_limits(study: Sections) -> list[str]:
    tables = [(study.goal and study.goal.limits) or {}]
    if rows := study.rows:
        tables += [design.limits for design in rows.designs.values()]
        tables += [case.limits for case in rows.cases.values()]
    written = [split(most) for table in tables for most in table.values() if isinstance(most, str)]
    return list(dict.fromkeys(found[1] for found in written if found))


def has_units(study: Sections) -> bool:
    """Whether the user wrote a unit anywhere."""
    parts = [*study.sections, *study.force_tables]
    return isinstance(study.output.units, dict) or any(part.shown_in for part in parts)


def si_unit(study: Sections, name: str) -> str:
    """The SI unit of a parameter, whether or not it is given."""
    kilograms, impulses = study.structure.in_kilograms, study.impulses
    forced = study.forced and kilograms
    if (
        not has_units(study)
        and impulses.amplitude is None
        and study.structure.kind in ("two-mass", "matrices")
    ):
        forced = not study.shakes_base  # a load vector's own units are not known
    if impulses.relative and name in impulses.sizes():
        return "1"
    mark = getattr(study, study.owner(name)).marks().get(name)
    return (
        mark.units.format(**context(kilograms, forced, impulses.amplitude is not None))
        if mark
        else ""
    )


def quantity_unit(study: Sections, quantity: str, dof: Any = None) -> str:
    """In SI. That of a rotation is an angle's."""
    unit = QUANTITY_UNITS[quantity]
    if not (angles := study.structure.angles) or not (
        found := matching(dof, study.structure.dof_labels)
    ):
        return unit
    return (
        unit.replace("m", "rad")
        if str((study.structure.dof_labels or [])[found[0]]) in angles
        else unit
    )


def shown_unit(study: Sections, name: str, dof: Any = None) -> Unit:
    """The unit in which a parameter or a quantity is shown: the user's own, if any."""
    if name in QUANTITY_UNITS:
        si = quantity_unit(study, name, dof)
        written = _unit_written_for(study, name, si)
    elif name in study.described:
        si = si_unit(study, name)
        written = (getattr(study, study.owner(name)).shown_in or {}).get(name)
    else:
        return Unit("")
    if written:
        return unit_for(written, [si])
    return Unit(si if si == "Hz" or (is_si(study) and si != "1") else "")


def _unit_written_for(study: Sections, quantity: str, si: str) -> str | None:
    """The one that was asked for; or else that of a like quantity, or of a like input."""
    asked = study.output.units if isinstance(study.output.units, dict) else {}
    inputs = {**(study.structure.shown_in or {}), **(study.impulses.shown_in or {})}
    limits = _units_of_limits(study)
    written = [asked.get(quantity), *asked.values(), *limits, *inputs.values()]
    written.append((study.background.shown_in or {}).get("signal"))
    if "rad" in si:  # a frequency converts to rad/s, but is no way to show a rotation
        written = [unit for unit in limits if "Hz" not in unit]
    return next((unit for unit in written if unit and fits(unit, si)), None)
