"""What an xarray user does without thinking works on every result, and on every input."""

import holoviews as hv
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from scipy import stats
from support import nothing_computed, small_grid, study

import pdsweep as ps
from pdsweep.engine import solve

G = 9.80665
STROKE = "peak displacement 0.1"


def in_unit(values, unit, dim=None):
    return xr.DataArray(values, dims=dim, attrs={"units": unit})


def mounts(amplitude="3 g", spread=None, goal=None, **tables):
    stiffness = {"dim": "mount", "labels": ["soft", "firm"], "values": ["40 N/mm", "200 N/mm"]}
    sections = {
        "structure": {"mass": [10, 14], "stiffness": stiffness, "damping_ratio": 0.2, "gravity": 0},
        "background": {"kind": "road", "roughness": "B", "speed": [10, 20]},
        "impulses": {"rate": 0.01, "amplitude": amplitude, "spread": spread, "pulse_length": 0.011},
        "output": {"quantities": ["displacement"], "duration": "1 h"},
        "goal": {"limits": {STROKE: "12 mm"}} | (goal or {}),
    }
    return ps.Study(**sections | tables)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("habits")
    ps.run(mounts(), folder / "a.zarr", progress=False)
    for name in ("a.zip", "a.nc", "2.zarr"):
        ps.export(folder / "a.zarr", folder / name)
    return folder


@pytest.mark.parametrize("judged", [False, True], ids=["results", "verdict"])
@pytest.mark.parametrize("source", ["lazy", "a.zarr", "a.zip", "a.nc", "2.zarr"])
def test_everyday_methods(source, judged, store, tmp_path):
    ds = ps.sweep(mounts()) if source == "lazy" else ps.open_archive(store / source)
    ds, name, largest = (ps.assess(ds), "margin", "firm") if judged else (ds, "peak", "soft")
    values = ds[name]
    assert (values.idxmax("mount") == largest).all()
    assert values.groupby("mount").max(...).sel(mount=largest) == values.max()
    stacked = ds.stack(cell=["mount", "rate"] if "rate" in ds.dims else ["mount"])
    assert stacked.sel(mount=largest)[name].max() == values.max()
    assert values.to_dataframe().groupby("mount")[name].max().idxmax() == largest
    halves = [ds.sel(mount=[label]) for label in ds.mount.values]
    joined = xr.concat(halves, "mount", data_vars="minimal", coords="minimal", compat="override")
    xr.testing.assert_equal(joined[name], values)
    ds.to_netcdf(tmp_path / "saved.nc")
    with xr.open_dataset(tmp_path / "saved.nc") as saved:
        np.testing.assert_array_equal(saved[name], values)
    line = values.isel(dict.fromkeys(set(values.dims) - {"mount"}, 0))
    np.testing.assert_allclose(line.hvplot.bar(x="mount").dimension_values("value"), line)


def test_a_parameter_takes_its_unit_from_its_attribute():
    written = mounts(["2 g", "4 g"], {"dim": "amplitude", "values": ["0.4 g", "0.8 g"]})
    sizes = in_unit([2.0, 4.0], "g", "amplitude").assign_coords(amplitude=[2.0, 4.0])
    attached = mounts(sizes, (sizes / 5).assign_attrs(units="g"))
    for name in ("amplitude", "spread"):
        found, right = (one.space.parameters[name].values for one in (attached, written))
        np.testing.assert_allclose(found, right)
    assert attached.shown_unit("amplitude").text == "g"
    assert ps.Impulses(rate=in_unit(6, "1/min"), magnitude=1).rate == pytest.approx(0.1)
    assert ps.Output(duration=in_unit(2, "hours")).duration == 7200


def test_a_datasets_own_labels_can_be_given_back():
    ds = ps.sweep(mounts())
    again = mounts().with_values(amplitude=ds.amplitude, mass=ds["mass"], speed=ds.speed)
    xr.testing.assert_equal(ps.sweep(again).peak, ds.peak)


