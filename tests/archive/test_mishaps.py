"""What befalls an archive that is copied, served, grown or interrupted."""

import errno
import fcntl
import os
import shutil
import signal
import time

import numpy as np
import pytest
import xarray as xr
from support import (
    COMMAND,
    assert_same_results,
    command,
    file_server,
    process,
    small_grid,
    study,
    wait_for,
)

import pdsweep as ps
from pdsweep.archive import network
from pdsweep.engine import members

SIMULATED = {"damping": 2, "stiffness": 1, "rate": 5e-3, "magnitude": 0.1}


@pytest.fixture
def store(archive, tmp_path):
    return shutil.copytree(archive, tmp_path / "a.zarr")


def run(made, path):
    return ps.run(made, path, progress=False)


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def everything(path):
    ds = ps.open_archive(path)
    return ds.drop_dims("member").compute(), ds.ensemble.sel(SIMULATED).values


def test_a_dataset_opened_before_a_growth_refuses_to_read(store):
    with file_server(store.parent) as (url, _):
        opened = [ps.open_archive(store), ps.open_archive(f"{url}/a.zarr", dask=False)]
        ps.simulate(store, SIMULATED, members=5, progress=False)  # this moves nothing
        for ds in opened:
            assert ds.level.notnull().all()
        run(small_grid().with_values(damping=0.05), store)
        for ds in opened:
            with pytest.raises(ps.InputError, match=r"grown.*Open it again"):
                ds.level.compute()


@pytest.mark.parametrize("harm", ["lost", "lost with the books", "spoilt"])
@pytest.mark.parametrize(
    "key", ["damping/c", "side/c", "status/c", "peak/c", "ensemble_max/c", "stored_members/c"]
)
def test_any_chunk_is_missed_and_rebuilt(archive, store, key, harm):
    victim = files(store / key)[0]
    victim.write_bytes(victim.read_bytes()[:-1]) if harm == "spoilt" else victim.unlink()
    if "books" in harm:
        shutil.rmtree(store / "_pdsweep")
    assert str(victim.relative_to(store)) in " ".join(ps.verify(store))
    with pytest.raises(ValueError, match=r"lost its chunk|checksum"):
        everything(store)
    run(small_grid(), store)
    assert ps.verify(store) == []
    assert_same_results(everything(store)[0], everything(archive)[0])
    np.testing.assert_array_equal(
        xr.open_zarr(store).ensemble.sel(SIMULATED), everything(archive)[1]
    )
    assert ps.open_archive(store).stored_members.sum() == 4


def test_lost_metadata_is_rebuilt(archive, store):
    (store / "level/zarr.json").unlink()
    assert ps.verify(store) == ["level/zarr.json is missing"]
    (store / "zarr.json").write_text('{"attrib')
    assert_same_results(run(small_grid(), store), ps.open_archive(archive))
    assert ps.verify(store) == []


def test_a_later_chunk_of_members_is_missed(tmp_path):
    run(study(), tmp_path)
    ps.simulate(tmp_path, members=33, duration=5, progress=False)
    files(tmp_path / "ensemble/c")[-1].unlink()
    with pytest.raises(ps.InputError, match="lost its chunk ensemble"):
        ps.open_archive(tmp_path).ensemble.compute()


@pytest.mark.parametrize("key", ["level", "status", "rate", "quantity", "ensemble_max"])
def test_a_format_2_export_misses_its_chunks(archive, tmp_path, key):
    ps.export(archive, copy := tmp_path / "b.zarr", SIMULATED)
    next(path for path in files(copy / key) if path.name[0] != ".").unlink()
    assert ps.verify(copy)
    with pytest.raises(ps.InputError, match="has lost its"):
        everything(copy)


def test_netcdf_has_a_checksum_on_every_array(archive, tmp_path):
    import h5py

    ps.export(archive, copy := tmp_path / "a.nc")
    with h5py.File(copy) as file:
        assert all(file[name].fletcher32 for name in ("value", "damping", "quantity", "level"))
        offset = file["width"].id.get_chunk_info(0).byte_offset
    with copy.open("r+b") as file:
        file.seek(offset + 40)
        file.write(b"spoilt")
    assert [fault[:5] for fault in ps.verify(copy)] == ["width"]


def test_growth_keeps_the_members_of_a_pending_block(store):
    files(store / "status/c")[0].unlink()
    (store / "_pdsweep/state.json").write_text('{"every_block": false}')
    assert run(small_grid().with_values(damping=3), store).stored_members.sum() == 4


