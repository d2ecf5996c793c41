"""Where features meet, the harsher reading holds, or the verdict says that it was left open."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import in_process

import pdsweep as ps
from pdsweep.analysis.verdict import Verdict, usage_in_words
from pdsweep.model.doubts import doubts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
G = 9.80665


def study(name, **changes):
    tables = tomllib.loads(
        (Path(__file__).parents[1] / f"studies/verdicts/{name}.toml").read_text()
    )
    for table, keys in changes.items():
        tables[table] = tables.get(table, {}) | keys
    return ps.Study(**tables)


def printed(made):
    return "\n".join(Verdict.of(ps.sweep(made)).lines())


def test_the_least_of_the_goals_and_the_designs_limits_governs():
    found = ps.assess(study("own_limit"))
    assert not found.passes and found.most == 0.015 and "the goal's limit" in found.reason.item()
    assert "18.8 mm (125% of 15 mm)" in printed(study("own_limit"))
    found = ps.assess(study("own_limit", goal={"limits": {"shock displacement": "50 mm"}}))
    assert found.most == 0.038 and "its own limit" in found.governed_by.item()


def test_a_case_does_not_inherit_a_bound_under_its_own_size():
    made = study("inherited_largest")
    assert ps.assess(made).value / G == pytest.approx(41.5, rel=0.005)
    assert "cases.crash" in made.notes[0] and made.part("", "road").impulses.largest == 15 * G
    crash = {"impulses": {"rate": 0, "amplitude": "75 g", "spread": 0, "largest": "15 g"}}
    side_by_side = study("inherited_largest", cases={"crash": crash})
    assert any("is above largest" in doubt for doubt in doubts_of(side_by_side))
    for one in (made, side_by_side):
        again = ps.Study.from_json(one.as_json)
        assert again.part("", "crash").impulses.largest == one.part("", "crash").impulses.largest


@pytest.mark.parametrize("shares", ["duration", {"road": 1, "drop": 3}, {"road": 1, "drop": 0}])
def test_a_shock_lasts_no_time_in_a_mix_and_still_counts(shares):
    found = ps.assess(study("diluted_rms", goal={"shares": {"case": shares}}))
    assert found.value[0] / G == pytest.approx(1.78, rel=0.005) and not found.passes
    assert found.value[1] == ps.assess(study("diluted_rms", goal={"shares": None})).value[1] > 0


def test_a_case_keeps_its_duration_where_another_axis_is_mixed():
    tables = {"structure": {"natural_frequency": 9, "damping_ratio": 0.1}}
    tables["background"] = {"kind": "road", "roughness": "B", "speed": [10, 20]}
    limits = {"peak displacement 0.1": 1, "damage displacement 4": 1}
    tables["goal"] = {"limits": limits, "shares": {"speed": {10: 0.9, 20: 0.1}}}
    by_case = ps.Study(**tables, cases={"long": {"duration": "500 h"}})
    plain = ps.Study(**tables, output={"duration": "500 h"})
    np.testing.assert_allclose(ps.assess(by_case).value, ps.assess(plain).value)


def test_a_mount_that_slides_past_its_straight_part_is_doubtful():
    found = ps.assess(study("lateral_curve"))
    assert not found.passes and "oscillator" not in found.reason.item()


@pytest.mark.parametrize(
    "measure", ["shock absolute-acceleration", "peak travel 0.5", "level travel"]
)
def test_a_result_past_a_dampers_table_is_doubtful(measure):
    made = study("past_damper", impulses={"rate": 0.1}, output={"duration": 60})
    found = ps.assess(made, {measure: 1e3})
    assert found.flagged and "damper's table" in found.reason.item()
    longer = {"damper": {"velocity": [0, 0.1, 0.3, 30], "force": [0, 400, 600, 30300]}}
    assert ps.assess(
        made.replace(structure=made.structure.replace(**longer)), {measure: 1e3}
    ).passes


def test_a_fall_that_needs_over_1_g_gets_a_warning():
    assert "must fall at 3.4 g" in " ".join(doubts_of(study("fall_over_1g")))
    assert not doubts_of(study("fall_over_1g", impulses={"fall_length": "520 ms"}))


RESULTANT = {"limits": {"shock absolute-acceleration dof=lid resultant": "29 g"}}
COMPONENT = {"limits": {"shock absolute-acceleration dof=lid* component": "29 g"}}


@pytest.mark.parametrize(
    "name, number, right, harsher, kinder",
    [
        (
            "one_sense",
            "92.3 g",
            92.3 * G,
            {"impulses": {"senses": "both"}},
            {"impulses": {"senses": "one"}},
        ),
        ("component", "30.9 g", 30.9 * G, {"goal": RESULTANT}, {"goal": COMPONENT}),
        (
            "damage_by_case",
            "1.46e-06",
            1.46e-6,
            {"goal": {"shares": {"case": "duration"}}},
            {"goal": {"shares": {"case": "worst"}}},
        ),
    ],
)
def test_an_open_reading_is_a_caution_until_a_key_settles_it(
    name, number, right, harsher, kinder, tmp_path
):
    store = tmp_path / "a.zarr"
    found = ps.assess(ps.run(study(name), store, progress=False))
    assert found.passes and number in found.caution.item()
    ps.report(store, tmp_path / "a.html")
    page = ps.explore(store)
    shown = " ".join(str(pane.object) for pane in page.select(lambda one: hasattr(one, "object")))
    for text in (printed(study(name)), (tmp_path / "a.html").read_text("utf-8"), shown):
        assert "passes with a caution" in text and number in text
    failed = ps.assess(ps.run(study(name, **harsher), store, progress=False))
    assert failed.value == pytest.approx(right, rel=0.005) and not failed.passes
    settled = ps.assess(ps.run(study(name, **kinder), store, progress=False))
    assert settled.passes and settled.value.item() == found.value.item()
    assert failed.caution == settled.caution == ""


def test_a_shocks_resultant_is_that_of_lsim():
    made = study("component", goal=RESULTANT, structure={"dofs": ["lid.y"]})
    body = made.structure.replace(dofs=["lid.x", "lid.y", "lid.z"])
    modes, times = body.modes(made.cell_at([0] * 4)), np.linspace(0, 0.1, 40_001)
    base = np.where(times <= 0.011, 40 * G * times / 0.011, 0)
    states = [
        signal.lsim(
            ([[p.real, -p.imag], [p.imag, p.real]], [[1], [0]], np.eye(2), [[0], [0]]), base, times
        )[1]
        for p in modes.poles
    ]
    felt = (modes.residues[:3] * modes.poles**2) @ (np.array(states) @ [1, 1j])
    assert ps.assess(made).value == pytest.approx(np.linalg.norm(felt.real, axis=0).max(), rel=2e-3)


def test_a_peaks_resultant_is_the_root_of_the_sum_of_its_squares():
    road = {"kind": "road", "roughness": "C", "speed": 20}
    ds = ps.sweep(study("component", background=road))
    axes = ds.peak.sel(dof=["lid.x", "lid.y", "lid.z"], quantity="displacement", risk=0.1)
    found = ps.Measure("peak", "displacement", risk=0.1, dof="lid", vector="resultant").of(ds)
    np.testing.assert_allclose(found, np.sqrt((axes**2).sum("dof")))


@pytest.mark.parametrize(
    "name, limit, fault",
    [
        ("one_sense", "shock displacement resultant", "resultant is of a point"),
        ("component", "shock displacement upper resultant", "a resultant has no side"),
        ("component", "damage displacement 4 resultant", "can have a vector"),
    ],
)
def test_a_resultant_that_means_nothing_is_refused(name, limit, fault):
    with pytest.raises(ps.InputError, match=fault):
        study(name, goal={"limits": {limit: 1}})


def test_the_words_of_a_verdict_agree_with_each_other():
    made = study(
        "own_limit",
        intensity={"uncertainty": "60 %"},
        goal={"limits": {"shock displacement": "8 mm"}},
    )
    assert "fails, 130% over   19 mm (230% of 8 mm)" in printed(made)
    assert "limit 1" not in printed(made)
    (limit,) = Verdict.of(ps.sweep(made)).limits
    assert "100.2%" in usage_in_words(limit, 0.008016, 1.002, 1.005, 0.008)


def test_the_dri_is_shown_in_g():
    made = study("one_sense", impulses={"amplitude": "400 m/s^2"}, goal={"limits": None})
    dri = ps.Measure.parse("shock absolute-acceleration weighting=dri").of(ps.sweep(made))
    assert dri.attrs["shown_in"] == "g" and dri.attrs["units"] == "m/s²"


def test_a_run_says_nothing_of_a_solver_that_the_verdict_does_not_use(tmp_path, capsys):
    (tmp_path / "a.toml").write_text(study("one_sense", structure={"friction": 1}).to_toml())
    assert in_process("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr") == 0
    assert "pds" not in capsys.readouterr().out.replace("pdsweep", "")


def test_a_speed_that_carries_its_own_slams_can_be_chosen():
    made = ps.Study(
        structure={"natural_frequency": 2, "damping_ratio": 0.3},
        background=ps.Jonswap(hs=1, tp=6, speed=[2, 5, 8], heading=180, cutoff=9),
        impulses={"rate": 0.01, "magnitude": {"dim": "speed", "values": [3, 0.1, 4]}},
    )
    assert ps.optimize(made, "level velocity", over="speed").choice == {"speed": 5}
    with pytest.raises(ps.InputError, match="name speed without bounds"):
        ps.optimize(made, "level velocity", over={"speed": (2, 8)})


def test_a_shock_counts_in_a_case_that_has_no_share():
    drop = {"impulses": {"rate": 0, "amplitude": "60 g", "pulse_length": "11 ms"}}
    made = study(
        "diluted_rms", cases={"drop": drop}, goal={"shares": {"case": {"road": 1, "drop": 0}}}
    )
    assert ps.assess(made).usage[1] > 1
    assert any("own durations are not used" in doubt for doubt in doubts_of(made))


def test_what_would_leave_a_limit_out_is_said_or_refused(tmp_path):
    with pytest.warns(UserWarning, match="replace the designs' own"):
        ps.assess(study("own_limit"), {"shock displacement": 1})
    with pytest.warns(UserWarning, match='Add a limit on "shock displacement"'):
        ps.assess(study("one_sense"), {"peak displacement": 1})
    with pytest.raises(ps.InputError, match="is one axis"):
        ps.assess(study("component"), {"shock displacement dof=lid.z resultant": 1})
    with pytest.raises(ps.InputError, match="label repeats"):
        ps.assess(ps.sweep(study("diluted_rms")).sel(case=["road", "drop", "road"]))
    ps.run(study("damage_by_case", cases={"calm": {}}), tmp_path, progress=False)
    with pytest.warns(UserWarning, match=r"keeps cases\.calm"):
        ps.run(study("damage_by_case"), tmp_path, progress=False)