@pytest.mark.parametrize(
    "keys, fault",
    [
        ({"amplitude": in_unit([2], "gees", "a")}, "'gees' is not a known unit.*units attribute"),
        ({"amplitude": in_unit([2], "mm", "a")}, "mm is the wrong kind of unit.*units attribute"),
        ({"amplitude": 1, "pulse": in_unit([0, 1, 0], "g", "t")}, "pulse takes plain numbers"),
    ],
)
def test_a_unit_that_cannot_be_honoured_is_refused(keys, fault):
    with pytest.raises(ps.InputError, match=fault):
        ps.Impulses(rate=1, pulse_length=0.1, **keys)


@pytest.mark.parametrize("most", [in_unit(12, "mm"), pint.Quantity(12, "mm")])
def test_a_limit_takes_its_unit(most):
    assert ps.assess(mounts(goal={"limits": {STROKE: most}})).most == pytest.approx(0.012)
    assert ps.assess(mounts(), {STROKE: most}).most == pytest.approx(0.012)


def test_a_threshold_and_its_labels_take_their_units():
    ds = ps.sweep(mounts(["2 g", "4 g"])).isel(mount=0, mass=0, speed=0)
    labels = in_unit([4, 2], "g", "amplitude")
    thresholds = in_unit([2, 1], "mm", "amplitude").assign_coords(amplitude=labels)
    right = ps.exceedance(ds, xr.DataArray([0.001, 0.002], dims="amplitude"))
    np.testing.assert_allclose(ps.exceedance(ds, thresholds), right)


def test_a_spectrum_and_a_record_take_their_units():
    table = {"frequency": [10, 100], "density": [0.01, 0.01], "interpolation": "linear"}
    attached = {
        "frequency": in_unit([0.01, 0.1], "kHz", "f"),
        "density": in_unit([0.01, 0.01], "g^2/Hz", "f"),
    }
    assert ps.Measured(**table | attached) == ps.Measured(**table, unit="g^2/Hz")
    with pytest.raises(ps.InputError, match="Keep one"):
        ps.Measured(**table | attached, unit="m^2/Hz")
    record = ps.read_record(in_unit(np.tile([1, 0, -1, 0], 250), "g", "t"), sample_rate=100)
    assert record.values.max() == pytest.approx(G)


TABLE = pd.DataFrame([[0.63, 0.07], [0.27, 0.03]], index=[10, 14], columns=[10, 20])


@pytest.mark.parametrize(
    "shares",
    [
        xr.DataArray(TABLE.values, {"mass": [10, 14], "speed": in_unit([36, 72], "km/h", "speed")}),
        xr.DataArray(TABLE.values.T, dims=["speed", "mass"]),
        TABLE,
        TABLE.T,
        TABLE.T.rename_axis(index="speed", columns="mass"),
        {"mass": pd.Series({14: 0.3, 10: 0.7}), "speed": xr.DataArray([9, 1], {"speed": [10, 20]})},
    ],
)
def test_shares_may_be_a_table(shares):
    by_label = {"mass": {10: 0.7, 14: 0.3}, "speed": {10: 0.9, 20: 0.1}}
    made = mounts(goal={"shares": shares})
    assert ps.Study.from_json(made.as_json) == made
    right = ps.assess(mounts(goal={"shares": by_label}))
    np.testing.assert_allclose(ps.assess(made).value, right.value)


def test_a_table_that_fits_either_way_round_is_refused():
    road = {"kind": "road", "roughness": "B", "speed": [10, 14]}
    with pytest.raises(ps.InputError, match="in just one way"):
        mounts(background=road, goal={"shares": TABLE.set_axis([10, 14], axis=1)})


def test_density_is_the_gaussian_where_nothing_strikes():
    ds = ps.sweep(study([0.2, 2], rate=0)).sel(solver="exact", quantity="displacement").compute()
    found = ps.density(ds)
    std = np.sqrt(ds.variance)
    right = xr.apply_ufunc(stats.norm.pdf, found.x, 0, std)
    errors = (found / right - 1).where(abs(found.x) < 6 * std)
    assert abs(errors).max() < 0.02


