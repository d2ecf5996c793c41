"""Simulated measures: their seed, their error, and their place in an archive."""

import numpy as np
import pytest
import xarray as xr

import pdsweep as ps
from pdsweep.engine import methods

LIMITS = {"peak displacement 0.5 lower": "45 mm", "vdv": 12}


def seats(limits=LIMITS, stiffness=(2e4, 5e4), **output):
    return ps.Study(
        structure={
            "mass": 80,
            "gravity": "1 g",
            "stiffness": stiffness,
            "damping": 2000,
            "friction": 50,
        },
        background=ps.Measured(frequency=[0.5, 8], density=[0.1, 0.1], unit="(m/s^2)^2/Hz"),
        impulses={"rate": 0.5, "amplitude": 8, "spread": 3, "pulse_length": 0.1},
        output={"duration": 60, "quantities": "displacement", "pdf": False} | output,
        goal={"limits": limits},
    )


@pytest.fixture
def simulations(monkeypatch):
    calls, real = [], methods.CellByCell.estimate
    monkeypatch.setattr(
        methods.CellByCell,
        "estimate",
        lambda *given: calls.append(given[2].cells["stiffness"][0]) or real(*given),
    )
    return calls


def vdv(study):
    return ps.Measure("vdv").of(ps.sweep(study)).values.ravel()


def test_an_archive_holds_them_and_grows(tmp_path, simulations):
    store = tmp_path / "a.zarr"
    ds = ps.run(seats(), store, progress=False)
    assert len(set(simulations)) == 2 and (ds.status == ps.Status.INVALID).all()
    found = ps.assess(ds)
    ps.report(store, tmp_path / "a.html")
    ps.export(store, tmp_path / "a.nc")
    ps.export(store, tmp_path / "a.csv")
    assert ps.assess(ps.open_archive(tmp_path / "a.nc")).equals(found)
    assert len(set(simulations)) == 2 and ps.verify(store) == []
    assert found.passes.values.tolist() == [False, True] and found.equals(ps.assess(seats()))
    assert (xr.open_zarr(store).measured.sel(goal_field="members") >= 32).all()
    simulations.clear()
    grown = ps.run(seats(stiffness=[1e4]), store, progress=False)
    assert len(set(simulations)) == 1
    np.testing.assert_array_equal(ps.assess(grown).value[1:], found.value)
    other = ps.run(seats({"spine": "2 MPa"}, seed=3), store, progress=False)
    simulations.clear()
    assert ps.assess(other).passes.all() and not simulations


def test_a_goal_changes_no_member_and_a_seed_does(tmp_path):
    precise = vdv(seats())
    np.testing.assert_array_equal(vdv(seats({"spine": 1e6})), precise)
    np.testing.assert_array_equal(vdv(seats(stiffness=5e4)), precise[1:])
    stored = ps.run(seats(), tmp_path, progress=False)
    np.testing.assert_array_equal(ps.Measure("vdv").of(stored).values.ravel(), precise)
    assert (vdv(seats(seed=1)) != precise).all()


@pytest.mark.parametrize("measure", ["peak displacement 0.3 lower", "vdv", "spine"])
def test_the_standard_error_is_the_scatter_between_seeds(measure):
    found = [ps.assess(seats({measure: 1e9}, 3e4, seed=seed, precision=0.05)) for seed in range(16)]
    logs = np.log([one.value.item() for one in found])
    stated = np.mean([np.log((one.usage_high / one.usage).item()) / 1.2816 for one in found])
    assert 0.5 < logs.std(ddof=1) / stated < 1.5


def test_designs_share_their_load_so_that_they_can_be_ranked():
    close = vdv(seats(stiffness=3e4 * (1 + 0.002 * np.arange(4))))
    assert (np.diff(close) > 0).all()
    best = ps.optimize(seats(stiffness=[2e4, 5e4, 9e4]), "vdv", limits=LIMITS)
    assert best.feasible and best.parameters == {"stiffness": 5e4}


@pytest.mark.parametrize("weighting", ["none", "dri"])
def test_what_simulation_cannot_reach_is_sampled(weighting):
    linear = seats().replace(structure={"natural_frequency": 3, "damping_ratio": 0.4}, goal=None)
    measure = ps.Measure(
        "peak", "absolute-acceleration", risk=1e-4, weighting=weighting, duration=3e4
    )
    exact, sampled = (
        measure.of(ps.sweep(study)).values.item()
        for study in (linear, linear.with_values(cubic=1e-6))
    )
    assert sampled == pytest.approx(exact, rel=0.06)


def test_no_verdict_rests_on_nonlinear_pds():
    study = seats().replace(structure={"stiffness": 300, "damping": 20, "cubic": 1.0}, goal=None)
    found = ps.assess(study.with_values(rate=0.01), {"level displacement 1e-3 pds": 1})
    assert found.flagged and "Remove pds" in found.reason.item()
