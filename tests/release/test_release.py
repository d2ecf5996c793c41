"""A program written against a release gets that release's answers."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import pdsweep as ps

HERE = Path(__file__).parent
# The solvers promise 0.2%. A fit is an estimate, and may improve within its own error.
# Sampled results have a standard error of 2%, and two samplings differ by more.
TOLERANCES = {"fitting: fit": 0.05, "sampling: stops": 0.07}
# A simulated measure that stopped early has a standard error of up to 6%.
TOLERANCES |= {"simulated: seats": 0.1, "simulated: spine": 0.07}
# Version 0.2 corrected `peak`. Where a release had it right, it stays well within its own error.
PEAKS = ("analyses: measure", "verdicts: assess", "verdicts: optimum", "verdicts: risk")
PEAK_TOLERANCE = 0.02
TOLERANCES |= dict.fromkeys(PEAKS, PEAK_TOLERANCE)


def assert_kept(found, released, where, tolerance):
    if isinstance(released, dict):
        assert found.keys() == released.keys(), where
        for key, value in released.items():
            own = PEAK_TOLERANCE if key == "peak" else tolerance
            assert_kept(found[key], value, f"{where}, {key}", own)
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for now, then in zip(found, released, strict=True):
            assert_kept(now, then, where, tolerance)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=tolerance, abs=1e-12, nan_ok=True), where
    else:
        assert found == released, where


def assert_still_callable(found, released, where):
    """Arguments may be added, but none may go, move or change its default."""
    positions = released.get("positions", [])
    assert found.get("positions", [])[: len(positions)] == positions, where
    assert set(released["keywords"]) <= set(found["keywords"]), where
    assert released.get("defaults", {}).items() <= found.get("defaults", {}).items(), where


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "release", ["", "_6b01736", "_e5bb98d"], ids=["3fa7ee4", "6b01736", "e5bb98d"]
)
def test_the_released_program_keeps_its_answers(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = runpy.run_path(HERE / f"program{release}.py")
    Path("study.toml").write_text(program["STUDY_FILE"])
    found = {
        f"{part.__name__}: {key}": value
        for part in program["PARTS"]
        for key, value in part().items()
    }
    for key, released in json.loads((HERE / f"answers{release}.json").read_text()).items():
        if key.startswith("interface"):
            assert_still_callable(found[key], released, key)
        else:
            assert_kept(found[key], released, key, TOLERANCES.get(key, 2e-3))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name, answer",
    [("seats", "simulated: seats"), ("box", "jobs: assess"), ("mission", "missions: assess")],
)
def test_an_archive_of_e5bb98d_opens_whole_and_keeps_its_verdict(name, answer, tmp_path):
    path = HERE.parent / f"archives/e5bb98d-{name}.zip"
    released = json.loads((HERE / "answers_e5bb98d.json").read_text())[answer]
    ds, stored = ps.open_archive(path), xr.open_zarr(zarr.storage.ZipStore(path))
    assert ps.verify(path) == [] and set(ds.variables) == set(stored.variables)
    for variable in stored.data_vars:
        np.testing.assert_array_equal(ds[variable], stored[variable])
    shutil.unpack_archive(path, tmp_path / "old.zarr")
    for judged in (ds, ps.run(ps.study_of(ds), tmp_path / "old.zarr", progress=False)):
        found = ps.assess(judged)
        assert found.passes.values.ravel().tolist() == released["passes"]
        tolerance = TOLERANCES.get(answer, 2e-3)
        np.testing.assert_allclose(found.value.values.ravel(), released["value"], rtol=tolerance)
