"""Which of a goal's measures a dataset holds, and whether a held estimate answers a question."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.engine.missing import Cause
from pdsweep.engine.mixing import parts_of
from pdsweep.engine.variables import CAUSE, ERROR, STATUS, VALUE
from pdsweep.measures import BaseMeasure
from pdsweep.measures.base import Results
from pdsweep.model.limits import Wanted
from pdsweep.model.output import PRECISION
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

PLAIN = 4  # standard errors from a limit; and times the precision, that the error may then be


def stored_measures(study: Study) -> dict[str, Wanted]:
    """By their labels. One that is asked for twice goes on until it is precise."""
    found: dict[str, Wanted] = {}
    for wanted in study.goal_measures:
        for part in parts_of(wanted, study.mission, study) if wanted.measure.solver == AUTO else ():
            label = label_of(part, study)
            found[label] = part._replace(most=None, own=()) if label in found else part
    return found


def label_of(wanted: Wanted, study: Study) -> str:
    """All that its estimate depends on, but for the cell and a limit."""
    precision, seed = study.output.precision or PRECISION, study.output.seed or 0
    label = f"{wanted.measure.text}; {study.duration:.12g} s, precision {precision:g}, seed {seed}"
    loads = [getattr(part, "uncertainty", None) for part in study.sections]
    raised = ", ".join(f"{one:g}" for one in dict.fromkeys(filter(None, loads)))
    return f"{label}, load raised for {raised}" if wanted.raised else label


def measure_text(label: str) -> str:
    """The measure that a `label_of` names, without the settings."""
    return label.rpartition("; ")[0]


def is_simulated(measure: BaseMeasure, study: Study) -> bool:
    """Whether it may be, in some cell."""
    lacks_a_law = study.structure.nonlinear or not measure.solvers
    return (
        measure.solver == AUTO and lacks_a_law and measure.name not in ("shock", "rare_probability")
    )


def is_plain(value: Floats | float, error: Floats | float, most: Any, study: Study) -> Bools:
    """Whether more members could not bring it to the other side of its limit."""
    clear = np.abs(value - (np.nan if most is None else most)) > PLAIN * error * np.abs(value)
    return np.asarray(clear & (error <= PLAIN * (study.output.precision or PRECISION)))


def are_enough(held: Floats, wanted: Sequence[Wanted], study: Study, cells: Cells) -> Bools:
    """For estimates (cell, measure, field)."""
    designs = list(study.rows.designs) if study.rows else [""]
    rows = cells.get("design_row", np.zeros(len(held))).astype(int)
    own = [dict(one.own) for one in wanted]
    mosts = [
        [mine.get(designs[row], one.most) for one, mine in zip(wanted, own, strict=True)]
        for row in np.unique(rows)
    ]
    most = np.array(mosts, float)[np.unique(rows, return_inverse=True)[1]]
    early = held[..., CAUSE] == Cause.STOPPED_EARLY
    known = ~np.isnan(held[..., STATUS]) & (held[..., STATUS] != Status.FAILED)
    return known & (~early | is_plain(held[..., VALUE], held[..., ERROR], most, study))


def error_of(measure: BaseMeasure, results: Results, study: Study) -> Floats:
    """Nothing bounds that of nonlinear `pds`, which cannot see a stop that two impacts reach."""
    errors = measure.error(results)
    unbounded = measure.solver == "pds" and study.structure.nonlinear
    return np.where(errors > 0, np.inf, errors) if unbounded else errors
