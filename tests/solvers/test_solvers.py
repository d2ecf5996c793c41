"""`pds` and `exact` across their stated range, and the properties that any right answer has."""

import numpy as np
import oracles
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize
from scipy.special import ndtri
from support import QUANTITIES, SEA, results, solved, study

import pdsweep as ps

PROBABILITIES = [0.1, 1e-4, 1e-8, 1e-12]
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def logs(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda x: 10**x)


def one(zeta, stiffness, order, chance, magnitude, spread):
    """The cell with a given P_r."""
    output = {"quantities": QUANTITIES[order], "probabilities": PROBABILITIES}
    damping = 2 * zeta * stiffness**0.5
    duration = solved(damping, stiffness, rate=0, output=output).event_duration.item()
    ds = solved(
        damping,
        stiffness,
        rate=chance / duration,
        magnitude=magnitude,
        spread=spread,
        output=output,
    )
    return ds.squeeze()


@pytest.mark.parametrize(
    ("zeta", "stiffness", "order", "chance", "magnitude", "spread"),
    [
        (1e-4, 1e-2, 0, 0.05, 0.1, 0.03),
        (1e-4, 1e6, 1, 0.3, -0.1, 0.1),
        (1e-4, 4.0, 2, 100, 2.0, 0.5),
        (0.2, 1.0, 0, 0.01, 0.1, 0.0),
        (0.3, 2.0, 2, 100, 0.1, 0.0),
        (0.15, 1e6, 2, 1e-3, 0.1, 0.3),
        (1 - 1e-7, 3.0, 0, 0.02, -0.1, 0.0143),
        (1.0, 1e4, 1, 0.5, 0.1, 0.05),
        (1 + 1e-4, 1e-2, 2, 1e-6, 0.1, 0.3),
        (3.0, 10.0, 0, 100, 0.1, 0.02),
        (100, 1e6, 2, 1e-4, -0.1, 0.03),
        (100, 1e-2, 1, 0.05, 0.1, 0.0143),
        (100, 1e6, 0, 3, 0.1, 0.1),
    ],
)
def test_levels_match_direct_quadrature(zeta, stiffness, order, chance, magnitude, spread):
    ds = one(zeta, stiffness, order, chance, magnitude, spread)
    damping, rate = float(ds.damping), float(ds.rate)
    kind = oracles.AlmostUndamped if zeta < 1e-3 else oracles.Oscillator
    oracle = kind(damping, stiffness, order)
    assert float(ds.background_std) == pytest.approx(oracle.std, rel=1e-3)
    assert float(ds.event_duration) == pytest.approx(oracle.duration(), rel=1e-3)
    for solver in ["exact", "pds"][: 1 + (chance < 1)]:
        tail = getattr(oracle, f"{solver}_tail")
        for side, p in [
            ("both", 0.1),
            ("upper", 1e-4),
            ("lower", 1e-8),
            ("upper", 1e-12),
            ("lower", 1e-12),
        ]:
            level = float(ds.level.sel(solver=solver, side=side, probability=p))
            error = oracles.level_error(
                lambda r, sign, tail=tail: tail(r, rate, sign * magnitude, spread), level, side, p
            )
            assert abs(error) < 2e-3, (solver, side, p)
    if zeta > 1e-3:
        alpha = [
            integrate.quad(
                lambda z, n=n: (magnitude + spread * z) ** n * np.exp(-z * z / 2), -12, 12
            )[0]
            for n in range(5)
        ]
        k2, k3, k4 = (
            rate * alpha[n] / alpha[0] * (oracle.dt @ oracle.values**n) for n in (2, 3, 4)
        )
        variance, exact = k2 + oracle.std**2, ds.sel(solver="exact")
        found = [float(exact[name]) for name in ("variance", "skewness", "kurtosis")]
        assert found == pytest.approx(
            [variance, k3 / variance**1.5, 3 + k4 / variance**2], rel=1e-3
        )


def test_no_spread_on_a_stiff_mount_has_its_cliffs_in_place():
    """With rare, equal impulses and next to no background, the tail is the time spent above."""
    rate, output = 1e-5, {"quantities": "displacement", "probabilities": [1e-7, 1e-9, 1e-12]}
    ds = solved(400, 1e6, rate=rate, magnitude=50, spread=0, output=output).squeeze()
    h = 50 * oracles.Oscillator(400, 1e6, 0).h(np.linspace(0, 0.1, 2_000_001))
    for side, values in (("upper", h), ("lower", -h)):
        ranked = np.sort(values)[::-1]
        for p in output["probabilities"]:
            expected = ranked[int(p / rate / 5e-8)]
            assert float(ds.level.sel(solver="exact", side=side, probability=p)) == pytest.approx(
                expected, rel=2e-3
            )


def test_rate_zero_is_gaussian():
    ds = solved(0.3, 2.0, rate=0, output={"probabilities": PROBABILITIES})
    expected = ds.background_std * -ndtri(ds.probability / xr.where(ds.side == "both", 2, 1))
    np.testing.assert_allclose(ds.level / expected, 1, rtol=1e-5)
    np.testing.assert_allclose(ds.kurtosis, 3)


