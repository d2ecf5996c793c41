"""`peak` in an engineer's ranges: against simulated maxima, and the order that it must keep."""

from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import peak_cells
import pytest
from scipy import signal

import pdsweep as ps

TABLE = pd.read_csv(Path(__file__).parents[1] / "reference/peaks.csv")
G = 9.80665


def test_the_reference_peaks_are_met_within_2_percent():
    found = np.array([peak_cells.peaks_of(cell) for cell in TABLE.itertuples()])
    np.testing.assert_allclose(found, TABLE[["peak_at_0.5", "peak_at_0.1"]], rtol=0.02)


def test_cells_like_the_reference_are_within_minus_3_and_plus_6_percent():
    random, errors = np.random.default_rng(7), []
    for _ in range(40):
        cell = peak_cells.drawn(random)
        peaks, std = oracles.peaks_of_lone_impacts(cell, [0.5, 0.1], random, stretches=500)
        if peaks[0] > 6.8 * std:  # or else the background's own peaks, which it leaves out, count
            errors.append(peak_cells.peaks_of(cell) / peaks - 1)
    assert len(errors) > 30 and np.min(errors) > -0.03 and np.max(errors) < 0.06


def awkward_cell(seed):
    """Bounded sizes, sizes that hardly scatter, long pulses, crowds and a varying load."""
    random = np.random.default_rng(seed)
    cell = peak_cells.drawn(random)
    study = peak_cells.study_of(cell, risks=(0.9, 0.5, 0.1, 1e-3))
    law = [
        {},
        {"largest": "12 g"},
        {"distribution": "normal", "spread": "0.1 g"},
        {"distribution": "exponential", "spread": None, "largest": "30 g"},
    ][seed % 4]
    rate = study.impulses.rate * 10 ** random.uniform(0, 4)
    intensity = [None, {"variation": 0.4}, {"factors": [1, 2], "shares": [0.9, 0.1]}][seed % 3]
    return study.replace(impulses=study.impulses.replace(rate=rate, **law), intensity=intensity)


@pytest.mark.parametrize("seed", range(12))
def test_risk_falls_with_the_threshold_and_peak_grows_with_the_duration(seed):
    study = awkward_cell(seed)
    ds = ps.sweep(study).squeeze()
    thresholds = float(ds.peak.max()) * np.linspace(-0.2, 1.3, 700)
    for side in ("both", "upper", "lower"):
        assert (np.diff(ps.risk(ds, thresholds, side=side)) <= 0).all()
    peaks = [
        ps.sweep(study.replace(output=study.output.replace(duration=duration))).peak.squeeze()
        for duration in np.geomspace(1, 1e7, 12)
    ]
    assert (np.diff(peaks, axis=0) >= 0).all() and (np.diff(peaks, axis=1) >= 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_peak_grows_with_the_whole_load(seed):
    study, factors = awkward_cell(seed), [1, 1.01, 1.3, 7]
    scaled = (study.replace(intensity={"factors": [one], "shares": [1]}) for one in factors)
    peaks = np.array([ps.sweep(one).peak.squeeze() for one in scaled])
    np.testing.assert_allclose(peaks, np.outer(factors, peaks[0]), rtol=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_peak_is_never_under_what_lone_impacts_give_without_any_background(seed):
    cell = peak_cells.drawn(random := np.random.default_rng(100 + seed))
    found = peak_cells.peaks_of(cell)
    cell.density_g2_hz = 0
    lone, _ = oracles.peaks_of_lone_impacts(cell, [0.5, 0.1], random, stretches=1)
    assert (found > 0.997 * lone).all()


def test_a_pulse_several_periods_long_reaches_the_mass():
    ds = ps.open_archive(Path(__file__).parents[1] / "archives/6b01736-long-pulse.zip")
    peak = ps.sweep(ps.study_of(ds)).peak.sel(natural_frequency=60, risk=0.1)
    assert peak.values.item() / G == pytest.approx(13.24, rel=0.01)


MASS, DAMPING, STIFFNESS = 400.0, 1500.0, 6e5


def pushed(pulse_length, pulse="triangle", structure=None, **output):
    own = {"mass": MASS, "damping": DAMPING, "stiffness": STIFFNESS} | (structure or {})
    return ps.Study(
        structure=own,
        background=ps.Measured(frequency=[1, 80], density=[4, 4], unit="N^2/Hz"),
        impulses={"rate": 0.05, "amplitude": "5 kN", "pulse": pulse, "pulse_length": pulse_length},
        output={"quantities": "absolute-acceleration", "duration": 4, "risks": 0.1} | output,
        ensemble={"members": 4, "duration": 100},
    )


def accelerometer(pulse_length, pulse):
    time = np.linspace(0, pulse_length + 0.5, 20_001)
    force = 5000 * oracles.PULSES[pulse](time / pulse_length) * (time <= pulse_length)
    return time, signal.lsim(([1, 0, 0], [MASS, DAMPING, STIFFNESS]), force, time)[1]


@pytest.mark.parametrize("pulse", ["triangle", "rectangle", "sawtooth"])
@pytest.mark.parametrize("pulse_length", [0.005, 0.03, 0.4])
def test_under_a_force_an_accelerometer_reads_the_push_too(pulse_length, pulse):
    cell = ps.sweep(pushed(pulse_length, pulse)).sel(solver="exact").squeeze()
    _, reading = accelerometer(pulse_length, pulse)
    assert float(cell.peak) == pytest.approx(np.abs(reading).max(), rel=0.05)
    hertz = np.linspace(1, 80, 20_000)
    gain = signal.freqs([1, 0, 0], [MASS, DAMPING, STIFFNESS], 2 * np.pi * hertz)[1]
    shaken = np.trapezoid(4 * np.abs(gain) ** 2, hertz)
    assert float(cell.background_std) ** 2 == pytest.approx(shaken, rel=1e-3)


@pytest.mark.parametrize("spring", [None, {"cubic": 1.0}], ids=["linear", "nonlinear"])
def test_simulation_and_sampling_read_the_push_too(spring):
    cell = ps.sweep(pushed(0.03, structure=spring, solvers=["pds", "sampled"])).squeeze()
    largest = np.abs(accelerometer(0.03, "triangle")[1]).max()
    assert float(cell.peak) == pytest.approx(largest, rel=0.05)
    assert float(cell.ensemble_max.min()) == pytest.approx(largest, rel=0.05)
    exact = ps.sweep(pushed(0.03)).sel(solver="exact").squeeze()
    np.testing.assert_allclose(cell.variance, exact.variance, rtol=0.1)
