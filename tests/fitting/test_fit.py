"""Fitting the load from a record."""

import numpy as np
import pytest
from scipy import signal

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
    assert found.intensity is None and found.impulses.distribution is None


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


def test_regular_impacts_give_their_gap_variation():
    gaps = np.random.default_rng(2).gamma(1 / 0.4**2, 1800 * 0.4**2, 200)
    found = fit(struck(noise(), starts=np.cumsum(gaps).astype(int))[0])
    assert found.gap_variation == pytest.approx(0.4, rel=0.15)
    assert "not Poisson" in " ".join(found.warnings)
    assert found.study().impulses.gap_variation == found.gap_variation


def test_a_real_car_record_is_predicted_better_than_by_a_gaussian(real_data):
    found = ps.fit(real_data / "records/car_phyphox_q2_00.csv", "Z")
    fine, errors = signal.resample_poly(found.record.values, 8, 1), []
    for zeta in (0.05, 0.3):
        for omega in 2 * np.pi * np.array([0.5, 1, 2, 4, 8, 16]):
            taps = signal.bilinear(
                [1], [1, 2 * zeta * omega, omega**2], 8 * found.record.sample_rate
            )
            x = signal.lfilter(*taps, fine)
            ds = ps.sweep(found.study(ps.Oscillator(damping=2 * zeta * omega, stiffness=omega**2)))
            level = ds.level.sel(
                solver="exact", quantity="displacement", side="both", probability=1e-3
            )
            errors.append(
                np.array([level.values.item(), 3.2905 * x.std()]) / np.quantile(np.abs(x), 0.999)
                - 1
            )
    ours, gaussian = np.median(np.abs(errors), axis=0)
    assert ours < gaussian / 2


def intensity_history(variation, length=4000):
    squares = np.random.default_rng(3).gamma(variation**-2, variation**2, SIZE // length)
    return np.repeat(np.sqrt(squares / squares.mean()), length)


def test_an_intensity_is_recovered_and_its_warning_travels(tmp_path):
    factors = intensity_history(0.6)
    found = fit(struck(noise())[0] * factors)
    assert found.intensity.variation == pytest.approx((factors**2).std(), rel=0.15)
    study = found.study(ps.Oscillator(damping=5, stiffness=400))
    (tmp_path / "fit.toml").write_text(study.to_toml())
    ps.run(tmp_path / "fit.toml", tmp_path / "a.zarr", progress=False)
    assert "not steady" in ps.info(tmp_path / "a.zarr")


def test_a_skewed_size_law_is_recognised():
    x, random = noise(), np.random.default_rng(2)
    for start in range(900, SIZE - 900, 900):
        at = start + random.integers(700)
        x[at : at + 5] += 25 * random.lognormal(0, 0.5) * SHAPES["short half-sine"]
    assert fit(x).impulses.distribution == "lognormal"


def test_a_ride_with_stops_and_two_kinds_of_bump_is_predicted():
    x = struck(noise(), SHAPES["long half-sine"], np.arange(700, SIZE - 700, 2311), peak=4)[0]
    x = struck(x, SHAPES["ringing"], np.arange(900, SIZE - 700, 1709), peak=6)[0]
    x = (x * np.where(np.arange(SIZE) % 24_000 < 7000, 0.05, intensity_history(0.5, 1600)))[
        :120_000
    ]
    found = fit(x)
    unseen = ps.Oscillator(damping_ratio=[0.058, 0.12], natural_frequency=[1.4, 2.76, 5.5, 11])
    real, model = ps.replay(found.record, found.study(unseen)), ps.sweep(found.study(unseen))
    at = {"quantity": "displacement", "side": "both", "probability": 1e-3}
    errors = abs(model.level.sel(at | {"solver": "exact"}) / real.level.sel(at) - 1)
    assert np.median(errors) < 0.12
    assert abs(found.check.level / found.check.record_level - 1).median() < 0.12
    assert "replayed through oscillators" in str(found)


def test_a_record_too_short_to_say_anything_is_refused():
    with pytest.raises(ps.InputError, match=r"too short.*Record for longer"):
        fit(noise("narrow")[:1500])
