"""Whatever xarray does to a dataset, an analysis is right or names the cause."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import SEA, nothing_computed, small_grid, solved, study

import pdsweep as ps

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated", "ignore:.*Zarr V3 specification")
CELL = ["damping", "stiffness", "rate"]
OUTPUT = {"quantities": ["displacement", "velocity"], "probabilities": [1e-3, 1e-6], "pdf": False}
OURS = study([0.1, 0.3, 0.8, 2], [0.5, 1, 4], rate=[1e-3, 3e-3, 8e-3], output=OUTPUT)
THEIRS = OURS.with_values(spread=0.05)
LEVEL = "level displacement 1e-6"


@pytest.fixture(scope="module")
def sweeps():
    """Both studies' results. `truth` goes wherever they go, and is what each cell should give."""
    made = []
    for source in (OURS, THEIRS):
        ds = ps.sweep(source.replace(output=OUTPUT | {"probabilities": [1e-3, 1e-6, 1e-4]}))
        truth = ds.level.sel(solver="exact", side="both", quantity="displacement", drop=True)
        truths = {f"truth{n}": truth.sel(probability=10.0**-n, drop=True) for n in (4, 6)}
        ds = ps.sweep(source).assign(truths).compute()
        made.append(ds.assign(foreign=xr.full_like(ds.truth4, float(source is THEIRS))))
    return made


def scrambled(ds, other, random, folder):
    """One random step that a user might take."""
    dims = [dim for dim in ds.dims if ds.sizes[dim] > 1 and dim in ds.indexes] or ["magnitude"]
    cells = [dim for dim in dims if dim in CELL]
    dim, step = random.choice(dims), random.integers(9)
    if dim not in ds.dims:
        return ds
    some = random.permutation(ds.sizes[dim])[: random.integers(1, ds.sizes[dim] + 1)]
    if step == 0:
        return ds.sel({dim: ds[dim].values[some].tolist()})
    if step == 1:
        return ds.isel({dim: some[0] if random.random() < 0.5 else some})
    if step == 2:
        return ds.sortby(dim, ascending=False)
    if step == 3:
        return ds.transpose(*random.permutation(list(ds.dims)))
    if step == 4 and cells:
        return ds.where(ds[cells[0]] != random.choice(ds[cells[0]].values))
    if step == 5 and cells:
        return ds.where(ds.truth6 <= ds.truth6.quantile(0.8).item())
    if (
        step == 6
        and cells
        and all(name in other.indexes or name in other.coords for name in ds.coords)
    ):
        dim = random.choice(cells)
        source = other.sel({name: ds[name].reset_coords(drop=True) for name in other.indexes})
        second = source if random.random() < 0.5 and "point" not in ds.dims else ds
        halves = [ds.isel({dim: slice(1, None)}), second.isel({dim: slice(1)})]
        return xr.concat(halves, dim, data_vars="minimal", coords="minimal", compat="override")
    if step == 7 and len(cells) > 1 and "point" not in ds.dims:
        at = {
            dim: xr.Variable("point", random.integers(ds.sizes[dim], size=4)) for dim in cells[:2]
        }
        return ds.isel(at)
    path = folder / f"{random.integers(1e9)}.zarr"
    ds.drop_encoding().to_zarr(path, zarr_format=int(random.choice([2, 3])))
    assert ps.verify(path) == []
    assert "cells done" in ps.info(path)
    ps.export(path, copy := path.with_name(path.stem + random.choice(["c.zip", "c.nc", "c.zarr"])))
    ps.export(path, path.with_suffix(".csv"))
    reopened = ps.open_archive(copy).compute()
    for name in ("level", "status", *ds.coords):
        np.testing.assert_array_equal(reopened[name].transpose(*ds[name].dims), ds[name], name)
    return reopened


def assert_like(found, truth, rtol=1e-6):
    np.testing.assert_allclose(found.transpose(*truth.dims), truth, rtol=rtol)


def check_exceedance(ds):
    found = ps.exceedance(ds, ds.truth4.fillna(1).reset_coords(drop=True)).compute()
    if "displacement" in np.atleast_1d(found.quantity):
        found = found.sel(quantity="displacement") if "quantity" in found.dims else found
        assert_like(found, 1e-4 + 0 * ds.truth4, 1e-4)


def check_measures(ds):
    assert_like(ps.Measure.parse("level displacement 1e-4").of(ds), ds.truth4)
    assert_like(ps.Measure.parse(LEVEL).of(ds), ds.truth6)


