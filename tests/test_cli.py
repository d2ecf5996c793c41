"""The command line."""

import subprocess
import sys

import numpy as np
import pytest
from support import in_process, small_grid

import pdsweep as ps


@pytest.fixture
def pdsweep(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has study.toml; returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(small_grid().to_toml())

    def call(*arguments):
        return in_process(*arguments), *capsys.readouterr()

    return call


def test_help_loads_none_of_the_stack():
    code = (
        "import sys, pdsweep.cli; print({'numpy', 'xarray', 'numba', 'hvplot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(ps, name) for name in ps.__all__)


def test_run_info_simulate_and_export(pdsweep, tmp_path):
    status, out, err = pdsweep("run", "study.toml", "-o", "a.zarr")
    assert status == 0
    assert "36 of 36 cells done" in out
    assert "36/36" in err
    worst = (
        ps.open_archive("a.zarr")
        .level.sel(solver="exact", side="both", probability=1e-6)
        .max(["rate", "magnitude"])
    )
    assert (
        f"the least worst case is {float(worst[..., 0].min()):.3g}, at damping = 2, stiffness = 4"
        in out
    )
    (tmp_path / "again.toml").write_text(pdsweep("info", "a.zarr", "--study")[1])
    assert ps.Study.from_file("again.toml") == small_grid()
    status, out, err = pdsweep(
        "simulate",
        "a.zarr",
        "--where",
        "damping=1.8",
        "--where",
        "rate=0.001,0.005",
        "--impulses",
        2,
    )
    assert (status, out) == (0, "a.zarr: 12 cells now have stored members.\n")
    assert "the nearest label is 2" in err
    assert pdsweep("export", "a.zarr", "a.zip", "--where", "stiffness=4")[0] == 0
    assert "12 of 12 cells done" in pdsweep("info", "a.zip", "--verify")[1]
    (tmp_path / "a.zarr/peak/c/0/0/0/0/0/0").write_bytes(b"spoilt")
    assert pdsweep("info", "a.zarr", "--verify")[0] == 1


def test_a_run_with_failed_cells_exits_1(pdsweep, monkeypatch):
    monkeypatch.setattr("pdsweep.solvers.pds.linear.solve", lambda *_: 1 / 0)
    status, out, _ = pdsweep("run", "study.toml", "-o", "a.zarr")
    assert status == 1
    assert "ZeroDivisionError" in out


def test_optimize(pdsweep, archive):
    status, out, _ = pdsweep(
        "optimize",
        "study.toml",
        "--minimize",
        "level acceleration",
        "--over",
        "damping=0.1:3",
        "--limit",
        "level displacement < 0.2",
    )
    assert status == 0
    assert out.strip() == str(
        ps.optimize(
            small_grid(), "level acceleration", {"damping": (0.1, 3)}, {"level displacement": 0.2}
        )
    )
    assert (
        pdsweep(
            "optimize",
            archive,
            "--minimize",
            "variance velocity",
            "--limit",
            "variance displacement<1e-12",
        )[0]
        == 1
    )
    assert (
        "level of displacement"
        in pdsweep(
            "optimize",
            archive,
            "--minimize",
            "level acceleration",
            "--pareto",
            "level displacement",
        )[1]
    )


def test_fit_writes_a_study_that_runs_and_a_figure(pdsweep, tmp_path):
    x = np.random.default_rng(0).standard_normal(20_000)
    for start in np.random.default_rng(1).integers(100, 19_900, 30):
        x[start : start + 3] += [8, 14, 8]
    np.savetxt("log.csv", x, header="a (m/s2)", comments="")
    status, out, _ = pdsweep("fit", "log.csv", "--sample-rate", 100, "-o", "fitted.toml")
    assert status == 0
    assert "magnitude       0.3" in out
    assert (tmp_path / "fitted.png").read_bytes().startswith(b"\x89PNG")
    assert "exact results: 192 ok" in pdsweep("run", "fitted.toml", "-o", "a.zarr")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.toml -o a.zarr", "Cannot read missing.toml"),
        ("run study.toml -o study.toml", "did not write"),
        ("run study.toml -o a.zip", "can only be read"),
        ("run study.toml -o a.zarr --workers 0", "workers = 0"),
        ("info a.zarr", "no archive at a.zarr"),
        ("simulate a.zarr", "no archive at a.zarr"),
        ("export {} a.xlsx", "End its name in"),
        ("export {} a.csv --where dampng=2", "Did you mean damping"),
        ("export {} a.csv --where damping=high", "not a label"),
        ("report {} -o study.toml", "not a pdsweep report"),
        ("optimize study.toml", "needs a quantity"),
        ("fit study.toml -o study.toml", "already exists"),
    ],
)
def test_a_mistake_is_a_line_or_two_and_status_2(pdsweep, archive, tmp_path, arguments, message):
    status, out, err = pdsweep(*(word.format(archive) for word in arguments.split()))
    assert (status, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) <= 2
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_without_a_goal_a_run_and_its_report_describe_the_tail(pdsweep, tmp_path):
    out = pdsweep("run", "study.toml", "-o", "a.zarr")[1]
    pdsweep("report", "a.zarr", "-o", "a.html")
    ds = ps.open_archive("a.zarr").sel(quantity="displacement", side="both", probability=1e-6)
    exact, pds = (ds.level.sel(solver=name).compute() for name in ("exact", "pds"))
    gaussian = exact / (4.8916 * ds.variance.sel(solver="exact").compute() ** 0.5)
    spreads = {dim: ((np.log(exact) - np.log(exact).mean(dim)) ** 2).sum() for dim in exact.dims}
    worst = abs(pds / exact - 1).to_series().idxmax()
    for said in (
        f"a factor of {exact.max() / exact.min():.3g}",
        f"{max(spreads, key=spreads.get)} drives it most",
        f"it is {gaussian.min():.2f} to {gaussian.max():.2f} times the level of a Gaussian",
        "most at damping = {:g}, stiffness = {:g}, rate = {:g}, magnitude = {:g}".format(*worst),
    ):
        assert said in out and said in (tmp_path / "a.html").read_text("utf-8")