@pytest.mark.parametrize("points", [2, 3, 7, 2000])
def test_density_keeps_the_probability_however_coarse_its_axis(points):
    ds = ps.sweep(small_grid())
    with nothing_computed():
        found = ps.density(ds, np.linspace(-3, 4, points))
    np.testing.assert_allclose(found.integrate("x"), 1, rtol=1e-6)


def test_density_holds_each_cells_far_tail():
    ds = ps.sweep(small_grid()).sel(solver="exact", quantity="velocity")
    found = ps.density(ds).compute()
    np.testing.assert_allclose(found.integrate("x"), 1, rtol=1e-6)
    cell = ds.isel(damping=1, stiffness=1, rate=1, magnitude=1)
    level = float(cell.level.sel(side="upper", probability=1e-9))
    assert ps.density(cell, [level, 99]).integrate("x") == pytest.approx(1e-9, rel=0.03)


def test_density_of_any_form_of_a_dataset(archive):
    x, ds = np.linspace(-1, 1, 50), ps.open_archive(archive)
    right = ps.density(ds, x).compute()
    without_pdfs = ps.sweep(small_grid(output=ps.Output(pdf=False)))
    for other in (without_pdfs, ds.transpose("bin", ...), ps.open_archive(archive, dask=False)):
        xr.testing.assert_allclose(ps.density(other, x).transpose(*right.dims), right)
    assert ps.density(ds.where(ds.damping > 0.2), x).isel(damping=0).isnull().all()
    assert ps.density(ps.sweep(mounts()), ["-1 mm", "1 mm"]).x.values.tolist() == [-1e-3, 1e-3]
    with pytest.raises(ps.InputError, match="values that rise"):
        ps.density(ds, [1, 0])


def test_density_of_the_pooled_members(archive):
    cell = ps.open_archive(archive).sel(damping=2, stiffness=1, rate=5e-3, magnitude=0.1)
    found = ps.density(cell, ensemble=True).fillna(0)
    np.testing.assert_allclose(found.integrate("x"), 1)
    pooled = (cell.ensemble_variance + cell.ensemble_mean**2).mean("member")
    np.testing.assert_allclose((found * found.x**2).integrate("x"), pooled, rtol=0.02)


def test_hvplot_of_density_shows_the_tails_with_sliders():
    plot = ps.density(ps.sweep(small_grid())).hvplot.line(x="x", logy=True)
    sliders = {"damping", "stiffness", "rate", "magnitude", "solver", "quantity"}
    assert {dimension.name for dimension in plot.kdims} == sliders
    assert 0 < hv.render(plot).y_range.start < 1e-12


def test_plot_pdf_computes_only_the_cell_on_view(monkeypatch):
    counts, solve_cells = [], solve.solve_cells

    def counted(made, cells, *rest):
        counts.append(cells["rate"].size)
        return solve_cells(made, cells, *rest)

    monkeypatch.setattr(solve, "solve_cells", counted)
    ds = ps.sweep(study(np.geomspace(0.1, 2, 300), np.geomspace(0.5, 4, 300)))
    plot = ps.plot_pdf(ds)
    assert [dimension.name for dimension in plot.kdims] == ["damping", "stiffness", "quantity"]
    curve = plot[2.0, 4.0, "velocity"].Curve.Exact
    assert counts == [1]
    cell = ds.sel(damping=2, stiffness=4, quantity="velocity", solver="exact").squeeze()
    np.testing.assert_allclose(np.nanmax(curve["y"]), cell.pdf.max())


def test_density_refuses_pdfs_that_have_lost_their_own_bins():
    ds = ps.sweep(study([0.2, 3])).sel(solver="exact", quantity="displacement").compute()
    halves = [ds.isel(damping=n) for n in (0, 1)]
    joined = xr.concat(halves, "damping", coords="minimal", compat="override")
    with pytest.raises(ps.InputError, match="does not fit its bins"):
        ps.density(joined, [0, 1]).compute()
    with pytest.raises(ps.InputError, match="not what its study gives"):
        ps.density(ds.interp(damping=[1.0]), [0, 1]).compute()
