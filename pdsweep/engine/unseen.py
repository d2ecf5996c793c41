"""The error of a simulated sum must cover what was too rare to be in its scatter."""

import math

import numpy as np

from pdsweep.engine.causes import Cause
from pdsweep.engine.estimate import CONFIDENCE, Estimate
from pdsweep.measures import BaseMeasure
from pdsweep.simulation.plan import Plan, Probe
from pdsweep.simulation.unseen import unseen_damage_rate, unseen_spells

HIGHEST_POWER = {"powers": 4, "crests": 6}  # that a counter sums; cycles have their own


def with_rare_strokes(
    estimate: Estimate, probe: Probe, plan: Plan, seen: float, simulated: float
) -> Estimate:
    """For the strokes that `simulated` seconds of background cannot show.

    `seen` is the damage that the simulation counted in a second.
    """
    unseen = unseen_damage_rate(plan, probe, simulated)
    if not (unseen and seen > 0):
        return estimate
    return _widened(estimate, math.log1p(unseen / seen), Cause.RARE_STROKES)


def with_rare_spells(
    estimate: Estimate, measure: BaseMeasure, probe: Probe, plan: Plan, spells: float
) -> Estimate:
    """For the factors of the intensity that a history of so many `spells` cannot show."""
    if measure.rarity:
        return estimate
    exponent = HIGHEST_POWER.get(probe.counter, probe.exponent)
    unseen = unseen_spells(plan.loads.intensity, exponent, spells)
    return _widened(estimate, measure.power / exponent * math.log1p(unseen), Cause.RARE_SPELLS)


def _widened(estimate: Estimate, rise: float, cause: Cause) -> Estimate:
    """Its bound then covers a `rise` of its logarithm. The cause is named if it leads the error."""
    error = rise / CONFIDENCE
    named = cause if error > estimate.error else estimate.cause
    widened = np.hypot(estimate.error, error)
    return Estimate.of(estimate.value, widened, cause=named, members=estimate.members)
