"""A planing hull in head seas, whose slams follow from the sea and the speed.

The mean peak is Savitsky and Brown's (1976), as the OpenPlaning package has it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Background, Jonswap
from pdsweep.model.impulses import OF_A_CRAFT, Impulses
from pdsweep.model.parameters import Along, Positive, Sweepable, checked, describe, every
from pdsweep.model.section import Section
from pdsweep.model.space import Space
from pdsweep.units import GRAVITY

KNOT, FOOT, LONG_TON, SEA_WATER = 1852 / 3600, 0.3048, 1016.047, 1025.0  # in SI
PEAK_OVER_ZERO_CROSSING = 1.286  # the ratio of the periods in a JONSWAP sea with gamma = 3.3
HEAD_SEAS = 180.0
USUAL_SLAMS = {
    "distribution": "exponential",
    "pulse_length": 0.1,
    "gap_variation": 0.4,
    "fall_length": "free",
}
Values = Mapping[str, Any]  # of the parameters, in one cell or in many
Position = Annotated[Any, checked(lambda x: (x >= 0) & (x <= 1), "Give 0 to 1.")]
Deadrise = Annotated[Any, checked(lambda x: (x >= 0) & (x < 50), "Give 0 to under 50 degrees.")]


class Craft(Section):
    """A planing hull in head seas. With a JONSWAP sea and a `speed`, it gives the slams.

    Args:
        hull_length: The length at the waterline, in m.
        hull_beam: The beam between the chines, in m.
        hull_mass: The whole craft's mass, in kg.
        trim: The running trim, in degrees.
        deadrise: The angle of the hull's bottom, in degrees.
        seat_position: Where the seat stands, from 0 at the centre of gravity to 1 at the bow.

    >>> hull = dict(hull_length=12, hull_beam=3, hull_mass=9000, trim=4, deadrise=20)
    >>> ps.Craft(**hull, seat_position=0.3).trim
    4.0
    """

    section: ClassVar[str] = "craft"
    hull_length: Annotated[Positive, Sweepable("length of the hull", "m")]
    hull_beam: Annotated[Positive, Sweepable("beam of the hull", "m")]
    hull_mass: Annotated[Positive, Sweepable("mass of the craft", "kg")]
    trim: Annotated[Positive, Sweepable("trim", "deg")]
    deadrise: Annotated[Deadrise, Sweepable("deadrise", "deg")]
    seat_position: Annotated[Position, Sweepable("position of the seat", "1")]

    def slams(self, written: Any, sea: Jonswap) -> Impulses:
        """The impulses that are `written`, with the rate and the mean size that it gives them."""
        keys = check_beside_a_craft(written)
        given = {name: getattr(part, name) for part in (sea, self) for name in describe(part)}
        rate = _derived(slam_rate, {name: given[name] for name in ("tp", "speed")})
        peak = _derived(mean_peak, {name: given[name] for name in ("hs", "speed", *describe(self))})
        if every(peak).min() <= 0:
            raise InputError(
                "craft: this hull is too short for its beam for the formula. Check both."
            )
        shown = {"shown_in": {"amplitude": "g"} | keys.get("shown_in", {})}
        derived = {"rate": rate, "amplitude": peak, "of_craft": True}
        table: dict[str, Any] = USUAL_SLAMS | keys | shown | derived
        slams = Impulses(**table)
        if "spread" not in keys and {"normal", "uniform"} & set(slams.distributions):
            raise InputError(
                "impulses.spread is missing: with this law, every slam would be of the mean "
                "size. Give it; or remove distribution, for the formula's exponential sizes."
            )
        return slams


def check_beside_a_craft(impulses: Any) -> dict[str, Any]:
    """The keys that are written for the slams, none of which may be one that the craft gives."""
    if not isinstance(impulses or {}, Section | Mapping):
        raise InputError("impulses is no table. Give its keys.")
    keys = dict(impulses.to_dict() if isinstance(impulses, Section) else impulses or {})
    for key in (key for key in (*OF_A_CRAFT, "magnitude", "relative") if keys.get(key)):
        raise InputError(
            f"impulses.{key}: [craft] gives the slams' rate and size. Remove it, or [craft]."
        )
    if "rate" in keys:
        raise InputError("impulses.rate: [craft] gives it. For none, set craft = false in a case.")
    return keys


def in_head_seas(background: Background | None) -> Jonswap:
    """A craft's sea, with the heading that may be left out."""
    if not isinstance(background, Jonswap):
        raise InputError('craft needs a sea. Add a [background] of kind = "jonswap", with a speed.')
    if background.speed is None or not every(background.speed).all():
        raise InputError("craft needs background.speed, and above 0, since it must plane. Give it.")
    if background.heading is None:
        return background.replace(heading=HEAD_SEAS)
    if (np.abs(every(background.heading)) != HEAD_SEAS).any():
        raise InputError(
            "background.heading: a craft's slams are known only in head seas. Give 180, or remove "
            "it; for another heading, fit a measured record."
        )
    return background


