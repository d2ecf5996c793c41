"""A writer that is paused at any step, and wakes when another has done, leaves the archive
right."""

import itertools
import os
import shutil
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress

import numpy as np
import pytest
import xarray as xr
from support import assert_same_results, s3_server, study

import pdsweep as ps
from pdsweep.archive import claim
from pdsweep.archive.place import Place

OUTPUT = {"solvers": "exact", "quantities": "displacement", "pdf": False, "risks": 0.1}
SMALL = study(np.linspace(1, 2, 9), np.linspace(1, 2, 8), output=OUTPUT)  # in two blocks
LATE, OTHER = SMALL.with_values(damping=[0.5]), SMALL.with_values(damping=[0.2, 0.3])
READS = ("get", "children", "keys")
OPERATIONS = (*READS, "put", "create", "copy", "move", "remove", "remove_folder")


@pytest.fixture(scope="module")
def s3():
    with s3_server() as options:
        yield options


@pytest.fixture(autouse=True)
def quick_takeover(monkeypatch):
    """A paused client's lock on a disk is lost too, as it is when a network disk's lease ends."""
    monkeypatch.setattr(claim, "FileLock", lambda *_, **__: nullcontext())
    monkeypatch.setattr(claim, "MISSED_BEATS", 0)


def run(made, store, options=None):
    return ps.run(made, store, progress=False, storage_options=options)


def assert_right(store, options, labels):
    assert ps.verify(store, storage_options=options) == []
    # `verify` has read the members. Asking for each cell's again would take most of the time.
    unread = ["ensemble", "ensemble_mean", "ensemble_variance"]
    plain = xr.open_zarr(store, storage_options=options, drop_variables=unread).compute()
    assert set(labels) <= set(plain.damping.values)
    fresh = ps.sweep(ps.study_of(plain).replace(ensemble=None)).compute()
    assert_same_results(plain.drop_dims(["member", "bin"], errors="ignore"), fresh)
    return plain


def paused_at(step, work, meanwhile, monkeypatch):
    """Run `work`, and before its operation number `step` do `meanwhile`. Returns the operations.

    All the work's threads stand still together, as in a process that has been stopped.
    """
    done, awake = [], threading.RLock()

    def pausing(name, real):
        def operation(self, *arguments, **options):
            if getattr(self, "is_late", False):
                with awake:
                    done.append(name)
                    if len(done) == step + 1:
                        patch.setattr(Place, "__init__", usual)
                        meanwhile()
                        patch.setattr(Place, "__init__", marking)
            return real(self, *arguments, **options)

        return operation

    def marking(self, *arguments):
        usual(self, *arguments)
        self.is_late = True

    usual = Place.__init__
    with monkeypatch.context() as patch:
        patch.setattr(Place, "__init__", marking)
        for name in OPERATIONS:
            patch.setattr(Place, name, pausing(name, getattr(Place, name)))
        with suppress(ps.InputError):
            work()
    return done


def steps_to_try(operations, usual_count):
    """A seeded few of each kind of write; or every operation, if PDSWEEP_EVERY_PAUSE is set."""
    if os.environ.get("PDSWEEP_EVERY_PAUSE"):
        return range(len(operations))
    random, kinds = np.random.default_rng(0), np.array(operations)
    writes = [np.flatnonzero(kinds == kind) for kind in sorted({*operations} - {*READS})]
    return sorted({step for own in writes for step in random.choice(own, usual_count)})


