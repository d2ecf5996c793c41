"""Size laws, a varying intensity, vessels and roads."""

from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import ndtr
from support import SEA, assert_same_results, solved, study

import pdsweep as ps

SIZES = pd.read_csv(Path(__file__).parents[1] / "reference/sizes.csv")
STROKE = {"quantities": "displacement"}
LAWS = {
    "lognormal": ({"spread": 0.2}, stats.lognorm(np.log(5) ** 0.5, scale=0.1 / 5**0.5)),
    "gamma": ({"spread": 0.005}, stats.gamma(400, scale=0.1 / 400)),
    "rayleigh": ({"spread": 0}, stats.rayleigh(scale=0.1 / (np.pi / 2) ** 0.5)),
    "uniform": ({"spread": 0.03}, stats.uniform(0.1 - 0.03 * 3**0.5, 0.06 * 3**0.5)),
    "exponential": ({"spread": 0, "largest": 0.4}, stats.expon(scale=0.1)),
    "normal": ({"spread": 0.1, "largest": 0.2}, stats.norm(0.1, 0.1)),
}


@pytest.mark.parametrize("case", range(3))
def test_the_reference_levels(case):
    keys = list(SIZES.columns[:5])
    values, rows = list(SIZES.groupby(keys))[case]
    ds = solved(
        **dict(zip(keys, values, strict=True)), distribution=list(rows.distribution.unique())
    )
    for row in rows.itertuples():
        where = {key: getattr(row, key) for key in ("distribution", "quantity", "probability")}
        assert float(ds.level.sel(solver="exact", side="both", **where)) == pytest.approx(
            row.level, rel=2e-3
        )
    np.testing.assert_allclose((ds.pdf * ds.width).sum("bin").sel(solver="exact"), 1, atol=1e-6)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("q", [SEA.q, 1e-9])
def test_one_impact_at_a_time(name, q):
    """So rare that two never meet: the tail is the rate times the time that one spends above r."""
    (keys, law), rate, probabilities = LAWS[name], 1e-7, [1e-8, 1e-10, 1e-12]
    output = STROKE | {"probabilities": probabilities}
    ds = solved(
        0.6, 1, background=SEA.replace(q=q), rate=rate, distribution=name, output=output, **keys
    ).squeeze()
    response, largest = (
        oracles.Oscillator(0.6, 1, 0, per_radian=6, depth=8),
        keys.get("largest", np.inf),
    )
    z = np.arange(-6, 8, 0.01)
    sizes, weights = law.isf(ndtr(-z)).clip(-largest, largest), stats.norm.pdf(z) * 0.01
    scale = (q / SEA.q) ** 0.5
    noises = {
        "exact": scale * response.std,
        "pds": scale * response.velocity_std * np.abs(response.values),
    }
    for solver, noise in noises.items():

        def tail(r, noise=noise):
            above = ndtr((sizes[:, None] * response.values - r) / noise)
            return rate * weights @ above @ response.dt + ndtr(-r / (scale * response.std))

        for p in probabilities:
            level = float(ds.level.sel(solver=solver, side="upper", probability=p))
            assert tail(0.995 * level) > p > tail(1.005 * level), (solver, p)
    variance = (scale * response.std) ** 2 + rate * (weights @ sizes**2) / (2 * 0.6)
    assert float(ds.variance.sel(solver="exact")) == pytest.approx(variance, rel=1e-3)


def test_a_negative_mean_mirrors_the_law():
    ds = solved(magnitude=[-0.1, 0.1], spread=0.05, distribution="weibull", output=STROKE)
    np.testing.assert_allclose(
        ds.level[0].sel(side="upper"), ds.level[1].sel(side="lower"), rtol=1e-4
    )


def varied(intensity, *arguments, **options):
    made = study(*arguments, **options).replace(intensity=intensity)
    return (
        ps.sweep(made)
        .compute()
        .squeeze([dim for dim, size in ps.sweep(made).sizes.items() if size == 1])
    )


def test_an_exponential_intensity_makes_a_gaussian_laplaces_law():
    ds = varied({"variation": [0, 1]}, 2, 1, rate=0).sel(variation=1)
    expected = -ds.background_std * np.log(ds.probability) / 2**0.5
    np.testing.assert_allclose(ds.level.sel(side="both") / expected, 1, rtol=1e-3)
    np.testing.assert_allclose(ds.kurtosis, 6, rtol=1e-6)
    np.testing.assert_allclose((ds.pdf * ds.width).sum("bin"), 1, atol=1e-6)