def _derived(formula: Callable[[Values], Any], parameters: Values) -> float | Along:
    """A formula's values, along the dimensions of its parameters."""
    space = Space(parameters, hidden={})
    values = formula(space.cells([np.arange(size) for size in space.shape])).reshape(space.shape)
    if not space.axes:
        return float(values)
    as_written = np.ix_(*(np.argsort(np.argsort(labels)) for labels in space.written.values()))
    return Along(values[as_written], tuple(space.axes), space.written)


def slam_rate(at: Values) -> Any:
    """One slam for each wave that is met, in a second."""
    period = at["tp"] / PEAK_OVER_ZERO_CROSSING
    return 1 / period + 2 * math.pi * at["speed"] / (GRAVITY * period**2)


def _speed_ratio(at: Values) -> Any:
    return at["speed"] / KNOT / np.sqrt(at["hull_length"] / FOOT)


def mean_peak(at: Values) -> Any:
    """The mean peak of the deck's acceleration at the seat, in m/s²."""
    slenderness, speed_ratio = at["hull_length"] / at["hull_beam"], _speed_ratio(at)
    loading = at["hull_mass"] / (SEA_WATER * at["hull_beam"] ** 3)
    of_the_sea = 0.0104 * (at["hs"] / at["hull_beam"] + 0.084)
    of_the_hull = at["trim"] / 4 * (5 / 3 - at["deadrise"] / 30) * slenderness / loading
    at_the_centre = GRAVITY * of_the_sea * of_the_hull * speed_ratio**2
    towards_the_bow = 3.8 * (slenderness - 2.25) / speed_ratio
    return at_the_centre * (1 + at["seat_position"] * towards_the_bow)


def beyond_the_formula(at: Values) -> str | None:
    """A warning, if any of some cells lies outside the range to which the formula was fitted."""
    tons = at["hull_mass"] / LONG_TON / (0.01 * at["hull_length"] / FOOT) ** 3
    ranges = {
        "the displacement-length ratio": (tons, 100, 250),
        "hull_length / hull_beam": (at["hull_length"] / at["hull_beam"], 3, 5),
        "trim": (at["trim"], 3, 7),
        "deadrise": (at["deadrise"], 10, 30),
        "hs / hull_beam": (at["hs"] / at["hull_beam"], 0.2, 0.7),
        "the speed-length ratio": (_speed_ratio(at), 2, 6),
    }
    outside = []
    for name, (values, least, most) in ranges.items():
        ends = [
            end
            for end in dict.fromkeys([np.min(values), np.max(values)])
            if not least <= round(end, 9) <= most
        ]
        outside += [f"{name} reaches {end:.3g} ({least:g} to {most:g})" for end in ends]
    if not outside:
        return None
    return (
        f"The slams' formula is used outside its fitted range: {'; '.join(outside)}. "
        "Stay within that, or use a measured record."
    )
