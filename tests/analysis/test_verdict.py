"""Goals, risks and verdicts."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import in_process

import pdsweep as ps
from pdsweep.views.session import Session

MOUNTS = {"mount": ["soft", "<b>medium</b>", "hard"]}
STROKE, FELT = "peak displacement 0.1", "peak absolute-acceleration 0.1"


def study(stroke="25 mm", felt="20 g", **goal):
    return ps.Study(
        structure=ps.Oscillator(
            natural_frequency=xr.DataArray([6.0, 12, 24], MOUNTS), damping_ratio=0.2
        ),
        background=ps.Road(roughness="C", speed="60 km/h"),
        impulses=ps.Impulses(
            rate=["1 / h", "6 / h"], amplitude="12 g", spread="2 g", pulse_length="11 ms"
        ),
        output=ps.Output(quantities=["displacement", "absolute-acceleration"], duration="500 h"),
        goal={"limits": {STROKE: stroke, FELT: felt}} | goal,
    )


@pytest.fixture(scope="module")
def ds():
    return ps.sweep(study()).compute()


def test_usage_is_the_worst_value_over_its_limit(ds):
    result = ps.assess(ds)
    assert result.mount.values.tolist() == MOUNTS["mount"]
    worst = ds.peak.sel(risk=0.1, mount=MOUNTS["mount"]).max("rate").squeeze().values
    np.testing.assert_allclose(result.usage, worst / [0.025, 20 * 9.80665])
    assert result.passes.values.tolist() == [False, True, False]
    assert ps.optimize(ds).choice == {"mount": "<b>medium</b>"}


def test_a_flagged_or_masked_cell_never_passes(ds):
    doubted = ds.assign(status=ds.status.where(ds.rate < 1e-3, ps.Status.DOUBTFUL))
    assert not ps.assess(doubted).passes.any()
    assert not ps.assess(ds.where((ds.rate < 1e-3) | (ds.mount == "soft"))).passes.any()


def test_risk_is_the_inverse_of_peak_and_compounds_over_time(ds):
    stroke = ds.sel(quantity="displacement")
    peak = stroke.peak.sel(risk=0.1)
    np.testing.assert_allclose(ps.risk(stroke, peak), 0.1, rtol=1e-3)
    np.testing.assert_allclose(ps.risk(stroke, peak, "1000 h"), 0.19, rtol=1e-3)
    lower, upper = (ps.risk(stroke, peak, side=side) for side in ("lower", "upper"))
    assert (upper <= lower).all()  # the base is struck upwards, so the mass first goes down
    assert (lower <= 0.1001).all() and (lower + upper >= 0.0999).all()


def test_the_risk_of_one_impact_is_poissons():
    cell = ps.sweep(study()).sel(quantity="displacement", mount="hard").isel(rate=0).squeeze()
    omega, zeta = 2 * np.pi * 24, 0.2
    instant = ps.study_of(cell).replace(impulses={"rate": 1e-4, "magnitude": 8, "spread": 2})
    cell = ps.sweep(instant).sel(quantity="displacement", mount="hard")
    top = np.exp(-zeta * np.arccos(zeta) / np.sqrt(1 - zeta**2)) / omega
    expected = 1 - np.exp(-1e-4 * 3600 * stats.norm.sf(1))
    assert ps.risk(cell, 10 * top, "1 h").values.item() == pytest.approx(expected, rel=0.08)


def test_an_archive_takes_a_new_goal_and_says_what_comes_closest(tmp_path, capsys):
    file, store, page = tmp_path / "a.toml", tmp_path / "a.zarr", tmp_path / "a.html"
    file.write_text(study().to_toml())
    assert in_process("run", str(file), "-o", str(store)) == 0
    said = capsys.readouterr().out
    assert "1 of 3 designs passes" in said and "in 500 h, a 10% chance of passing" in said
    file.write_text(study(stroke="2 mm", felt="90 g", title="<script>x</script>").to_toml())
    in_process("run", str(file), "-o", str(store))
    said = capsys.readouterr()
    assert "6 of 6 cells are already there" in said.err
    assert "closest is mount hard" in said.out and "stops it is displacement" in said.out
    ps.report(store, page)
    text = page.read_text("utf-8")
    assert "No design passes" in text and "<script>" not in text and "<b>" not in text
    assert re.search(
        r"natural frequency: 6[^,]*\(soft\), 12[^,]*medium[^,]*, 24[^,]*\(hard\)", text
    )


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"stroke": "25 g"}, "wrong kind of unit"),
        ({"limits": {"peek displacement": 1}}, "peak"),
        ({"limits": {"damage displacement": 1}}, "exponent=5"),
        ({"limits": {"dose displacement weighting=wk": 1}}, "weights an acceleration"),
        ({"over": ["mont"]}, "not a parameter"),
    ],
)
def test_a_bad_goal_is_refused_before_any_work(goal, message):
    with pytest.raises(ps.InputError, match=message):
        study(**goal)


def test_the_report_shows_what_is_minimised(tmp_path):
    ds = ps.sweep(study(stroke="1 m", felt="90 g", minimize="rms displacement")).compute()
    least = float(ps.Measure.parse("rms displacement").of(ds).sel(mount="hard").max())
    ps.report(ds, tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    shown = re.search(r"The least [^,]*, ([\d.]+) m: mount hard", text)
    assert "to minimise" in text and float(shown[1]) == pytest.approx(least, rel=0.01)


def test_the_explorer_passes_a_design_only_in_every_condition():
    payloads = ps.Oscillator(mass=[1, 4], damping=[10, 20, 40], stiffness=[1e3, 3e3, 9e3])
    ds = ps.sweep(study(stroke="60 mm", felt="90 g").replace(structure=payloads)).compute()
    session = Session(ds)
    session.state |= {"mass": 0, "rate": 0}
    stroke = ds.peak.sel(quantity="displacement", risk=0.1).squeeze()
    expected = (stroke.max(["mass", "rate"]) <= 0.06).transpose(*session.passing().dims)
    assert 0 < expected.sum() < (stroke.isel(mass=0, rate=0) <= 0.06).sum()
    np.testing.assert_array_equal(session.passing(), expected)
