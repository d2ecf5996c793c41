"""Studies that once passed when they should not, or ran in silence. They are in `tests/studies`."""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import in_process

import pdsweep as ps

TESTS = Path(__file__).parents[1]
G = 9.80665


def tables(name):
    return tomllib.loads((TESTS / f"studies/{name}.toml").read_text())


def study(name, **changes):
    given = tables(name)
    return ps.Study(**given | {key: given.get(key, {}) | new for key, new in changes.items()})


def said(study, tmp_path, capsys):
    (tmp_path / "a.toml").write_text(study.to_toml())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert in_process("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr") == 0
    return capsys.readouterr().out


def in_silence(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return ps.sweep(study)


def test_a_floor_feels_the_push():
    peaks = in_silence(study("floor")).peak.squeeze()
    np.testing.assert_allclose(peaks, [4.20, 1.79, 2.71], rtol=0.02)
    ideal = {"rate": "4 / h", "magnitude": "10 N s"}
    with pytest.warns(UserWarning, match="leaves that push out"):
        ps.sweep(study("floor").replace(impulses=ideal))


def test_a_peak_takes_its_side():
    ds = ps.sweep(study("peak_side")).sel(quantity="displacement").squeeze()
    peaks = {side: ps.Measure("peak", risk=0.1, side=side).of(ds) for side in ("upper", "lower")}
    np.testing.assert_allclose(list(peaks.values()), [0.0245, 0.248], rtol=0.05)
    for side, peak in peaks.items():
        assert float(ps.risk(ds, float(peak), side=side)) == pytest.approx(0.1, rel=0.01)


def test_a_sampled_peak_takes_its_side_and_its_error():
    ds = ps.sweep(study("peak_side", output={"solvers": "sampled"}, structure={"cubic": 1e-6}))
    found = ps.assess(ds, {"peak displacement 0.1 upper": 1})
    assert found.value.item() == pytest.approx(0.0245, rel=0.12)
    assert found.usage_high.item() > 1.03 * found.usage.item()


def test_a_swept_attachment_is_named_as_a_choice_until_over_settles_it(tmp_path, capsys):
    assert "attachment_mass was taken as a choice" in said(study("occupant"), tmp_path, capsys)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = ps.assess(study("occupant", goal={"over": ["attachment_stiffness"]}))
    np.testing.assert_allclose(found.value.squeeze(), [0.63, 0.79], rtol=0.01)
    assert all("attachment mass 55 kg" in reason for reason in found.reason.values)


def test_a_loose_damage_passes_when_it_is_far_under_its_limit():
    ds = ps.sweep(study("board_damage"))
    damage = ps.Measure.parse("damage displacement dof=1-0 exponent=6.4").of(ds).compute()
    assert (damage.status == ps.Status.DOUBTFUL).any() and ps.assess(ds).passes.all()
    for usage, passes in [(0.02, True), (0.6, False)]:
        assert (
            ps.assess(
                ds, {"damage displacement dof=1-0 6.4": float(damage.max()) / usage}
            ).passes.all()
            == passes
        )


@pytest.mark.parametrize("impulses", [{"rate": 0}, None])
def test_random_vibration_needs_no_impulses(impulses, tmp_path, capsys):
    plain = study("rate_zero").replace(impulses=impulses)
    assert "Largest values" in said(plain, tmp_path, capsys)
    ds = ps.open_archive(tmp_path / "a.zarr")
    assert ps.study_of(ds) == plain and ("rate" in ds.dims) == bool(impulses)
    rms = ps.Measure("rms").of(ds).squeeze() / G
    np.testing.assert_allclose(rms, [6.38, 11.09, 16.06], rtol=2e-3)
    ps.report(ds, tmp_path / "a.html")
    assert ps.simulate(
        tmp_path / "a.zarr", members=1, duration=1, progress=False
    ).ensemble_max.all()


@pytest.mark.parametrize("size", ["1.5 m/s", "6 N s"])
def test_impacts_need_no_background(size, tmp_path, capsys):
    alone = ps.Study(
        structure={"mass": "4 kg", "natural_frequency": "5 Hz", "damping_ratio": 0.1},
        impulses={"rate": [0, 1e-4], "magnitude": size},
        output={"quantities": "displacement", "duration": 5000, "risks": 0.3},
    )
    said(alone, tmp_path, capsys)
    ds, omega = ps.open_archive(tmp_path / "a.zarr").sel(solver="exact").squeeze(), 10 * np.pi
    top = 1.5 / omega * np.exp(-0.1 * np.arccos(0.1) / np.sqrt(0.99))
    np.testing.assert_allclose(ds.peak, [0, top], rtol=2e-3)
    np.testing.assert_allclose(ds.variance, [0, 1e-4 * 1.5**2 / (0.4 * omega**3)], rtol=1e-3)
    assert not ds.background_std.any() and (ds.status == ps.Status.OK).all()
    ps.report(tmp_path / "a.zarr", tmp_path / "a.html")
    with pytest.raises(ps.InputError, match="has no load"):
        alone.replace(impulses={"rate": 0})


def test_rotations_are_angles(tmp_path, capsys):
    with pytest.raises(ps.InputError, match="mm is the wrong kind of unit"):
        study("rotations", structure={"rotations": [3, 4, 5]})
    limits = {"limits": {"peak displacement 0.1 dof=3": "5 deg"}}
    angled = study("rotations", structure={"rotations": [3, 4, 5]}, goal=limits)
    text = said(angled, tmp_path, capsys)
    assert "3.9" in text.partition("displacement of dof 3")[2][:80] and "of dof 5" in text
    ps.export(tmp_path / "a.zarr", tmp_path / "a.csv")
    units = pd.read_csv(tmp_path / "a.csv").groupby(["dof", "quantity"]).unit.first()
    assert units[2].tolist() == ["g", "mm"] and units[3].tolist() == ["rad/s²", "deg"]


def test_a_base_does_not_drive_rotations():
    with pytest.warns(UserWarning, match="structure.rotations"):
        ps.sweep(study("base_on_six_dofs"))
    in_silence(study("base_on_six_dofs", structure={"rotations": []}))
    marked = in_silence(study("base_on_six_dofs", structure={"rotations": [3, 4, 5]}))
    by_hand = ps.sweep(study("base_on_six_dofs", structure={"load": [25, 25, 25, 0, 0, 0]}))
    np.testing.assert_allclose(marked.variance, by_hand.variance)
    chain = {"mass_matrix": np.eye(2), "stiffness_matrix": [[2e4, -1e4], [-1e4, 1e4]]}
    in_silence(study("base_on_six_dofs", structure=chain))


def test_warnings_are_repeated_beside_the_verdict(tmp_path, capsys):
    goal = {"limits": {"peak displacement 0.1": "1 m"}}
    assert "given with no rao" in said(study("speed_without_rao", goal=goal), tmp_path, capsys)
    for hertz in ("2 Hz", ["60 Hz", "300 Hz"]):
        with pytest.warns(UserWarning, match="outside the spectrum's table .5 to 200 Hz"):
            ps.sweep(study("long_pulse", structure={"natural_frequency": hertz}))


def released(name, tmp_path):
    shutil.unpack_archive(TESTS / f"archives/6b01736-{name}.zip", tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


@pytest.mark.parametrize("name", ["long-pulse", "pushed", "stops"])
def test_an_archive_of_6b01736_opens_whole(name):
    path = TESTS / f"archives/6b01736-{name}.zip"
    ds = ps.open_archive(path).compute()
    assert ps.verify(path) == [] and all(ds[name].notnull().any() for name in ds.data_vars)


@pytest.mark.parametrize("name", ["long-pulse", "pushed"])
def test_no_answer_rests_on_a_result_that_has_been_corrected(name, tmp_path):
    store = released(name, tmp_path)
    ps.export(store, tmp_path / "copy.zip")
    fresh = ps.assess(ps.study_of(ps.open_archive(store)))
    for path in (store, tmp_path / "copy.zip"):
        with pytest.warns(UserWarning, match="has since been corrected"):
            found = ps.assess(ps.open_archive(path))
        np.testing.assert_allclose(found.value, fresh.value)
        assert not found.passes.any()
    ps.report(store, tmp_path / "a.html")
    assert "has since been corrected" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["long-pulse", "pushed"])
def test_a_run_renews_what_was_corrected_and_keeps_the_rest(name, tmp_path):
    store = released(name, tmp_path)
    before = ps.open_archive(store).compute()
    after, fresh = ps.run(ps.study_of(before), store, progress=False), ps.sweep(ps.study_of(before))
    kept = {"quantity": "displacement"} if name == "pushed" else {}
    for variable in set(before.data_vars) - {"peak", "stored_members"}:
        np.testing.assert_array_equal(after[variable].sel(kept), before[variable].sel(kept))
    for variable in set(fresh.data_vars):
        np.testing.assert_allclose(after[variable], fresh[variable], rtol=2e-3, atol=1e-9)
    assert "corrected" not in ps.info(store) and ps.verify(store) == []


def test_released_members_stay_as_they_are_when_more_are_added(tmp_path):
    store = released("stops", tmp_path)
    before = xr.open_zarr(store).compute()
    ps.run(ps.study_of(before), store, progress=False)
    count = before.sizes["member"]
    after = ps.simulate(store, members=count + 2, progress=False).compute()
    held = before.ensemble.notnull()
    assert held.any() and (after.stored_members == count + 2).all()
    np.testing.assert_array_equal(
        after.ensemble.sel(member=before.member).where(held), before.ensemble
    )
    np.testing.assert_allclose((after.ensemble * after.width).sum("bin"), 1)