def check_sensitivity(ds):
    found = ps.sensitivity(ds, LEVEL)
    for dim in set(found.parameter.values) & set(CELL):
        truth = ds.truth6.sortby(dim)
        slopes = np.gradient(
            np.log(truth.values),
            np.log(truth[dim].values),
            axis=truth.dims.index(dim),
            edge_order=min(truth.sizes[dim] - 1, 2),
        )
        expected = truth.copy(data=slopes).where(truth.notnull())
        assert_like(found.elasticity.sel(parameter=dim).sortby(dim), expected, 1e-4)


def worst(ds):
    """Each design's worst case over the rates that are left; NaN if it lacks one of them."""
    truth = ds.truth6.squeeze("magnitude") if "magnitude" in ds.dims else ds.truth6
    if "rate" not in truth.dims:
        return truth
    return truth.dropna("rate", how="all").max("rate", skipna=False)


def check_pareto(ds):
    front = ps.pareto(ds, LEVEL, "level displacement 1e-4")
    if not (ds.rate.dims == ("point",) and ds.damping.dims != ds.stiffness.dims):
        assert front.first_measure.min() == pytest.approx(float(worst(ds).min()), nan_ok=True)


def check_optimize(ds):
    best = ps.optimize(ds, LEVEL)
    if ds.rate.dims != ("point",):
        assert best.value <= float(worst(ds).min()) * (1 + 1e-6)
        fixed = {name: ds[name].values.flat[0] for name in ("damping", "stiffness")}
        rates = ds.rate.where(ds.truth6.notnull()).max().item()
        there = ps.sweep(OURS.with_values(**fixed | best.parameters, rate=rates))
        assert best.value == pytest.approx(ps.Measure.parse(LEVEL).of(there).values.item())


def check_long_term(ds):
    life = ps.long_term(ds, "rate")
    left = ds.dropna("rate", how="all", subset=["truth6"])
    if "displacement" in np.atleast_1d(life.quantity):
        life = life.expand_dims("quantity") if "quantity" not in life.dims else life
        level = life.level.sel(quantity="displacement", side="both").isel(probability=0)
        chances = ps.exceedance(left, level.fillna(1).reset_coords(drop=True))
        chances = chances.sel(quantity="displacement") if "quantity" in chances.dims else chances
        whole = left.truth6.notnull().all("rate")
        expected = (0 * level + level.probability).where(whole)
        assert_like(chances.mean("rate", skipna=False), expected, 5e-3)


CHECKS = [
    check_exceedance,
    check_measures,
    check_sensitivity,
    check_pareto,
    check_optimize,
    check_long_term,
]
CAUSES = "not a dimension|not swept|nothing to vary|Nothing is swept|flagged or masked|masked"


@pytest.mark.parametrize("seed", range(16))
def test_any_chain_of_xarray_steps(sweeps, seed, tmp_path):
    (ds, other), random = sweeps, np.random.default_rng(seed)
    for _ in range(4):
        ds = scrambled(ds, other, random, tmp_path)
    causes = CAUSES + ("|joins different studies" if ds.foreign.max() > 0 else "")
    for check in CHECKS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                check(ds)
            except ps.InputError as error:
                assert re.search(causes, str(error)), check.__name__


@pytest.mark.parametrize("form", [lambda ds: ds, xr.Dataset.compute, lambda ds: ds[["level"]]])
def test_a_cell_of_another_study_is_never_answered_for(form):
    first, second = (ps.sweep(study(background=SEA.replace(q=q))) for q in (1e-4, 1e-2))
    joined = xr.concat([form(first), form(second)], "case", coords="different", compat="equals")
    assert ps.exceedance(joined.isel(case=0), 0.05).equals(ps.exceedance(first, 0.05))
    for ask in (
        lambda ds: ps.exceedance(ds, 0.05).compute(),
        lambda ds: ps.long_term(ds, "rate"),
        lambda ds: ps.optimize(ds, "level velocity", {"damping": (0.1, 1)}),
        lambda ds: ps.time_series(ds.isel(case=-1, missing_dims="ignore")),
    ):
        for ds in (joined, joined.isel(case=1)):
            with pytest.raises(ps.InputError, match="joins different studies"):
                ask(ds)


