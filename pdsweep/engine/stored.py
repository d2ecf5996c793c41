"""Which of a goal's measures a dataset holds, and whether a held estimate answers a question."""

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.engine.missing import Cause
from pdsweep.engine.variables import CAUSE, ERROR, STATUS, VALUE
from pdsweep.measures import BaseMeasure
from pdsweep.measures.base import Results
from pdsweep.model.limits import Wanted
from pdsweep.model.output import PRECISION
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

PLAIN = 4  # standard errors from a limit; and times the precision, that the error may then be


def stored_measures(study: Study) -> dict[str, Wanted]:
    """By their labels."""
    return {
        label_of(measure, study) + (f" < {most:.12g}" if most else ""): Wanted(measure, most)
        for measure, most in study.goal_measures
        if measure.solver == AUTO
    }


def label_of(measure: BaseMeasure, study: Study) -> str:
    """All that its estimate depends on, but for the cell and a limit."""
    precision, seed = study.output.precision or PRECISION, study.output.seed or 0
    return f"{measure.text}; {study.duration:.12g} s, precision {precision:g}, seed {seed}"


def is_plain(
    value: Floats | float, error: Floats | float, most: float | None, study: Study
) -> Bools:
    """Whether more members could not bring it to the other side of its limit."""
    clear = np.abs(value - (most or np.nan)) > PLAIN * error * np.abs(value)
    return np.asarray(clear & (error <= PLAIN * (study.output.precision or PRECISION)))


def is_enough(held: Floats, most: float | None, study: Study) -> Bools:
    """For estimates (cell, field)."""
    early = held[:, CAUSE] == Cause.STOPPED_EARLY
    known = ~np.isnan(held[:, STATUS]) & (held[:, STATUS] != Status.FAILED)
    return known & (~early | is_plain(held[:, VALUE], held[:, ERROR], most, study))


def error_of(measure: BaseMeasure, results: Results, study: Study) -> Floats:
    """Nothing bounds that of nonlinear `pds`, which cannot see a stop that two impacts reach."""
    errors = measure.error(results)
    unbounded = measure.solver == "pds" and study.structure.nonlinear
    return np.where(errors > 0, np.inf, errors) if unbounded else errors