@pytest.mark.parametrize(
    ("intensity", "sizes"),
    [
        ({"factors": [0, 1, 2.5], "shares": [0.2, 0.5, 0.3]}, {}),
        ({"variation": 0.05}, {}),
        ({"variation": 2}, {}),
        ({"variation": 0.5}, {"distribution": "lognormal", "spread": 0.02, "largest": 0.2}),
        ({"variation": 0.2}, {"distribution": "uniform", "spread": 0.02}),
    ],
)
def test_an_intensity_mixes_the_steady_probabilities_and_rates(intensity, sizes):
    options = {"rate": 0.01, "spread": 0.003, "output": {"quantities": "velocity"}} | sizes
    ds, steady = varied(intensity, **options), ps.sweep(study(**options)).squeeze()
    factors, shares = intensity.get("factors"), intensity.get("shares")
    if not factors:
        z, shape = np.arange(-4, 8, 0.02), intensity["variation"] ** -2
        factors, shares = (
            (stats.gamma(shape).isf(ndtr(-z)) / shape) ** 0.5,
            stats.norm.pdf(z) * 0.02,
        )
    for solver in ("pds", "exact"):
        for level in ds.level.sel(solver=solver, side="upper"):
            thresholds = float(level) * np.array([[0.997], [1.003]]) / np.maximum(factors, 1e-9)
            chances = ps.exceedance(steady, thresholds.ravel(), side="upper", solver=solver)
            high, low = chances.values.reshape(2, -1) @ shares
            assert high > level.probability > low
    if "factors" in intensity:
        scaled = {"q": SEA.q * np.square(factors[1:]), "magnitude": 0.1 * np.array(factors[1:])}
        scaled["spread"] = 0.003 * np.array(factors[1:])
        seas = study(**options).with_values(
            **{key: {"values": both, "dim": "sea"} for key, both in scaled.items()}
        )
        life = ps.long_term(ps.sweep(seas), "sea", shares[1:], duration=0.8 * 10800)
        np.testing.assert_allclose(ds.peak, life.peak.squeeze(), rtol=3e-3)


@pytest.mark.parametrize(
    ("springs", "intensity", "law"),
    [
        ({}, {"variation": 0.7}, {"distribution": "gamma", "spread": 0.06}),
        ({}, {"factors": [0.5, 2], "shares": [0.7, 0.3]}, {"spread": 0.1, "largest": 0.2}),
        (
            {"cubic": 3},
            {"factors": [0.5, 1.5], "shares": [0.7, 0.3]},
            {"distribution": "rayleigh", "spread": 0},
        ),
    ],
)
def test_simulation_agrees(springs, intensity, law):
    ds = varied(
        intensity,
        structure=ps.Oscillator(damping=0.6, stiffness=1, **springs),
        rate=4e-3,
        output=STROKE
        | {"probabilities": [1e-3, 2e-4]}
        | ({} if springs else {"duration": 2e4, "risks": [0.5]}),
        ensemble={"members": 64 if springs else 100, "duration": 2e4},
        **law,
    )
    best = ds.sel(solver="exact") if "solver" in ds.dims else ds
    found = ps.compare(best, confidence=0.999)
    assert abs(found.level_error.sel(side="both")).max() < 0.08
    assert found.variance_low < best.variance * (1.04 if springs else 1)
    assert best.variance < found.variance_high
    if not springs:
        assert float(ds.peak) == pytest.approx(float(ds.ensemble_max.median()), rel=0.1)


def test_a_vanishing_nonlinearity_takes_every_load():
    law = {"distribution": "lognormal", "spread": 0.05, "output": STROKE}
    ds = varied(
        {"variation": 0.5},
        structure=ps.Oscillator(damping=0.6, stiffness=1, cubic=[0, 1e-9]),
        **law,
    )
    np.testing.assert_allclose(
        ds.level[1].sel(side="both"), ds.level[0].sel(side="both"), rtol=0.03
    )


def test_the_new_keys_are_stored_grown_and_optimised(tmp_path):
    made = study([0.3, 1], spread=0.05, distribution="gamma", output=STROKE).replace(
        intensity={"variation": 0.3}
    )
    ps.run(made, tmp_path, progress=False)
    more = made.with_values(distribution=["weibull", "gamma"], variation=[0.3, 0.6])
    ds = ps.run(more, tmp_path, progress=False)
    assert_same_results(ds, ps.sweep(more).compute())
    best = ps.optimize(ds, "level")
    assert best.value == pytest.approx(
        float(ds.level.sel(damping=1, solver="exact", side="both", probability=1e-6).max())
    )


