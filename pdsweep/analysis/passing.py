"""The one rule by which a design passes. Verdicts, searches, plots and the explorer all use it."""

from typing import Any

import numpy as np

from pdsweep.arrays import Floats

CONFIDENCE = 1.2816  # stds, for 90% on one side


def usage_high(values: Floats, errors: Floats, most: float) -> Floats:
    """Each value over its limit, at 90% confidence. `errors` are stds of the values' logarithms.

    It is infinite where nothing bounds the error, and NaN where there is no value.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        high = values + np.abs(values) * np.expm1(CONFIDENCE * errors)
    return np.where(np.isfinite(errors) | np.isnan(values), high, np.inf) / most


def passes(usages_high: Any) -> Any:
    """Whether a design passes, from its worst `usage_high` for each limit along the last axis."""
    return (usages_high <= 1).all(axis=-1)
