"""Dose and damage, against filtering and rainflow counting of records simulated here."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rainflow
from scipy import signal

import pdsweep as ps

CURVES = pd.read_csv(Path(__file__).parents[1] / "reference/weightings.csv")
OMEGA, STEP, SIZE = 2 * np.pi * 2, 1 / 400, 2**20
BAND = ps.Measured(
    frequency=[0.5, 8], density=[0.02, 0.02], unit="(m/s^2)^2/Hz", interpolation="linear"
)


def swept(zeta=0.2, background=BAND, more=None, **impulses):
    return ps.sweep(
        ps.Study(
            structure=ps.Oscillator(natural_frequency=2, damping_ratio=zeta),
            background=background,
            impulses=impulses or {"rate": 0, "magnitude": 0},
            output={"quantities": "absolute-acceleration", "duration": SIZE * STEP},
            **(more or {}),
        )
    )


def measured(text, ds):
    return ps.Measure.parse(text).of(ds).squeeze().compute()


def shaking():
    hertz = np.fft.rfftfreq(SIZE, STEP)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(hertz.size))
    return SIZE * np.fft.irfft(np.sqrt(((hertz > 0.5) & (hertz < 8)) * 0.01 * hertz[1]) * phases)


def felt(load, zeta, weighting=1):
    s = 2j * np.pi * np.fft.rfftfreq(SIZE, STEP)
    held = 2 * zeta * OMEGA * s + OMEGA**2
    return np.fft.irfft(np.fft.rfft(load) * held / (s * s + held) * weighting)


def wk():
    s = 2j * np.pi * np.fft.rfftfreq(SIZE, STEP)

    def p(f, q):
        return 1 + s / (q * 2 * np.pi * f) + (s / (2 * np.pi * f)) ** 2

    band = (s / (0.8 * np.pi)) ** 2 / p(0.4, 0.5**0.5) / p(100, 0.5**0.5)
    return (
        band
        * (1 + s / (25 * np.pi))
        / p(12.5, 0.63)
        * (2.37 / 3.35) ** 2
        * p(2.37, 0.91)
        / p(3.35, 0.91)
    )


def slams(count, amplitude, seed=1):
    hits = np.zeros(SIZE)
    np.add.at(hits, np.random.default_rng(seed).integers(0, SIZE, count), amplitude)
    return signal.lfilter(np.sin(np.linspace(0, np.pi, 33)), 1, hits)


@pytest.mark.parametrize("name", ["wk", "wd", "wb"])
def test_weightings_follow_the_reference_curves(name):
    for row in CURVES.iloc[::6].itertuples(index=False):
        line = ps.Measured(
            frequency=row[0] * np.array([0.999, 1.001]),
            density=[1, 1],
            unit="g^2/Hz",
            interpolation="linear",
        )
        ds = swept(background=line)
        gain = measured(f"rms weighting={name}", ds) / measured("rms", ds)
        assert gain == pytest.approx(row[list(CURVES.columns.str.lower()).index(name)], rel=3e-3)


def test_rms_and_dose_agree_with_filtering_a_record():
    ds = swept(rate=60 / (SIZE * STEP), amplitude=20, pulse_length=32 * STEP)
    weighted = felt(shaking() + slams(60, 20), 0.2, wk())
    assert measured("rms weighting=wk", ds) == pytest.approx(weighted.std(), rel=0.01)
    assert measured("dose weighting=wk", ds) == pytest.approx(
        (np.sum(weighted**4) * STEP) ** 0.25, rel=0.01
    )


@pytest.mark.parametrize(("zeta", "count"), [(0.05, 0), (0.05, 200), (0.2, 200)])
def test_damage_agrees_with_rainflow_counting(zeta, count):
    ds = swept(zeta, rate=count / (SIZE * STEP), amplitude=10, pulse_length=32 * STEP)
    records = 12 if count else 1  # at exponent 8, the few impacts that coincide do much of it
    x = np.hstack([felt(shaking() + slams(count, 10, seed), zeta) for seed in range(records)])
    turns = x[1:-1][np.diff(np.sign(np.diff(x))) != 0]
    ranges, counts = np.array(rainflow.count_cycles(turns.tolist())).T
    for exponent in (3, 8):
        damage = measured(f"damage exponent={exponent}", ds)
        assert damage.status == ps.Status.OK
        assert (
            0.97 < (records * damage / (counts @ (ranges / 2) ** exponent)) ** (1 / exponent) < 1.1
        )


def test_a_lifetime_of_conditions_is_a_mission():
    levels = {"rate": 0.05, "magnitude": 1}
    mission = swept(more={"intensity": {"factors": [1, 2], "shares": [0.75, 0.25]}}, **levels)
    assert measured("damage exponent=4", mission) == pytest.approx(
        4.75 * measured("damage exponent=4", swept(**levels))
    )
    ds = swept(rate=[0.01, 0.1], magnitude=1)
    life = ps.long_term(ds, "rate", [0.9, 0.1], duration=SIZE * STEP, measures=["dose"])
    assert life.dose.item() ** 4 == pytest.approx(measured("dose", ds).values ** 4 @ [0.9, 0.1])


@pytest.mark.parametrize("measure", ["dose acceleration", "rms velocity", "damage displacement 4"])
def test_a_barely_nonlinear_structure_is_simulated_to_the_exact_answer(measure):
    structure = ps.Oscillator(damping=1, stiffness=40, cubic=[0, 1e-6])
    exact, simulated = measured(measure, ps.sweep(ps.Study(structure=structure, background=BAND)))
    assert simulated == pytest.approx(exact.item(), rel=0.06)
