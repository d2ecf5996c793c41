"""One cell's measures from plain simulation, which goes on until each is known well enough.

The members, and the counts at which they are looked at, depend on the cell and the seed alone. So a
measure is the same whatever is simulated beside it, and a limit can only stop it sooner.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from pdsweep.dynamics.forces import LANES
from pdsweep.engine.batches import Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.causes import Cause, cause_at_rest, cause_past_a_table
from pdsweep.engine.cost import check_overlap
from pdsweep.engine.early_stop import UNSEEN, is_plain, precision_of
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.methods import Task
from pdsweep.engine.part import Part
from pdsweep.engine.unseen import with_rare_spells, with_rare_strokes
from pdsweep.errors import InputError, OutOfReach
from pdsweep.measures import BaseMeasure, Peak
from pdsweep.measures.base import Members
from pdsweep.model.output import PRECISION
from pdsweep.model.space import each_cell
from pdsweep.simulation.plan import Pace, Plan, Probe
from pdsweep.simulation.survey import Survey
from pdsweep.solvers.problem import Status

BUDGET = 3e9  # steps of one lane for a measure, at the usual precision
GROWTH = 1.3  # of the number of members, from one look to the next
FEWEST_IMPACTS, USUAL_IMPACTS = 200, 2000  # since a high power rests on the largest few
DRIFTS = 40  # times as many impacts as friction remembers, so that a lane's start counts for little
STEPPING = 0.004  # the relative error of the response from the time step
MOST_HALVINGS = 6  # of a step that the springs outgrow
SETTLED = 2.5  # times a peak's least members, from which its error is itself known
_PLANS: WeakKeyDictionary[Part, Plan | Cause] = WeakKeyDictionary()


@dataclass
class _Job:
    """One measure at one dof. It has its `estimate` once that is good enough."""

    measure: BaseMeasure
    limit: float | None
    probe: Probe
    pace: Pace
    offset: float
    least: float  # members
    most: float
    estimate: Estimate | None = None


def is_within_reach(measure: BaseMeasure, cell: Part) -> bool:
    """Whether the budget of steps allows enough members to show a peak. Any other measure is."""
    if not isinstance(measure, Peak) or isinstance(plan := plan_of(cell), Cause):
        return True
    job = _job(measure, None, 0, cell, plan)
    return 5 * job.least <= job.most


def usual_work(peak: Peak, cell: Part, plan: Plan) -> float:
    """About how many steps of one lane a peak takes."""
    job = _job(peak, None, 0, cell, plan)
    return SETTLED * job.least * plan.work(job.pace)


def simulate_measures(tasks: Sequence[Task], cell: Part) -> list[Estimate]:
    """Each task's estimate along its dofs, in a part of one cell."""
    plan = plan_of(cell)
    if isinstance(plan, Cause):
        return [Estimate.missing(plan, len(task.dofs)) for task in tasks]
    jobs = [[_job(task.measure, task.most, dof, cell, plan) for dof in task.dofs] for task in tasks]
    by_pace: dict[Pace, list[_Job]] = defaultdict(list)
    for job in (job for own in jobs for job in own):
        if job.least > job.most:
            too_rare = job.least > LANES
            job.estimate = Estimate.missing(Cause.RARE_IMPACTS if too_rare else Cause.OUT_OF_REACH)
        else:
            by_pace[job.pace].append(job)
    with one_blas_thread():
        for pace, sharing in by_pace.items():
            _survey(sharing, cell, plan, pace)
    return [Estimate.stack([job.estimate for job in own if job.estimate]) for own in jobs]


def plan_of(cell: Part) -> Plan | Cause:
    """How a cell is simulated, or why it cannot be. Choosing the method asks for it too."""
    if cell not in _PLANS:
        batch = Batcher(cell.study, cell.cells, cell.factor, follows_curves=True).batch(
            np.array([0])
        )
        (system,) = batch.systems
        if not system.modes and cause_at_rest(system.mechanics()):
            return cause_at_rest(system.mechanics())
        check_overlap(cell.study, each_cell(cell.cells)[0])
        try:
            _PLANS[cell] = Plan(batch, cell.study.has_background)
        except (OutOfReach, InputError):
            _PLANS[cell] = Cause.OUT_OF_REACH
    return _PLANS[cell]


