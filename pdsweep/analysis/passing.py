"""The one rule by which a design passes. Verdicts, searches, plots and the explorer all use it."""

from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.engine.mixing import upper_bound


def usage_high(values: Floats, errors: Floats, most: Any) -> Floats:
    """Each value over its limit, at 90% confidence. `errors` are stds of the values' logarithms.

    It is infinite where nothing bounds the error, and NaN where there is no value.
    """
    return usage(upper_bound(values, errors), most)


def usage(values: Floats, most: Any) -> Floats:
    """A design that has no such limit uses none of it."""
    with np.errstate(invalid="ignore"):
        return np.where(most == np.inf, 0.0, values / most)


def passes(usages_high: Any) -> Any:
    """Whether a design passes, from its worst `usage_high` for each limit along the last axis."""
    return (usages_high <= 1).all(axis=-1)
