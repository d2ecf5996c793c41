"""Which designs pass, and by what margin."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pdsweep.analysis.cautions import cautions
from pdsweep.analysis.choices import chosen_dims
from pdsweep.analysis.estimates import judged, measure_for
from pdsweep.analysis.judging import Judgement
from pdsweep.engine.selection import Selection, in_written_order, study_of
from pdsweep.errors import InputError
from pdsweep.model.doubts import doubts_of_other_limits
from pdsweep.model.limits import Limit, goal_limits
from pdsweep.model.study import Study


def limits_of(ds: xr.Dataset, limits: Mapping[Any, Any] | None = None) -> list[Limit]:
    """The limits that are given; or the goal's, which speak of the whole study."""
    study = study_of(ds)
    if limits is None:
        return goal_limits(study)
    given = [Limit.of(text, measure_for(ds, text), most, study) for text, most in limits.items()]
    for doubt in doubts_of_other_limits(study, given):
        warnings.warn(doubt, stacklevel=3)
    return given


def assess(
    ds: xr.Dataset | Study,
    limits: Mapping[Any, Any] | None = None,
    over: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Each design against some limits, in the worst case over the other axes.

    Args:
        ds: A dataset or a study. What it lacks is computed.
        limits: A map from measures to the most that they may be; by default the goal's.
        over: The dimensions of the designs; by default the goal's, or else the structure's.

    Returns:
        Along `limit`: each measure's worst `value` in SI; its `usage`, the value over the limit;
        and `usage_high`, that at 90% confidence. A design `passes` if no `usage_high` is over 1,
        and otherwise has a `reason`. It is `governed_by` one limit in one condition.
        Its `margin` is 1 less its largest usage. It is `flagged` if it has
        a result that cannot be judged, and its `outcome` says all that in a word or three. One
        that passes has a `caution` if a harsher reading of the study would fail it. If the goal
        has an `occurrence`, its `operability` is the share of that in which it passes.

    >>> ps.assess(study, {"peak displacement 0.1": 0.1}).passes.dims
    ('damping', 'stiffness')
    """
    selection = Selection.of(ds)
    given = limits_of(selection.ds, limits)
    if not given:
        raise InputError("There are no limits to assess. Give some, or add [goal] to the study.")
    judgement = judge(selection, given, chosen_dims(selection.ds, over))
    return in_written_order(with_cautions(judgement), selection.study)


def judge(selection: Selection, limits: Sequence[Limit], choices: Sequence[str]) -> Judgement:
    """Estimate each limit's measure in every cell, and hold each design against it."""
    conditions = selection.conditions.choosing(choices)
    estimates = judged([limit.wanted for limit in limits], selection)
    return Judgement(selection, conditions, limits, estimates)


def with_cautions(judgement: Judgement) -> xr.Dataset:
    """The judgement's dataset, with each design's `caution`."""
    attrs = {"long_name": "what a harsher reading of the study would make of a design that passes"}
    caution = xr.Variable(judgement.conditions.choices, cautions(judgement), attrs)
    return judgement.dataset.assign(caution=caution)
