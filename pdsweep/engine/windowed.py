"""One cell's measures from windows around single impacts, until each is known well enough.

The windows, and the counts at which they are looked at, depend on the cell and the seed alone. So a
measure is the same whatever is simulated beside it. One for which the windows prove slower than
another method, or blind, is left unknown, and goes on to that method.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import widest
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.causes import Cause
from pdsweep.engine.early_stop import is_plain, precision_of
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.methods import ONLY_IN_WINDOWS, Task
from pdsweep.engine.part import Part
from pdsweep.engine.simulated import (
    MOST_HALVINGS,
    STEPPING,
    USUAL_IMPACTS,
    budget_of,
    checked_for_tables,
    is_within_reach,
    plan_of,
    probe_of,
    usual_work,
)
from pdsweep.engine.unseen import with_rare_strokes
from pdsweep.measures import BaseMeasure, Peak
from pdsweep.measures.weighted import FEWEST_TELLING, Weighted
from pdsweep.simulation.plan import Pace, Plan, Probe
from pdsweep.simulation.window_survey import MOST_STEPS, ROWS, WindowSurvey, span_of
from pdsweep.simulation.windows import QUIET, Span, Windows, misses_pile_ups

GROWTH = 1.5  # of the number of rows, from one look to the next
DEPTHS = (14.0, 20.0, 28.0)  # scores down to which the strata go
ROOM = 1.5  # in score, past the rarest impact that a level rests on
MOST_CROWDED = 8  # impacts within the time that one can own
MOST_CHECKED = 100  # and the same where windows only check a long history
FEWEST_SPANS = 10  # in the duration of a peak, since a shorter one rests on how it begins
SHARE_OF_BUDGET = 0.1  # that a level may take, before another method is tried
USUAL_SHAKING, RAREST_SHAKING = 3.0, 6.5  # in stds of the background: a window's, and a life's


@dataclass
class _Job:
    """One measure at one dof. It has its `estimate` once that is good enough, or is given up."""

    measure: BaseMeasure
    limit: float | None
    probe: Probe
    offset: float
    estimate: Estimate | None = None


def suits_windows(measure: BaseMeasure, cell: Part) -> bool:
    """Whether impacts come, and far enough apart for windows to be worth a trial."""
    plan = plan_of(cell)
    if isinstance(plan, Cause) or not (span := _span_that_fits(measure, cell, plan)):
        return False
    if measure.counter in ONLY_IN_WINDOWS:
        return True
    duration = getattr(measure, "duration", cell.study.duration)
    if plan.loads.rate[0] * span.owned > MOST_CROWDED:
        return False
    if measure.rarity and duration < FEWEST_SPANS * span.owned:
        return False
    if not measure.rarity and plan.drift_impacts > 1:
        return False
    if measure.counter == "cycles" and _has_both_signs(plan):
        return False
    rarity = measure.rarity or 1 / duration
    return measure.counter == "powers" or not misses_pile_ups(plan.loads, plan.together, rarity)


def _span_that_fits(measure: BaseMeasure, cell: Part, plan: Plan) -> Span | None:
    """That of a measure's windows; None if no impacts come, or if a window would be too long."""
    if not plan.loads.rate[0] or not cell.study.impulses.strikes:
        return None
    pace, span, _ = _setting(measure, probe_of(measure, 0, cell)[0], plan)
    shaking = plan.simulator([], pace.memory).shaking
    longest = min(MOST_STEPS * pace.step, shaking.size * shaking.step / 2)
    return span if span.length < longest else None


def raised_by_windows(estimate: Estimate, task: Task, cell: Part) -> Estimate:
    """The harsher of a long history's estimate of a sum, and that of windows which do not suit it.

    A history meets the pile-ups that windows may miss. Windows meet the rare impact that reaches a
    stop, which a history may miss in its value and in its scatter alike.
    """
    measure, plan = task.measure, plan_of(cell)
    if isinstance(plan, Cause) or measure.rarity or suits_windows(measure, cell):
        return estimate
    span = _span_that_fits(measure, cell, plan)
    if not span or plan.loads.rate[0] * span.owned > MOST_CHECKED:
        return estimate
    (other,) = window_measures([task._replace(most=None)], cell)
    return estimate.where(np.isnan(other.status), Estimate.stack([estimate, other]).worst())


def _has_both_signs(plan: Plan) -> bool:
    """Then a rainflow cycle runs from the crest of one impact to the trough of a distant one."""
    least, most = plan.loads.law(0).at(np.array([-4.0, 4.0]))
    return bool(least * most < 0 and min(-least, most) > 0.25 * max(-least, most))


def _setting(measure: BaseMeasure, probe: Probe, plan: Plan) -> tuple[Pace, Span, float]:
    """The pace, the span and the depth of a measure's windows. Measures that agree share them."""
    pace = Pace(plan.pace(probe, math.inf).step, length=0.0, memory=0.0)
    needed = math.log(plan.loads.rate[0] / measure.rarity) + ROOM if measure.rarity else 0.0
    needed = max(needed, 1.5 * getattr(measure, "exponent", 0.0))
    depth = next((depth for depth in DEPTHS if depth >= needed), DEPTHS[-1])
    return pace, span_of(plan, probe, depth), depth