def test_sweeps_joined_along_a_parameter_are_one_sweep():
    parts = [ps.sweep(study(spread=spread)) for spread in (0.01, 0.1)]
    joined = xr.concat(parts, pd.Index([0.01, 0.1], name="spread"), coords="all")
    for part, spread in zip(parts, (0.01, 0.1), strict=True):
        found = ps.exceedance(joined, 0.1).sel(spread=spread)
        np.testing.assert_array_equal(found, ps.exceedance(part, 0.1))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ds: ds.roll(damping=1),
        lambda ds: ds.assign_coords(rate=ds.rate * 2),
        lambda ds: ds.interp(damping=[0.2]),
        lambda ds: ds.where(ds.damping > 0.2, 0),
    ],
)
def test_numbers_under_other_labels_are_refused(sweeps, spoil):
    with pytest.raises(ps.InputError, match="relabelled, interpolated or edited"):
        ps.exceedance(spoil(sweeps[0]), 0.1).compute()


def test_a_plain_selection_of_a_lazy_sweep_is_not_solved_twice(monkeypatch):
    monkeypatch.setattr("pdsweep.engine.lazy._solve_block", lambda *_: 1 / 0)
    with nothing_computed():
        found = ps.exceedance(ps.sweep(small_grid()).sel(damping=2, stiffness=1), 0.1)
    assert found.notnull().all()


def test_optimize_keeps_out_of_a_mask_and_to_chosen_points(sweeps):
    ds = sweeps[0]
    best = ps.optimize(ds.where((ds.damping < 1) & (ds.rate < 5e-3)), LEVEL)
    assert best.parameters == pytest.approx({"damping": 0.8, "stiffness": 4})
    assert best.value == pytest.approx(ds.truth6.sel(damping=0.8, stiffness=4, rate=3e-3).item())
    points = {"damping": xr.Variable("p", [2, 0.1]), "stiffness": xr.Variable("p", [0.5, 4])}
    best = ps.optimize(ds.sel(points), LEVEL)
    assert best.value == pytest.approx(float(ds.truth6.sel(points).max("rate").min()))
    assert tuple(best.parameters.values()) in [(2, 0.5), (0.1, 4)]


def test_weights_follow_the_order_in_which_labels_were_written(tmp_path):
    rate = xr.DataArray([2e-2, 1e-4], {"sea": ["rough", "calm"]})
    ps.run(study(rate=rate), tmp_path, progress=False)
    ds = ps.run(study([0.2, 1], rate=rate), tmp_path, progress=False)
    right = ps.long_term(ds, "sea", {"rough": 0.01, "calm": 0.99}).level
    with pytest.warns(UserWarning, match=r"order in which the study lists sea \(rough, calm\)"):
        xr.testing.assert_allclose(ps.long_term(ds, "sea", [0.01, 0.99]).level, right)
    reordered = ds.sel(sea=["rough", "calm"])
    xr.testing.assert_allclose(ps.long_term(reordered, "sea", [0.01, 0.99]).level, right)
    chances = ps.exceedance(ds, right.sel(side="both", probability=1e-6, drop=True))
    mixed = 0.01 * chances.sel(sea="rough") + 0.99 * chances.sel(sea="calm")
    np.testing.assert_allclose(mixed, 1e-6, rtol=5e-3)


def test_an_ensemble_keeps_its_labels_when_saved_in_another_order(archive, tmp_path):
    cell = {"damping": [2], "stiffness": [1], "rate": [5e-3], "magnitude": [0.1]}
    ds = ps.open_archive(archive).sel(cell).sel(quantity=["velocity", "displacement"]).compute()
    ds.drop_encoding().transpose("bin", ...).to_zarr(tmp_path / "a.zarr")
    reopened = ps.open_archive(tmp_path / "a.zarr")
    assert_like(reopened.ensemble_max, ds.ensemble_max)
    assert_like(ps.compare(reopened).variance_error, ps.compare(ds).variance_error)
    with pytest.raises(ps.InputError, match="every bin"):
        ps.compare(ds.isel(bin=slice(50, 150)))


def test_views_of_a_cut_and_masked_dataset(archive, tmp_path):
    ds = ps.open_archive(archive).sel(quantity=["velocity"], damping=[2, 0.1, 0.5])
    ps.report(ds.where(ds.stiffness < 4), tmp_path / "a.html")
    left = ps.Measure("peak", risk=0.1).of(ds.sel(stiffness=[0.5, 1])).max(["rate", "magnitude"])
    assert f"least worst case is {float(left.min()):.3g}" in (tmp_path / "a.html").read_text(
        "utf-8"
    )
    cell = solved(2, 1).sel(quantity="velocity")
    cut, whole = (ps.plot_exceedance(part).Curve.Exact for part in (cell.isel(bin=slice(99)), cell))
    np.testing.assert_allclose(cut["y"], whole["y"])
