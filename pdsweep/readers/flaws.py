"""What a sensor or a logger puts into a record that the structure never felt."""

import numpy as np
from scipy import ndimage, signal

from pdsweep.arrays import Bools, Floats

_MARKS = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999]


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