@pytest.mark.parametrize("remote", [False, True], ids=["disk", "s3"])
def test_a_writer_paused_at_any_step_of_a_growth_does_no_harm(
    remote, request, tmp_path, monkeypatch
):
    options = request.getfixturevalue("s3") if remote else None
    run(SMALL, origin := tmp_path / "origin")
    ps.simulate(origin, {"damping": 1, "stiffness": 1}, members=2, impulses=2, progress=False)
    members = xr.open_zarr(origin).ensemble_max.sel(damping=1).values
    files = {
        path.relative_to(origin).as_posix(): path.read_bytes()
        for path in origin.rglob("*")
        if path.is_file()
    }

    def trial(step):
        store = f"{'s3://tails' if remote else tmp_path}/{uuid.uuid4().hex}"
        (place := Place(store, options)).each(place.put, files.items())
        late, other = (lambda: run(LATE, store, options)), (lambda: run(OTHER, store, options))
        operations = paused_at(step, late, other, monkeypatch)
        if 0 <= step < len(operations):
            plain = assert_right(store, options, [0.2, 0.3, 1, 2])
            np.testing.assert_array_equal(plain.ensemble_max.sel(damping=1), members)
            assert plain.ensemble_max.notnull().sum() == 2
        return operations

    for step in steps_to_try(trial(-1), 1 if remote else 3):
        trial(step)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.45, 0.6, 0.75, 0.9])
def test_a_growth_that_is_killed_loses_nothing(share, tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def dying(real):
        def operation(*arguments):
            if next(count) >= last:
                raise Killed
            return real(*arguments)

        return operation

    before, wider = (
        run(SMALL, tmp_path / "a").compute(),
        SMALL.with_values(damping=[0.5], spread=[0.0143, 0.02]),
    )
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    with monkeypatch.context() as patch:
        for name in ("put", "move"):
            patch.setattr(Place, name, dying(getattr(Place, name)))
        count, last = itertools.count(), np.inf
        run(wider, tmp_path / "b")
        count, last = itertools.count(), share * next(count)
        with pytest.raises(Killed):
            run(wider, tmp_path / "a")
    found = ps.open_archive(tmp_path / "a").sel(damping=before.damping)
    found = found.sel(spread=0.0143, drop=True) if "spread" in found.dims else found
    assert_same_results(found, before)
    run(wider, tmp_path / "a")
    assert_right(tmp_path / "a", None, [0.5])
    assert not any((tmp_path / "a/_pdsweep/copies").iterdir())


def test_a_sound_chunk_in_the_wrong_place_is_noticed_and_mended(tmp_path):
    run(SMALL, tmp_path)
    first, second = sorted(path for path in (tmp_path / "level/c").rglob("*") if path.is_file())
    first.write_bytes(second.read_bytes())
    assert "not the chunk that was written there" in ps.verify(tmp_path)[0]
    with pytest.raises(ValueError, match="not the one that was written"):
        ps.open_archive(tmp_path).level.compute()
    run(LATE, tmp_path)
    assert_right(tmp_path, None, [0.5])


def test_of_clients_that_start_together_one_wins(s3, monkeypatch):
    together = threading.Barrier(4)
    monkeypatch.setattr(claim, "_outwait", lambda *_: together.wait())

    def attempt(_):
        with suppress(ps.InputError), claim.claim(Place("s3://tails/race", s3)) as held:
            together.wait()
            return held.holds()
        together.wait()

    with ThreadPoolExecutor(4) as pool:
        assert sorted(map(bool, pool.map(attempt, range(4)))) == [False, False, False, True]


def test_a_live_claim_is_respected_and_a_dead_one_taken_over(s3, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT", 0.1)
    monkeypatch.setattr(claim, "MISSED_BEATS", 10)
    place = Place("s3://tails/claimed", s3)
    with claim.claim(place) as held, pytest.raises(ps.InputError, match="being written"):
        run(SMALL, place.name, s3)
    place.put_json(held.key, {"host": "gone", "pid": os.getpid(), "token": "old", "beat": 3})
    assert run(SMALL, place.name, s3).status.all()


def test_a_missing_bucket_is_named(s3):
    for use in (ps.info, lambda *at, **options: ps.run(SMALL, *at, **options)):
        with pytest.raises(ps.InputError, match="the bucket does not exist"):
            use("s3://nowhere/a.zarr", storage_options=s3)
