"""The classes that a section's `kind` may name."""

from typing import Any

from pdsweep.model.backgrounds import Calm, Jonswap, PiersonMoskowitz, Road
from pdsweep.model.craft import Craft
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.matrices import Matrices
from pdsweep.model.measured import Measured
from pdsweep.model.modal import Modal
from pdsweep.model.output import Ensemble, Output
from pdsweep.model.records import record_background
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.section import of_kind
from pdsweep.model.structures import Oscillator, Structure, TwoMass

STRUCTURES: dict[str, type[Structure]] = {
    "oscillator": Oscillator,
    "two-mass": TwoMass,
    "matrices": Matrices,
    "modal": Modal,
    "rigid-body": RigidBody,
}
BACKGROUNDS = {
    "pierson-moskowitz": PiersonMoskowitz,
    "jonswap": Jonswap,
    "road": Road,
    "measured": Measured,
    "record": record_background,
    "none": Calm,
}
_ONE_KIND = (Craft, Impulses, Intensity, Output, Ensemble, Goal)


def build(section: str, value: Any) -> Any:
    """A section from its table."""
    if section == "structure":
        return of_kind(section, value, STRUCTURES, "oscillator")
    if section == "background":
        return of_kind(section, value, BACKGROUNDS, None)
    return of_kind(
        section,
        value,
        {kind.section: kind for kind in _ONE_KIND if kind.section == section},
        section,
    )
