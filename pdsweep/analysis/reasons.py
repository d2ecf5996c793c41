"""Why a design does not pass: the limit and the condition that stop it, and what to do."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats, Ints
from pdsweep.engine.display import show_label
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Limit
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS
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


def reason(standing: int, limit: Limit, condition: str, study: Study) -> str:
    named = f'the limit on "{limit.text}"{condition}'
    if standing == Standing.WITHIN:
        return ""
    if standing == Standing.OVER:
        return f"It exceeds {named}."
    if standing == Standing.CLOSE:
        return f"It is within the method's error of {named}. Allow more margin."
    return f"It cannot be judged against {named}: {why_unknown(standing, limit.measure, study)}."


def why_unknown(standing: int, measure: BaseMeasure, study: Study) -> str:
    if standing == Standing.UNBOUNDED:
        return SOLVERS[str(measure.solver)].doubt
    if standing == Standing.INVALID:
        return why_invalid(study, str(measure.solver))
    return {
        Standing.MASKED: "that cell is masked. Mask whole designs or whole conditions",
        Standing.TOO_RARE: "the value is masked, or rarer than the solver resolves. Ask for a "
        "shorter duration, or a larger risk or probability",
        Standing.PENDING: "that cell is masked or not computed yet. Run the study again",
        Standing.FAILED: "solving it raised an error. `pdsweep info` shows which",
    }[Standing(standing)]


def why_invalid(study: Study, solver: str) -> str:
    if any(name.endswith("force") for name in study.structure.given()):
        return "the motion leaves the force law's table, or never settles. Extend the table"
    if solver in ("pds", "analytic"):
        escapes = ", or the mass escapes" if study.structure.nonlinear else ""
        better = "sampled" if study.structure.nonlinear else "exact"
        return f"the impacts overlap, which {solver} does not allow{escapes}. Use {better}"
    if solver == "sampled":
        return (
            "the mass escapes from its spring, or one decay time holds too many steps or "
            "impacts. Check the springs' signs, the damping and the rate"
        )
    return "the load does not move this dof, or it rings too long. Check the load and the damping"


def condition_in_words(values: xr.DataArray, conditions: Sequence[str], flat_index: int) -> str:
    """Such as " at mass 14 kg"; empty if there is only one condition."""
    at = np.unravel_index(flat_index, [values.sizes[dim] for dim in conditions] or [1])
    labels = [
        f"{dim.replace('_', ' ')} {show_label(values[dim][i], 3)}"
        for dim, i in zip(conditions, at, strict=False)
        if values.sizes[dim] > 1
    ]
    return f" at {', '.join(labels)}" if labels else ""
