"""The Monte-Carlo ensemble."""

import shutil
import tracemalloc

import numpy as np
import pytest
from oracles import replay
from scipy import signal
from support import ATTACHMENT, nothing_computed, small_grid, solved, study

import pdsweep as ps
from pdsweep.engine import members


@pytest.fixture
def simulated(monkeypatch):
    """The (cells, members) of each simulation that is started."""
    calls, real = [], members.simulate_cells

    def spy(made, ensemble, cells, which, *rest, **more):
        calls.append((cells["rate"].size, list(which)))
        return real(made, ensemble, cells, which, *rest, **more)

    monkeypatch.setattr(members, "simulate_cells", spy)
    return calls


@pytest.mark.parametrize(("damping", "stiffness"), [(0.1, 1), (2, 1), (6, 1), (2, 400)])
def test_a_member_solves_the_equation(damping, stiffness):
    series = ps.time_series(
        ps.sweep(study(damping, stiffness, rate=0.2)), 3, start=50, duration=30, step=0.02
    )
    x, v, a = series.response.values
    assert series.impulse.size > 2
    expected = replay(
        series,
        lambda z, f: [z[1], f - damping * z[1] - stiffness * z[0]],
        [x[0], v[0]],
        np.array([0, 1]),
    )
    for found, right in zip(
        (x, v, a), (*expected, series.background - damping * v - stiffness * x), strict=True
    ):
        np.testing.assert_allclose(found, right, atol=1e-6 * np.abs(found).max())


def test_two_masses_under_a_pulse_solve_their_equations():
    structure = ps.TwoMass(damping=0.1, stiffness=1, mass=2, **ATTACHMENT)
    series = ps.time_series(
        ps.sweep(study(structure=structure, rate=0.1, pulse_length=1.5)), duration=40, step=0.02
    )
    (x, v, _), (y, w, _) = series.response.values

    def slopes(z, f):
        link = 0.1 * (z[2] - z[0]) + z[3] - z[1]
        return [z[1], (f + link - 0.1 * z[1] - z[0]) / 2, z[3], -link]

    expected = replay(series, slopes, [x[0], v[0], y[0], w[0]], 0, pulse_length=1.5)
    # The half-sine is drawn with 128 straight pieces.
    np.testing.assert_allclose([x, v, y, w], expected, atol=1e-4 * np.abs(v).max())


@pytest.mark.parametrize(
    ("damping", "stiffness", "pulse"), [(0.3, 1, None), (6, 1, None), (5, 900, 0.05)]
)
def test_the_tally_is_of_the_same_member_as_the_series(damping, stiffness, pulse):
    ds = solved(
        damping,
        stiffness,
        rate=0.05,
        pulse_length=pulse,
        ensemble=ps.Ensemble(members=2, duration=1000),
    ).sel(member=1)
    x = ps.time_series(ds, 1, start=0, duration=1000, step=0.002).response
    np.testing.assert_allclose(ds.ensemble_max, abs(x).max("t"), rtol=0.015)
    np.testing.assert_allclose(ds.ensemble_variance, x.var("t"), rtol=0.02)
    for quantity in range(3):
        cell = ds.isel(quantity=quantity)
        below = np.searchsorted(np.sort(x[quantity]), cell.value + cell.width / 2) / x.t.size
        np.testing.assert_allclose((cell.ensemble * cell.width).cumsum(), below, atol=0.02)


def test_members_are_stationary_from_the_start_and_independent():
    ds = solved(
        0.02,
        1,
        rate=0.02,
        output={"quantities": "displacement"},
        ensemble=ps.Ensemble(members=400, duration=1),
    ).squeeze()
    squares = ds.ensemble_variance + ds.ensemble_mean**2
    error = float(squares.std()) / 20
    assert float(squares.mean()) == pytest.approx(
        float(ds.variance.sel(solver="exact")), abs=3.5 * error
    )
    assert abs(np.corrcoef(ds.ensemble_mean[1:], ds.ensemble_mean[:-1])[0, 1]) < 3.5 / 20


def test_the_background_does_not_repeat():
    load = ps.time_series(
        ps.sweep(study(rate=0)), start=0, duration=60_000, step=0.3
    ).background.values
    correlation = signal.correlate(load, load)[load.size - 1 :]
    assert np.abs(correlation[100:]).max() < 0.03 * correlation[0]


