"""`sampled`, against `exact`, reference levels, and plain simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsweep as ps

SEA = ps.PiersonMoskowitz(q=1.582e-4, shift=1.0, cutoff=7.0)
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference/nonlinear.csv")


def stops(gap, stiffness=50):
    return {
        "upper_gap": gap,
        "lower_gap": gap,
        "upper_stiffness": stiffness,
        "lower_stiffness": stiffness,
    }


def swept(
    structure, quantity="displacement", solvers="sampled", output=None, more=None, **impulses
):
    study = ps.Study(
        structure=structure,
        background=SEA,
        impulses={"rate": 0.01, "magnitude": 0.1, "spread": 0.03} | impulses,
        output={"solvers": solvers, "quantities": quantity} | (output or {}),
        **(more or {}),
    )
    return ps.sweep(study).squeeze()


@pytest.mark.parametrize(
    ("damping", "quantity", "load"),
    [
        (0.6, "acceleration", {"rate": 0}),
        (6, "velocity", {"rate": 1e-3}),
        (0.2, "displacement", {"rate": 1}),
        (0.6, "absolute-acceleration", {"pulse_length": 0.5, "distribution": "gamma"}),
        (0.6, "velocity", {"more": {"intensity": {"variation": 0.6}}}),
    ],
)
def test_linear_cells_agree_with_exact(damping, quantity, load):
    ds = swept(ps.Oscillator(damping=damping, stiffness=1), quantity, ["exact", "sampled"], **load)
    exact, sampled = ds.compute().sel(solver="exact"), ds.sel(solver="sampled").compute()
    assert sampled.status == ps.Status.OK
    np.testing.assert_allclose(sampled.level, exact.level, rtol=0.06)
    assert (abs(sampled.level - exact.level) < 4 * sampled.level_uncertainty).all()
    assert float((sampled.pdf * sampled.width).sum()) == pytest.approx(1, abs=1e-6)


def test_a_stop_that_two_impulses_reach_is_seen_and_pds_is_doubted():
    known = REFERENCE.query("gap == 0.14 and quantity == 'absolute-acceleration'")
    ds = swept(
        ps.Oscillator(damping=0.6, stiffness=1, **stops(0.14)),
        "absolute-acceleration",
        ["pds", "sampled"],
        {"probabilities": known.probability.values},
        spread=0.0143,
    ).compute()
    np.testing.assert_allclose(ds.level.sel(solver="sampled", side="both"), known.level, rtol=0.08)
    assert ds.status.sel(solver="pds") == ps.Status.DOUBTFUL


def test_pds_is_not_doubted_for_a_stop_that_is_never_reached():
    ds = swept(ps.Oscillator(damping=0.6, stiffness=1, **stops(0.6)), solvers="pds", rate=1e-3)
    assert ds.status == ps.Status.OK


@pytest.mark.parametrize(
    "structure",
    [
        ps.Oscillator(damping=0.6, stiffness=1, upper_gap=0.05, upper_stiffness=20),
        ps.Oscillator(damping=0.6, stiffness=1, cubic=-1),
        ps.TwoMass(
            damping=0.6,
            stiffness=1,
            attachment_mass=0.2,
            attachment_damping=0.15,
            attachment_stiffness=0.1,
            attachment_cubic=10,
            dofs=["1-0"],
        ),
    ],
    ids=["one stop", "softening", "cubic attachment"],
)
def test_levels_and_peaks_agree_with_plain_simulation(structure):
    ds = swept(
        structure,
        output={"probabilities": 1e-3, "duration": 2000, "risks": 0.5},
        more={"ensemble": {"members": 100, "duration": 2000}},
    ).compute()
    masses = (ds.ensemble.mean("member") * ds.width).values
    beyond = masses[::-1].cumsum()[::-1]
    level = np.interp(-np.log(1e-3), -np.log(beyond + 1e-300), (ds.value - ds.width / 2).values)
    assert float(ds.level.sel(side="upper")) == pytest.approx(level, rel=0.06)
    assert float(ds.peak) == pytest.approx(float(ds.ensemble_max.median()), rel=0.08)


def test_a_cell_does_not_depend_on_its_grid():
    structure = ps.Oscillator(damping=1, stiffness=1, cubic=20)
    alone = swept(structure, rate=1e-3).level
    among = swept(structure, rate=[1e-4, 1e-3, 5e-3]).level.sel(rate=1e-3)
    np.testing.assert_array_equal(alone, among)


def test_a_mass_that_escapes_is_flagged():
    ds = swept(ps.Oscillator(damping=0.6, stiffness=1, cubic=-25)).compute()
    assert ds.status == ps.Status.INVALID
    assert ds.level.isnull().all()


def test_analyses_use_it_and_stay_on_the_grid(tmp_path):
    study = ps.Study(
        structure=ps.Oscillator(damping=[0.7, 1.4], stiffness=1, **stops(0.1, 5)),
        background=SEA,
        impulses=ps.Impulses(rate=[1e-4, 1e-3], magnitude=0.1, spread=0.03),
        output=ps.Output(solvers="sampled", quantities="displacement", pdf=False),
    )
    ds = ps.run(study, tmp_path / "a.zarr", progress=False)
    best = ps.optimize(ds, "peak displacement 0.1")
    assert best.parameters == {"damping": 1.4}
    assert best.value == pytest.approx(float(ds.peak.sel(damping=1.4, risk=0.1).max()))
    life = ps.long_term(ds.sel(damping=1.4), "rate", [0, 1], duration=10800)
    np.testing.assert_allclose(
        life.peak.squeeze(), ds.peak.sel(damping=1.4, rate=1e-3).squeeze(), rtol=0.05
    )
    unchecked = ps.optimize(study.replace(output={"quantities": "displacement"}), "level pds")
    assert "far too low" in str(unchecked)


def test_a_structure_that_it_cannot_handle_is_refused_by_name():
    matrices = ps.Matrices(
        mass_matrix=[[1]], damping_matrix=[[1]], stiffness_matrix=[[1]], load=[1]
    )
    with pytest.raises(ps.InputError, match='sampled has no answer for kind = "matrices"'):
        swept(matrices)
