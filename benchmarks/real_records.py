"""How well a fitted study predicts what real records do to a bank of oscillators.

    python benchmarks/real_records.py COLUMN FILE...

What lies under 0.3 Hz is removed first. The truth comes from SciPy's filters, not from `replay`.
"""

import sys
import time

import numpy as np
from common import show
from scipy import signal

import pdsweep as ps

RATIOS, HERTZ = [0.05, 0.2], [1, 2, 4, 8, 16]


def truth(values, sample_rate):
    fine = signal.resample_poly(values, 8, 1)
    for zeta in RATIOS:
        for omega in 2 * np.pi * np.array(HERTZ):
            taps = signal.bilinear([1], [1, 2 * zeta * omega, omega**2], 8 * sample_rate)
            yield np.quantile(np.abs(signal.lfilter(*taps, fine)), [0.999, 1])


def ratios(fitted, tested, sample_rate):
    """For each oscillator: the study's level and three peaks, over the record's."""
    study = ps.fit(fitted, sample_rate=sample_rate).study(
        ps.Oscillator(damping_ratio=RATIOS, natural_frequency=HERTZ)
    )
    output = ps.Output(
        solvers="exact",
        quantities="displacement",
        probabilities=1e-3,
        duration=tested.size / sample_rate,
        risks=[0.5, 0.05, 0.95],
    )
    ds = ps.sweep(study.replace(output=output)).sel(side="both")
    predicted = np.c_[ds.level.values.ravel(), ds.peak.values.reshape(-1, 3)]
    return predicted / np.array(list(truth(tested, sample_rate)))[:, [0, 1, 1, 1]]


def service_peaks(values, sample_rate):
    """The 500-hour peaks of oscillators that a fit is not steered by, and its uncertainty."""
    fit = ps.fit(values, sample_rate=sample_rate)
    others = ps.Oscillator(natural_frequency=[1.4, 2.8, 5.6, 11, 21], damping_ratio=[0.02, 0.35])
    peak = ps.Measure.parse("peak absolute-acceleration 0.1 duration=500h")
    return peak.of(ps.sweep(fit.study(others))).values.ravel(), fit.uncertainty


def report_uncertainty(pairs):
    covered = [abs(np.log(p / q)) <= 1.645 * np.hypot(u, v) for (p, u), (q, v) in pairs]
    median = np.median([u for pair in pairs for _, u in pair])
    print("The two halves' peaks in 500 h")
    show("  agree within their uncertainties at 90%", f"{np.mean(covered):.0%}", ">= 80%")
    show("  median uncertainty", f"{median:.0%}", "<= 45%")


def report(title, found):
    level, median, rare, common = np.concatenate(found).T
    print(title)
    show("  median error of the level at 1e-3", f"{np.median(abs(level - 1)):.0%}")
    show("  median error of the largest value", f"{np.median(abs(median - 1)):.0%}")
    show("  the largest value is over peak at risk 0.05", f"{np.mean(rare < 1):.0%}")
    show("  the largest value is under peak at risk 0.95", f"{np.mean(common > 1):.0%}")


def main(column, *files):
    whole, halves, pairs = [], [], []
    for file in files:
        record = ps.read_record(file, column)
        rate, values = record.sample_rate, record.values[~np.isnan(record.values)]
        values = signal.sosfiltfilt(signal.butter(4, 0.3, "high", fs=rate, output="sos"), values)
        start = time.perf_counter()
        whole.append(ratios(values, values, rate))
        show(f"{record.name}, {record.duration:.0f} s", f"{time.perf_counter() - start:.1f} s")
        first, second = np.array_split(values, 2)
        halves += [ratios(first, second, rate), ratios(second, first, rate)]
        pairs.append([service_peaks(half, rate) for half in (first, second)])
    report("Fitted to the whole record", whole)
    report("Fitted to one half, and predicting the other", halves)
    report_uncertainty(pairs)


if __name__ == "__main__":
    main(*sys.argv[1:])
