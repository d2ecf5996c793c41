"""How sure a fitted load is, on records whose true load is known."""

import numpy as np
import pytest

import pdsweep as ps

RATE, PULSE = 200.0, np.sin(np.pi * np.arange(1, 6) / 6)
OSCILLATORS = ps.Oscillator(natural_frequency=[1.4, 5.6, 11], damping_ratio=[0.02, 0.35])


def record(seconds, seed):
    """White noise, and an impact every five seconds whose mean peak is 14 stds."""
    random, size = np.random.default_rng(seed), int(seconds * RATE)
    x = random.standard_normal(size)
    for start in random.integers(0, size - 5, random.poisson(seconds / 5)):
        x[start : start + 5] += random.normal(14, 2) * PULSE
    return x


def peaks(study):
    peak = ps.Measure.parse("peak absolute-acceleration 0.1 duration=500h")
    return peak.of(ps.sweep(study)).values.ravel()


def test_it_shrinks_as_the_record_grows_and_covers_the_truth():
    truth = peaks(
        ps.Study(
            structure=OSCILLATORS,
            background=ps.Measured(frequency=[0, 100], density=[0.01] * 2, unit="(m/s^2)^2/Hz"),
            impulses=ps.Impulses(
                rate=0.2, amplitude=14, spread=2, pulse=np.pad(PULSE, 1), pulse_length=6 / RATE
            ),
        )
    )
    medians = []
    for seconds in (100, 1600):
        fits = [ps.fit(record(seconds, seed), sample_rate=RATE) for seed in range(4)]
        misses = [np.log(peaks(fit.study(OSCILLATORS)) / truth) / fit.uncertainty for fit in fits]
        assert np.mean(np.abs(misses) <= 1.645) >= 0.8
        medians.append(np.median([fit.uncertainty for fit in fits]))
    assert medians[1] < 0.6 * medians[0]


def test_it_reaches_the_verdict_whatever_the_records_unit():
    x = record(200, 0)
    fit = ps.fit(x, sample_rate=RATE)
    assert ps.fit(1e-4 * x, sample_rate=RATE).uncertainty == pytest.approx(fit.uncertainty, rel=0.1)
    assert "10 min more record to halve" in str(fit)
    found = ps.assess(fit.study(OSCILLATORS), {"rms displacement": 1})
    widened = np.exp(1.2816 * fit.uncertainty)
    assert (found.usage_high / found.usage).values == pytest.approx(widened, rel=1e-3)
