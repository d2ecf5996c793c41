"""Nonlinear springs."""

import numpy as np
import pytest
from oracles import replay
from scipy import integrate
from support import SEA, solved, study

import pdsweep as ps

STOPS = {"upper_gap": 0.03, "upper_stiffness": 20, "lower_gap": 0.06, "lower_stiffness": 5}
ABSORBER = {"attachment_mass": 0.05, "attachment_damping": 0.02, "attachment_stiffness": 0.04}


def sprung(**springs):
    return ps.Oscillator(**{"damping": 0.3, "stiffness": 1} | springs)


@pytest.mark.parametrize(
    "impulses", [{}, {"magnitude": -0.05, "spread": 0.1}, {"pulse_length": 1.0}]
)
def test_a_vanishing_nonlinearity_gives_the_linear_results(impulses):
    pairs = [
        (sprung(cubic=[0, 1e-9]), sprung()),
        (
            ps.TwoMass(damping=0.3, stiffness=1, attachment_cubic=[0, 1e-9], **ABSORBER),
            ps.TwoMass(damping=0.3, stiffness=1, **ABSORBER),
        ),
    ]
    for nonlinear, linear in pairs:
        found, expected = (
            solved(structure=one, output={"solvers": "pds"}, **impulses)
            for one in (nonlinear, linear)
        )
        for name in ("level", "variance", "kurtosis", "background_std", "event_duration", "status"):
            np.testing.assert_array_equal(found[name][0], expected[name])
            np.testing.assert_allclose(found[name][1], expected[name], rtol=2e-3, err_msg=name)
        np.testing.assert_allclose((found.pdf * found.width).sum("bin"), 1, atol=1e-6)


def test_a_hardening_oscillator_under_white_noise():
    density, damping, cubic = 0.1, 0.5, 2.0
    white = ps.Measured(frequency=[0, 25], density=[density] * 2, unit="rad/s", describes="force")
    ds = solved(
        structure=sprung(damping=damping, cubic=cubic),
        background=white,
        rate=0,
        ensemble=ps.Ensemble(members=8, duration=6000),
    )
    ds = ds.sel(quantity="displacement").squeeze()
    temperature = np.pi * density / (2 * damping)
    assert float(ds.background_std) ** 2 == pytest.approx(
        (np.sqrt(1 + 12 * cubic * temperature) - 1) / (6 * cubic), rel=1e-3
    )

    def weight(x):
        return np.exp(-(x**2 / 2 + cubic * x**4 / 4) / temperature)

    found = ps.compare(ds, confidence=0.999)
    known = found.pdf_low.notnull()
    expected = weight(ds.value) / integrate.quad(weight, -5, 5)[0]
    assert known.sum() > 40
    assert ((found.pdf_low < expected) & (expected < found.pdf_high)).where(known).mean() > 0.97


def stop_force(u):
    return 20 * max(u - 0.03, 0) + 5 * min(u + 0.06, 0)


@pytest.mark.parametrize(
    ("springs", "force"),
    [
        ({"cubic": 300}, lambda u: 300 * u**3),
        (STOPS, stop_force),
        (
            {"force": ps.ForceLaw.from_function(lambda u: 0.05 * np.tanh(40 * u), 2)},
            lambda u: 0.05 * np.tanh(40 * u),
        ),
    ],
)
def test_trajectories_match_solve_ivp(springs, force):
    series = ps.time_series(
        ps.sweep(study(structure=sprung(**springs), rate=0.1)), duration=25, step=0.01
    )
    x, v, _ = series.response.values
    assert series.impulse.size
    expected = replay(
        series,
        lambda z, f: [z[1], f - 0.3 * z[1] - z[0] - force(z[0])],
        [x[0], v[0]],
        np.array([0, 1]),
    )
    np.testing.assert_allclose([x, v], expected, atol=1e-4 * np.abs(v).max())


def test_a_cubic_attachment_matches_solve_ivp():
    structure = ps.TwoMass(
        damping=0.3, stiffness=1, attachment_cubic=30, **ABSORBER | {"attachment_stiffness": 0}
    )
    series = ps.time_series(ps.sweep(study(structure=structure, rate=0.1)), duration=25, step=0.01)
    (x, v, _), (y, w, _) = series.response.values

    def slopes(z, f):
        link = 30 * (z[2] - z[0]) ** 3 + 0.02 * (z[3] - z[1])
        return [z[1], f + link - 0.3 * z[1] - z[0], z[3], -link / 0.05]

    expected = replay(series, slopes, [x[0], v[0], y[0], w[0]], np.array([0, 1, 0, 0]))
    np.testing.assert_allclose([x, v, y, w], expected, atol=1e-4 * np.abs(w).max())


