"""How far a condition may go, and for how long, before a design stops passing."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import judge, limits_of
from pdsweep.analysis.cautions import doubt_of_the_load, open_readings
from pdsweep.analysis.choices import chosen_dims
from pdsweep.analysis.estimates import judged
from pdsweep.analysis.judging import Judgement, against
from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.engine.estimate import CONFIDENCE, Estimate
from pdsweep.engine.selection import Selection, in_written_order
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak, parse
from pdsweep.model.impulses import OF_A_CRAFT
from pdsweep.model.limits import Limit, Wanted
from pdsweep.model.study import Study

TIMES = 2.0 ** np.arange(-10, 11)  # the study's duration, at which a design is judged
FOR_A_PEAK = slice(4, 17, 2)  # of those, since each is an estimate of its own
STEPS = 32  # from one point of the grid to the next, at one of which an answer is tried
STEPS_BACK = (0, 2, 6, 14)  # from the interpolated answer, until one passes
DAY = 86400.0  # the longest exposure, in s


class Reach(NamedTuple):
    """How far each design passes along one axis."""

    value: Floats  # NaN where it fails at the first point
    bounded: Bools  # False where it still passes at the last
    limit: Ints  # the position of the one that stops it


def allowable(ds: xr.Dataset | Study, condition: str) -> xr.DataArray:
    """The largest value of a condition up to which each design passes the goal's limits.

    Args:
        ds: A dataset or a study.
        condition: A swept parameter that is no choice, such as "speed"; or "duration", which need
            not be swept, for the time allowed.

    Returns:
        That value in SI, for each design and each label of the other conditions. It may lie
        between the grid's points, and is NaN where the first one fails. The coordinate `bounded` is
        false where the last one still passes, and `governed_by` is the limit that stops the design.

    >>> goal = {"limits": {"peak displacement 0.1": 0.1}}
    >>> ps.allowable(study.replace(goal=goal), "duration").dims
    ('damping', 'stiffness')
    """
    selection = Selection.of(ds)
    if not (limits := limits_of(selection.ds)):
        raise InputError("allowable needs limits. Add [goal] to the study.")
    judgement = judge(selection, limits, chosen_dims(selection.ds))
    for doubt in doubts_of_a_reach(judgement):
        warnings.warn(doubt, stacklevel=2)
    others = [dim for dim in open_conditions(judgement) if dim != condition]
    found = allowed(judgement, condition, others).to_dataset()
    return in_written_order(found, selection.study)["allowable"]


def doubts_of_a_reach(judgement: Judgement) -> list[str]:
    """What might allow less. At the edge of passing, any harsher reading may fail a design."""
    study = judgement.selection.study
    readings = [one for limit in judgement.limits for one in open_readings(limit.measure, study)]
    doubts = [
        f"With {one.words}, less may be allowed. To settle it, {one.remedy}."
        for one in dict.fromkeys(readings)
    ]
    return list(filter(None, [*doubts, doubt_of_the_load(judgement.selection, judgement.limits)]))


def open_conditions(judgement: Judgement) -> list[str]:
    """The conditions that are swept, and that no limit mixes."""
    conditions, sizes = judgement.conditions, judgement.selection.sizes
    mixed = {dim for limit in judgement.limits for dim in conditions.serving(limit.measure).mixed}
    return [dim for dim in conditions.at_worst() if sizes[dim] > 1 and dim not in mixed]


def allowed(judgement: Judgement, condition: str, others: Sequence[str]) -> xr.DataArray:
    """`allowable` for each label of some other conditions. The rest are taken at their worst."""
    selection, dims = judgement.selection, (*judgement.conditions.choices, *others)
    if condition == "duration":
        reach = _time_allowed(judgement.apart(others))
        attrs = {"long_name": "time allowed", "units": "s", "shown_in": "h", "shown_size": 3600.0}
    else:
        reach, attrs = _along(judgement, condition, others), dict(selection.ds[condition].attrs)
        attrs["long_name"] = f"{attrs.get('long_name', condition)} allowed"
    texts = np.array([limit.text for limit in judgement.limits], object)
    governed_by = np.where(reach.bounded, texts[reach.limit], "").astype(object)
    coords = {"bounded": (dims, reach.bounded), "governed_by": (dims, governed_by)}
    labelled = xr.DataArray(reach.value, selection.labels_along(dims), dims, "allowable", attrs)
    return labelled.assign_coords(coords)


def _along(judgement: Judgement, condition: str, others: Sequence[str]) -> Reach:
    ds, conditions = judgement.selection.ds, judgement.conditions
    numbers = [dim for dim in conditions.at_worst() if ds[dim].dtype.kind in "fi"]
    if condition not in numbers or condition not in ds.coords:
        swept = [dim for dim in numbers if ds.sizes[dim] > 1]
        raise InputError(
            f"allowable: {condition} is not a swept number that is a condition, without shares. "
            f"Sweep it, or give one of: {', '.join([*swept, 'duration'])}."
        )
    order = np.argsort(ds[condition].values)
    points, apart = ds[condition].values[order], judgement.apart([*others, condition])
    reach = _first([_reach(points, one.usage_high[..., order]) for one in apart.by_limit])
    return reach._replace(value=_confirmed(apart, points, reach.value))


def _confirmed(apart: Judgement, points: Floats, guesses: Floats) -> Floats:
    """Values at or under some interpolated ones, at each of which its design has been judged.

    A stop makes a usage jump, and a chance levels off at 1, so no interpolation is safe. Where
    nothing that is tried passes, the answer is the grid's last point that does.
    """
    flat = np.ravel(guesses)
    below = (np.searchsorted(points, flat, side="right") - 1).clip(0, points.size - 1)
    values = np.where(np.isnan(flat), np.nan, points[below])
    is_open = (flat > values) & _is_plain_axis(apart.selection.study, apart.conditions.choices[-1])
    step = np.diff(points, append=np.inf)[below] / STEPS
    for back in STEPS_BACK:
        steps = np.floor((flat - points[below]) / step) - back
        tried = np.flatnonzero(is_open & (steps > 0))
        if not tried.size:
            break
        trials = points[below[tried]] + steps[tried] * step[tried]
        passes = _passes_at(apart, tried, trials)
        values[tried[passes]] = trials[passes]
        is_open[tried[passes]] = False
    return values.reshape(np.shape(guesses))


def _is_plain_axis(study: Study, dim: str) -> bool:
    """Whether it is one parameter's own, so that a value between its labels has a meaning."""
    parameters = study.space.parameters
    given = [name for name in parameters if not (study.craft and name in OF_A_CRAFT)]
    return [name for name in given if dim in parameters[name].dims] == [dim]


