"""Fitting the load from a record."""

import numpy as np
import pytest
from scipy import signal
from support import solved

import pdsweep as ps

RATE, SIZE = 200.0, 400_000
SHAPES = {
    "one sample": np.ones(1),
    "short half-sine": np.sin(np.pi * np.arange(1, 6) / 6),
    "long half-sine": np.sin(np.pi * np.arange(1, 40) / 40),
    "ringing": np.sin(0.6 * np.arange(1, 70)) * np.exp(-np.arange(1, 70) / 14),
}
BANDS = {"white": None, "broad": [1, 30], "narrow": [0.2, 1]}


def noise(band="broad", seed=0):
    x = np.random.default_rng(seed).standard_normal(SIZE)
    if BANDS[band]:
        x = signal.sosfilt(signal.butter(4, BANDS[band], "band", fs=RATE, output="sos"), x)
    return x / x.std()


def struck(x, shape=SHAPES["short half-sine"], starts=None, peak=14):
    """The record with impacts, and their sizes as the integral of the pulse's modulus."""
    random, x = np.random.default_rng(1), x.copy()
    starts = random.integers(500, SIZE - 500, 200) if starts is None else starts
    peaks = random.normal(peak, abs(peak) / 7, len(starts))
    for start, one in zip(starts, peaks, strict=True):
        x[start : start + shape.size] += one * shape / shape.max()
    return x, peaks * np.abs(shape).sum() / shape.max() / RATE


def fit(x):
    return ps.fit(x, sample_rate=RATE)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_two_hundred_clear_impacts(band, shape):
    x, sizes = struck(noise(band), SHAPES[shape], peak=-14 if band == "broad" else 14)
    found = fit(x + 9.81)
    assert found.rate.value == pytest.approx(200 * RATE / SIZE, rel=0.1)
    assert found.magnitude.value == pytest.approx(sizes.mean(), rel=0.1)
    assert found.spread.value == pytest.approx(sizes.std(), rel=0.3)
    assert found.background_std.value == pytest.approx(1, rel=0.03)
    assert np.trapezoid(found.background.density, found.background.frequency) == pytest.approx(
        1, rel=0.06
    )
    assert found.rate.error == pytest.approx(found.rate.value / np.sqrt(200), rel=0.1)
    assert ["lone-sample" in one for one in found.warnings] == [True] * (shape == "one sample")


@pytest.mark.parametrize("band", BANDS)
def test_a_record_without_impacts_gives_rate_zero(band):
    found = fit(noise(band))
    assert found.rate.value == found.study().impulses.rate == 0
    assert len(found.warnings) == 1


def spiked():
    x = struck(noise())[0]
    x[[1234, 200_000, 300_001]] = 300
    return x


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: struck(noise(), starts=np.arange(1, 6) * 50_000)[0], "Too few impacts"),
        (
            lambda: struck(
                noise(), starts=(np.arange(1, 20)[:, None] * 20_000 + np.arange(10) * 150).ravel()
            )[0],
            "clustered",
        ),
        (lambda: noise() * np.linspace(0.6, 1.4, SIZE), "not steady"),
        (lambda: np.tanh(2 * noise()), "not Gaussian"),
        (lambda: struck(noise())[0].clip(-12, 12), "clipping"),
        (spiked, "3 lone-sample spikes look like sensor faults. They are left out"),
    ],
)
def test_says_when_the_model_does_not_suit(make, message):
    assert message in " ".join(fit(make()).warnings)


def test_a_real_car_record_is_predicted_better_than_by_a_gaussian(real_data):
    found = ps.fit(real_data / "records/car_phyphox_q2_00.csv", "Z")
    fine, errors = signal.resample_poly(found.record.values, 8, 1), []
    for zeta in (0.05, 0.3):
        for omega in 2 * np.pi * np.array([0.5, 1, 2, 4, 8, 16]):
            taps = signal.bilinear(
                [1], [1, 2 * zeta * omega, omega**2], 8 * found.record.sample_rate
            )
            x = signal.lfilter(*taps, fine)
            ds = solved(
                2 * zeta * omega, omega**2, background=found.background, **found.impulses.given()
            )
            level = ds.level.sel(
                solver="exact", quantity="displacement", side="both", probability=1e-3
            )
            errors.append(np.array([level, 3.2905 * x.std()]) / np.quantile(np.abs(x), 0.999) - 1)
    ours, gaussian = np.median(np.abs(errors), axis=0)
    assert ours < gaussian / 2
