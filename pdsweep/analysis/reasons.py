"""Why a design does not pass: the limit and the condition that stop it, and what to do."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats, Ints
from pdsweep.engine.display import show_label
from pdsweep.engine.missing import CAUSES, Cause, why_missing
from pdsweep.engine.stored import is_simulated
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Limit
from pdsweep.model.study import Study
from pdsweep.solvers import doubt_of
from pdsweep.solvers.problem import Status


class Standing(IntEnum):
    """How one cell stands against one limit. The highest of a design's is its reason."""

    WITHIN = 0
    CLOSE = 1
    UNBOUNDED = 2
    MASKED = 3
    TOO_RARE = 4
    PENDING = 5
    INVALID = 6
    FAILED = 7
    OVER = 8


def standings(usage: Floats, high: Floats, status: Floats) -> Ints:
    missing = np.isnan(usage)
    cases = {
        Standing.WITHIN: (usage == 0) & (high == 0),
        Standing.MASKED: np.isnan(status),
        Standing.PENDING: missing & (status == Status.PENDING),
        Standing.INVALID: missing & (status == Status.INVALID),
        Standing.FAILED: missing & (status == Status.FAILED),
        Standing.TOO_RARE: missing,
        Standing.UNBOUNDED: np.isinf(high),
        Standing.OVER: usage > 1,
        Standing.CLOSE: high > 1,
    }
    return np.select(list(cases.values()), list(cases), Standing.WITHIN)


def reason(standing: int, cause: int, limit: Limit, condition: str, study: Study) -> str:
    named = f'the limit on "{limit.text}"{condition}'
    if standing == Standing.WITHIN:
        return ""
    if standing == Standing.OVER:
        return f"It exceeds {named}."
    if standing == Standing.CLOSE:
        error = "the load's uncertainty" if study.uncertainty else "the method's error"
        finer = is_simulated(limit.measure, study) and not study.uncertainty
        remedy = "Allow more margin" + ", or lower output.precision" * finer
        return f"It is within {error} of {named}. {remedy}."
    why = CAUSES.get(Cause(cause)) or why_unknown(standing, limit.measure, study)
    return f"It cannot be judged against {named}: {why}."


def why_unknown(standing: int, measure: BaseMeasure, study: Study) -> str:
    if standing == Standing.UNBOUNDED:
        return doubt_of(str(measure.solver))
    if standing == Standing.MASKED:
        return "that cell is masked. Mask whole designs or whole conditions"
    status = Status.OK if standing == Standing.TOO_RARE else Status[Standing(standing).name]
    return why_missing(status, study, str(measure.solver))


def condition_in_words(values: xr.DataArray, conditions: Sequence[str], flat_index: int) -> str:
    """Such as " at mass 14 kg"; empty if there is only one condition."""
    at = np.unravel_index(flat_index, [values.sizes[dim] for dim in conditions] or [1])
    labels = [
        f"{dim.replace('_', ' ')} {show_label(values[dim][i], 3)}"
        for dim, i in zip(conditions, at, strict=False)
        if values.sizes[dim] > 1
    ]
    return f" at {', '.join(labels)}" if labels else ""
