"""Peaks, long-term results, sensitivity and optimisation."""

import numpy as np
import oracles
import pytest
import xarray as xr
from scipy import optimize
from scipy.special import ndtr
from support import ATTACHMENT, SEA, along, solved, study

import pdsweep as ps

RISKS = [0.63, 0.1]


def test_peak_is_the_gaussian_formula_without_impulses_or_clumps():
    ds = solved(3, 4, rate=0)
    for order in range(3):
        std, slope = (oracles.background_std(3, 4, order + n) for n in (0, 1))
        expected = std * np.sqrt(2 * np.log(10800 * slope / (np.pi * std) / -np.log1p(-ds.risk)))
        np.testing.assert_allclose(ds.peak[order], expected, rtol=1e-3)


@pytest.mark.parametrize(
    "structure",
    [
        *(
            ps.Oscillator(damping=2 * zeta * k**0.5, stiffness=k)
            for zeta, k in [(0.02, 4), (0.05, 1), (0.3, 1), (3, 1)]
        ),
        ps.TwoMass(damping=0.01, stiffness=1, dofs=["1-0"], **ATTACHMENT),
    ],
)
def test_peak_against_simulated_maxima(structure):
    ds = solved(
        structure=structure,
        rate=5e-3,
        output={"duration": 3000, "risks": RISKS},
        ensemble=ps.Ensemble(members=600, duration=3000),
    )
    # A sample's quantile is itself uncertain: these ranks bracket the true one by three sigmas.
    for risk in RISKS:
        margin = 3 * np.sqrt(risk * (1 - risk) / 600)
        low, high = ds.ensemble_max.quantile([1 - risk - margin, 1 - risk + margin], "member")
        assert (
            (0.98 * low < ds.peak.sel(risk=risk)) & (ds.peak.sel(risk=risk) < 1.12 * high)
        ).all()


def test_long_term_mixes_probabilities():
    weights, scales = np.array([0.9, 0.099, 0.001]), np.array([1, 2, 4])
    ds = ps.sweep(study(3, 4, background=SEA.replace(q=SEA.q * scales**2), rate=0))
    found = (
        ps.long_term(ds, "q", 50 * weights, duration=1e8, risks=0.1)
        .squeeze()
        .sel(quantity="displacement")
    )
    stds = scales * oracles.background_std(3, 4, 0)
    crossings = oracles.background_std(3, 4, 1) / (np.pi * stds[0])
    level = optimize.brentq(lambda r: 2 * weights @ ndtr(-r / stds) - 1e-6, 0, 1)
    peak = optimize.brentq(
        lambda r: 1e8 * crossings * weights @ np.exp(-0.5 * (r / stds) ** 2) + np.log(0.9), 0, 1
    )
    assert float(found.level.sel(side="both", probability=1e-6)) == pytest.approx(level, rel=1e-3)
    assert float(found.peak) == pytest.approx(peak, rel=1e-3)


def test_one_condition_for_the_long_term_is_the_short_term():
    ds = ps.sweep(study([0.1, 1], rate=[1e-3, 0.05]))
    found = ps.long_term(
        ds, ["rate", "magnitude"], xr.DataArray([0, 1], {"rate": [0.05, 1e-3]}), duration=10800
    )
    short = ds.sel(rate=1e-3, magnitude=0.1, solver="exact")
    np.testing.assert_allclose(found.level, short.level.transpose(*found.level.dims), rtol=1e-3)
    np.testing.assert_allclose(found.peak, short.peak, rtol=2e-3)
    with pytest.warns(UserWarning, match="flagged"):
        flagged = ps.long_term(ds, "rate", solver="pds").sel(quantity="displacement").squeeze()
    assert flagged.flagged.values.tolist() == [0.5, 0]
    assert flagged.level[0].isnull().all()


def axis(name, values):
    return xr.DataArray(values, {name: values})


def test_elasticities_of_a_power_law():
    a, b, c = (
        axis("a", np.geomspace(1, 9, 4)),
        axis("b", np.array([1, 2, 7])),
        axis("c", np.array([-3.0, -1])),
    )
    found = ps.sensitivity(5 * a**2 * b**-0.5 * c**3).elasticity
    np.testing.assert_allclose(found - along("parameter", [2, -0.5, 3]), 0, atol=1e-12)


def test_shares_of_variance_of_the_ishigami_function():
    x, y, z = (axis(name, np.pi * (np.arange(80) + 0.5) / 40 - np.pi) for name in "xyz")
    found = ps.sensitivity(np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))
    np.testing.assert_allclose(found.first_order, [0.3139, 0.4424, 0], atol=2e-3)
    np.testing.assert_allclose(found.total, [0.5576, 0.4424, 0.2437], atol=2e-3)


