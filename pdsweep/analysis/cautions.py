"""Where a study can be read in two ways, whether the harsher one would fail a design."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from pdsweep.analysis.estimates import judged
from pdsweep.analysis.judging import Judgement
from pdsweep.analysis.reasons import Standing
from pdsweep.engine.part import parts_of
from pdsweep.engine.selection import Selection
from pdsweep.measures import BaseMeasure
from pdsweep.measures.dofs import by_point
from pdsweep.model.craft import beyond_the_formula
from pdsweep.model.doubts import idle_limits
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import Impulses
from pdsweep.model.limits import Limit
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.study import Study


class Reading(NamedTuple):
    """A harsher way to read a study. It is judged as the study that says so outright."""

    words: str
    remedy: str
    # The most by which it could multiply a measure. That is 1 if the study leaves it no room.
    growth: Callable[[BaseMeasure, Study], float]
    study: Callable[[Study], Study] = lambda study: study
    measure: Callable[[BaseMeasure], BaseMeasure] = lambda measure: measure


def _loads(study: Study) -> list[Impulses | None]:
    return [case.impulses for case in study.rows.cases.values()] if study.rows else [study.impulses]


def _growth_by_sense(measure: BaseMeasure, study: Study) -> float:
    is_open = any(one and one.strikes and not one.senses for one in _loads(study))
    rests_at_zero = measure.quantity not in ("displacement", "force")
    symmetric = getattr(measure, "side", "both") == "both" and not any(
        one.nonlinear or one.tables or (one.is_loaded and not rests_at_zero)
        for one in study.structures
    )
    return math.inf if measure.of_one_shock and is_open and not symmetric else 1.0


def _in_both_senses(study: Study) -> Study:
    loads = [one and one.replace(senses=one.senses or "both") for one in _loads(study)]
    if not study.rows:
        return study.replace(impulses=loads[0])
    cases = zip(study.rows.cases.items(), loads, strict=True)
    both = {name: case._replace(impulses=impulses) for (name, case), impulses in cases}
    return study.with_rows(study.rows.designs, both)


def _growth_by_resultant(measure: BaseMeasure, study: Study) -> float:
    is_open = getattr(measure, "vector", "none") is None and not measure.weighted_by
    is_open = is_open and getattr(measure, "side", "both") == "both"
    if not (is_open and isinstance(study.structure, RigidBody)):
        return 1.0
    points = by_point(measure.dof, study.structure.dof_labels)
    if max(map(len, points.values())) == 1:
        return 1.0
    reports_all = len(study.structure.dof_labels) == 3 * len(
        by_point("*", study.structure.dof_labels)
    )
    return math.sqrt(3) if reports_all else math.inf


def _lasting_cases(study: Study) -> int:
    cases = study.rows.cases.values() if study.rows else ()
    return sum(not case.is_one_shock for case in cases)


def _growth_by_cases(measure: BaseMeasure, study: Study) -> float:
    count = _lasting_cases(study)
    settled = measure.cases or "case" in ((study.goal and study.goal.shares) or {})
    if not measure.accumulates or count < 2 or settled or measure.own_time:
        return 1.0
    return float(measure.mixed(np.ones(count), np.ones(count)))


def _with_cases_in_turn(study: Study) -> Study:
    goal = study.goal or Goal()
    return study.replace(goal=goal.replace(shares=(goal.shares or {}) | {"case": "duration"}))


def _growth_by_own_time(measure: BaseMeasure, study: Study) -> float:
    """Cases that come in turn are squeezed into a measure's own time, so a calm one dilutes it."""
    in_turn = study.mission and study.mission.in_turn and _lasting_cases(study) > 1
    return math.inf if in_turn and measure.own_time and not measure.cases else 1.0


READINGS = (
    Reading(
        "the shock in the opposite sense too",
        'set impulses.senses to "both" or "one"',
        _growth_by_sense,
        study=_in_both_senses,
    ),
    Reading(
        "the length of a point's vector",
        "add the word resultant or component to the limit",
        _growth_by_resultant,
        measure=lambda measure: replace(measure, vector="resultant"),  # type: ignore[call-arg]
    ),
    Reading(
        "the cases added up",
        'set goal.shares to { case = "duration" } or { case = "worst" }',
        _growth_by_cases,
        study=_with_cases_in_turn,
    ),
    Reading(
        "all of its own time spent in one case",
        "add cases=alone or cases=added to the limit",
        _growth_by_own_time,
        measure=lambda measure: replace(measure, cases="alone"),
    ),
)


