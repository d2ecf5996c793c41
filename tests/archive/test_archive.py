"""Running into an archive, growing it, and reading it back."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import along, assert_same_results, small_grid, study

import pdsweep as ps
from pdsweep.engine import solve
from pdsweep.solvers.exact import solver as exact


@pytest.fixture
def store(archive, tmp_path):
    return shutil.copytree(archive, tmp_path / "copy.zarr")


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each block that is solved."""
    counts, real = [], solve.solve_cells

    def spy(made, cells, *rest):
        counts.append(cells["rate"].size)
        return real(made, cells, *rest)

    monkeypatch.setattr(solve, "solve_cells", spy)
    return counts


def run(made, path):
    return ps.run(made, path, progress=False)


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != "lock"
    }


def test_plain_xarray_reads_it_whole_without_warnings(archive):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds = xr.open_zarr(archive).load()
    assert_same_results(ds, ps.sweep(small_grid()).compute())
    assert json.loads(ds.attrs["study"])["structure"]["damping"] == [0.1, 0.5, 2]
    assert (ds.attrs["format_version"], ds.attrs["pdsweep_version"]) == (1, ps.__version__)
    assert int(ds.ensemble_max.notnull().any(["member", "quantity"]).sum()) == 1


def test_a_finished_run_computes_nothing(store, computed):
    run(small_grid(), store)
    run(small_grid().with_values(damping=0.5), store)
    assert computed == []


def test_growth_computes_only_new_cells_and_keeps_ensembles(store, computed):
    where = {"damping": 2, "stiffness": 1, "rate": 5e-3, "magnitude": 0.1}
    members = xr.open_zarr(store).ensemble.sel(where).values
    larger = small_grid().with_values(
        damping=[3, 0.3 - 0.2, 0.3], rate=[1e-3, 2e-3, 5e-3], spread=[0.0143, 0.01]
    )
    ds = run(larger, store)
    assert ds.damping.values.tolist() == [0.1, 0.3, 0.5, 2, 3]
    assert sum(computed) == 5 * 3 * 3 * 2 * 2 - 36
    assert_same_results(ds, ps.sweep(ps.study_of(ds)).compute())
    np.testing.assert_array_equal(
        xr.open_zarr(store).ensemble.sel(where).sel(spread=0.0143), members
    )
    assert ps.verify(store) == []


def test_growth_along_a_shared_dimension_and_a_buoys_times(tmp_path, computed):
    times = np.array(["2021-03-02", "2021-03-01"], "datetime64[ns]")

    def sea(rows):
        return ps.Measured(
            frequency=[0.1, 0.3],
            density=np.array([[1, 2], [3, 1]])[rows],
            unit="Hz",
            time=times[rows],
        )

    run(study(along("design", [1, 2]), along("design", [3, 4]), background=sea([0])), tmp_path)
    whole = study(along("design", [1, 2, 1]), along("design", [3, 4, 5]), background=sea([0, 1]))
    ds = run(whole, tmp_path)
    assert sum(computed) == 6
    assert_same_results(ds, ps.sweep(whole).compute())
    with pytest.raises(
        ps.InputError, match=r"structure\.damping has other values at the same design"
    ):
        run(whole.with_values(damping=along("design", [1, 9, 1])), tmp_path)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (small_grid(spread=0.02), "impulses.spread is 0.0143 there and 0.02 here"),
        (small_grid(output={"duration": 60}), "output.duration is 10800 there and 60 here"),
        (
            small_grid(background=ps.Jonswap(hs=1, tp=5)),
            "background.kind is pierson-moskowitz there and jonswap here",
        ),
        (small_grid(ensemble={"seed": 5, "impulses": 20}), "ensemble.seed"),
    ],
)
def test_a_different_study_is_refused_and_nothing_changes(store, other, message):
    before = contents(store)
    with pytest.raises(ps.InputError, match=message):
        run(other, store)
    assert contents(store) == before