def test_memory_does_not_grow_with_the_simulated_time():
    peaks = []
    for duration in (5e4, 5e4, 2e6):
        tracemalloc.start()
        solved(rate=0.02, ensemble=ps.Ensemble(members=1, duration=duration))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_bands_have_about_their_stated_coverage():
    ds = solved(
        0.5,
        1,
        rate=5e-3,
        output={"quantities": "displacement"},
        ensemble=ps.Ensemble(members=1500, impulses=30),
    ).squeeze()
    groups = ds.drop_vars("member").coarsen(member=10).construct(member=("trial", "member"))
    found = ps.compare(
        groups.drop_dims("trial")
        .assign({name: groups[name] for name in groups if "trial" in groups[name].dims})
        .set_coords(["value", "width"])
    )
    found = found.sel(solver="exact", side="both")
    truth, variance = found.solver_exceedance, ds.variance.sel(solver="exact")
    covered = [((found.variance_low < variance) & (variance < found.variance_high)).mean()]
    for p in (1e-1, 1e-2, 1e-3):
        at = found.isel(
            threshold=int(abs(np.log(truth + 1e-99) - np.log(p)).argmin("threshold").max())
        )
        covered.append(
            (
                (at.exceedance_low < at.solver_exceedance)
                & (at.solver_exceedance < at.exceedance_high)
            ).mean()
        )
    # Of 150 trials at 95%, three standard errors are 5.3%.
    assert all(0.895 < float(share) <= 1 for share in covered), covered
    assert np.mean(covered) < 0.985


def test_one_cell_of_many_simulates_that_cell(simulated):
    big = study(
        np.geomspace(0.1, 6, 100),
        np.geomspace(1, 9, 100),
        rate=[1e-3, 2e-3, 4e-3],
        ensemble={"members": 2, "impulses": 5},
    )
    cell = ps.sweep(big).ensemble.isel(damping=40, stiffness=[7], rate=1).compute().squeeze()
    assert simulated == [(1, [0, 1])]
    alone = solved(float(cell.damping), float(cell.stiffness), rate=2e-3, ensemble=big.ensemble)
    np.testing.assert_array_equal(cell, alone.ensemble)
    np.testing.assert_allclose((alone.ensemble * alone.width).sum("bin"), 1)
    other = solved(
        float(cell.damping), float(cell.stiffness), rate=2e-3, ensemble=big.ensemble.replace(seed=1)
    )
    assert not np.array_equal(other.ensemble, alone.ensemble)


def test_stored_members_are_read_and_kept_and_the_rest_simulated(
    archive, tmp_path, simulated, capsys
):
    store = shutil.copytree(archive, tmp_path / "a.zarr")
    where = {"damping": 2, "stiffness": 1, "rate": 5e-3, "magnitude": 0.1}
    with nothing_computed():
        ds = ps.open_archive(store)
    before = ds.ensemble.sel(where).values
    assert simulated == []
    ds = ps.simulate(store, {"damping": 1.9, "stiffness": 1}, members=6)
    said = capsys.readouterr().err
    assert "damping = 1.9: the nearest label is 2" in said
    assert "Simulating 20 members in 4 of 4 cells" in said
    assert sorted(simulated) == [(1, [4, 5]), (3, [0, 1, 2, 3, 4, 5])]
    np.testing.assert_array_equal(ds.ensemble.sel(where)[:4], before)
    fresh = ps.sweep(small_grid(ensemble=ps.Ensemble(members=6, impulses=20)))
    part = {"damping": [0.5, 2], "stiffness": 1}
    np.testing.assert_array_equal(ds.ensemble.sel(part), fresh.ensemble.sel(part))
    with pytest.raises(ps.InputError, match=r"ensemble\.seed is 0 there and 1 here"):
        ps.simulate(store, where, seed=1)


def test_nothing_is_simulated_by_accident(tmp_path, simulated):
    assert "ensemble" not in ps.sweep(study())
    ds = ps.run(
        study(ensemble=ps.Ensemble(), output={"pdf": False}), tmp_path / "a.zarr", progress=False
    )
    ps.info(tmp_path / "a.zarr")
    ps.export(tmp_path / "a.zarr", tmp_path / "a.nc")
    assert simulated == []
    np.testing.assert_allclose((ds.ensemble * ds.width).sum("bin"), 1)


def test_an_endless_member_is_refused(tmp_path):
    ps.run(study(rate=1e-12), tmp_path / "a.zarr", progress=False)
    with pytest.raises(ps.InputError, match="over the limit"):
        ps.simulate(tmp_path / "a.zarr", progress=False)
    assert (
        ps.simulate(tmp_path / "a.zarr", duration=100, progress=False).stored_members.values.item()
        == 10
    )