def _passes_at(apart: Judgement, designs: Ints, values: Floats) -> Bools:
    """Whether some designs, by their flat positions, pass at values of the last of the choices."""
    *dims, condition = apart.conditions.choices
    selection = apart.selection
    known = selection.study.space.axes[condition]
    study = selection.study.with_values(**{condition: np.union1d(known, values)})
    labels = selection.ds.drop_vars(list(selection.ds.data_vars)).drop_dims(condition)
    positions = np.unravel_index(designs, [labels.sizes[dim] for dim in dims]) if dims else ()
    labels = labels.isel(
        {dim: xr.Variable("trial", at) for dim, at in zip(dims, positions, strict=True)}
    )
    labels = labels.assign_coords({condition: ("trial", values)}).assign_attrs(study=study.as_json)
    return judge(Selection(labels, study), apart.limits, ["trial"]).passes


def _reach(points: Floats, usage: Floats) -> tuple[Floats, Bools]:
    """Where a usage (..., point) first passes 1, and whether it does at all.

    Between two points it is taken as straight, or as a power if that crosses sooner. The reach
    ends at the last point that passes if the next one has no bound.
    """
    fails = ~(usage <= 1)
    failing = fails.argmax(axis=-1)
    passing = (failing - 1).clip(0)
    x0, x1 = points[passing], points[failing]
    u0 = np.take_along_axis(usage, passing[..., None], axis=-1)[..., 0]
    u1 = np.take_along_axis(usage, failing[..., None], axis=-1)[..., 0]
    with np.errstate(all="ignore"):
        straight = x0 + (x1 - x0) * (1 - u0) / (u1 - u0)
        power = x0 * (x1 / x0) ** (np.log(u0) / np.log(u0 / u1))
    between = np.where(np.isfinite(u1), np.fmin(straight, np.where(x0 > 0, power, np.nan)), x0)
    is_bounded = np.asarray(fails.any(axis=-1))
    reach = np.where(is_bounded, between, points[-1])
    return np.where(fails[..., 0], np.nan, reach), is_bounded