@pytest.mark.parametrize("heading", [180, 90, 40, 0])
def test_a_vessel_under_way(tmp_path, heading):
    period, motion = np.array([30, 12, 8, 6, 4, 2, 1.5]), np.array([1, 1, 1.3, 0.9, 0.3, 0.05, 0])
    np.savetxt(
        tmp_path / "rao.csv",
        np.c_[period, motion, period],
        delimiter=",",
        header="Period (s),Heave (m/m),Phase (deg)",
    )
    sea = ps.Jonswap(hs=2, tp=7, cutoff=5)
    vessel = sea.replace(speed="20 knots", heading=heading, rao=tmp_path / "rao.csv")
    ds = solved(0.05, 0.2, background=vessel, rate=0, ensemble={"members": 8, "duration": 1e5})
    wave = np.linspace(0.3, 5, 400_001)
    met = np.abs(wave - wave**2 * 20 * 1852 / 3600 * np.cos(np.radians(heading)) / 9.80665)
    density = sea.waves({"hs": 2, "tp": 7, "gamma": 3.3, "cutoff": 5}).density(wave)
    power = (
        density
        * np.interp(wave, 2 * np.pi / period, motion) ** 2
        * met**4
        / ((0.2 - met**2) ** 2 + (0.05 * met) ** 2)
    )
    expected = [np.trapezoid(power * met ** (2 * n), wave) for n in range(3)]
    np.testing.assert_allclose(ds.background_std**2, expected, rtol=1e-4)
    np.testing.assert_allclose(ds.ensemble_variance.mean("member"), expected, rtol=0.04)


def test_a_road_by_its_class_and_as_a_table(tmp_path):
    def power(n):
        omega = 2 * np.pi * n * 20
        return 256e-6 * (n / 0.1) ** -2 * omega**4 / ((80 - omega**2) ** 2 + (3 * omega) ** 2)

    expected = integrate.quad(power, 0.011, 2.83, points=[0.07])[0] ** 0.5
    k = 2 * np.pi * np.array([0.011, 2.83])
    np.savetxt(
        tmp_path / "road.csv",
        np.c_[k, 256e-6 / (2 * np.pi) * (k / (0.2 * np.pi)) ** -2],
        header="k (rad/m)  PSD (m^3/rad)",
    )
    for road in (
        ps.Road(roughness=["a", "C"], speed="72 km/h"),
        ps.Measured(file=tmp_path / "road.csv", speed=20, interpolation="log-log"),
    ):
        ds = solved(3, 80, background=road, rate=0, output=STROKE)
        assert float(ds.background_std.max()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: study(distribution="lognormal", spread=0), "needs one above 0"),
        (lambda: study(distribution="exponential"), "always 1 times magnitude"),
        (lambda: study(distribution="gamma", magnitude=0), "only a normal law"),
        (lambda: study(distribution="gamma", output={"solvers": "analytic"}), "sizes that are not"),
        (lambda: ps.Intensity(factors=[1, 2], shares=[70, 30]), "add up to 100"),
        (lambda: ps.Intensity(factors=[1, 2]), "one for each"),
        (lambda: study(background=SEA.replace(speed=5)), "heading is missing"),
        (
            lambda: study(
                background=SEA.replace(
                    rao={"frequency": [0.1, 0.3], "amplitude": [1, 1], "unit": "Hz"}
                )
            ),
            "of the sea lies outside",
        ),
        (lambda: ps.Road(roughness="J", speed=1), "Use one of: A, B"),
    ],
)
def test_loads_that_cannot_be(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()


@pytest.mark.parametrize("springs", [{}, {"cubic": 1e-6}])
def test_a_replayed_sine_gives_the_transfer_function(springs):
    time = np.arange(40_000) / 100
    with pytest.warns(UserWarning, match="tone"):
        record = ps.read_record(np.sin(7 * time) * np.sin(np.pi * time / 400), sample_rate=100)
    quantities = {"quantities": ["displacement", "acceleration", "absolute-acceleration"]}
    found = ps.replay(
        record,
        study(structure=ps.Oscillator(damping=[2, 5], stiffness=30, **springs), output=quantities),
    )
    damping = np.array([[2], [5]])
    expected = np.abs(np.c_[[1, 1], [49, 49], 30 + 7j * damping] / (30 - 49 + 7j * damping))
    np.testing.assert_allclose(found.largest.squeeze(), expected, rtol=2e-3)
    np.testing.assert_allclose(found.variance.squeeze(), expected**2 / 4, rtol=4e-3)
    assert found.level.sel(probability=1e-6).isnull().all()