@pytest.mark.parametrize(
    ("springs", "force"), [({"cubic": 300}, lambda u: 300 * u**3), (STOPS, stop_force)]
)
def test_the_rare_response_is_the_papers_integral(springs, force):
    """With next to no background, the tail is the time above r, averaged over many impulses."""
    ds = solved(
        structure=sprung(**springs),
        background=SEA.replace(q=1e-12),
        output={"probabilities": [1e-3, 1e-4]},
    )
    cell = ds.sel(quantity="displacement").squeeze()
    z, t = np.linspace(-4.5, 4.5, 61), np.linspace(0, 40, 8001)
    weights, durations, above = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum(), [], []
    for eta in 0.1 + 0.0143 * z:
        x = integrate.odeint(
            lambda s, _: [s[1], -0.3 * s[1] - s[0] - force(s[0])],
            [0, eta],
            t,
            rtol=1e-7,
            atol=1e-10,
        )[:, 0]
        last = np.flatnonzero(np.abs(x) >= 0.1 * np.abs(x).max())[-1]
        durations.append(t[last])
        above.append(np.abs(x[:last]))
    assert float(cell.event_duration) == pytest.approx(weights @ durations, rel=0.02)
    values, times = np.concatenate(above), np.repeat(weights * t[1], [one.size for one in above])
    order = np.argsort(-values)
    expected = np.interp([1e-3, 1e-4], 1e-3 * times[order].cumsum(), values[order])
    np.testing.assert_allclose(cell.level.sel(side="both"), expected, rtol=0.01)


def test_pds_is_near_simulation_where_it_is_not_flagged():
    ds = solved(
        structure=sprung(cubic=[10, 3000]),
        rate=2e-3,
        output={"probabilities": [1e-3, 1e-4]},
        ensemble={"members": 6},
    )
    error = abs(ps.compare(ds).level_error.sel(side="both"))
    assert ds.status.max(["solver", "quantity"]).values.tolist() == [
        ps.Status.OK,
        ps.Status.DOUBTFUL,
    ]
    assert error[0].max() < 0.1 < error[1].max()


def test_a_one_sided_stop_shifts_the_mean():
    ds = (
        solved(structure=sprung(upper_gap=0, upper_stiffness=0.3), rate=0, ensemble={"members": 4})
        .sel(quantity="displacement")
        .squeeze()
    )
    assert float((ds.pdf * ds.width) @ ds.value) == pytest.approx(
        float(ds.ensemble_mean.mean()), rel=0.1
    )


def test_several_linearisations_are_reported():
    ds = solved(structure=sprung(damping=0.1, cubic=[10, 1000]))
    assert ds.linearisations.values.tolist() == [1, 2]
    assert (ds.status[1] == ps.Status.DOUBTFUL).all()


def test_an_escape_flags_the_cell():
    ds = solved(structure=sprung(cubic=[-1e6, -100, -1]), ensemble={"members": 1, "impulses": 5})
    assert ds.status.max(["solver", "quantity"]).values.tolist() == [
        ps.Status.INVALID,
        ps.Status.INVALID,
        ps.Status.OK,
    ]
    assert ds.level[:2].isnull().all()
    assert ds.ensemble[:2].isnull().all()
    short = ps.ForceLaw(displacement=[-0.07, 0.07], force=[-0.01, 0.01])
    assert (solved(structure=sprung(force=short)).status == ps.Status.INVALID).all()


def test_a_users_law_is_kept_in_the_archive_as_data(tmp_path):
    law = ps.ForceLaw.from_function(lambda u: 20 * u**3, reach=1)
    ds = ps.run(study(structure=sprung(force=law)), tmp_path / "a.zarr", progress=False)
    np.testing.assert_allclose(
        ds.level.squeeze(), solved(structure=sprung(cubic=20)).level.squeeze(), rtol=1e-3
    )
    assert ps.study_of(ds).structure.force == law
    with pytest.raises(ps.InputError, match=r"ForceLaw\.from_function"):
        sprung(force=lambda u: u)


def test_what_does_not_apply_is_left_out_or_refused():
    made = study(structure=sprung(cubic=[1, 10, 30], damping=[0.3, 1]))
    ds = ps.sweep(made)
    assert ds.solver.values.tolist() == ["pds"]
    assert "peak" not in ds
    assert "low in the far tail" in ps.sensitivity(ds, "level velocity pds").note
    assert "low in the far tail" in str(
        ps.optimize(made.with_values(damping=1), "level displacement pds")
    )
    for output in ({"solvers": "exact"}, {"solvers": "analytic"}, {"risks": 0.1}):
        with pytest.raises(
            ps.InputError, match=r"no answer for nonlinear springs|no solver .* stores a peak"
        ):
            made.replace(output=output)
