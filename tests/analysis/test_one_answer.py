"""Every way in gives one answer, and a verdict only gets harsher."""

import copy
import shutil
from dataclasses import dataclass

import dask
import numpy as np
import pytest
from support import in_process

import pdsweep as ps
from pdsweep import measures
from pdsweep.archive import blocks
from pdsweep.measures import keys

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STROKE = "peak displacement 0.3"
LIMITS = {STROKE: 0.012, "rms absolute-acceleration": 4.0, "shock force": 450.0, "vdv": 11.0}
SEEDS = range(6)


def random_tables(seed):
    """A small job. Each feature is in about half of the seeds, and a stop in a third."""
    random = np.random.default_rng(seed)
    stop = {"lower_gap": 0.004, "lower_stiffness": 1e5} if seed % 3 == 2 else {}
    stiffnesses = 3e4 * 4 ** random.random(2)
    cases = {
        "road": {"duration": 40},
        "track": {"duration": 20, "background": {"roughness": "C"}},
        "drop": {"background": False, "impulses": {"rate": 0, "amplitude": 90}},
    }
    shares = [{"case": "duration"}, None, {"mass": {10: 0.8, 13: 0.2}}][(seed + seed // 3) % 3]
    chosen = [STROKE, *random.choice(list(LIMITS)[1:], 1 if stop else 2, replace=False)]
    return {
        "structure": {"mass": [10] if stop else [10, 13], "damping_ratio": 0.25}
        | ({"gravity": 9.81} if random.random() < 0.5 else {}),
        "designs": {"a": {"stiffness": stiffnesses[0]}, "b": {"stiffness": stiffnesses[1]} | stop},
        "background": {"kind": "road", "roughness": "B", "speed": 10},
        "impulses": {"rate": 1, "amplitude": 30, "spread": 6, "pulse_length": 0.02},
        "intensity": {"uncertainty": 0.15} if seed % 2 else None,
        "cases": cases,
        "output": {"quantities": ["displacement"], "duration": 30, "pdf": False, "precision": 0.05},
        "goal": {
            "limits": {str(text): LIMITS[text] * 2 ** random.normal(0, 0.4) for text in chosen},
            "shares": shares,
        },
    }


def edited(tables, edit):
    tables = copy.deepcopy(tables)
    EDITS[edit](tables)
    return tables


EDITS = {
    "a nearer limit": lambda t: t["goal"]["limits"].update(
        {STROKE: 0.8 * t["goal"]["limits"][STROKE]}
    ),
    "a new limit": lambda t: t["goal"]["limits"].update({"shock displacement lower": 0.012}),
    "a design's limit": lambda t: t["designs"]["b"].update(limits={STROKE: 0.009}),
    "a rough case": lambda t: t["cases"].update(
        ruts={"duration": 30, "background": {"roughness": "D"}}
    ),
    "both senses": lambda t: t["impulses"].update(senses="both"),
    "a case's uncertainty": lambda t: t["cases"]["track"].update(intensity={"uncertainty": 0.3}),
    "a seed": lambda t: t["output"].update(seed=4),
    "a new design": lambda t: t["designs"].update(c={"stiffness": 9e4}),
    "cases at their worst": lambda t: t["goal"].update(shares={"case": "worst"}),
}
HARSHER = list(EDITS)[:6]


def assert_agree(found, right, rtol=1e-9):
    for name in ("value", "usage_high"):
        np.testing.assert_allclose(found[name], right[name], rtol=rtol, err_msg=name)
    for name in ("reason", "caution", "passes"):
        assert found[name].values.tolist() == right[name].values.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_way_in_gives_one_answer(seed, tmp_path):
    tables = random_tables(seed)
    made, store = ps.Study(**tables), tmp_path / "a.zarr"
    right = ps.assess(made)
    assert_agree(ps.assess(ps.sweep(made)), right)
    assert_agree(ps.assess(ps.run(made, store, progress=False)), right)
    for name, row in tables["designs"].items():
        alone = ps.assess(ps.Study(**tables | {"designs": {name: row}}))
        assert_agree(alone, right.sel(design=name), 1e-3)
        plain = tables | {"designs": None, "structure": tables["structure"] | row}
        assert_agree(ps.assess(ps.Study(**plain)), alone)
    for edit in list(EDITS)[seed % 3 :: 3]:
        again = ps.Study(**edited(tables, edit))
        shutil.copytree(store, tmp_path / edit)
        rerun, fresh = ps.assess(ps.run(again, tmp_path / edit, progress=False)), ps.assess(again)
        assert_agree(rerun.sel(design="a"), fresh.sel(design="a"))
        # A stored simulation may have gone on for longer than a fresh one needs to.
        assert_agree(rerun, fresh, 0.1 if again.structure.nonlinear else 1e-9)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 9])