def test_pds_is_flagged_by_its_rare_probability():
    ds = solved(0.1, 1, rate=[1e-3, 5e-3, 0.03]).sel(quantity="displacement")
    assert ds.status.sel(solver="pds").values.tolist() == [
        ps.Status.OK,
        ps.Status.DOUBTFUL,
        ps.Status.INVALID,
    ]
    assert (ds.status.sel(solver="exact") == ps.Status.OK).all()
    assert all(
        ds[name].sel(solver="pds", rate=0.03).isnull().all()
        for name in ("pdf", "level", "variance")
    )


def test_a_cell_out_of_reach_is_flagged():
    ds = solved(1e-9, 1, output={"quantities": "displacement"})
    assert (ds.status == ps.Status.INVALID).all()
    assert ds.level.isnull().all()


@quick
@given(
    logs(1e-4, 100),
    logs(1e-2, 1e6),
    st.integers(0, 2),
    logs(1e-6, 100),
    st.sampled_from([-0.1, 0.1]),
    logs(3e-3, 0.3),
)
def test_pdfs_are_normalised_and_agree_with_the_levels(
    zeta, stiffness, order, chance, magnitude, spread
):
    ds = one(zeta, stiffness, order, chance, magnitude, spread)
    edges = (ds.value + ds.width / 2).values
    for solver in ["exact", "pds"][: 1 + (chance < 0.999)]:
        mass = (ds.pdf.sel(solver=solver) * ds.width).values
        assert mass.min() >= 0
        assert mass.sum() == pytest.approx(1, abs=1e-6)
        for p, level in zip(
            PROBABILITIES, ds.level.sel(solver=solver, side="upper").values, strict=True
        ):
            holder = np.searchsorted(edges, level)
            assert mass[holder + 1 :].sum() <= p * 1.01
            assert mass[holder:].sum() >= p * 0.99


@pytest.mark.parametrize(
    ("damping", "stiffness", "rate"), [(0.01, 1, 2e-4), (2, 1, 2.5e-3), (20, 1e4, 0.01)]
)
def test_tails_are_smooth_down_to_1e_12(damping, stiffness, rate):
    ds = solved(damping, stiffness, rate=rate).sel(solver="exact")
    for quantity in QUANTITIES:
        cell = ds.sel(quantity=quantity)
        mass = (cell.pdf * cell.width).values
        assert (abs(cell.value) < 2 * cell.background_std).sum() >= 10
        for pdf, tail in (
            (cell.pdf.values, mass.cumsum()),
            (cell.pdf.values[::-1], mass[::-1].cumsum()),
        ):
            assert 0 < tail[tail > 0][0] < 1e-12
            assert (np.diff(pdf[(tail > 1e-14) & (tail < 1e-5)]) > 0).all()


@quick
@given(logs(0.01, 10), logs(0.1, 100), logs(1e-3, 1e3))
def test_scaling_and_mirroring_the_load(damping, stiffness, factor):
    base = solved(damping, stiffness)
    louder = SEA.replace(q=SEA.q * factor**2)
    scaled = solved(
        damping, stiffness, background=louder, magnitude=-0.1 * factor, spread=0.0143 * factor
    )
    np.testing.assert_allclose(
        scaled.level.sel(side=["lower", "upper", "both"]), factor * base.level, rtol=1e-3
    )
    np.testing.assert_allclose(scaled.skewness, -base.skewness, rtol=1e-6)
    np.testing.assert_allclose(scaled.peak, factor * base.peak, rtol=3e-3)


def test_absolute_acceleration_is_what_the_spring_and_damper_exert():
    ds = solved(0.7, 5, output={"quantities": ["acceleration", "absolute-acceleration"]})
    gain = lambda w: (25 + (0.7 * w) ** 2) / ((5 - w * w) ** 2 + (0.7 * w) ** 2)  # noqa: E731
    variance = integrate.quad(lambda w: gain(w) * oracles.paper_load(w), 1, 7)[0]
    cell = ds.sel(quantity="absolute-acceleration", solver="exact")
    assert float(cell.background_std) == pytest.approx(variance**0.5, rel=1e-6)
    oracle = oracles.Oscillator(0.7, 5, 2)
    level = float(cell.level.sel(side="upper", probability=1e-6))
    assert oracles.campbell_tail(
        oracle.values, oracle.dt, variance**0.5, level, 1e-3, 0.1, 0.0143
    ) == pytest.approx(1e-6, rel=1e-2)


def test_rho_c_sets_the_event():
    ds = solved(0.3, 2, rho_c=[0.02, 0.5]).sel(quantity="velocity")
    oracle = oracles.Oscillator(0.3, 2, 1, per_radian=3)
    np.testing.assert_allclose(
        ds.event_duration, [oracle.duration(0.02), oracle.duration(0.5)], rtol=1e-6
    )


