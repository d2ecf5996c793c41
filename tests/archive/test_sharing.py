"""Exports, and archives read from zips and web servers."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same_results, file_server, study

import pdsweep as ps

SIMULATED = {"damping": 2, "stiffness": 1, "rate": 5e-3, "magnitude": 0.1}


@pytest.mark.parametrize("name", ["a.zip", "a.nc", "a.zarr"])
@pytest.mark.parametrize("where", [None, {"damping": [1.9, 0.1], "rate": 5e-3}])
def test_an_export_holds_the_same_numbers(archive, tmp_path, name, where):
    ps.export(archive, tmp_path / name, where)
    copy, original = ps.open_archive(tmp_path / name), ps.open_archive(archive)
    assert_same_results(copy, original.sel(damping=[0.1, 2], rate=[5e-3]) if where else original)
    np.testing.assert_array_equal(copy.ensemble.sel(SIMULATED), original.ensemble.sel(SIMULATED))
    assert ps.verify(tmp_path / name) == []
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (tmp_path / name / ".zmetadata").exists() == (name == "a.zarr")
    with pytest.raises(ps.InputError, match="already exists"):
        ps.export(archive, tmp_path / name)


def test_an_unzipped_export_can_be_extended(archive, tmp_path):
    ps.export(archive, tmp_path / "a.zip", {"damping": 2})
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "b.zarr")
    more = ps.study_of(ps.open_archive(tmp_path / "a.zip")).with_values(damping=3)
    assert ps.run(more, tmp_path / "b.zarr", progress=False).damping.values.tolist() == [2, 3]


def test_a_zip_of_the_folder_itself_opens(archive, tmp_path):
    made = shutil.make_archive(tmp_path / "mine", "zip", archive.parent, archive.name)
    assert_same_results(ps.open_archive(made), ps.open_archive(archive))


def test_a_csv_has_the_small_variables_and_keeps_text_as_text(tmp_path):
    damping = xr.DataArray([0.1, 0.2], {"design": ["=1+1", 'a,"b"']})
    ds = ps.run(study(damping), tmp_path / "a.zarr", progress=False)
    ps.export(tmp_path / "a.zarr", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.design.unique().tolist() == ["'=1+1", 'a,"b"']
    np.testing.assert_allclose(
        table["level_lower_1e-06"], ds.level.sel(side="lower", probability=1e-6).values.ravel()
    )
    assert set(table.status) == {"ok"}


def test_a_web_server_is_asked_only_for_what_is_needed(tmp_path):
    made = study(np.geomspace(0.1, 2, 4), np.geomspace(1, 4, 8), rate=np.geomspace(1e-4, 1e-3, 8))
    local = ps.run(made, tmp_path / "a.zarr", progress=False)
    ps.export(tmp_path / "a.zarr", tmp_path / "a.zip")
    with file_server(tmp_path) as (url, asked):
        remote = ps.open_archive(f"{url}/a.zarr")
        asked.clear()
        np.testing.assert_array_equal(remote.level[2, 3], local.level[2, 3])
        # The root is asked whether the archive has grown meanwhile.
        assert set(asked) == {"/a.zarr/level/c/2/0/0/0/0/0/0/0", "/a.zarr/zarr.json"}
        assert "256 of 256 cells done" in ps.info(f"{url}/a.zarr")
        assert_same_results(ps.open_archive(f"{url}/a.zip"), local)
        (tmp_path / "a.zarr/variance/c/1/0/0/0/0/0").unlink()
        assert ps.verify(f"{url}/a.zarr") == ["variance/c/1/0/0/0/0/0 is missing"]
        with pytest.raises(ps.InputError, match="lost its chunk"):
            remote.variance.compute()
        with pytest.raises(ps.InputError, match="no archive"):
            ps.open_archive(f"{url}/other.zarr")
