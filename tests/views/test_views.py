"""Plots and the explorer, without a browser."""

import subprocess
import sys

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.document import Document
from support import ATTACHMENT, along, file_server, small_grid, study

import pdsweep as ps
from pdsweep.engine import members
from pdsweep.views.explorer import Explorer

TIMES = np.array(["2020-01-01", "2020-01-02", "2020-01-03"], "datetime64[ns]")
STUDIES = {
    "one cell": study(),
    "many masses": study(
        structure=ps.TwoMass(damping=[0.1, 1], stiffness=1, dofs=[0, "1-0"], **ATTACHMENT)
    ),
    "buoy times": study(
        [0.5, 1],
        background=ps.Measured(
            frequency=[0.1, 0.3], density=[[1, 2], [3, 1], [2, 2]], unit="Hz", time=TIMES
        ),
    ),
    "irregular": study(
        along("design", [0.1, 1, 0.4]), along("design", [3, 1, 2]), spread=[0.01, 0.02]
    ),
    "text labels": study(xr.DataArray([0.1, 1], {"design": ["{a}", "b"]}), [1, 2]),
    "no pdf": small_grid(output={"pdf": False}),
    "all flagged": study([0.1, 0.2], rate=1, output={"solvers": "pds"}),
    "envelope": study([0.1, 3], output={"statistic": "envelope"}),
    "nonlinear": study(structure=ps.Oscillator(damping=0.3, stiffness=1, cubic=[-1e4, 0, 10])),
}


def test_plots_hold_the_datasets_numbers(archive):
    ds = ps.open_archive(archive)
    plane = ds.sel(rate=5e-3, magnitude=0.1, quantity="velocity")
    mesh, doubtful, _, least = ps.plot_map(plane, "level pds 1e-9")
    expected = plane.level.sel(solver="pds", side="both", probability=1e-9).compute()
    np.testing.assert_array_equal(mesh.dimension_values("value", flat=False), expected.T)
    assert len(doubtful) - 1 == (plane.status.sel(solver="pds") == ps.Status.DOUBTFUL).sum() == 3
    best = expected[expected.argmin(...)]
    assert least.array()[0].tolist() == [best.damping, best.stiffness]
    cell = plane.sel(damping=2, stiffness=1)
    curves = {one.label: one for one in ps.plot_pdf(cell, ps.compare(cell))}
    assert list(curves) == ["simulation", "pds", "exact", "Gaussian"]
    drawn = curves["exact"]["y"]
    np.testing.assert_array_equal(drawn[drawn > 0], cell.pdf.sel(solver="exact").values[drawn > 0])
    tail = ps.plot_exceedance(cell, side="lower").Curve.Exact
    np.testing.assert_allclose(
        tail["y"][10:50], ps.exceedance(cell, tail["x"][10:50], side="lower"), rtol=1e-6
    )
    for plot in (
        ps.plot_series(ps.time_series(cell)),
        ps.plot_sensitivity(ps.sensitivity(ds, "level velocity")),
        expected.hvplot.quadmesh(),
    ):
        assert hv.render(plot).renderers
    with pytest.raises(ps.InputError, match="one value of"):
        ps.plot_pdf(ds.isel(damping=0), pinned=ds)


@pytest.mark.parametrize("name", STUDIES)
def test_every_control_works_for_any_study(name, tmp_path, monkeypatch):
    ps.run(
        STUDIES[name].replace(ensemble={"members": 2, "duration": 300}),
        tmp_path / "a.zarr",
        progress=False,
    )
    explorer = Explorer(ps.open_archive(tmp_path / "a.zarr", dask=False))
    explorer.page.get_root(Document())
    with monkeypatch.context() as patch:
        patch.setattr(members, "simulate_cells", None)  # looking must not simulate
        for key, control in explorer.controls.items():
            for value in control.values if key == "measure" else control.values[-1:]:
                control.value = value
                assert not explorer.message.object
        explorer.pin.value, explorer.tabs.active = True, 1
        assert len(pd.read_csv(explorer.csv())) == explorer.session.slice().size
        if name in ("one cell", "irregular", "all flagged"):
            ps.report(tmp_path / "a.zarr", tmp_path / "a.html")
    explorer.session.simulate(explorer.session.cell, lambda _: None)
    explorer.tabs.active = 2
    explorer.refresh()
    assert explorer.session.simulation()[0] is not None
    assert ("low in the far tail" in explorer.caption.object) == (
        explorer.session.state["solver"] == "pds"
    )


def test_a_live_figure_matches_a_fresh_one(archive):
    explorer = Explorer(ps.open_archive(archive, dask=False))
    for key, value in [
        ("rate", 0),
        ("quantity", "acceleration"),
        ("damping", 0),
        ("solver", "pds"),
    ]:
        explorer.controls[key].value = value
    for name in ("map", "pdf", "exceedance", "local"):
        live = getattr(explorer, name)
        updated, live._form = live.pane.object, None
        explorer.refresh()
        fresh = live.pane.object
        assert (updated.title.text, updated.xaxis.axis_label, updated.x_range.end) == (
            fresh.title.text,
            fresh.xaxis.axis_label,
            fresh.x_range.end,
        )
        for a, b in zip(updated.renderers, fresh.renderers, strict=True):
            for column, values in b.data_source.data.items():
                np.testing.assert_array_equal(a.data_source.data[column], values)


def test_only_the_chunks_on_view_are_read(tmp_path):
    ps.run(
        study(
            np.geomspace(0.1, 2, 8),
            np.geomspace(1, 4, 8),
            rate=np.geomspace(1e-4, 1e-3, 8),
            output={"quantities": "velocity"},
        ),
        tmp_path / "a.zarr",
        progress=False,
    )
    with file_server(tmp_path) as (url, asked):
        explorer = Explorer(ps.open_archive(f"{url}/a.zarr", dask=False))
        chunks = {
            name: {path for path in asked if f"/{name}/c/" in path}
            for name in ("pdf", "peak", "kurtosis")
        }
        assert [len(one) for one in chunks.values()] == [1, 8, 0]  # one cell, one map
        asked.clear()
        explorer.controls["risk"].value = 0.01
        assert asked == []


def test_an_unfinished_sweep_and_a_lazy_one_open(tmp_path):
    ps.run(small_grid(), tmp_path, progress=False)
    (tmp_path / "status/c/0/0/0/0/0/0").unlink()
    (tmp_path / "_pdsweep/state.json").write_text('{"every_block": false}')
    assert "exact pending" in Explorer(ps.open_archive(tmp_path)).caption.object
    assert (
        "exact ok"
        in Explorer(ps.sweep(small_grid()).sel(rate=1e-3, quantity="velocity")).caption.object
    )


def test_hvplot_needs_no_import(archive):
    code = f"""
import pdsweep as ps
level = ps.open_archive({str(archive)!r}).level.sel(solver="exact", side="both", probability=1e-6)
print(type(level[:, :, 0, 0, 0].hvplot.quadmesh()).__name__)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("QuadMesh\n", "")
