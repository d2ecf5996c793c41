"""How far a load that is fitted to a record may be off, because the record is short."""

import math

import numpy as np
from scipy import signal, stats

from pdsweep.fitting.bank import DAMPING_RATIOS, octaves, thinned
from pdsweep.model.records import Record

STRETCHES = 8  # few and long, since a road stays rough or smooth for a while
RESAMPLES = 400
OCTAVES = 6  # the highest, so that a longer record is not judged on slower oscillators
LOG_CYCLES = 20.0  # about the log of the number of cycles in 500 hours, over a risk of 10%


def resampled_scatter(record: Record) -> float:
    """One std of the log of a long service's peak, over records that are drawn from this one.

    Fitting each of those again would take too long. Their peaks are found from the variance and
    the kurtosis of oscillators' responses, as if a gamma-distributed variance made the kurtosis.
    """
    hertz, record = octaves(record)[-OCTAVES:], thinned(record)
    values = record.values[~np.isnan(record.values)]
    shares = np.full(STRETCHES, 1 / STRETCHES)
    draws = np.random.default_rng(0).multinomial(STRETCHES, shares, RESAMPLES) / STRETCHES
    variances = []
    for omega in 2 * math.pi * hertz:
        for ratio in DAMPING_RATIOS:
            taps = signal.bilinear([1], [1, 2 * ratio * omega, omega**2], record.sample_rate)
            squares = np.array_split(signal.lfilter(*taps, values) ** 2, STRETCHES)
            second = draws @ [part.mean() for part in squares] + 1e-150
            fourth = draws @ [part @ part / part.size for part in squares]
            variation_squared = (fourth / second**2 / 3 - 1).clip(0)
            peaks = np.sqrt(second * LOG_CYCLES * (2 + LOG_CYCLES * variation_squared / 2))
            variances.append(np.log(peaks).var() * STRETCHES / (STRETCHES - 1))
    # So few stretches leave the scatter itself unsure, which Student's t allows for.
    widening = stats.t.ppf(0.95, STRETCHES - 1) / stats.norm.ppf(0.95)
    return float(widening * math.sqrt(np.mean(variances)))
