"""The keys of what joins a mass to its carrier. Each is declared once, for both of two masses."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.errors import InputError
from pdsweep.model.parameters import Count, NonNegative, Positive, Real, Sweepable
from pdsweep.model.section import Section
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.springs import Curve, Damper, force_law, summed

NONLINEAR = "nonlinear"  # marks a key that makes the structure nonlinear, unless it is 0
ATTACHMENT = "attachment_"
_IN_NEWTONS = {"{mass}/s²": "N/m", "{mass}/(m² s²)": "N/m³"}


FACTORS = ("stiffness_factor", "damping_factor")


class Factors(Section):
    """Tolerance and temperature, which every design must face.

    Args:
        stiffness_factor: This multiplies every spring's force, with its preload but not its stops
            or its friction, as a condition and not a choice.
        damping_factor: This multiplies every damper's force, and a `damping_ratio` describes the
            mount before either factor.
    """

    stiffness_factor: Annotated[Positive, Sweepable("factor on the springs", "1")] = None
    damping_factor: Annotated[Positive, Sweepable("factor on the dampers", "1")] = None


def factors_of(at: Mapping[str, Any]) -> tuple[Any, Any]:
    """Those on the springs and on the dampers."""
    return at.get("stiffness_factor", 1.0), at.get("damping_factor", 1.0)


def without_factors(at: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in at.items() if name not in FACTORS}


class LinkKeys(Section):
    """The numbers from `cubic` on are fields of `forces.LINK`, by the same name."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("damping", "damping_ratio", "quality", "damper"),
        ("stiffness", "natural_frequency", "curve"),
    )
    damping: Annotated[Positive, Sweepable("damping", "{mass}/s")] = None
    stiffness: Annotated[Positive, Sweepable("stiffness", "{mass}/s²")] = None
    damping_ratio: Annotated[Positive, Sweepable("damping ratio", "1")] = None
    natural_frequency: Annotated[Positive, Sweepable("natural frequency", "Hz")] = None
    quality: Annotated[Positive, Sweepable("quality factor", "1")] = None
    curve: Annotated[Any, PlainValidator(Curve.of), NONLINEAR] = None
    damper: Annotated[Any, PlainValidator(Damper.of), NONLINEAR] = None
    cubic: Annotated[Real, Sweepable("cubic stiffness", "{mass}/(m² s²)"), NONLINEAR] = None
    upper_gap: Annotated[NonNegative, Sweepable("travel to the upper stop", "m")] = None
    upper_stiffness: Annotated[
        Real, Sweepable("upper stop's stiffness", "{mass}/s²"), NONLINEAR
    ] = None
    lower_gap: Annotated[NonNegative, Sweepable("travel to the lower stop", "m")] = None
    lower_stiffness: Annotated[
        Real, Sweepable("lower stop's stiffness", "{mass}/s²"), NONLINEAR
    ] = None
    rebound_damping: Annotated[NonNegative, Sweepable("rebound damping", "{mass}/s")] = None
    friction: Annotated[NonNegative, Sweepable("friction", "{force}"), NONLINEAR] = None
    friction_stiffness: Annotated[Positive, Sweepable("friction's stiffness", "{mass}/s²")] = None
    preload: Annotated[Real, Sweepable("preload", "{force}")] = None
    mount_count: Annotated[Count, Sweepable("number of mounts", "1")] = None
    force: Annotated[Any, PlainValidator(force_law), NONLINEAR] = None

    @model_validator(mode="after")
    def _parts_are_whole(self) -> Self:
        given = self.given()
        for name in given:
            if match := re.fullmatch(r"(.*(?:upper|lower)_)(gap|stiffness)", name):
                other = match[1] + ("gap" if match[2] == "stiffness" else "stiffness")
                if other not in given:
                    raise InputError(f"structure.{other} is missing. An end stop needs it too.")
        for prefix in ("", ATTACHMENT):
            if f"{prefix}friction_stiffness" in given and f"{prefix}friction" not in given:
                raise InputError(f"structure.{prefix}friction is missing. Its spring needs it.")
            if {f"{prefix}damper", f"{prefix}rebound_damping"} <= set(given):
                raise InputError(
                    f"structure.{prefix}damper is the whole damper. Remove {prefix}rebound_damping."
                )
        return self

    @cached_property
    def nonlinear_keys(self) -> list[str]:
        given, keys = self.given(), []
        for prefix in ("", ATTACHMENT):
            keys += [prefix + key for key in _NONLINEAR if given.get(prefix + key, 0) != 0]
            if given.get(rebound := f"{prefix}rebound_damping") not in (
                None,
                given.get(f"{prefix}damping"),
            ):
                keys.append(rebound)
        return keys

    def linear_part(
        self, at: Mapping[str, Any], prefix: str = "", slope: float | None = None
    ) -> tuple[Any, Any]:
        """The damping and the stiffness of all the mounts under one mass, for one cell or many.

        `slope` is that of its curve at rest, if it has one.
        """
        damping, stiffness = self._as_described(at, prefix, slope)
        on_springs, on_dampers = factors_of(at)
        return on_dampers * damping, on_springs * stiffness

    def _as_described(
        self, at: Mapping[str, Any], prefix: str, slope: float | None
    ) -> tuple[Any, Any]:
        mass, count = at.get(prefix + "mass", 1.0), at.get(prefix + "mount_count", 1.0)
        if (each := at.get(prefix + "stiffness", slope)) is not None:
            stiffness = count * each
        else:
            stiffness = mass * (2 * math.pi * at[prefix + "natural_frequency"]) ** 2
        if (each := at.get(prefix + "damping")) is not None:
            return count * each, stiffness
        if (ratio := at.get(prefix + "damping_ratio")) is not None:
            return 2 * ratio * (stiffness * mass) ** 0.5, stiffness
        if (quality := at.get(prefix + "quality")) is not None:
            return (stiffness * mass) ** 0.5 / quality, stiffness
        return count * getattr(self, prefix + "damper").least_rate, stiffness

    def links(self, at: Mapping[str, float], masses: Floats, load: Floats) -> list[Link]:
        """Under each mass of a chain of one or two."""
        acrosses, links = np.eye(masses.size) - np.eye(masses.size, k=-1), []
        for n, (prefix, across) in enumerate(zip(("", ATTACHMENT), acrosses, strict=False)):
            own, kick = across**2 @ (1 / masses), across @ (load / masses)
            inertia = {"own": own, "kick": kick}
            weight = at.get("gravity", 0.0) * masses[n:].sum()
            make = partial(self._link, prefix=prefix, across=across, inertia=inertia)
            slopes: tuple[float | None, float | None] = None, None
            if curve := self._curve(prefix):  # a damping ratio goes by the slope before the factors
                rests = (
                    make(one, (0.0, 0.0)).carrying(weight).rest for one in (without_factors(at), at)
                )
                slopes = curve.rising_slope_at(next(rests)), curve.rising_slope_at(next(rests))
            links.append(make(at, slopes).carrying(weight))
        return links

    def _curve(self, prefix: str) -> Curve | None:
        return getattr(self, prefix + "curve")

    def _link(
        self,
        at: Mapping[str, float],
        slopes: tuple[float | None, float | None],
        prefix: str,
        across: Floats,
        inertia: dict[str, float],
    ) -> Link:
        """`slopes` are a curve's at its rest without the factors, and at its rest with them."""
        on_springs, on_dampers = factors_of(at)
        factors = {"cubic": on_springs, "preload": on_springs, "rebound_damping": on_dampers}
        given = {
            key: at[prefix + key] * factors.get(key, 1.0)
            for key in _COEFFICIENTS
            if prefix + key in at
        }
        damping, stiffness = (self.linear_part(at, prefix, slopes[n])[n] for n in range(2))
        curve, law, damper = (getattr(self, prefix + key) for key in ("curve", "force", "damper"))
        count = given.setdefault("mount_count", 1.0)
        given["stiffness"] = 0.0 if curve else stiffness / count
        given["damping"] = 0.0 if damper else damping / count
        rebound = given.setdefault("rebound_damping", given["damping"])
        uneven = not math.isclose(rebound, given["damping"])
        return Link(
            across,
            inertia,
            given,
            tables=(
                summed([part.table for part in (curve, law) if part]) * [[1], [on_springs]],
                summed([damper.table] if damper else []) * [[1], [on_dampers]],
            ),
            nonlinear=bool(curve or law or damper) or uneven or any(map(given.get, _NONLINEAR)),
            stiffness=stiffness,
            damping=(damping + count * rebound) / 2 if uneven else damping,
        )

    def link_rests(self, cells: Cells, prefixes: Sequence[str]) -> tuple[Floats, Floats]:
        """Each link's stretch at rest, and the force in each of its mounts, as (cell, link)."""
        ones = np.ones(len(cells["rate"]))
        masses = np.array([cells.get(prefix + "mass", ones) for prefix in prefixes])
        counts = np.array([cells.get(prefix + "mount_count", ones) for prefix in prefixes])
        weights = cells.get("gravity", 0.0) * masses[::-1].cumsum(axis=0)[::-1]
        if self.nonlinear_keys:
            each = zip(each_cell(cells), masses.T, strict=True)
            rests = [[link.rest for link in self.links(at, own, own)] for at, own in each]
            return np.array(rests), (weights / counts).T
        preloads = counts * [cells.get(prefix + "preload", 0 * ones) for prefix in prefixes]
        preloads = preloads * factors_of(cells)[0]
        stiffnesses = [self.linear_part(cells, prefix)[1] for prefix in prefixes]
        return ((preloads - weights) / stiffnesses).T, (weights / counts).T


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
