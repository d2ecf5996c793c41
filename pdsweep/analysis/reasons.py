"""How a design stands, and why: the limit and the condition that stop it, and what to do."""

from enum import Enum, IntEnum

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.engine.causes import Cause
from pdsweep.engine.methods import may_be_simulated
from pdsweep.model.limits import Limit
from pdsweep.model.study import Study


class Outcome(Enum):
    """What a verdict says of one design. The values are those of an assessment's `outcome`."""

    PASSES = "passes"
    TOO_CLOSE = "is too close"
    UNJUDGED = "cannot be judged"
    FAILS = "fails"


class Standing(IntEnum):
    """How one cell stands against one limit. The highest of a design's gives its outcome."""

    WITHIN = 0
    CLOSE = 1
    UNBOUNDED = 2
    MISSING = 3
    OVER = 4

    @property
    def outcome(self) -> Outcome:
        if self in (Standing.UNBOUNDED, Standing.MISSING):
            return Outcome.UNJUDGED
        return {Standing.WITHIN: Outcome.PASSES, Standing.CLOSE: Outcome.TOO_CLOSE}.get(
            self, Outcome.FAILS
        )


def usage(values: Floats, most: Floats) -> Floats:
    """Each value over its limit. A design that has no such limit uses none of it."""
    with np.errstate(invalid="ignore"):
        return np.where(most == np.inf, 0.0, values / most)


def standings(used: Floats, used_high: Floats) -> Ints:
    """From each cell's usage, and that at 90% confidence. This is the one rule for passing."""
    cases = {
        Standing.WITHIN: used_high <= 1,
        Standing.MISSING: np.isnan(used_high),
        Standing.UNBOUNDED: np.isinf(used_high),
        Standing.OVER: used > 1,
    }
    return np.select(list(cases.values()), list(cases), Standing.CLOSE)


def reason(standing: Standing, cause: Cause, limit: Limit, named: str, study: Study) -> str:
    """Why a design does not pass. `named` is the limit with its condition, in words."""
    if standing == Standing.WITHIN:
        return ""
    if standing == Standing.OVER:
        return f"It exceeds {named}."
    if standing == Standing.CLOSE and cause in (Cause.RARE_STROKES, Cause.RARE_SPELLS):
        return f"It may exceed {named}: {cause.words}."
    if standing == Standing.CLOSE:
        error = "the load's uncertainty" if study.uncertainty else "the method's error"
        finer = may_be_simulated(limit.measure, study) and not study.uncertainty
        remedy = "Allow more margin" + ", or lower output.precision" * finer
        return f"It is within {error} of {named}. {remedy}."
    return f"It cannot be judged against {named}: {cause.words or Cause.MASKED.words}."
