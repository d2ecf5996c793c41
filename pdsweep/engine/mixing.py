"""A verdict's estimate from plainer ones: over a mission's conditions, and under a raised load."""

import math
from dataclasses import replace

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.engine.variables import CAUSE, ERROR, STATUS, VALUE
from pdsweep.measures.dofs import matching
from pdsweep.model.limits import Wanted, lasting
from pdsweep.model.mission import Mission
from pdsweep.model.study import Study

CONFIDENCE = 1.2816  # stds, for 90% on one side
LEAST_SHARE = 1e-5  # a condition with less counts as if it had this much


def upper_bound(values: Floats, errors: Floats) -> Floats:
    """Each value at 90% confidence. It is infinite where nothing bounds the error."""
    with np.errstate(invalid="ignore", over="ignore"):
        high = values + np.abs(values) * np.expm1(CONFIDENCE * errors)
    return np.where(np.isfinite(errors) | np.isnan(values), high, np.inf)


def worst_estimate(estimates: Floats) -> Floats:
    """Of (..., any, field). One that is missing is the worst of all."""
    highs = np.nan_to_num(
        upper_bound(estimates[..., VALUE], estimates[..., ERROR]), nan=np.inf, posinf=1e300
    )
    values = estimates[..., VALUE]
    worst = np.lexsort((-values, -highs), axis=-1)[..., 0]
    return np.take_along_axis(estimates, worst[..., None, None], axis=-2)[..., 0, :]


class Mix:
    """One measure over a mission. Its `parts` are needed in each condition."""

    def __init__(self, wanted: Wanted, mission: Mission, study: Study) -> None:
        self.measure = measure = lasting(wanted.measure, mission.duration)
        labels = study.structure.dof_labels
        self.times: Floats = np.ones(1)
        if measure.adds_up:  # at each dof by itself, since the worst may differ between conditions
            dofs = [labels[n] if labels else None for n in matching(measure.dof, labels)]
            self.parts = [Wanted(replace(measure, dof=dof)) for dof in dofs]
        elif measure.rarer(1.0):
            ratio, rarest = (4.0, 1) if study.structure.nonlinear else (2.0, 4)
            least = max(mission.shares[mission.shares > 0].min(), LEAST_SHARE)
            self.times = np.float_power(
                ratio, range(math.floor(math.log(least, ratio)), rarest + 1)
            )
            self.parts = [Wanted(measure.rarer(times) or measure) for times in self.times]
        else:
            self.parts = [Wanted(measure)]

    def of(self, estimates: Floats, shares: Floats) -> Floats:
        """From (..., condition, part, field). Its error is that of the least certain of them."""
        estimates, shares = estimates[..., shares > 0, :, :], shares[shares > 0] / shares.sum()
        if self.measure.adds_up:
            by_dof = np.swapaxes(estimates, -2, -3)
            values = self.measure.mixed(by_dof[..., VALUE], shares)
            return worst_estimate(_like_worst(by_dof, values))
        if self.times.size == 1:
            return worst_estimate(estimates[..., 0, :])
        usual = estimates[..., self.times <= 1, :]
        levels = _mixed_level(estimates[..., VALUE], self.times, shares)
        return _like_worst(usual.reshape(*usual.shape[:-3], -1, usual.shape[-1]), levels)


def _like_worst(estimates: Floats, values: Floats) -> Floats:
    found = worst_estimate(estimates)
    found[..., VALUE] = values
    found[..., ERROR] = estimates[..., ERROR].max(axis=-1)
    found[..., STATUS] = estimates[..., STATUS].max(axis=-1)
    return found


def _mixed_level(levels: Floats, times: Floats, shares: Floats) -> Floats:
    """Rates of exceedance add. Each condition exceeds its `levels` so many `times` too rarely."""
    levels, logs = np.maximum.accumulate(levels, axis=-1), -np.log(times)
    # A rare level that no solver resolves lies past the last that one does.
    levels = np.where(
        np.isnan(levels) & (times > 1),
        np.nanmax(levels, axis=-1, initial=-np.inf)[..., None],
        levels,
    )
    low, high = levels.min(axis=(-1, -2)), levels.max(axis=(-1, -2))
    for _ in range(50):
        middle = (low + high) / 2
        after = (
            (levels < middle[..., None, None]).sum(axis=-1, keepdims=True).clip(1, times.size - 1)
        )
        below, above = (np.take_along_axis(levels, at, -1)[..., 0] for at in (after - 1, after))
        share = (middle[..., None] - below) / np.maximum(above - below, 1e-300)
        rates = np.exp(
            (logs[after[..., 0] - 1] + share.clip(-99, 999) * (logs[1] - logs[0])).clip(max=50)
        )
        common = rates @ shares > 1
        low, high = np.where(common, middle, low), np.where(common, high, middle)
    return high


def widened(estimate: Floats, raised: Floats) -> Floats:
    """With the load's error beside its own, from the same estimate under a raised load."""
    found, size = estimate.copy(), np.abs(estimate[..., VALUE]) + 1e-300
    growth = np.log1p((raised[..., VALUE] - estimate[..., VALUE]).clip(0) / size) / CONFIDENCE
    unknown = ~np.isfinite(growth + raised[..., ERROR]) & np.isfinite(estimate[..., ERROR])
    found[..., ERROR] = np.where(unknown, np.inf, np.hypot(estimate[..., ERROR], growth))
    found[unknown, CAUSE] = raised[unknown, CAUSE]
    return found


def parts_of(wanted: Wanted, mission: Mission | None, study: Study) -> list[Wanted]:
    """All that `combined` needs."""
    parts = Mix(wanted, mission, study).parts if mission else [wanted]
    if not _needs_raised_load(wanted, study):
        return parts
    return [Wanted(part.measure, raised=raised) for raised in (False, True) for part in parts]


def _needs_raised_load(wanted: Wanted, study: Study) -> bool:
    """Whether the load is uncertain, and the measure does not simply scale with it."""
    sags = study.structure.is_loaded and wanted.measure.quantity in ("displacement", "force")
    return bool(study.uncertainty and (study.structure.nonlinear or study.rows or sags))


def combined(
    wanted: Wanted, mission: Mission | None, study: Study, estimates: Floats, shares: Floats
) -> Floats:
    """From the estimates (..., condition, part, field) of its `parts_of`."""

    def mixed(own: Floats) -> Floats:
        return Mix(wanted, mission, study).of(own, shares) if mission else own[..., 0, 0, :].copy()

    if _needs_raised_load(wanted, study):
        return widened(*map(mixed, np.split(estimates, 2, axis=-2)))
    found = mixed(estimates)
    found[..., ERROR] = np.hypot(found[..., ERROR], wanted.measure.load_power * study.uncertainty)
    return found