def open_readings(measure: BaseMeasure, study: Study) -> dict[Reading, float]:
    """Those that a study leaves open for a measure, each with its `growth`."""
    growths = {reading: reading.growth(measure, study) for reading in READINGS}
    return {reading: growth for reading, growth in growths.items() if growth > 1}


def cautions(judgement: Judgement) -> np.ndarray:
    """A text for each design. It is empty unless it passes, and a harsher reading would fail it."""
    texts = np.full(judgement.passes.shape, "", object)
    study = judgement.selection.study
    for limit, standing in zip(judgement.limits, judgement.by_limit, strict=True):
        growths = open_readings(limit.measure, study)
        readings = list(growths)
        with np.errstate(invalid="ignore"):
            could_fail = ~(standing.usage_high * math.prod(growths.values()) <= 1)
        at_risk = judgement.passes & could_fail & (standing.most < np.inf)
        if not (readings and at_risk.any()):
            continue
        together = _failures(judgement, limit, readings, at_risk)
        alone = np.full(texts.shape, "", object)
        if len(readings) > 1 and (together != "").any():
            for reading in readings:
                alone += _failures(judgement, limit, [reading], together != "")
        texts += np.where(alone != "", alone, together)
    of_all = doubt_of_the_load(judgement.selection, judgement.limits)
    texts += np.where(judgement.passes, of_all, "").astype(object)
    return np.vectorize(str.strip, [object])(texts)


def doubt_of_the_load(selection: Selection, limits: Sequence[Limit]) -> str:
    """What is in doubt for every design: a craft's slams, the shares, or a limit with no load."""
    parts = parts_of(selection.study, selection.cells()) if selection.study.craft else ()
    by_case = {part.case: part for part in parts}
    doubts = [beyond_the_formula(part.cells) for part in by_case.values() if part.study.craft]
    of_the_slams = [doubt for doubt in doubts if doubt][:1]
    mission = selection.study.mission
    of_the_shares = mission.doubts if mission else []
    return " ".join([*of_the_slams, *of_the_shares, *idle_limits(selection.study, limits)])


def _failures(
    judgement: Judgement, limit: Limit, readings: Sequence[Reading], designs: np.ndarray
) -> np.ndarray:
    """A sentence for each of some designs that would not meet a limit under the readings."""
    choices, selection = judgement.conditions.choices, judgement.selection
    study = reduce(lambda study, reading: reading.study(study), readings, selection.study)
    measure = reduce(lambda measure, reading: reading.measure(measure), readings, limit.measure)
    rows = [np.unique(positions) for positions in np.nonzero(designs)] if choices else []
    some = selection.isel(dict(zip(choices, rows, strict=True))).read_as(study)
    some = some.without_results()
    harsher = replace(limit, measure=measure)
    estimates = judged([harsher.wanted], some)
    (standing,) = Judgement(some, some.conditions.choosing(choices), [harsher], estimates).by_limit
    texts, sentences = np.full(designs.shape, "", object), np.full(standing.value.shape, "", object)
    words = " and ".join(reading.words for reading in readings)
    remedy = ", and ".join(reading.remedy for reading in readings)
    for at in np.argwhere(standing.standing != Standing.WITHIN):
        value, most = (float(array[tuple(at)]) for array in (standing.value, standing.most))
        outcome = Standing(standing.standing[tuple(at)]).outcome.value
        numbers = f"is {limit.unit.show(value, 3)} against {limit.unit.show(most, 4)}"
        result = "has no result" if math.isnan(value) else numbers
        sentences[tuple(at)] = (
            f'With {words}, "{limit.text}" {result}, and the design {outcome}. '
            f"To settle it, {remedy}. "
        )
    texts[np.ix_(*rows) if rows else ...] = sentences
    return np.where(designs, texts, "")