def test_a_cell_that_raises_fails_alone_and_is_retried(tmp_path, monkeypatch, computed):
    def fragile(channel, question, real=exact.solve):
        loads = channel.batch.loads
        if ((loads.rate == 5e-3) & (loads.mean == 0.1)).any():
            raise RuntimeError("out of luck")
        return real(channel, question)

    with monkeypatch.context() as patch:
        patch.setattr(exact, "solve", fragile)
        ds = run(small_grid(), tmp_path).compute()
    failed = (ds.status == ps.Status.FAILED).all(["solver", "quantity"])
    assert failed.sum() == failed.sel(rate=5e-3, magnitude=0.1).sum() == 9
    assert (ds.level.isnull().all(["solver", "quantity", "side", "probability"]) == failed).all()
    assert "failed in 9 cells" in ps.info(tmp_path)
    assert "RuntimeError: out of luck" in ps.info(tmp_path)
    computed.clear()
    ds = run(small_grid(), tmp_path)
    assert sum(computed) == 9
    assert_same_results(ds, ps.sweep(small_grid()).compute())
    assert "failed" not in ps.info(tmp_path)


def test_a_block_without_its_status_is_pending(store):
    (store / "status/c/0/0/0/0/0/0").unlink()
    (store / "_pdsweep/state.json").write_text('{"every_block": false}')
    ds = ps.open_archive(store)
    assert (ds.status == ps.Status.PENDING).all()
    assert ds.level.isnull().all()
    assert "0 of 36 cells done" in ps.info(store)


def test_a_path_that_holds_something_else_is_left_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "thesis.txt"):
        with pytest.raises(ps.InputError, match="did not write"):
            run(study(), path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_sweep_larger_than_the_disk_is_refused_before_writing(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 0, 10**5))
    with pytest.raises(ps.InputError, match=r"output\.pdf = false"):
        run(small_grid(), tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_verify_and_reading_find_lost_and_damaged_chunks(store):
    lost, spoilt = store / "level/c/0/0/0/0/0/0/0/0", store / "pdf/c/0/0/0/0/0/0/0"
    lost.unlink()
    data = bytearray(spoilt.read_bytes())
    data[5000] ^= 1
    spoilt.write_bytes(data)
    next(path for path in (store / "ensemble/c").rglob("*") if path.is_file()).unlink()
    assert [fault.split("/")[0] + " " + fault.split()[2] for fault in ps.verify(store)] == [
        "pdf damaged",
        "level missing",
        "ensemble missing",
    ]
    with pytest.raises(ps.InputError, match="lost its chunk level"):
        ps.open_archive(store).level.compute()
    with pytest.raises(ps.InputError, match="lost its chunk ensemble"):
        ps.open_archive(store).ensemble[-1, 1, -1, -1].variable.compute()
    assert_same_results(run(small_grid(), store), ps.sweep(small_grid()).compute())
    assert ps.verify(store) == []


def edit_root(store, change):
    root = json.loads((store / "zarr.json").read_text())
    change(root)
    (store / "zarr.json").write_text(json.dumps(root))


def test_a_newer_format_is_refused(store):
    edit_root(store, lambda root: root["attributes"].update(format_version=2))
    for use in (ps.open_archive, lambda path: run(small_grid(), path)):
        with pytest.raises(ps.InputError, match=r"has format 2.*Upgrade"):
            use(store)


def test_opening_runs_no_code_and_reads_no_other_file(store):
    named = json.loads(small_grid().as_json) | {
        "background": {"kind": "measured", "file": "sea.csv"}
    }
    edit_root(store, lambda root: root["attributes"].update(study=json.dumps(named)))
    with pytest.raises(ps.InputError, match="names a file"):
        ps.open_archive(store)
    edit_root(
        store,
        lambda root: root["consolidated_metadata"]["metadata"]["solver"].update(
            codecs=[{"name": "numcodecs.pickle"}]
        ),
    )
    with pytest.raises(ps.InputError, match="not safe to open"):
        ps.open_archive(store)


def test_an_archive_of_format_1_opens_whole():
    path = Path(__file__).parents[1] / "archives/format-1.zip"
    ds = ps.open_archive(path).compute()
    assert ps.verify(path) == []
    assert ds.stored_members.values.ravel().tolist() == [2]
    np.testing.assert_allclose((ds.ensemble * ds.width).sum("bin"), 1)
    np.testing.assert_allclose(ds.level, ps.sweep(ps.study_of(ds)).level, rtol=2e-3)