def test_relative_impulses_scale_with_the_base_velocity():
    speed = integrate.quad(lambda w: oracles.paper_load(w) / w**2, 1, 7)[0] ** 0.5
    relative = solved(magnitude=7, spread=1, relative=True)
    np.testing.assert_allclose(
        relative.level, solved(magnitude=7 * speed, spread=speed).level, rtol=1e-6
    )


def test_jonswap_has_its_wave_height_and_peak():
    sea = ps.Jonswap(hs=2.5, tp=8, gamma=3.3, cutoff=60, describes="force")
    # So stiff a spring follows the force.
    assert solved(1e4, 1e8, background=sea, rate=0).background_std[0] * 1e8 == pytest.approx(
        2.5 / 4, rel=1e-4
    )
    density = sea.spectrum({"hs": 2.5, "tp": 8, "gamma": 3.3, "cutoff": 60}).density
    assert optimize.minimize_scalar(lambda w: -density(w), bounds=(0.5, 1)).x == pytest.approx(
        2 * np.pi / 8, rel=1e-3
    )


@pytest.mark.parametrize(("describes", "power"), [("motion", 4), ("acceleration", 0), ("force", 0)])
def test_a_measured_spectrum_is_linear_between_its_points(describes, power):
    hertz, density = np.array([0.4, 0.2, 0.1, 0.0]), np.array([0.5, 3, 1, 0.2])
    background = ps.Measured(frequency=hertz, density=density, unit="Hz", describes=describes)

    def load(w):
        return w**power * np.interp(w / (2 * np.pi), hertz[::-1], density[::-1]) / (2 * np.pi)

    expected = oracles.background_std(2e-4, 1.5, 0, load, (0, 0.8 * np.pi))
    assert float(solved(2e-4, 1.5, background=background).background_std[0]) == pytest.approx(
        expected, rel=1e-5
    )


def test_exceedance_inverts_level():
    ds = ps.sweep(study([0.1, 2], rate=[1e-3, 1e-2], output={"pdf": False}))
    for solver, side in (("exact", "both"), ("pds", "lower")):
        level = ds.level.sel(solver=solver, side=side, probability=1e-9, drop=True).compute()
        np.testing.assert_allclose(
            ps.exceedance(ds, level, side=side, solver=solver), 1e-9, rtol=1e-3
        )
    cell = ds.isel(damping=1, rate=1).sel(quantity="velocity").squeeze()
    found = ps.exceedance(cell, [0.05, 0.2], side="upper")
    expected = [oracles.Oscillator(2, 1, 1).exact_tail(r, 1e-2, 0.1, 0.0143) for r in (0.05, 0.2)]
    np.testing.assert_allclose(found, expected, rtol=1e-2)


@pytest.mark.parametrize("shape", [None, [0, 1, -0.6, 0.3, 0]])
def test_a_pulse_convolves_the_impulse_response(shape):
    length, oracle = 2.5, oracles.Oscillator(0.6, 2, 1, per_radian=6, depth=14)
    age = (np.arange(1500) + 0.5) / 1500
    force = np.sin(np.pi * age) if shape is None else np.interp(age, np.linspace(0, 1, 5), shape)
    lag = oracle.t[:, None] - age * length
    h = (oracle.h(np.maximum(lag, 0)) * (lag > 0)) @ force / np.abs(force).sum()
    cell = solved(0.6, 2, pulse=shape, pulse_length=length).sel(quantity="velocity", solver="exact")
    for p in (1e-3, 1e-9):
        level = float(cell.level.sel(side="upper", probability=p))
        error = oracles.level_error(
            lambda r, _: oracles.campbell_tail(h, oracle.dt, oracle.std, r, 1e-3, 0.1, 0.0143),
            level,
            "upper",
            p,
        )
        assert abs(error) < 2e-3
    assert float(cell.event_duration) == pytest.approx(
        oracle.t[np.abs(h) > 0.1 * np.abs(h).max()][-1], rel=5e-3
    )


def test_a_short_pulse_tends_to_the_ideal_impulse():
    output = {"solvers": ["pds", "exact", "analytic"]}
    ds = solved(5, 1, pulse="half-sine", pulse_length=[0, 1e-5, 1], output=output)
    ideal = solved(5, 1, output=output)
    for length in (0, 1e-5):
        np.testing.assert_allclose(ds.level.sel(pulse_length=length), ideal.level, rtol=1e-3)
    assert (
        ds.level.sel(pulse_length=1, quantity="velocity", side="upper", probability=1e-9)
        < 0.6 * ideal.level[:, 1, 0, 2]
    ).all()


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_exact_does_not_depend_on_how_many_runs_it_holds_at_once(distribution, monkeypatch):
    loads = {"rate": [0, 1e-3], "magnitude": [0.05, 0.051, 0.2], "distribution": distribution}
    output = {"solvers": "exact", "quantities": "velocity"}
    together = results(solved([0.2, 3], output=output, **loads))
    monkeypatch.setattr("pdsweep.solvers.exact.solver.RUNS_AT_ONCE", 1)
    apart = results(solved([0.2, 3], output=output, **loads))
    assert np.isfinite(together["peak"]).all()
    np.testing.assert_equal(apart, together)