def test_a_verdict_only_gets_harsher(seed):
    tables = random_tables(seed)
    before = ps.assess(ps.Study(**tables))
    for edit in HARSHER:
        after = ps.assess(ps.Study(**edited(tables, edit)))
        assert not (after.passes & ~before.passes).any(), edit
        slack = 0.9 if seed % 3 == 2 else 0.999
        assert (after.usage_high >= slack * before.usage_high).all(), edit


def seas(**goal):
    return ps.Study(
        structure={"natural_frequency": [1, 2], "damping_ratio": [0.2, 0.4], "gravity": 0},
        background=ps.Jonswap(hs=["1 m", "2 m"], tp=5, cutoff="3 Hz"),
        output={"quantities": ["displacement", "velocity"], "duration": "1 h"},
        goal={"limits": {STROKE: 1}, "shares": {"hs": {1: 0.99, 2: 0.01}}} | goal,
    )


def test_every_analysis_mixes_by_the_goals_shares(tmp_path, capsys):
    ds = ps.sweep(seas())
    right = ps.assess(ds).value.squeeze("limit")
    assert ps.pareto(ds, STROKE, "rms velocity").first_measure[0] == right.min()
    assert ps.optimize(ds, STROKE).value == pytest.approx(float(right.min()), rel=1e-3)
    shares = ps.sensitivity(ds, STROKE).total
    np.testing.assert_allclose(shares, ps.sensitivity(right.drop_vars(["limit", "most"])).total)
    life = ps.long_term(ds, "hs", duration="1 h", risks=[0.3]).peak.sel(quantity="displacement")
    np.testing.assert_allclose(life.squeeze(), right, rtol=5e-3)
    (tmp_path / "a.toml").write_text(seas().to_toml())
    in_process("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr")
    assert f"exceeding {right.min():.3g} m at best" in capsys.readouterr().out


def test_a_reason_is_the_same_from_a_study_and_from_its_results():
    stop = {"lower_gap": 0.01, "lower_stiffness": 1e5, "gravity": 9.81}
    made = seas(shares=None).with_values(hs=1, **stop)
    limits = {"level displacement pds": 1}
    found = ps.assess(ps.sweep(made).drop_vars("measured").compute(), limits)
    assert_agree(found, ps.assess(made, limits))
    assert "bottom stop" in found.reason.values.ravel()[0]


