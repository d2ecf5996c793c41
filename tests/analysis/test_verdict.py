"""Goals, risks and verdicts."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import in_process
from support import study as paper_study

import pdsweep as ps
from pdsweep.views.session import Session

MOUNTS = {"mount": ["soft", "<b>medium</b>", "hard"]}
STROKE, FELT = "peak displacement 0.1", "peak absolute-acceleration 0.1"


def study(stroke="25 mm", felt="20 g", **goal):
    return ps.Study(
        structure=ps.Oscillator(
            natural_frequency=xr.DataArray([6.0, 12, 24], MOUNTS), damping_ratio=0.2, gravity=0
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
    assert "1 of 3 designs passes" in said and "in 500 h, a 10% chance of exceeding" in said
    file.write_text(study(stroke="2 mm", felt="90 g", title="<script>x</script>").to_toml())
    in_process("run", str(file), "-o", str(store))
    said = capsys.readouterr()
    assert "6 of 6 cells are already there" in said.err
    assert "closest is mount hard" in said.out
    assert 'It exceeds the limit on "peak displacement 0.1" at rate 6/h.' in said.out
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
    shown = re.search(r"with the least [^,]*, ([\d.]+) m: mount hard", text)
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


def test_a_design_passes_only_if_its_error_fits_under_the_limit(ds):
    peak = ps.assess(ds).value.sel(mount="hard", limit=STROKE).item()
    close, clear = (
        ps.assess(ds, {STROKE: peak / usage}).sel(mount="hard") for usage in (0.99, 0.9)
    )
    assert close.usage.item() == pytest.approx(0.99) and close.usage_high.item() > 1
    assert (
        not close.passes
        and not close.flagged
        and "within the method's error" in close.reason.item()
    )
    assert clear.passes and clear.reason.item() == ""


def test_a_result_with_no_bound_on_its_error_cannot_be_judged():
    stops = ps.Oscillator(damping=0.3, stiffness=1, upper_gap=[0.02, 5], upper_stiffness=20)
    found = ps.assess(paper_study(structure=stops), {"level displacement pds": 100}).squeeze()
    assert not found.passes.any() and np.isinf(found.usage_high).all()
    assert "cannot be judged" in found.reason[0].item() and "Remove pds" in found.reason[0].item()
    best = ps.optimize(
        paper_study(structure=stops),
        "level displacement pds",
        {"upper_gap": (0.02, 0.03)},
        {"level displacement pds": 100},
    )
    assert not best.feasible and "cannot be judged" in str(best)


def test_the_error_of_pds_covers_nine_cells_in_ten():
    grid = paper_study(np.geomspace(0.02, 5, 10), [0.25, 1, 9], rate=[2e-4, 2.5e-3])
    ds = ps.sweep(grid).compute()
    for quantity in ds.quantity.values:
        for p in ds.probability.values:
            cells = ["damping", "stiffness", "rate", "magnitude"]
            high = ps.assess(ds, {f"level {quantity} {p} pds": 1}, cells).usage_high.squeeze()
            exact = ps.Measure("level", quantity, p).of(ds).squeeze()
            if np.isfinite(high).any() and p > 1e-9:
                assert (exact <= high).sum() >= 0.9 * high.notnull().sum()


def outlined(plot):
    """Whether each cell of a map is within its outline, by the parity of the edges to its left."""
    mesh, line = plot.QuadMesh.I, plot.Curve.Passes.array()[:-1].reshape(-1, 3, 2)[:, :2]
    across, up = (mesh.dimension_values(n, expanded=False) for n in (0, 1))
    walls = line[line[:, 0, 0] == line[:, 1, 0]]
    return np.array(
        [[sum(a[0] < x and a[1] < y < b[1] for a, b in walls) % 2 for x in across] for y in up],
        bool,
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_view_gives_the_same_verdict(seed, tmp_path):
    random = np.random.default_rng(seed)
    payloads = ps.Oscillator(mass=[1, 2], damping=[10, 20, 40], stiffness=[1e3, 3e3, 9e3])
    ds = ps.sweep(study().replace(structure=payloads))
    worst = ps.assess(ds).value.values.reshape(-1, 2)
    # Limits that some designs only just meet, and a doubtful cell in a design that has room.
    stroke, felt = np.sort(worst, axis=0)[[random.integers(4, 8), 8], [0, 1]] * [1.01, 1.5]
    ds = ps.sweep(study(stroke, felt).replace(structure=payloads)).compute()
    ds["status"][{"damping": 2, "stiffness": 2, "mass": seed % 2}] = ps.Status.DOUBTFUL
    found = ps.assess(ds)
    assert 0 < found.passes.sum() < (found.margin >= 0).sum() - 1
    assert ((found.reason == "") == found.passes).all()
    session = Session(ds)
    for x, y in [("damping", "stiffness"), ("mass", "damping"), ("rate", "mass")]:
        session.state |= {"x": x, "y": y, "stiffness": random.integers(3), "damping": 2}
        off = {dim: session.state[dim] for dim in found.passes.dims if dim not in (x, y)}
        np.testing.assert_array_equal(session.passing(), found.passes.isel(off))
    plane = ds.isel(mass=seed % 2, rate=1)
    drawn = outlined(ps.plot_map(plane, STROKE, x="stiffness", y="damping"))
    np.testing.assert_array_equal(drawn, ps.assess(plane).passes)
    best = ps.optimize(ds)
    chosen = ps.study_of(ds).with_values(**best.parameters)
    assert best.feasible and ps.assess(chosen).passes
    if seed == 0:
        ps.report(ds, tmp_path / "a.html")
        assert (tmp_path / "a.html").read_text("utf-8").count(
            '<tr class="passes">'
        ) == found.passes.sum()


def test_a_lifetime_keeps_the_doubt_of_its_conditions():
    ds = ps.sweep(paper_study(0.2, 1, rate=[1e-3, 2e-2], output={"quantities": "displacement"}))
    with pytest.warns(UserWarning, match="doubtful"):
        life = ps.long_term(ds, "rate", {1e-3: 0.7, 2e-2: 0.3}, solver="pds")
    assert life.doubtful.item() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        ("rms displacement 0.3", "0.3"),
        ("dose acceleration upper", "upper"),
        ("peak velocity probability=1e-3", "probability=1e-3"),
        ("peak velocity 0.1 0.2", "0.1"),
    ],
)
def test_a_key_that_means_nothing_is_quoted(text, quoted):
    with pytest.warns(UserWarning, match=f'"{quoted}"'):
        ps.Measure.parse(text)
