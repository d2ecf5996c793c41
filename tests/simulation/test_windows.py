"""Windows around single impacts, against the exact law and against long plain runs."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pdsweep as ps
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.sizes import STEADY, Intensity
from pdsweep.engine import methods, simulated, windowed
from pdsweep.simulation.windows import QUIET, Span, Windows

SHAKING = {"kind": "measured", "frequency": [0.5, 8], "unit": "(m/s^2)^2/Hz"}
SLAMS = {"rate": 0.05, "amplitude": 8, "distribution": "exponential", "pulse_length": 0.1}
PEAK = "peak displacement 0.1"


def mount(impulses=(), density=0.001, duration=3600, **structure):
    return ps.Study(
        structure={"natural_frequency": 3, "damping_ratio": 0.3} | structure,
        background=SHAKING | {"density": [density] * 2},
        impulses=SLAMS | dict(impulses),
        output={"quantities": "displacement", "duration": duration, "pdf": False},
    )


def values(study, *measures):
    ds = ps.sweep(study)
    return np.array([ps.Measure.parse(text).of(ds).values.item() for text in measures])


@pytest.fixture
def plain_runs(monkeypatch):
    calls, real = [], simulated.simulate_measures
    monkeypatch.setattr(
        simulated, "simulate_measures", lambda *given: calls.append(1) or real(*given)
    )
    return calls


@pytest.mark.parametrize("variation", [0.4, 1.0, 1.6])
@pytest.mark.parametrize("intensity", [STEADY, Intensity(0.5)])
def test_every_moment_and_every_impact_is_counted_once(variation, intensity):
    one = np.ones(1)
    loads = Loads(
        np.zeros(1, int), 3 * one, one, np.inf * one, 0.7 * one, intensity, variation * one
    )
    drawn = Windows(loads, Span(1.0, 0.3, 1.5, 0.8), 14.0, seed=0).draw(0, 8000)
    owned = np.diff(drawn.owned, axis=1)[:, 0]
    assert (drawn.rates * owned).sum(axis=1).mean() == pytest.approx(1, rel=0.02)
    assert drawn.rates[:, QUIET:].sum(axis=1).mean() == pytest.approx(0.7, rel=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"impulses": {"rate": 2.0}},
        {"impulses": {"distribution": "normal", "amplitude": 2, "spread": 6}},
        {"impulses": {"rate": 1e-3}, "duration": 1e6},
    ],
    ids=["apart", "crowded", "of both signs", "rare"],
)
def test_a_spring_that_is_all_but_linear_gives_the_exact_law(changes, plain_runs):
    measures = (PEAK, "rms displacement", "vdv")
    ratios = values(mount(cubic=1e-6, **changes), *measures) / values(mount(**changes), *measures)
    np.testing.assert_allclose(ratios, 1, atol=0.05)
    assert not plain_runs or "duration" not in changes


@pytest.mark.parametrize("sizes", [{}, {"distribution": "normal", "amplitude": 2, "spread": 6}])
def test_damage_is_that_of_one_long_history(sizes, monkeypatch):
    study = mount(sizes | {"rate": 0.3}, cubic=300.0)
    study = study.replace(output=study.output.replace(precision=0.03))
    chosen = values(study, "damage displacement 4")
    monkeypatch.setattr(methods.Windows, "serves", lambda *_: False)
    assert chosen == pytest.approx(values(study, "damage displacement 4"), rel=0.13)


def test_a_stop_that_only_two_impacts_reach(monkeypatch):
    one_size = {"distribution": "normal", "rate": 0.08}
    reach = values(mount(one_size), "shock displacement")[0]
    study = mount(one_size, duration=600, lower_gap=1.15 * reach, lower_stiffness=3e4)
    measures = ("peak absolute-acceleration 0.1", "spine")
    by_windows = values(study, *measures)
    monkeypatch.setattr(methods.Windows, "serves", lambda *_: False)
    witness = study.replace(output=study.output.replace(precision=0.025))
    np.testing.assert_allclose(by_windows, values(witness, *measures), rtol=0.06)
    assert by_windows[0] > 1.5 * values(study, "shock absolute-acceleration")[0]


def test_a_background_that_rivals_the_impacts_is_not_missed():
    changes = {"impulses": {"rate": 1e-3, "amplitude": 1, "largest": 4}, "density": 0.1}
    exact = values(mount(duration=1e5, **changes), PEAK)
    assert values(mount(duration=1e5, cubic=1e-6, **changes), PEAK) == pytest.approx(
        exact, rel=0.05
    )


def test_a_measure_is_the_same_whatever_is_simulated_beside_it():
    study = mount(friction=0.3)
    measures = [PEAK, "vdv", "spine"]
    alone = values(study, *measures)
    together = ps.assess(study, dict(zip(measures, alone, strict=True)))
    np.testing.assert_array_equal(together.value.values.ravel(), alone)


def fourth_power_of_a_kick(speed, omega, ratio, gap, stop):
    """The integral of the acceleration's fourth power, from rest, by SciPy."""

    def slopes(_, state):
        x, v, _ = state
        acceleration = -2 * ratio * omega * v - omega**2 * x - stop * max(x - gap, 0)
        return v, acceleration, acceleration**4

    return solve_ivp(slopes, (0, 1.5), [0, speed, 0], rtol=1e-6, atol=1e-9).y[2, -1]


@pytest.fixture(scope="module")
def rarely_stopped():
    """A mount under lone kicks, and its dose by quadrature over their sizes."""
    omega, ratio, gap, stop, rate, mean = 6 * np.pi, 0.1, 0.078, 2e7, 1e-3, 0.1
    scores = np.arange(0.25, 34, 0.5)
    powers = [fourth_power_of_a_kick(mean * score, omega, ratio, gap, stop) for score in scores]
    shares = 3600 * rate * 0.5 * np.exp(-scores) * powers
    assert shares[scores > 16].sum() > 0.5 * shares.sum()
    stops = {"upper_gap": gap, "upper_stiffness": stop}
    study = ps.Study(
        structure={"natural_frequency": 3, "damping_ratio": ratio} | stops,
        impulses={"rate": rate, "magnitude": mean, "distribution": "exponential"},
        output={"duration": 3600, "pdf": False},
    )
    return study, shares.sum() ** 0.25


@pytest.mark.parametrize(("windows_suit", "seed"), [(True, 0), (True, 1), (False, 0)])
def test_a_stop_that_one_impact_in_ten_million_reaches_is_in_the_dose(
    windows_suit, seed, rarely_stopped, monkeypatch
):
    study, dose = rarely_stopped
    monkeypatch.setattr(windowed, "suits_windows", lambda *_: windows_suit)
    monkeypatch.setattr(simulated, "BUDGET", 1e9)  # or the test would take three times as long
    seeded = study.replace(output=study.output.replace(seed=seed))
    found = values(seeded, "dose absolute-acceleration weighting=none")
    assert found == pytest.approx(dose, rel=0.05)