def _first(reaches: Sequence[tuple[Floats, Bools]]) -> Reach:
    """The least of each limit's reach. Of equal ones, one that is bounded comes first."""
    values, bounded = (np.stack(arrays, axis=-1) for arrays in zip(*reaches, strict=True))
    first = np.lexsort([~bounded, np.nan_to_num(values, nan=-np.inf)], axis=-1)[..., :1]
    value, is_bounded = (
        np.take_along_axis(one, first, axis=-1)[..., 0] for one in (values, bounded)
    )
    return Reach(value, is_bounded, first[..., 0])


def _time_allowed(judgement: Judgement) -> Reach:
    reaches = []
    for limit, estimate in zip(judgement.limits, judgement.estimates, strict=True):
        durations = _durations(judgement, limit.measure)
        times, estimates = _over_time(judgement, limit, estimate, durations)
        usages = [against(limit, one, judgement.conditions).usage_high for one in estimates]
        reaches.append(_reach(times, np.stack(usages, axis=-1)))
    return _first(reaches)


def _durations(judgement: Judgement, measure: BaseMeasure) -> Floats:
    """The time for which each cell was judged."""
    conditions, study = judgement.conditions.serving(measure), judgement.selection.study
    of_cases = conditions.by_row("case", list(study.durations.values()) or [study.duration])
    return np.full(of_cases.shape, conditions.duration) if conditions.duration else of_cases


def _over_time(
    judgement: Judgement, limit: Limit, estimate: Estimate, durations: Floats
) -> tuple[Floats, list[Estimate]]:
    """Some times, and a limit's estimate if every cell lasted for each."""
    measure, written, longest = limit.measure, parse(limit.text), float(durations.max())
    keys = [key for key in ("duration", "exposure") if getattr(written, key, 0) is None]
    times = np.unique(np.minimum(longest * TIMES, DAY if "exposure" in keys else np.inf))
    if not keys:  # it has a time of its own, or none
        return times[[0, -1]], [estimate] * 2
    if isinstance(measure, Peak):
        times = times[FOR_A_PEAK]
        wanted = [Wanted(replace(measure, duration=float(time))) for time in times]
        return times, judged(wanted, judgement.selection)
    return times, [_lasting(measure, estimate, time / durations) for time in times]


def _lasting(measure: BaseMeasure, estimate: Estimate, times: Floats) -> Estimate:
    """What adds up over time, if the time were so many times as long."""
    value, high = np.array(estimate.value), estimate.high
    for share in np.unique(times):
        own = np.broadcast_to(times == share, value.shape)
        for array in (value, high):
            array[own] = measure.mixed(array[own][:, None], np.array([share]))
    with np.errstate(all="ignore"):
        error = np.where(value > 0, np.log(high / value) / CONFIDENCE, estimate.error)
    return replace(
        estimate, value=value, error=np.where(np.isfinite(estimate.error), error, estimate.error)
    )