def probe_of(measure: BaseMeasure, dof: int, cell: Part) -> tuple[Probe, float]:
    """What is counted for a measure at one dof, and that signal's value at rest."""
    study, quantities = cell.study, [str(measure.quantity)]
    (channel,) = study.channels([dof], quantities)
    exponent = getattr(measure, "exponent", 0.0)
    probe = Probe(channel, measure.weighted_by, str(measure.counter), exponent)
    return probe, study.offsets(cell.cells, [dof], quantities).item()


def budget_of(cell: Part) -> float:
    """The most steps of one lane that a measure may take."""
    return BUDGET * min(max(PRECISION / precision_of(cell.study), 1) ** 2, 10)


def _job(measure: BaseMeasure, limit: float | None, dof: int, cell: Part, plan: Plan) -> _Job:
    probe, offset = probe_of(measure, dof, cell)
    pace = plan.pace(probe, (isinstance(measure, Peak) and measure.duration) or math.inf)
    most = budget_of(cell) / plan.work(pace)
    least = max(measure.least_members(pace.length), LANES)
    if not isinstance(measure, Peak):
        impacts = float(plan.loads.rate[0]) * pace.length or math.inf
        least = max(least, FEWEST_IMPACTS / impacts, min(USUAL_IMPACTS / impacts, most / 4))
        least = max(least, LANES * DRIFTS * plan.drift_impacts / impacts)
    return _Job(measure, limit, probe, pace, offset, least, most)


def _survey(jobs: list[_Job], cell: Part, plan: Plan, pace: Pace) -> None:
    """Simulate until each job has its estimate. A step that the springs outgrow is halved."""
    for halvings in range(MOST_HALVINGS):
        finer = pace._replace(step=pace.step / 2**halvings)
        survey = Survey(plan, finer, [job.probe for job in jobs], cell.study.output.seed or 0)
        while jobs:
            survey.extend(math.ceil(GROWTH * survey.count) or 1)
            if survey.escaped or survey.too_coarse:
                break
            for job in (job for job in jobs if survey.count * LANES >= job.least):
                job.estimate = _estimate(job, survey, cell, plan, dearer=2**halvings)
            jobs = [job for job in jobs if job.estimate is None]
            survey.counters = {job.probe: survey.counters[job.probe] for job in jobs}
        if not survey.too_coarse:
            break
    for job in jobs:
        job.estimate = Estimate.missing(Cause.ESCAPES if survey.escaped else Cause.OUT_OF_REACH)


def _estimate(job: _Job, survey: Survey, cell: Part, plan: Plan, dearer: int) -> Estimate | None:
    """The estimate from the members so far; None if more are needed."""
    measure, members, length = job.measure, survey.count * LANES, job.pace.length
    sums = np.array(survey.counters[job.probe].members)
    counted = Members(sums, length, job.offset)
    value, scatter = measure.of_members(counted)
    scatter = scatter / abs(value) if value else 0.0
    estimate = Estimate.of(value, math.hypot(scatter, measure.power * STEPPING), members=members)
    time, spell = members * length, plan.simulator([], job.pace.memory).spell
    estimate = with_rare_strokes(estimate, measure, job.probe, plan, sums.mean(axis=(0, 2)), time)
    estimate = with_rare_spells(estimate, measure, job.probe, plan, time / spell)
    settled = members >= SETTLED * measure.least_members(length)
    precise = settled and scatter <= precision_of(cell.study, measure)
    if not (precise or GROWTH * members * dearer > job.most):
        # More members can only raise a peak much, so one that already fails need not be settled.
        # Nor need one whose members all lie within the room that a pass must leave: a limit that
        # was exceeded too often would have been met by several of them.
        fails = job.limit is not None and value > job.limit
        is_bounded = measure.largest_of(counted) <= value + UNSEEN * abs(value)
        may_stop = settled or fails or is_bounded
        if not (may_stop and is_plain(estimate, measure, job.limit, cell.study)):
            return None
        estimate = replace(estimate, cause=np.array(float(Cause.STOPPED_EARLY)))
    return checked_for_tables(estimate, measure, survey.off_table / time, cell)


def checked_for_tables(
    estimate: Estimate, measure: BaseMeasure, leaving: float, cell: Part
) -> Estimate:
    """A result lies within the tables if it is commoner than `leaving` them, which is a rate."""
    risk = getattr(measure, "risk", 0.5)
    duration = getattr(measure, "duration", cell.study.duration)
    if leaving * duration > -math.log1p(-risk):
        doubt = Status.DOUBTFUL, cause_past_a_table(cell.study)
        return Estimate.of(estimate.value, math.inf, *doubt, estimate.members)
    return estimate