def test_a_simulation_that_stored_nothing_fixes_no_settings(tmp_path, monkeypatch):
    run(study(), tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(members, "simulate_cells", lambda *_, **__: 1 / 0)
        ps.simulate(tmp_path, members=40, impulses=1e4, progress=False)
    ds = ps.simulate(tmp_path, members=2, duration=50, seed=1, progress=False)
    expected = ps.sweep(study(ensemble={"members": 2, "duration": 50, "seed": 1}))
    np.testing.assert_array_equal(ds.ensemble, expected.ensemble)


@pytest.mark.parametrize(
    "output",
    [
        {"probabilities": [1e-4, 1e-6], "risks": 0.5, "units": "SI"},
        {"quantities": ["absolute-acceleration", "velocity"]},
        {"solvers": "analytic"},
    ],
)
def test_growth_takes_more_outputs_and_keeps_what_is_stored(archive, store, output):
    ds, before = run(small_grid(output=output), store), ps.open_archive(archive)
    fresh = ps.sweep(ps.study_of(ds))
    for dim, key in [("probability", "probabilities"), ("quantity", "quantities")]:
        assert set(ds[dim].values) == {*before[dim].values, *output.get(key, [])}
    assert ps.study_of(ds).si == ("units" in output)
    for name in ("level", "peak", "pdf", "status"):
        np.testing.assert_allclose(ds[name], fresh[name], rtol=1e-6)
    for name in ("level", "peak"):
        held = ds[name].sel({dim: before[dim].values.tolist() for dim in ds[name].dims})
        np.testing.assert_array_equal(held, before[name])
    stored = xr.open_zarr(store).ensemble.sel(SIMULATED)
    np.testing.assert_allclose(stored, fresh.ensemble.sel(SIMULATED))
    assert ps.verify(store) == []


def test_exports_to_a_home_folder_and_to_urls(archive, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for target in ("~/a.zip", "memory://exports/a.zip", "memory://exports/a.zarr"):
        ps.export(archive, target)
        assert_same_results(ps.open_archive(target), ps.open_archive(archive))
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]
    with pytest.raises(ps.InputError, match="can only be read"):
        ps.export(archive, "http://127.0.0.1:1/a.zip")


@pytest.mark.parametrize("fault", [500, 503, "cut"])
@pytest.mark.parametrize("name", ["a.zarr", "a.zip"])
def test_a_failing_server_is_tried_again_and_then_named(store, monkeypatch, fault, name):
    monkeypatch.setattr(network, "PAUSES", (0, 0))
    ps.export(store, store.with_name("a.zip"))
    left = [2]

    def failing(path):
        left[0] -= 1
        return fault if left[0] >= 0 else None

    with file_server(store.parent, failing) as (url, _):
        ds = ps.open_archive(f"{url}/{name}")
        np.testing.assert_array_equal(ds.level, ps.open_archive(store).level)
        left[0] = 1000
        with pytest.raises(ps.InputError, match=f"^Cannot reach {url}/{name}: .*{fault}.*later.$"):
            (ds if name == "a.zarr" else ps.open_archive(f"{url}/{name}")).level.compute()


def test_a_shared_link_to_a_bucket_that_forbids_missing_keys(store):
    ps.export(store, store.with_name("a.zip"))

    def strict(path):
        key, _, query = path.partition("?")
        return None if query == "token=x&dl=1" and (store.parent / key[1:]).is_file() else 403

    with file_server(store.parent, strict) as (url, _):
        for name in ("a.zip", "a.zarr"):
            link = f"{url}/{name}?token=x&dl=1"
            assert_same_results(ps.open_archive(link), ps.open_archive(store))
            assert ps.verify(link) == []
            assert "token" not in ps.info(link)
            with pytest.raises(ps.InputError, match="Check the link and your access"):
                ps.open_archive(f"{url}/{name}")


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_disk_that_cannot_lock(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(ps.InputError, match="cannot lock files"):
        run(study(), tmp_path)


def test_ctrl_c_stops_a_simulation(tmp_path):
    run(study(), tmp_path)
    arguments = [*COMMAND, "simulate", tmp_path, "--duration", 3e9]  # for hours
    with process(
        *arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as job:
        wait_for((tmp_path / "stored_members").exists)
        time.sleep(2)
        job.send_signal(signal.SIGINT)
        assert job.wait(60) != 0
    assert ps.simulate(tmp_path, duration=10, progress=False).stored_members.all()


@pytest.mark.parametrize("stretch", [{"start": 1e14}, {"duration": 1e12, "step": 1e8}])
def test_an_endless_time_series_is_refused(stretch):
    with pytest.raises(ps.InputError, match="shorter duration or an earlier start"):
        ps.time_series(ps.sweep(study()), **stretch)


def test_labels_stay_text_in_any_terminal(tmp_path):
    made = study(xr.DataArray([0.1, 2], {"design": ["soft", "\x1b[2J\x9b\u03b6\u8239"]}))
    (tmp_path / "a.toml").write_text(made.to_toml(), "ascii")
    assert ps.Study.from_file(tmp_path / "a.toml") == made
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = command("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr", env=windows)
    assert done.returncode == 0
    assert r"at design = \x1b[2J\x9b\u03b6\u8239" in done.stdout
    with pytest.raises(ps.InputError) as caught:
        ps.export(tmp_path / "a.zarr", tmp_path / "a.csv", {"design": "?"})
    assert "\x1b" not in done.stdout + str(caught.value)
