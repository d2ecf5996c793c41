"""When a simulation may stop before it is precise: only where more members could change nothing."""

import numpy as np

from pdsweep.arrays import Bools
from pdsweep.engine.estimate import Estimate
from pdsweep.measures import BaseMeasure
from pdsweep.model.output import PRECISION
from pdsweep.model.study import Study

PLAIN = 4  # standard errors from a limit; and times the precision, that the error may then be
# Few members understate their own error, since the rare large one is missing from both.
UNSEEN = 0.15  # so the response may be this much higher than they say


def precision_of(study: Study, measure: BaseMeasure | None = None) -> float:
    """The relative standard error to which a study's measures are simulated, or one of them."""
    return float(study.output.precision or PRECISION) * (measure.steepness if measure else 1.0)


def is_plain(estimate: Estimate, measure: BaseMeasure, most: float | None, study: Study) -> Bools:
    """Whether more members could not bring an estimate to the other side of its limit."""
    if most is None:
        return np.zeros(estimate.value.shape, bool)
    unseen = np.where(estimate.value < most, measure.power * UNSEEN, 0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        room = np.abs(estimate.value) * np.expm1(PLAIN * estimate.error + unseen)
    clear = np.abs(estimate.value - most) > room
    return np.asarray(clear & (estimate.error <= PLAIN * precision_of(study, measure)))
