"""Closed forms, envelopes and extrema against direct quadrature of the paper's integrals."""

import numpy as np
import oracles
import pytest
from scipy import integrate, stats
from scipy.special import ndtr
from support import ATTACHMENT, QUANTITIES, solved, study

import pdsweep as ps

FALL = np.log(10)


def check(ds, solver, tail, sides):
    cell = ds.sel(solver=solver)
    assert float((cell.pdf * cell.width).sum()) == pytest.approx(1, abs=1e-6)
    for side in sides:
        for p in ds.probability.values:
            level = float(cell.level.sel(side=side, probability=p))
            assert abs(oracles.level_error(tail, level, side, p)) < 5e-4
    low, high = (cell.value + sign * cell.width / 2 for sign in (-1, 1))
    for i in np.flatnonzero((low > 0).values)[5:60:9]:
        expected = (tail(float(low[i]), 1) - tail(float(high[i]), 1)) / float(cell.width[i])
        assert float(cell.pdf[i]) == pytest.approx(expected, rel=5e-3, abs=1e-12)
    mass = cell.pdf * cell.width
    assert float(mass @ cell.value**2 - (mass @ cell.value) ** 2) == pytest.approx(
        float(cell.variance), rel=5e-3
    )


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize("spread", [0.0143, 0.2])
def test_underdamped_envelope(order, spread):
    ds = solved(0.05, 2, spread=spread, output={"statistic": "envelope"}).sel(
        quantity=QUANTITIES[order]
    )
    std, eta = (
        oracles.background_std(0.05, 2, order),
        np.hypot(spread, oracles.background_std(0.05, 2, 1)),
    )
    size, duration = np.sqrt(2 - 0.025**2) ** (order - 1), FALL / 0.025

    def tail(r, _):
        def rare(t):
            needed = r / size * np.exp(0.025 * t)
            return ndtr((0.1 - needed) / eta) + ndtr((-0.1 - needed) / eta)

        return (1 - 1e-3 * duration) * np.exp(-0.5 * (r / std) ** 2) + 1e-3 * integrate.quad(
            rare, 0, duration, epsabs=0
        )[0]

    assert ds.solver.values.tolist() == ["pds", "analytic"]
    check(ds, "analytic", tail, ["upper"])
    np.testing.assert_allclose(
        ds.level.sel(solver="pds"), ds.level.sel(solver="analytic"), rtol=1e-3
    )


@pytest.mark.parametrize("order", range(3))
def test_overdamped_values(order):
    ds = solved(6, 1, spread=0.05, output={"solvers": "analytic"}).sel(quantity=QUANTITIES[order])
    std, eta = oracles.background_std(6, 1, order), np.hypot(0.05, oracles.background_std(6, 1, 1))
    root = np.sqrt(8)
    size, decay = [(1 / (2 * root), 3 - root), (1, 3 + root), (-3 - root, 3 + root)][order]
    chance = 1e-3 * (FALL / decay + (np.pi / (2 * root) if order == 0 else 0))
    assert round(chance, 4) == [0.0140, 0.0004, 0.0004][order]  # as the paper prints them

    def tail(r, sign):
        def rare(t):
            h = sign * size * np.exp(-decay * t)
            return ndtr((0.1 * h - r) / (eta * abs(h)))

        return (1 - chance) * ndtr(-r / std) + chance * integrate.quad(
            rare, 0, FALL / decay, epsabs=0
        )[0] * decay / FALL

    check(ds, "analytic", tail, ["upper", "lower"])


def test_extrema():
    ds = solved(0.2, 1, output={"statistic": "extrema"}).sel(quantity="displacement")
    oracle = oracles.Oscillator(0.2, 1, 0)
    m0, m2, m4 = (oracles.background_std(0.2, 1, n) ** 2 for n in range(3))
    e = np.sqrt(1 - m2**2 / (m0 * m4))
    k, duration, eta = np.sqrt(1 - e * e), oracle.duration(), np.hypot(0.0143, m2**0.5)
    h = oracle.h(np.linspace(0, duration, 200_001))
    peaks = h[1:-1][np.diff(np.sign(np.diff(h))) != 0]

    def maxima(x):
        return e * stats.norm.pdf(x / e) + k * x * np.exp(-x * x / 2) * ndtr(k * x / e)

    def tail(r, sign):
        core = integrate.quad(
            lambda x: (maxima(x) + maxima(-x)) / 2, r / m0**0.5, r / m0**0.5 + 12, epsabs=0
        )[0]
        rare = ndtr((sign * 0.1 * peaks - r) / (eta * np.abs(peaks))).mean()
        return (1 - 1e-3 * duration) * core + 1e-3 * duration * rare

    check(ds, "pds", tail, ["upper", "lower"])


@pytest.mark.parametrize(
    ("statistic", "expected"), [("value", [3, 3, 3, 2, 1]), ("envelope", [1, 2, 3, 3, 3])]
)
def test_cells_outside_a_formulas_regime_are_flagged(statistic, expected):
    ds = (
        solved([0.1, 1, 2, 3, 6], 1, output={"solvers": "analytic", "statistic": statistic})
        .squeeze()
        .sel(quantity="velocity")
    )
    assert ds.status.values.tolist() == expected
    assert (ds.level.sel(side="upper").isnull().all("probability") == (ds.status == 3)).all()


@pytest.mark.parametrize("statistic", ["envelope", "extrema"])
def test_simulated_background_has_the_cores_law(statistic):
    ensemble = ps.Ensemble(members=6, duration=8000)
    found = ps.compare(solved(0.1, 2, rate=0, output={"statistic": statistic}, ensemble=ensemble))
    assert abs(found.variance_error).max() < 0.06
    assert abs(found.level_error.sel(side="both", probability=1e-3)).max() < 0.04


def test_solvers_without_an_answer_are_left_out_or_refused():
    assert study(output={"statistic": "extrema"}).solvers == ("pds",)
    assert "peak" not in ps.sweep(study(output={"statistic": "extrema"}))
    with pytest.raises(ps.InputError, match=r"exact has no answer for statistic"):
        study(output={"statistic": "envelope", "solvers": ["exact"]})
    with pytest.raises(ps.InputError, match=r"analytic has no answer for kind"):
        study(
            structure=ps.TwoMass(damping=1, stiffness=1, **ATTACHMENT),
            output={"solvers": "analytic"},
        )
