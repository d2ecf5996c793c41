"""A craft in a seaway: its slams, the measures of a seat, and what a design is allowed."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import pdsweep as ps
from pdsweep.analysis.allowable import _reach

G, KNOT = 9.80665, 1852 / 3600
REFERENCE = tomllib.loads(
    (Path(__file__).parents[1] / "reference/boxes_and_slams.toml").read_text()
)
HULL = {
    "hull_length": 12,
    "hull_beam": 3,
    "hull_mass": 9000,
    "trim": 4,
    "deadrise": 20,
    "seat_position": 0.3,
}
SEA = {"kind": "jonswap", "hs": [0.6, 1.0], "tp": 5, "speed": [7.0, 9.0, 11.0]}
SEAT = {"mass": 80, "natural_frequency": 2, "damping_ratio": [0.3, 0.6], "gravity": 0}
OUTPUT = {"duration": "1 h", "pdf": False, "quantities": ["displacement", "absolute-acceleration"]}
POISSON = {"gap_variation": 1, "fall_length": 0}  # which the exact law serves
RIGID = {"mass": 1, "natural_frequency": 200, "damping_ratio": 0.7}  # it feels what the deck does


def boat(limits=None, goal=None, **sections):
    usual = {"structure": SEAT, "background": SEA, "craft": HULL, "output": OUTPUT}
    goal = {"limits": limits or {"vdv": 60}} | (goal or {})
    return ps.Study(**usual | {"goal": goal} | sections)


def struck(structure=RIGID, **impulses):
    pulse = {"rate": 0.5, "amplitude": 10, "distribution": "exponential", "pulse_length": 0.1}
    return ps.Study(structure=structure, impulses=pulse | impulses, output=OUTPUT)


def value(study, text):
    return ps.assess(study, {text: 0.99 if "injury" in text else 1e-9}, over=[]).value.item()


def precise(study):
    return study.replace(output=study.output.replace(precision=0.01))


@pytest.mark.parametrize("name", [name for name in REFERENCE if not name.startswith("box")])
def test_a_seat_under_slams_meets_the_reference(name):
    found = ps.assess(ps.Study(**REFERENCE[name]["study"]), REFERENCE[name]["measures"])
    np.testing.assert_allclose(found.usage, 1, atol=0.05)


@pytest.mark.filterwarnings("ignore:The slams")
def test_the_slams_are_those_of_savitsky_and_browns_example():
    hull = {
        "hull_length": 24.38,
        "hull_beam": 7.315,
        "hull_mass": 84372,
        "trim": 2.879,
        "deadrise": 15,
    }
    sea = SEA | {"hs": 1.402, "speed": 13.07}
    ds = ps.sweep(boat(craft=hull | {"seat_position": [0, 1]}, background=sea))
    np.testing.assert_allclose(ds.amplitude / G, [0.3082, 0.7547], rtol=2e-3)
    period = 5 / 1.286
    assert ds.rate == pytest.approx((1 + 13.07 / (G * period / 2 / np.pi)) / period)


def test_a_craft_is_the_same_as_its_slams_written_out():
    study = boat(impulses=POISSON).with_values(hs=1.0, speed=9.0, damping_ratio=0.3)
    ds = ps.sweep(study)
    written = struck(study.structure, rate=ds.rate.item(), amplitude=ds.amplitude.item())
    for text in ("vdv", "peak displacement 0.1"):
        assert value(study, text) == pytest.approx(value(written, text))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"background": None}, "craft needs a sea"),
        ({"background": {"kind": "jonswap", "hs": 1, "tp": 5}}, "needs background.speed"),
        ({"background": SEA | {"heading": 90}}, "only in head seas"),
        ({"impulses": {"rate": 0.3}}, "impulses.rate: .craft. gives"),
        ({"impulses": {"amplitude": 3}}, "impulses.amplitude: .craft. gives"),
        ({"impulses": {"gap_variation": 0}}, "0.05 to 3"),
        ({"goal": {"occurrence": {"tp": {"5": 1}}}}, "occurrence: tp is not an axis"),
        ({"goal": {"occurrence": {"damping_ratio": {"0.3": 1, "0.6": 1}}}}, "is a choice"),
    ],
)
def test_what_a_craft_cannot_be_is_refused(changes, words):
    with pytest.raises(ps.InputError, match=words):
        ps.assess(boat(**changes))


def test_a_pass_outside_the_formulas_range_has_a_caution():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = ps.assess(boat({"vdv": 1e3}, impulses=POISSON, craft=HULL | {"trim": 2}))
    assert any("trim reaches 2" in str(one.message) for one in said)
    assert found.passes.all()
    assert all("trim reaches 2" in text for text in found.caution.values)


def test_the_solvers_are_invalid_where_impacts_are_not_poisson():
    ds = ps.sweep(struck(SEAT, gap_variation=[0.4, 1])).sel(solver="exact").compute()
    assert ds.level.sel(gap_variation=0.4).isnull().all()
    assert ds.level.sel(gap_variation=1).notnull().all()


@pytest.mark.parametrize("variation", [0.4, 2])
def test_a_series_has_its_gaps_and_falls_at_one_g(variation):
    study = struck(
        RIGID | {"natural_frequency": 30},
        rate=0.3,
        gap_variation=variation,
        fall_length="free",
        spread=0,
        distribution="normal",
    )
    cell = ps.sweep(study).sel(quantity="absolute-acceleration")
    series = ps.time_series(cell, start=0, duration=400, step=0.005)
    felt = series.response.values.squeeze()
    assert np.median(felt[felt < -1]) == pytest.approx(-G, rel=0.02)
    assert abs(felt.mean()) < 0.02  # each pulse takes back the speed of its fall
    if variation < 1:
        gaps = np.diff(series.t.values[signal.find_peaks(felt, 5, prominence=5)[0]])
        assert stats.variation(gaps) == pytest.approx(variation, rel=0.15)


@pytest.mark.parametrize("share", [0.333, 0.1, 0.01])
def test_the_highest_of_exponential_peaks(share):
    found = value(
        precise(struck(gap_variation=0.2)), f"highest absolute-acceleration {share} upper"
    )
    assert found == pytest.approx(10 * (1 - np.log(share)), rel=0.03)


@pytest.mark.parametrize(
    ("sex", "scale", "shape"), [("male", 1.613, 2.799), ("female", 0.959, 3.709)]
)
def test_the_chance_of_injury_follows_from_the_risk(sex, scale, shape):
    study = struck(SEAT | {"damping_ratio": 0.3}, rate=0.1, amplitude=8)
    risk = value(study, f"spine-risk {sex}")
    chance = stats.weibull_min(shape, scale=scale).cdf(risk)
    assert value(study, f"spine-injury {sex}") == pytest.approx(chance, rel=0.1)


def test_the_speed_allowed_is_where_the_verdict_turns():
    study = boat({"vdv": 25, "peak displacement 0.1": 0.5}, impulses=POISSON)
    found = ps.allowable(study, "speed")
    assert set(found.dims) == {"damping_ratio", "hs"}
    between = found.where(found.bounded).to_series().dropna()
    assert len(between)
    for labels, speed in between.items():
        at = dict(zip(between.index.names, labels, strict=True))
        there = ps.assess(study.with_values(**at, speed=speed))
        assert 0.97 < there.usage.max() <= 1.001
        assert there.usage.idxmax("limit") == found.governed_by.sel(at)


@pytest.mark.parametrize(
    ("usage", "reach", "bounded"),
    [
        ([0.5, 1.5, 0.5], 1.5, True),  # a later point that passes does not count
        ([1.2, 0.5, 0.5], np.nan, True),
        ([0.2, 0.5, 0.9], 3, False),
        ([0.2, 0.5, np.nan], 2, True),
    ],
)
def test_it_never_steps_over_a_point_that_fails(usage, reach, bounded):
    np.testing.assert_equal(_reach(np.array([1.0, 2, 3]), np.array(usage)), (reach, bounded))


@pytest.mark.parametrize("limits", [{"vdv": 25}, {"peak displacement 0.1": 0.17}])
def test_the_time_allowed_is_where_the_verdict_turns(limits):
    study = boat(limits, impulses=POISSON).with_values(hs=0.6, speed=9.0, damping_ratio=0.3)
    time = ps.allowable(study, "duration")
    assert time.bounded
    there = ps.assess(study.replace(output=OUTPUT | {"duration": time.item()}))
    assert there.usage_high.item() == pytest.approx(1, abs=0.002)


def test_a_choice_has_no_allowable():
    with pytest.raises(ps.InputError, match="not a swept number that is a condition"):
        ps.allowable(boat(impulses=POISSON), "damping_ratio")


def test_operability_is_the_share_that_passes_and_leaves_the_verdict():
    shares = {"hs": {"0.6 m": 3, "1 m": 1}, "speed": {"7": 0.5, "9": 0.3, "11": 0.2}}
    plain = boat({"vdv": 25}, impulses=POISSON)
    found = ps.assess(boat({"vdv": 25}, {"occurrence": shares}, impulses=POISSON))
    each = ps.assess(plain, over=["damping_ratio", "hs", "speed"]).passes
    weights = xr.DataArray(np.outer([0.75, 0.25], [0.5, 0.3, 0.2]), dims=["hs", "speed"])
    np.testing.assert_allclose(found.operability, (each * weights).sum(["hs", "speed"]))
    assert 0 < found.operability.max() < 1
    assert (found.passes == ps.assess(plain).passes).all()


@pytest.mark.filterwarnings("ignore:.*counts as not passing")
def test_a_sea_that_was_not_swept_does_not_count_as_passed():
    shares = {"hs": {"0.6 m": 0.5, "1 m": 0.3, "4 m": 0.2}}
    found = ps.assess(boat({"vdv": 1e3}, {"occurrence": shares}, impulses=POISSON))
    np.testing.assert_allclose(found.operability, 0.8)


def test_a_case_has_its_own_hull_or_none():
    drop = {"rate": 0, "amplitude": "5 g", "pulse_length": 0.1}
    cases = {
        "full": {},
        "light": {"craft": {"hull_mass": 7000}},
        "drop": {"craft": False, "impulses": drop, "background": {"kind": "none"}},
    }
    study = boat(impulses=POISSON, cases=cases)
    found = ps.assess(study, {"rms absolute-acceleration": 1e3}, over=["case"]).value.squeeze()
    assert found.sel(case="light") / found.sel(case="full") == pytest.approx(9 / 7)


def test_an_archive_grows_by_a_speed_and_refuses_another_hull(tmp_path):
    path = tmp_path / "boat.zarr"
    ps.run(boat(), path)
    faster = boat().with_values(speed=[7.0, 8.0, 9.0, 11.0])
    ps.run(faster, path)
    kept = ps.open_archive(path)
    np.testing.assert_allclose(ps.assess(kept).value, ps.assess(faster).value, rtol=0.05)
    np.testing.assert_allclose(kept.amplitude, ps.sweep(faster).amplitude)
    with pytest.raises(ps.InputError, match="trim is 4"):
        ps.run(boat(craft=HULL | {"trim": 6}), path)


@pytest.mark.parametrize("limits", [{"spine-injury": 0.5}, {"peak displacement 0.1 lower": 0.16}])
def test_the_speed_allowed_passes_where_the_usage_is_far_from_straight(limits):
    seat = {"mass": 95, "stiffness": 14e3, "damping": 1500, "gravity": G, "preload": 600}
    seat |= {"lower_gap": 0.15, "lower_stiffness": 6e5}
    sea = SEA | {"hs": 0.6, "speed": [13 * KNOT, 34 * KNOT]}
    study = boat(limits, structure=seat, background=sea, output=OUTPUT | {"precision": 0.03})
    speed = ps.allowable(study, "speed").item()
    assert 13 * KNOT <= speed < 34 * KNOT
    assert ps.assess(study.with_values(speed=speed)).passes.all()


def test_an_open_reading_is_said_beside_what_is_allowed():
    study = boat({"vdv": 25}, impulses=POISSON, cases={"out": {}, "back": {}})
    with pytest.warns(UserWarning, match="With the cases added up, less may be allowed"):
        ps.allowable(study, "speed")


def test_fractions_that_leave_some_time_out_are_not_scaled_up():
    study = boat({"vdv": 1e3}, {"occurrence": {"hs": {0.6: 0.4, 1: 0.2}}}, impulses=POISSON)
    with pytest.warns(UserWarning, match="adds up to 0.6"):
        np.testing.assert_allclose(ps.assess(study).operability, 0.6)


@pytest.mark.filterwarnings("ignore:goal.shares")
def test_shares_of_a_sea_that_was_not_swept_give_a_caution():
    study = boat({"vdv": 1e3}, {"shares": {"hs": {0.6: 3, 1: 3, 2: 4}}}, impulses=POISSON)
    assert all("40.00% of the time" in text for text in ps.assess(study).caution.values)


def test_a_slice_does_not_inflate_the_operability():
    study = boat({"vdv": 1e3}, {"occurrence": {"hs": {0.6: 0.7, 1: 0.3}}}, impulses=POISSON)
    np.testing.assert_allclose(ps.assess(ps.sweep(study).sel(hs=[0.6])).operability, 0.7)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"impulses": {"distribution": "normal"}}, "spread is missing"),
        ({"cases": {"a": {"impulses": {"rate": 0.1}}}}, r"\[craft\] gives the slams' rate"),
    ],
)
def test_slams_that_would_not_be_the_crafts_are_refused(sections, words):
    with pytest.raises(ps.InputError, match=words):
        boat(**sections)