def test_a_measure_keeps_a_key_that_equals_the_usual_default(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Median(measures.Peak):
        name = "median"
        risk: float = keys.number(0, 1, default=0.5)

    monkeypatch.setitem(measures.MEASURES, "median", Median)
    assert ps.Measure("median").risk == 0.5
    assert ps.Measure("median", risk=0.01).risk == ps.Measure.parse("median 0.01").risk == 0.01


def road_job(**tables):
    usual = {
        "structure": {"mass": 10, "stiffness": 4e4, "damping_ratio": 0.15},
        "background": {"kind": "road", "roughness": "B", "speed": 11},
        "output": {"quantities": ["displacement"], "duration": 600, "pdf": False},
    }
    return ps.Study(**usual | tables)


def box(points=("lid", "foot"), **tables):
    places = {"lid": [0.2, 0.17, 0.6], "foot": [0, 0, -0.15]}
    body = {"kind": "rigid-body", "mass": 25, "size": [0.5, 0.4, 0.3], "damping_ratio": 0.15}
    body |= {"mounts": [[x, y, -0.15] for x in (-0.3, 0.2) for y in (-0.2, 0.2)], "stiffness": 4e4}
    return road_job(structure=body | {"points": {name: places[name] for name in points}}, **tables)


def test_a_designs_new_direction_is_refused(tmp_path):
    ps.run(box(designs={"a": {}, "b": {}}, cases={"c": {}}), tmp_path, progress=False)
    with pytest.raises(ps.InputError, match=r"designs\.b: structure\.direction is z there and x"):
        ps.run(box(designs={"a": {}, "b": {"direction": "x"}}, cases={"c": {}}), tmp_path)


def test_points_in_another_order_keep_their_results(tmp_path):
    designs = {"a": {"direction": "x"}}
    before = ps.run(box(designs=designs), tmp_path, progress=False).peak.compute()
    after = ps.run(box(["foot", "lid"], designs=designs), tmp_path, progress=False)
    np.testing.assert_array_equal(after.peak.sel(dof=before.dof), before)


def test_a_case_that_is_left_out_keeps_its_duration(tmp_path):
    ps.run(road_job(cases={"a": {}}), tmp_path, progress=False)
    longer = {"quantities": ["displacement"], "duration": 9e5, "pdf": False}
    ds = ps.run(road_job(cases={"b": {}}, output=longer), tmp_path, progress=False)
    assert ds.duration.values.tolist() == [600, 9e5]
    np.testing.assert_array_equal(ds.peak, ps.sweep(ps.study_of(ds)).peak)


def test_a_run_judges_the_study_that_was_run(tmp_path, capsys):
    goal, store = {"limits": {STROKE: "12 mm"}}, tmp_path / "a.zarr"
    track = {"background": {"roughness": "D"}}
    more = {
        "designs": {"soft": {}, "old": {"stiffness": 2e5}},
        "cases": {"road": {}, "track": track},
    }
    ps.run(road_job(goal=goal, **more), store, progress=False)
    fewer = road_job(goal=goal, designs={"soft": {}}, cases={"road": {}})
    (tmp_path / "a.toml").write_text(fewer.to_toml())
    said = []
    for target in (store, tmp_path / "fresh.zarr"):
        in_process("run", tmp_path / "a.toml", "-o", target)
        said.append(capsys.readouterr().out)
    assert said[0].split("\n\n")[-1] == said[1].split("\n\n")[-1]
    assert "also holds design old; case track" in said[0]
    assert ps.open_archive(store).sizes["design"] == 2


def test_a_selection_of_a_mission_lasts_as_long_as_its_cases(tmp_path):
    cases = {"a": {"duration": 60}, "b": {"duration": 60}, "c": {"duration": "500 h"}}
    goal = {"limits": {STROKE: 1}, "shares": {"case": "duration"}}
    chosen = ps.sweep(road_job(cases=cases, goal=goal)).sel(case=["a", "b"])
    del cases["c"]
    assert_agree(ps.assess(chosen), ps.assess(road_job(cases=cases, goal=goal)))


def stopped(most, stiffness=4e4, **output):
    return road_job(
        structure={"mass": 10, "stiffness": stiffness, "damping_ratio": 0.15}
        | {"lower_gap": 0.005, "lower_stiffness": 2e5},
        background={"kind": "road", "roughness": "B", "speed": "40 km/h"},
        impulses={"rate": "20 / min", "amplitude": "6 g", "spread": "1 g", "pulse_length": 0.011},
        output={"quantities": ["displacement"], "duration": 60, "pdf": False, **output},
        goal={"limits": {"peak displacement 0.1": most}},
    )


def test_a_simulation_stops_early_only_where_the_verdict_is_plain():
    assert not ps.assess(stopped("9.9 mm")).passes  # the true peak is 10.1 mm
    near, far = (
        ps.sweep(stopped(most)).measured.sel(goal_field="members") for most in (0.01, 0.002)
    )
    assert far < near


def test_a_peak_that_passed_on_the_fewest_members_does_not_pass_a_tighter_limit(tmp_path):
    members = []
    for seed in range(4):
        loose = ps.run(stopped("1 m", seed=seed), tmp_path / f"{seed}.zarr", progress=False)
        members.append(loose.measured.sel(goal_field="members").values.item())
        tight = ps.run(stopped("9.7 mm", seed=seed), tmp_path / f"{seed}.zarr", progress=False)
        assert not ps.assess(tight).passes  # the true peak is 10.1 mm
    assert min(members) == 64 < max(members)  # those that met a far larger stroke went on


def test_the_cells_of_an_interrupted_run_are_pending(tmp_path, monkeypatch):
    made, compute_block = stopped("2 mm", [3e4, 4e4, 5e4, 6e4]), blocks.compute_block

    def first_only(job, work):
        return compute_block(job, work) if not any(work.block) else 1 / 0

    monkeypatch.setattr("pdsweep.archive.running.compute_block", first_only)
    with pytest.raises(ZeroDivisionError), dask.config.set(num_workers=1):
        ps.run(made, tmp_path / "a.zarr", progress=False)
    assert ps.verify(tmp_path / "a.zarr") == []
    ps.export(tmp_path / "a.zarr", tmp_path / "a.zip")
    found = ps.assess(ps.open_archive(tmp_path / "a.zip"))
    assert found.outcome[0] == "fails" and "not computed yet" in found.reason.values[-1]


def test_a_title_cannot_steer_a_terminal_that_shows_the_report(tmp_path):
    ps.report(ps.sweep(road_job(goal={"title": "e\x1b[31m"})), tmp_path / "a.html")
    assert "\x1b" not in (tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(ps.InputError, match="with the key file"):
        road_job(goal={"shares": {"scatter": "sea.csv"}})
