"""The error of a simulated sum must cover what was too rare to be in its scatter."""

import math

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.engine.causes import Cause
from pdsweep.engine.estimate import CONFIDENCE, Estimate
from pdsweep.measures import BaseMeasure
from pdsweep.simulation.plan import Plan, Probe
from pdsweep.simulation.unseen import unseen_spells, unseen_strokes


def with_rare_strokes(
    estimate: Estimate, measure: BaseMeasure, probe: Probe, plan: Plan, seen: Floats, time: float
) -> Estimate:
    """For the strokes that a `time` of the background cannot show.

    `seen` is what the probe's counter has added to each of its sums in a second.
    """
    if not (exponent := _exponent(measure, probe)):
        return estimate
    total = seen[int(exponent) - 1 if probe.counter == "powers" else 0]
    share = unseen_strokes(plan, probe, exponent, time) / total if total > 0 else 0.0
    return _widened(estimate, measure.power / exponent * math.log1p(share), Cause.RARE_STROKES)


def with_rare_spells(
    estimate: Estimate, measure: BaseMeasure, probe: Probe, plan: Plan, spells: float
) -> Estimate:
    """For the factors of the intensity that a history of so many `spells` cannot show."""
    if not (exponent := _exponent(measure, probe)):
        return estimate
    unseen = unseen_spells(plan.loads.intensity, exponent, spells)
    return _widened(estimate, measure.power / exponent * math.log1p(unseen), Cause.RARE_SPELLS)


def _exponent(measure: BaseMeasure, probe: Probe) -> float:
    """The power of the response whose sum a measure rests on; 0 if it is no sum."""
    of_moments = 4 if "kurtosis" in measure.sources() else 2
    return {"powers": of_moments, "crests": 6, "cycles": probe.exponent}.get(probe.counter, 0)


def _widened(estimate: Estimate, rise: float, cause: Cause) -> Estimate:
    """Its bound then covers a `rise` of its logarithm. The cause is named if it leads the error."""
    error = rise / CONFIDENCE
    named = cause if error > estimate.error else estimate.cause
    widened = np.hypot(estimate.error, error)
    return Estimate.of(estimate.value, widened, cause=named, members=estimate.members)