def test_sensitivity_of_a_sweep_and_its_flagged_cells():
    ds = ps.sweep(study([0.1, 0.2, 0.4], rate=[1e-3, 2e-3, 0.03], background=SEA.replace(q=1e-14)))
    found = ps.sensitivity(ds, "variance displacement")  # rate E[alpha^2] / (2 damping stiffness)
    np.testing.assert_allclose(found.elasticity - along("parameter", [-1, 1]), 0, atol=1e-6)
    with pytest.warns(UserWarning, match="1 of 9 cells are flagged"):
        found = ps.sensitivity(ds, "level displacement pds")
    assert found.flagged == 1
    assert found.elasticity.sel(damping=0.1, rate=0.03).isnull().all()


def test_a_measure_that_the_dataset_lacks_is_computed(archive):
    found = ps.Measure.parse("level absolute-acceleration 1e-5 upper").of(ps.open_archive(archive))
    expected = solved(2, 4, output={"quantities": "absolute-acceleration", "probabilities": 1e-5})
    assert (
        found.sel(damping=2, stiffness=4, rate=1e-3, magnitude=0.1)
        == expected.level.sel(solver="exact", side="upper").item()
    )


def test_the_classical_absorber_tuning():
    absorber = ps.TwoMass(
        damping=1e-6,
        stiffness=1,
        attachment_mass=0.05,
        attachment_stiffness=np.geomspace(0.02, 0.1, 5),
        attachment_damping=np.geomspace(0.002, 0.05, 5),
    )
    best = ps.optimize(
        study(structure=absorber, background=SEA.replace(q=1e-20)), "variance displacement dof=0"
    )
    assert best.parameters == pytest.approx(
        {"attachment_stiffness": 0.046485, "attachment_damping": 0.010584}, rel=0.01
    )
    assert best.feasible
    assert not best.notes


IMPULSES_ALONE = study(
    np.geomspace(0.1, 10, 5),
    np.geomspace(0.1, 10, 5),
    rate=[0.5, 1],
    magnitude=1,
    spread=0,
    background=SEA.replace(q=1e-20),
)


def test_a_limited_worst_case_optimum():
    """At rate 1, x has the variance 1 / (2 c k) and its acceleration (c^2 + k) / (2 c)."""
    best = ps.optimize(
        IMPULSES_ALONE, "variance acceleration", limits={"variance displacement": 0.125}
    )
    # With c k = 4, that is c / 2 + 2 / c^2, which is least at c = 2.
    assert best.parameters == pytest.approx({"damping": 2, "stiffness": 2}, rel=0.01)
    assert best.value == pytest.approx(1.5, rel=1e-3)
    assert next(iter(best.limited.values())) <= 0.125


def test_bounds_and_infeasibility_are_said():
    best = ps.optimize(
        IMPULSES_ALONE.with_values(stiffness=1), "fourth_moment displacement", {"damping": (0.2, 3)}
    )
    assert best.on_bound == {"damping": "upper"}
    assert "lies on its upper bound" in str(best)
    hopeless = ps.optimize(
        IMPULSES_ALONE, "variance velocity", limits={"variance displacement": 1e-6}
    )
    assert not hopeless.feasible
    assert "Nothing within the bounds" in str(hopeless)


def test_optimize_improves_on_a_stored_grid(archive):
    ds = ps.open_archive(archive).sel(stiffness=1)
    best = ps.optimize(ds, "peak acceleration 0.1")
    scan = ps.sweep(study(np.geomspace(0.1, 2, 60), 1, rate=5e-3)).peak.sel(
        quantity="acceleration", risk=0.1
    )
    assert best.value == pytest.approx(float(scan.min()), rel=1e-3)


def test_pareto_front_by_brute_force(archive):
    ds = ps.open_archive(archive)
    front = ps.pareto(ds, "level acceleration", "level displacement")
    worst = ds.level.sel(solver="exact", side="both", probability=1e-6).max(["rate", "magnitude"])
    points = list(
        zip(
            *(worst.sel(quantity=one).values.ravel() for one in ("acceleration", "displacement")),
            strict=True,
        )
    )
    expected = sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    )
    assert (
        list(zip(front.first_measure.values, front.second_measure.values, strict=True)) == expected
    )
    assert len(expected) > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("level",), "needs a quantity"),
        (("levle velocity",), "Did you mean level"),
        (("level velocity", ["dampng"]), "Did you mean damping"),
        (("level velocity", ["spread"]), "Give its bounds"),
        (("level velocity", {"damping": (-1, 1)}), "above 0"),
    ],
)
def test_bad_questions(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.optimize(IMPULSES_ALONE, *arguments)
