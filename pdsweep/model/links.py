"""The keys of what joins a mass to its carrier. Each is declared once, for both of two masses."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.errors import InputError
from pdsweep.model.parameters import NonNegative, Positive, Real, Sweepable
from pdsweep.model.section import Section
from pdsweep.model.springs import force_law

NONLINEAR = "nonlinear"  # marks a key that makes the structure nonlinear, unless it is 0
ATTACHMENT = "attachment_"
_IN_NEWTONS = {"{mass}/s²": "N/m", "{mass}/(m² s²)": "N/m³"}


class LinkKeys(Section):
    """The keys from `cubic` on are fields of `forces.LINK`, by the same name."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("damping", "damping_ratio"),
        ("stiffness", "natural_frequency"),
    )
    damping: Annotated[Positive, Sweepable("damping", "{mass}/s")] = None
    stiffness: Annotated[Positive, Sweepable("stiffness", "{mass}/s²")] = None
    damping_ratio: Annotated[Positive, Sweepable("damping ratio", "1")] = None
    natural_frequency: Annotated[Positive, Sweepable("natural frequency", "Hz")] = None
    cubic: Annotated[Real, Sweepable("cubic stiffness", "{mass}/(m² s²)"), NONLINEAR] = None
    upper_gap: Annotated[NonNegative, Sweepable("travel to the upper stop", "m")] = None
    upper_stiffness: Annotated[
        Real, Sweepable("upper stop's stiffness", "{mass}/s²"), NONLINEAR
    ] = None
    lower_gap: Annotated[NonNegative, Sweepable("travel to the lower stop", "m")] = None
    lower_stiffness: Annotated[
        Real, Sweepable("lower stop's stiffness", "{mass}/s²"), NONLINEAR
    ] = None
    force: Annotated[Any, PlainValidator(force_law), NONLINEAR] = None

    @model_validator(mode="after")
    def _stops_are_whole(self) -> Self:
        given = self.given()
        for name in given:
            if match := re.fullmatch(r"(.*(?:upper|lower)_)(gap|stiffness)", name):
                other = match[1] + ("gap" if match[2] == "stiffness" else "stiffness")
                if other not in given:
                    raise InputError(f"structure.{other} is missing. An end stop needs it too.")
        return self

    @cached_property
    def nonlinear(self) -> bool:
        given = self.given()
        return any(
            given.get(prefix + key, 0) != 0 for prefix in ("", ATTACHMENT) for key in _NONLINEAR
        )

    def linear_part(self, at: Mapping[str, float], prefix: str = "") -> tuple[float, float]:
        """The damping and the stiffness under one mass, in whichever terms they were given."""
        mass = at.get(prefix + "mass", 1.0)
        if (stiffness := at.get(prefix + "stiffness")) is None:
            stiffness = mass * (2 * math.pi * at[prefix + "natural_frequency"]) ** 2
        if (damping := at.get(prefix + "damping")) is None:
            damping = 2 * at[prefix + "damping_ratio"] * math.sqrt(stiffness * mass)
        return damping, stiffness

    def links(self, at: Mapping[str, float], masses: Floats, load: Floats) -> list[Link]:
        """Under each mass of a chain of one or two."""
        acrosses = np.eye(masses.size) - np.eye(masses.size, k=-1)
        links = []
        for prefix, across in zip(("", ATTACHMENT), acrosses, strict=False):
            damping, stiffness = self.linear_part(at, prefix)
            given = {key: at[prefix + key] for key in _COEFFICIENTS if prefix + key in at}
            law = getattr(self, prefix + "force")
            own, kick = across**2 @ (1 / masses), across @ (load / masses)
            links.append(
                Link(
                    across,
                    inertia={"own": own, "other": 1 / masses[0], "kick": kick},
                    coefficients=given | {"damping": damping, "stiffness": stiffness},
                    table=np.array([law.displacement, law.force]) if law else np.empty((2, 0)),
                    nonlinear=bool(law) or any(given.get(key) for key in _NONLINEAR),
                )
            )
        return links


_KEYS = {name: key for name, key in LinkKeys.model_fields.items() if name != "shown_in"}
_NONLINEAR = [name for name, key in _KEYS.items() if NONLINEAR in key.metadata]
_COEFFICIENTS = list(_KEYS)[list(_KEYS).index("cubic") :]


def _for_attachment(name: str) -> Any:
    """The same key, of a mass that is always in kilograms and may have no spring or no damper."""
    marks = [
        replace(
            mark,
            long_name=f"attachment's {mark.long_name}",
            units=_IN_NEWTONS.get(mark.units, mark.units.format(mass="kg", force="N")),
        )
        if isinstance(mark, Sweepable)
        else mark
        for mark in _KEYS[name].metadata
    ]
    if name in ("damping", "stiffness", "damping_ratio"):
        return Annotated[NonNegative, marks[-1]], None
    return Annotated[(Any, *marks)], None


ATTACHMENT_KEYS = {ATTACHMENT + name: _for_attachment(name) for name in _KEYS}
