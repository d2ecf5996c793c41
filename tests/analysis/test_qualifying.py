"""Qualifying a box: whole curves, factors, limits by case, and Miner's sum."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import in_process

import pdsweep as ps
from pdsweep.engine import shock, simulated

G = 9.80665
REFERENCE = tomllib.loads(
    (Path(__file__).parents[1] / "reference/boxes_and_slams.toml").read_text()
)
CRASH = REFERENCE["box-shock-z+75"]["study"]
BOX = CRASH["structure"]
ROAD = {"kind": "measured", "frequency": [5, 200], "density": [0.01] * 2, "unit": "g^2/Hz"}
PULSE = {"rate": 0, "amplitude": "20 g", "pulse_length": "11 ms", "senses": "one"}
FELT, MINER = "shock absolute-acceleration", "miner absolute-acceleration 6 strength=5g cycles=2e7"
MOUNT = {"mass": 10, "natural_frequency": 20, "damping_ratio": 0.1, "gravity": 0}


def value(study, text):
    return ps.Measure.parse(text).of(ps.sweep(study)).values.squeeze()


def box(impulses=CRASH["impulses"], **changes):
    return ps.Study(structure=BOX | changes, impulses=impulses, output=CRASH["output"])


@pytest.mark.parametrize("name", [name for name in REFERENCE if name.startswith("box")])
def test_a_box_on_curves_meets_the_reference(name):
    found = ps.assess(ps.Study(**REFERENCE[name]["study"]), REFERENCE[name]["measures"])
    np.testing.assert_allclose(found.usage, 1, atol=0.02 if "shock" in name else 0.05)
    assert not found.flagged


def test_a_straight_stroke_gives_the_linear_answer_at_the_linear_cost(monkeypatch):
    monkeypatch.delattr(shock, "stepped_shock")
    monkeypatch.delattr(simulated, "simulate_measures")
    gentle = {
        "impulses": PULSE | {"amplitude": "2 g"},
        "background": ROAD | {"density": [1e-3] * 2},
    }
    linear = box(curve=None, lateral_curve=None, stiffness=1.6e5, lateral_stiffness=1.2e5)
    for text in (FELT, "peak travel 0.1", "shock force dof=mount*"):
        assert value(box().replace(**gentle), text) == pytest.approx(
            value(linear.replace(**gentle), text)
        )


def test_the_stepper_gives_a_mounts_force_and_a_series_as_the_modes_do():
    bent = {"deflection": [-1, 0, 0.004, 1], "force": [-1.6e5, 0, 640, 1.61e5]}
    nearly = box(curve=bent, lateral_curve=None, lateral_stiffness=1.2e5, direction="x")
    linear = nearly.replace(structure=nearly.structure.replace(curve=None, stiffness=1.6e5))
    for text in ("shock force dof=mount1.z upper", "shock force dof=mount*.x", "shock velocity"):
        assert value(nearly, text) == pytest.approx(value(linear, text), rel=0.01)
    record = ps.read_record(300 * np.random.default_rng(0).normal(size=2000), sample_rate=2e3)
    xr.testing.assert_allclose(
        ps.replay(record, nearly).largest.squeeze(drop=True),
        ps.replay(record, linear).largest.squeeze(drop=True),
        rtol=0.03,
        atol=1e-3,
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"curve": {"deflection": [0, 0.005], "force": [0, 800]}}, "past the end of its curve"),
        ({"curve": {"deflection": [0, 0.004, 0.006, 0.1], "force": [0, 800, 600, 9e4]}}, "falls"),
        ({"lateral_curve": None, "direction": "y"}, "Give lateral_curve"),
        (
            {
                "mounts": np.multiply(BOX["mounts"], [0.2, 0.2, 1]),
                "direction": "y",
                "curve": None,
                "stiffness": 2e5,
            },
            "turns too far",
        ),
    ],
)
def test_a_box_that_leaves_its_model_cannot_be_judged(changes, said):
    found = ps.assess(box(**changes), {FELT: 1e6})
    assert found.flagged and said in found.reason.item()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"stiffness_factor": 0}, "stiffness_factor: 0 is not allowed"),
        ({"lateral_stiffness": 1e5}, "both given"),
        (
            {"curve": {"deflection": [0, 0.001, 0.1], "force": [0, 20, 20]}},
            "cannot carry the weight",
        ),
    ],
)
def test_a_box_that_cannot_be_is_refused(changes, said):
    with pytest.raises(ps.InputError, match=said):
        ps.assess(box(**changes), {FELT: 1e6})


CURVE = {"deflection": [0, 0.004, 0.05], "force": np.array([0, 400, 2e4])}
STOP = {"lower_gap": 0.004, "lower_stiffness": 1e6, "mass": 10, "gravity": G}
TWO = {"kind": "two-mass", "load": "base", "mass": 9, "attachment_mass": 1}
LINEAR_BOX = BOX | {"curve": None, "lateral_curve": None}


@pytest.mark.parametrize(
    ("written", "scaled"),
    [
        (MOUNT, MOUNT | {"natural_frequency": 40, "damping_ratio": 0.1 * 3 / 2}),
        (
            STOP | {"stiffness": 1e5, "damping": 200, "rebound_damping": 400, "preload": 30},
            STOP | {"stiffness": 4e5, "damping": 600, "rebound_damping": 1200, "preload": 120},
        ),
        (
            {"mass": 10, "gravity": G, "curve": CURVE, "damping_ratio": 0.1},
            {
                "mass": 10,
                "gravity": G,
                "curve": CURVE | {"force": 4 * CURVE["force"]},
                "damping": 600,
            },
        ),
        (
            TWO
            | {
                "stiffness": 1e5,
                "damping": 90,
                "attachment_stiffness": 1e4,
                "attachment_damping": 9,
            },
            TWO
            | {
                "stiffness": 4e5,
                "damping": 270,
                "attachment_stiffness": 4e4,
                "attachment_damping": 27,
            },
        ),
        (
            LINEAR_BOX | {"stiffness": 1e5},
            LINEAR_BOX | {"stiffness": 4e5, "damping_ratio": 0.15 * 3 / 2},
        ),
        (
            LINEAR_BOX | {"curve": CURVE, "lateral_curve": CURVE},
            LINEAR_BOX
            | dict.fromkeys(["curve", "lateral_curve"], CURVE | {"force": 4 * CURVE["force"]})
            | {"damping_ratio": 0.15 * 3 / 2},
        ),
    ],
)
def test_the_factors_multiply_the_springs_and_the_dampers(written, scaled):
    factored = written | {"stiffness_factor": 4, "damping_factor": 3}
    for text in (FELT, "shock displacement lower"):
        found, right = (
            value(ps.Study(structure=one, impulses=PULSE | {"amplitude": "60 g"}), text)
            for one in (factored, scaled)
        )
        assert found == pytest.approx(right, rel=1e-3)


def job(limits=None, factors=(0.8, 1.6), shares=None, **of_cases):
    cases = {
        "long": {"background": ROAD, "duration": "3 h"},
        "short": {"background": ROAD | {"density": [0.02] * 2}, "duration": "1 h"},
        "bump": {"impulses": PULSE},
        "crash": {"impulses": PULSE | {"amplitude": "60 g"}},
    }
    return ps.Study(
        structure=MOUNT | {"stiffness_factor": list(factors)},
        designs={"soft": {"natural_frequency": 10}, "hard": {"natural_frequency": 40}},
        cases={name: case | {"limits": of_cases.get(name)} for name, case in cases.items()},
        output={"pdf": False},
        goal={"limits": limits, "shares": shares},
    )


def test_a_factor_is_a_condition_and_the_verdict_names_it(tmp_path):
    ps.run(job({FELT: "50 g"}, [0.8]), tmp_path, progress=False)
    found = ps.assess(ps.run(job({FELT: "50 g"}), tmp_path, progress=False))
    assert found.passes.dims == ("design",) and found.equals(ps.assess(job({FELT: "50 g"})))
    assert "case crash, stiffness factor 1.6" in found.reason.sel(design="hard").item()
    with pytest.raises(ps.InputError, match="is a condition"):
        job().replace(goal={"over": ["design", "stiffness_factor"]})


def test_a_cases_limit_holds_there_alone_and_the_least_governs(tmp_path):
    each = ps.Measure.parse(FELT).of(ps.sweep(job())).sel(design="soft").max("stiffness_factor")
    bump, crash = (float(each.sel(case=name)) for name in ("bump", "crash"))
    ps.run(job(bump={FELT: 1.1 * bump}), tmp_path, progress=False)
    for study, used, whose in [
        (job(bump={FELT: 1.1 * bump}), 1 / 1.1, "the case's"),
        (job(bump={FELT: 1.1 * bump}, crash={FELT: 0.5 * crash}), 2, "the case's"),
        (job({FELT: 0.8 * crash}, crash={FELT: 9 * crash}), 1.25, "the goal's"),
    ]:
        for data in (study, ps.run(study, tmp_path, progress=False)):
            found = ps.assess(data).sel(design="soft")
            assert found.usage.item() == pytest.approx(used) and whose in found.governed_by.item()


def test_a_cases_limit_is_not_diluted_by_shares():
    rms = "rms absolute-acceleration"
    alone = float(ps.Measure.parse(rms).of(ps.sweep(job())).sel(design="soft", case="short").max())
    found = ps.assess(job({rms: alone}, shares={"case": "duration"}, short={rms: alone}))
    np.testing.assert_allclose(found.usage.sel(design="soft"), [(5 / 8) ** 0.5, 1])


@pytest.mark.parametrize(("case", "text"), [("long", FELT), ("crash", "peak travel 0.1")])
def test_a_limit_that_its_case_cannot_feel_is_refused(case, text):
    with pytest.raises(ps.InputError, match=rf"cases\.{case}: limits: .*feel"):
        job(**{case: {text: 1}})


def test_miners_sum_adds_over_the_cases_and_gives_a_life(tmp_path):
    damage = ps.Measure.parse("damage absolute-acceleration 6").of(ps.sweep(job())).compute()
    sums = damage.sel(design="soft", stiffness_factor=1.6) / (2e7 * (5 * G) ** 6)
    for shares, right in [(None, sums.sum()), ({"case": "worst"}, sums.max())]:
        found = ps.assess(ps.run(job({MINER: 1}, shares=shares), tmp_path / "a", progress=False))
        assert found.value.sel(design="soft").item() == pytest.approx(float(right))
    assert (found.caution == "").all()
    ps.report(ps.sweep(job({MINER: 1})), tmp_path / "a.html")
    hours = float(f"{4 / float(sums.sum()):.2g}")
    assert f"Its fatigue life is {hours:,g} h" in (tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(ps.InputError, match="wrong kind of unit"):
        ps.Measure.parse("miner displacement 5 strength=5g cycles=1e6")


def test_the_example_is_the_whole_job(tmp_path):
    assert not in_process("init", "box", "-o", tmp_path / "box.toml")
    found = ps.assess(ps.Study.from_file(tmp_path / "box.toml"))
    assert found.passes.values.tolist() == [False, True, False]
    assert not found.flagged.any() and (found.caution == "").all()


@pytest.mark.parametrize(
    ("changes", "text", "words"),
    [
        ({"dofs": ["cg.z"]}, "shock force", "force is that in a mount"),
        ({}, "shock force dof=cg.z", "force is that in a mount"),
        ({}, "shock force dof=mount*.z|mont*.x", r"mont\*\.x is none"),
    ],
)
def test_a_limit_that_would_miss_its_dofs_is_refused(changes, text, words):
    with pytest.raises(ps.InputError, match=words):
        ps.assess(box(**changes), {text: 100})


def test_a_shock_that_is_missing_or_is_not_scaled_gets_a_warning():
    with pytest.warns(UserWarning, match="tests nothing"):
        ps.assess(ps.Study(structure=MOUNT, background=ROAD), {FELT: 100})
    harder = {"factors": [3], "shares": [1]}
    with pytest.warns(UserWarning, match="do not scale a specified shock"):
        ps.assess(ps.Study(structure=MOUNT, impulses=PULSE, intensity=harder), {FELT: 100})


def test_a_first_case_that_drops_the_studys_own_load_gets_a_caution():
    crash = {"crash": {"background": False, "impulses": PULSE}}
    study = ps.Study(structure=MOUNT, background=ROAD, cases=crash, goal={"limits": {MINER: 1}})
    with pytest.warns(UserWarning, match="No case has the study's own background"):
        found = ps.assess(study)
    assert "tests nothing, since the study has only a shock" in found.caution.item()


def test_a_calm_case_does_not_dilute_a_measures_own_time_in_silence():
    cases = {
        "rough": {},
        "calm": {"duration": "99 h", "background": ROAD | {"density": [1e-6] * 2}},
    }
    rough = ps.Study(structure=MOUNT, background=ROAD, output={"duration": "1 h"})
    most = 0.9 * value(rough, "vdv").item()

    def judged(text, shares):
        goal = {"limits": {text: most}, "shares": shares}
        return ps.assess(rough.replace(cases=cases, goal=goal))

    in_turn = {"case": "duration"}
    assert "cases=alone or cases=added" in judged("vdv duration=1h", in_turn).caution.item()
    assert not judged("vdv duration=1h cases=alone", in_turn).passes
    assert judged("vdv duration=1h cases=added", in_turn).caution.item() == ""
    with pytest.raises(ps.InputError, match="Add cases=alone or cases=added"):
        judged(f"{MINER} duration=1h", None)


@pytest.mark.parametrize(
    ("frequency", "density"),
    [([5, 31, 31, 60], [5e-4, 5e-4, 0.05, 0.05]), ([5, 20, 40, 200], [5e-4, 5e-4, 0.032, 0.032])],
)
def test_a_slight_bend_that_moves_a_resonance_up_a_spectrum_is_covered(frequency, density):
    level = [[x, y, 0] for x in (-0.18, 0.18) for y in (-0.13, 0.13)]
    body = {"kind": "rigid-body", "mass": 12, "size": [0.4, 0.3, 0.2], "mounts": level}
    road = ROAD | {"frequency": frequency, "density": density, "interpolation": "log-log"}
    knee = {"deflection": [0, 2e-5, 0.03], "force": [0, 2, 3269.8]}  # 100 N/mm, and then 109
    springs = [{"curve": knee}, {"stiffness": 1e5, "stiffness_factor": 1.08}]
    curved, secant = (
        ps.assess(
            ps.Study(structure=body | spring | {"damping_ratio": 0.05}, background=road),
            {"rms absolute-acceleration dof=cg.z": 1},
        )
        for spring in springs
    )
    assert secant.usage.item() < curved.usage_high.item() < 1.1 * secant.usage.item()


def test_a_spring_that_only_round_off_moves_does_not_shorten_the_step():
    mechanics = box().structure.mechanics({"mass": BOX["mass"], "damping_ratio": 0.1})
    still, stirred = (np.tile([-reach, reach], (len(mechanics.links), 1)) for reach in (0.0, 1e-18))
    assert mechanics.ringing_rate(stirred) == mechanics.ringing_rate(still)


@pytest.mark.parametrize("in_the_crash", ["10 g", "90 g"])
def test_optimize_holds_each_case_against_its_own_limit(in_the_crash):
    study = ps.Study(
        structure=MOUNT,
        designs={"soft": {"natural_frequency": 10}, "hard": {"natural_frequency": 30}},
        cases={
            "bump": {"impulses": PULSE | {"amplitude": "5 g"}, "limits": {FELT: "3 g"}},
            "crash": {"impulses": PULSE | {"amplitude": "60 g"}, "limits": {FELT: in_the_crash}},
            "road": {"background": ROAD},
        },
        goal={"minimize": "shock travel"},
    )
    best = ps.optimize(study)
    assert best.choice == {"design": "soft"}
    assert best.feasible == ps.assess(study).passes.sel(design="soft") == (in_the_crash == "90 g")
    free = ps.optimize(study, "shock travel")
    assert free.choice == {"design": "hard"} and "does not pass them" in free.notes[-1]