def window_measures(tasks: Sequence[Task], cell: Part) -> list[Estimate]:
    """Each task's estimate along its dofs, in a part of one cell."""
    plan = plan_of(cell)
    assert isinstance(plan, Plan)
    jobs = [
        [_Job(task.measure, task.most, *probe_of(task.measure, dof, cell)) for dof in task.dofs]
        for task in tasks
    ]
    sharing: dict[tuple[Pace, Span, float], list[_Job]] = defaultdict(list)
    for job in (job for own in jobs for job in own):
        sharing[_setting(job.measure, job.probe, plan)].append(job)
    with one_blas_thread():
        for (pace, span, depth), together in sharing.items():
            windows = Windows(plan.loads, span, depth, cell.study.output.seed or 0)
            _survey(together, cell, plan, pace, windows)
    return [Estimate.stack([job.estimate or _given_up() for job in own]) for own in jobs]


def _given_up() -> Estimate:
    return Estimate.unknown(1)[0]


def _survey(jobs: list[_Job], cell: Part, plan: Plan, pace: Pace, windows: Windows) -> None:
    """Simulate until each job is done. A step that the springs outgrow is halved."""
    for halvings in range(MOST_HALVINGS):
        finer = pace._replace(step=pace.step / 2**halvings)
        survey = WindowSurvey(plan, finer, windows, [job.probe for job in jobs])
        while jobs and survey.steps <= MOST_STEPS:
            survey.extend(math.ceil(GROWTH * survey.count) or ROWS)
            if survey.escaped or survey.too_coarse:
                break
            for job in jobs:
                job.estimate = _estimate(job, survey, cell, plan)
            jobs = [job for job in jobs if job.estimate is None]
            survey.sums = {job.probe: survey.sums[job.probe] for job in jobs}
        if not survey.too_coarse:
            break


def _estimate(job: _Job, survey: WindowSurvey, cell: Part, plan: Plan) -> Estimate | None:
    """The estimate from the windows so far; None if more are needed."""
    measure, precision = job.measure, precision_of(cell.study, job.measure)
    windows = Weighted(*survey.tallied(job.probe), QUIET, job.offset)
    value, scatter = measure.of_windows(windows)
    scatter = scatter / abs(value) if value else 0.0
    # Of the work, to finish. A level of unknown scatter may rest on a single window.
    growth = (scatter / precision) ** 2 if scatter < math.inf else FEWEST_TELLING
    if plan.is_shaken and measure.rarity and measure.is_hidden_from(windows, value):
        scatter, growth = math.inf, FEWEST_TELLING * windows.rates.max() / measure.rarity
    if measure.rarity and _shaking_may_strike(survey, windows, plan, measure):
        return _given_up()
    error = math.hypot(scatter, measure.power * STEPPING)
    estimate = Estimate.of(value, error, members=survey.count * LANES)
    seen, quiet = np.einsum("rl,rsl->s", windows.rates, windows.sums), windows.lengths[:, :QUIET]
    estimate = with_rare_strokes(estimate, measure, job.probe, plan, seen, quiet.sum())
    if scatter > precision:
        spent = survey.count * LANES * survey.steps / budget_of(cell)
        if measure.rarity and spent * growth > _share_worth_spending(measure, cell, plan):
            return _given_up()
        if not measure.rarity and _plain_is_quicker(job, survey, windows, growth):
            return _given_up()
        if is_plain(estimate, measure, job.limit, cell.study):
            estimate = replace(estimate, cause=np.array(float(Cause.STOPPED_EARLY)))
        elif GROWTH * spent < 1:
            return None
        elif scatter == math.inf:
            return _given_up()
    return checked_for_tables(estimate, measure, survey.off_table_rate(), cell)


def _share_worth_spending(measure: BaseMeasure, cell: Part, plan: Plan) -> float:
    """Of the budget, on a level that plain simulation or subset sampling might take over."""
    if isinstance(measure, Peak) and is_within_reach(measure, cell):
        return min(usual_work(measure, cell, plan) / budget_of(cell), SHARE_OF_BUDGET)
    return SHARE_OF_BUDGET if cell.is_poisson else math.inf


def _plain_is_quicker(job: _Job, survey: WindowSurvey, windows: Weighted, growth: float) -> bool:
    """Whether one long history would reach the precision sooner, as where a background leads."""
    if job.probe.counter == "peaks":
        return False
    sums = windows.sums[:, 3 if job.probe.counter == "powers" else 0]
    mean = (windows.rates * sums).sum()
    in_a_second = (windows.rates * (sums - mean * windows.lengths) ** 2).sum()
    in_the_rows = len(sums) * (windows.rates * sums).sum(axis=1).var()
    plain = growth * in_a_second / (in_the_rows or math.inf)
    plain = max(plain, USUAL_IMPACTS / survey.windows.loads.rate[0])
    return bool(plain < (growth - 1) * windows.rates.size * survey.windows.span.length)


def _shaking_may_strike(
    survey: WindowSurvey, windows: Weighted, plan: Plan, measure: BaseMeasure
) -> bool:
    """Whether a rare background alone might meet a stiffer spring, as deeply as the impacts do."""
    if not plan.is_shaken or survey.count > ROWS:
        return False
    usual, rarest = (plan.shaken_reach(stds) for stds in (USUAL_SHAKING, RAREST_SHAKING))
    if plan.mechanics.ringing_rate(rarest) < 1.5 * plan.mechanics.ringing_rate(usual):
        return False
    rarer_than_the_level = np.cumsum(windows.rates.sum(axis=0)[::-1])[::-1] < (measure.rarity or 0)
    deciding = max(int(np.argmax(rarer_than_the_level)) or LANES, QUIET + 1)
    struck = widest(survey.reaches[QUIET:deciding])
    return bool((np.abs(rarest) > np.abs(struck)).any())
