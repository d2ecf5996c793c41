"""What a sensor or a logger puts into a record that the structure never felt."""

import numpy as np
from scipy import ndimage, signal

from pdsweep.arrays import Bools, Floats

_MARKS = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999]
QUIET = 0.15  # the share of a record's range within which a quiet end stays
FEW_PASSES = 12  # between its lowest and highest thirds, for a record to be one shock


def robust_std(x: Floats) -> float:
    sample = x[:: max(1, x.size // 200_000) | 1]
    return float(1.4826 * np.median(np.abs(sample - np.median(sample))))


def missing_marks(values: Floats) -> Bools:
    """Values such as -999 that lie far outside all the others."""
    suspect = np.isin(np.abs(values), _MARKS)
    if not suspect.any() or suspect.all():
        return np.zeros(values.size, bool)
    low, high = values[~suspect].min(), values[~suspect].max()
    return suspect & ((values < low - (high - low) / 2) | (values > high + (high - low) / 2))


def start_up(values: Floats) -> int:
    """The number of first samples in which the sensor is still on its way to the signal."""
    head = values[: max(values.size // 5, 64)]
    away = np.abs(head - np.median(head)) / (robust_std(head) or np.inf)
    settled = int((away < 4).argmax())
    # In a record that starts rough and turns calm, the first sample is nothing special.
    beyond = abs(values[0] - np.median(head)) > np.quantile(
        np.abs(values[::7] - np.median(head)), 0.95
    )
    return settled if away[0] > 8 and beyond and settled < head.size // 4 else 0


def resting_levels(values: Floats) -> list[float]:
    """The levels of a record's quiet ends, if its mean is not that of rest. Two may differ."""
    count, span = max(values.size // 50, 8), np.ptp(values)
    quiet = [end for end in (values[:count], values[-count:]) if np.ptp(end) < QUIET * span]
    quiet = [end for end in quiet if not _drifts(end, span)]
    levels = [float(end.mean()) for end in quiet]
    if all(abs(end.mean() - values.mean()) <= max(end.std(), 1e-3 * span) for end in quiet):
        return []
    lesser_reach = min(values.max() - levels[0], levels[0] - values.min())
    is_one_sided = len(levels) == 2 and max(lesser_reach, np.ptp(levels)) < QUIET * span
    is_a_shock = _passes(values) <= FEW_PASSES or is_one_sided  # a crash's pulse may ripple
    if not is_a_shock and not _is_mostly_at(values, levels[0]):
        return []
    return levels if np.ptp(levels) > 0.02 * span else [float(np.mean(levels))]


def _drifts(values: Floats, span: float) -> bool:
    """Whether a stretch is on its way up or down, as the flank of a pulse is."""
    first, second = np.array_split(values, 2)
    noise = np.diff(values).std() / np.sqrt(first.size)
    return bool(abs(first.mean() - second.mean()) > 4 * noise + 1e-3 * span)


def _is_mostly_at(values: Floats, level: float) -> bool:
    return bool(np.median(np.abs(values - level)) < 0.5 * abs(values.mean() - level))


def _passes(values: Floats) -> int:
    """How often a record goes from its lowest third to its highest, or back."""
    thirds = np.digitize(values, values.min() + np.ptp(values) * np.array([1 / 3, 2 / 3]))
    return int(np.count_nonzero(np.diff(thirds[thirds != 1])))


def is_one_pulse(values: Floats) -> bool:
    """Whether a record rises and falls just once, and most of it is that pulse."""
    return _passes(values) <= 2 and bool(values.std() > 0.15 * np.ptp(values))


def spikes(values: Floats) -> Bools:
    """Up to three samples that jump far further than the signal ever does in one step."""
    steps = np.abs(np.diff(values[:2_000_000]))
    usual = np.quantile(steps, 0.98) / 2.33
    if not usual:
        return np.zeros(values.size, bool)
    return np.abs(values - ndimage.median_filter(values, 7, mode="mirror")) > 8 * usual


def tone(values: Floats, sample_rate: float) -> tuple[float, float] | None:
    """The frequency of a steady tone, and its share of the variance, if that is worth knowing."""
    values = np.nan_to_num(values[:2_000_000])
    hertz, power = signal.welch(
        values, sample_rate, nperseg=int(np.clip(values.size // 8, 64, 2**14))
    )
    line = ndimage.uniform_filter1d(power, 3, mode="constant")
    beside = ndimage.uniform_filter1d(power, 4, mode="nearest")
    floor = np.maximum(np.roll(beside, 5), np.roll(beside, -6))
    share = np.where(line > 25 * floor, 3 * line / power.sum(), 0)
    share[:6] = share[-6:] = 0
    top = int(share.argmax())
    return (float(hertz[top]), min(float(share[top]), 1.0)) if share[top] > 0.05 else None


def is_wrapped(columns: list[Floats]) -> bool:
    """Whether a row's last sample is nearer to the next row's first than its own first is."""
    rows = min(column.size for column in columns)
    if rows < 20:
        return False
    first, last = columns[0][:rows], columns[-1][:rows]
    return bool(np.abs(first[1:] - last[:-1]).mean() < 0.8 * np.abs(np.diff(first)).mean())
