"""One cell's measures from plain simulation, which goes on until each is known well enough.

The members, and the counts at which they are looked at, depend on the cell and the seed alone. So a
measure is the same whatever is simulated beside it, and a limit can only stop it sooner.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.forces import LANES
from pdsweep.engine.cost import check_overlap
from pdsweep.engine.missing import Cause, cause_at_rest
from pdsweep.engine.stored import is_plain
from pdsweep.engine.variables import FIELDS
from pdsweep.errors import InputError, OutOfReach
from pdsweep.measures import Peak
from pdsweep.measures.base import Members
from pdsweep.model.limits import Wanted
from pdsweep.model.output import PRECISION
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.study import Study
from pdsweep.simulation.survey import Pace, Plan, Probe, Survey
from pdsweep.solvers.problem import Status

BUDGET = 3e9  # steps of one lane for a measure, at the usual precision
GROWTH = 1.3  # of the number of members, from one look to the next
FEWEST_IMPACTS, USUAL_IMPACTS = 200, 2000  # since a high power rests on the largest few
STEPPING = 0.004  # the relative error of the response from the time step
MOST_HALVINGS = 6  # of a step that the springs outgrow


class _Task(NamedTuple):
    position: int  # among those that are wanted
    wanted: Wanted
    probe: Probe
    offset: float
    least: float  # members
    most: float


def simulate_measures(study: Study, cell: Cells, batch: Batch, wanted: Sequence[Wanted]) -> Floats:
    """Estimates (measure, field). One that is left to sampling is NaN."""
    found = np.full((len(wanted), len(FIELDS)), np.nan)
    if not (system := batch.systems[0]).modes and (cause := cause_at_rest(system.mechanics())):
        return np.array([_missing(cause)] * len(wanted))
    check_overlap(study, each_cell(cell)[0])
    try:
        plan = Plan(batch)
    except (OutOfReach, InputError):
        return np.array([_missing(Cause.OUT_OF_REACH)] * len(wanted))
    groups: dict[Pace, list[_Task]] = {}
    for n, (measure, *_) in enumerate(wanted):
        if not measure.counter:
            continue
        dofs = [(study.structure.dof_labels or [None]).index(measure.dof)]
        quantities, weighting = [str(measure.quantity)], getattr(measure, "weighting", None)
        exponent = getattr(measure, "exponent", 0.0)
        probe = Probe(study.channels(dofs, quantities)[0], weighting, measure.counter, exponent)
        pace = plan.pace(probe, (isinstance(measure, Peak) and measure.duration) or math.inf)
        most = BUDGET / plan.work(pace) * min(max(PRECISION / _precision(study), 1) ** 2, 10)
        impacts = float(batch.loads.rate[0]) * pace.length or math.inf
        least = max(measure.least_members(pace.length), LANES)
        if isinstance(measure, Peak):
            if 5 * least > most:
                continue
        elif (
            least := max(least, FEWEST_IMPACTS / impacts, min(USUAL_IMPACTS / impacts, most / 4))
        ) > most:
            found[n] = _missing(Cause.RARE_IMPACTS if least > LANES else Cause.OUT_OF_REACH)
            continue
        offset = study.offsets(cell, dofs, quantities).item()
        task = _Task(n, wanted[n], probe, offset, least, most)
        groups.setdefault(pace, []).append(task)
    for pace, tasks in groups.items():
        _survey(study, plan, pace, tasks, found)
    return found


def _precision(study: Study) -> float:
    return float(study.output.precision or PRECISION)


def _missing(cause: Cause) -> list[float]:
    return [math.nan, math.nan, Status.INVALID, cause, 0, 0]


def _survey(study: Study, plan: Plan, pace: Pace, tasks: list[_Task], found: Floats) -> None:
    for halvings in range(MOST_HALVINGS):
        finer = pace._replace(step=pace.step / 2**halvings)
        survey = Survey(plan, finer, [task.probe for task in tasks], study.output.seed or 0)
        while tasks:
            survey.extend(math.ceil(GROWTH * survey.count) or 1)
            if survey.escaped or survey.too_coarse:
                break
            for task in (task for task in tasks if survey.count * LANES >= task.least):
                found[task.position] = _estimate(study, survey, pace, task, 2**halvings)
            tasks = [task for task in tasks if np.isnan(found[task.position]).all()]
            survey.counters = {task.probe: survey.counters[task.probe] for task in tasks}
        if not survey.too_coarse:
            break
    for task in tasks:
        found[task.position] = _missing(Cause.ESCAPES if survey.escaped else Cause.OUT_OF_REACH)


def _estimate(study: Study, survey: Survey, pace: Pace, task: _Task, dearer: int) -> list[float]:
    """NaN if more members are needed."""
    (measure, most, *_), members = task.wanted, survey.count * LANES
    sums = np.array(survey.counters[task.probe].members)
    value, scatter = measure.of_members(Members(sums, pace.length, task.offset))
    scatter = scatter / abs(value) if value else 0.0
    error = math.hypot(scatter, measure.power * STEPPING)
    # A quantile's error is itself uncertain until more than a few members exceed it.
    precise = scatter <= _precision(study) and members >= 2.5 * measure.least_members(pace.length)
    if precise or GROWTH * members * dearer > task.most:
        cause = Cause.NONE
    elif is_plain(value, error, most, study):
        cause = Cause.STOPPED_EARLY
    else:
        return [math.nan] * len(FIELDS)
    # It lies within a table if it is commoner than a motion past the table's end.
    risk, duration = getattr(measure, "risk", 0.5), getattr(measure, "duration", study.duration)
    if survey.off_table / (members * pace.length) * duration > -math.log1p(-risk):
        return [value, math.inf, Status.DOUBTFUL, Cause.OFF_TABLE, members, 0]
    return [value, error, Status.OK, cause, members, 0]
