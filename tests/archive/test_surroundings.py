"""What an archive assumes of file browsers, disks and S3."""

import numpy as np
import pytest
from support import along, assert_same_results, in_process, s3_server, study

import pdsweep as ps
from pdsweep.archive import claim
from pdsweep.archive.place import Place
from pdsweep.engine import solve


def litter(store):
    for folder in [store, *(path for path in store.rglob("*") if path.is_dir())]:
        for name in (".DS_Store", "._zarr.json"):
            (folder / name).write_bytes(b"\0\0\0\1Bud1")


def test_a_file_browsers_litter_disturbs_no_command(tmp_path):
    (store := tmp_path / "a.zarr").mkdir()
    small = study().replace(ensemble={"members": 2, "impulses": 5})
    grown = small.with_values(damping=[1, 2]).replace(ensemble={"members": 2, "impulses": 6})
    for step in (small, grown):
        litter(store)
        ps.run(step, store, progress=False, verify=True)
    for _ in range(2):
        litter(store)
        ps.simulate(store, progress=False)
        litter(store)
        ds = ps.run(grown.with_values(damping=[1, 2, 3]), store, progress=False)
    litter(store)
    assert ps.verify(store) == [] and "cells done" in ps.info(store)
    ps.export(store, tmp_path / "a.zip")
    assert_same_results(ps.open_archive(tmp_path / "a.zip"), ds)


@pytest.mark.parametrize("other", ["Seat", "Level"])
def test_names_that_differ_only_in_case_are_refused(other, tmp_path):
    clashing = study().with_values(damping=along("seat", [1, 2]), stiffness=along(other, [1, 2]))
    for way in (ps.sweep, lambda given: ps.run(given, tmp_path / "a.zarr")):
        with pytest.raises(ps.InputError, match=f"and {other} differ only in letter case"):
            way(clashing)


def test_a_run_that_computes_nothing_gives_no_verdict(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(solve, "_solve_batch", lambda *_: 1 / 0)
    judged = study().replace(goal={"limits": {"peak displacement 0.1": 1}})
    (tmp_path / "a.toml").write_text(judged.to_toml())
    assert in_process("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr") == 1
    printed = capsys.readouterr().out
    assert "there is no verdict" in printed and "No design passes" not in printed


def test_s3s_lost_replies_empty_objects_and_old_clients(monkeypatch):
    with s3_server() as options:
        place = Place("s3://tails/a.zarr", options)
        place.put("empty", b"")
        assert place.get("empty") == b""
        write, lost = place.fs.pipe_file, []

        def with_a_lost_reply(*arguments, **settings):
            write(*arguments, **settings)
            if not lost:
                lost.append(arguments)
                raise ConnectionResetError

        monkeypatch.setattr(place.fs, "pipe_file", with_a_lost_reply)
        with claim.claim(place) as held:
            assert lost and held.holds()
        assert not place.create(held.key, b"another's")
        monkeypatch.setattr("importlib.metadata.version", lambda name: "1.35.20")
        with pytest.raises(ps.InputError, match="two runs could both claim"):
            place.create("key", b"")


@pytest.mark.parametrize(
    "rate", ["2 rps", "2 revolution/s", "120 rpm", "120 revolutions_per_minute"]
)
def test_a_rate_counts_revolutions(rate):
    assert np.allclose(ps.Impulses(rate=rate, magnitude=1).rate, 2)
    assert np.allclose(ps.Oscillator(natural_frequency=rate, damping=1).natural_frequency, 2)
