"""Weight, friction, uneven dampers and printed curves, alone and together."""

import tomllib
from pathlib import Path

import numpy as np
import plain_seat
import pytest
import rainflow
from plain_seat import STEP, G

import pdsweep as ps
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.pulse import IMPULSE

pytestmark = pytest.mark.filterwarnings("ignore:background. a resonance")
TESTS = Path(__file__).parents[1]
HARDWARE = tomllib.loads((TESTS / "reference/hardware.toml").read_text())
DECK = ps.Measured(frequency=[0.5, 8], density=[0.1, 0.1], unit="(m/s^2)^2/Hz")
SLAMS = {"rate": 0.25, "amplitude": 20, "pulse_length": 0.08}
SEAT = {"mass": 80, "stiffness": 3e4, "damping": 1200}


def seat(impulses=SLAMS, background=DECK, output=None, **keys):
    given = {key: value for key, value in (SEAT | keys).items() if value is not None}
    output = {"duration": 60, "quantities": "displacement"} | (output or {})
    return ps.Study(structure=given, background=background, impulses=impulses, output=output)


def values(study, *measures):
    """Each to the study's precision, from one simulation."""
    found = ps.assess(study, dict.fromkeys(measures, 1e-30), over=[])
    return found.value.values


def value(study, measure):
    return ps.Measure.parse(measure).of(ps.sweep(study)).values.squeeze()


@pytest.mark.parametrize("name", HARDWARE)
def test_the_reference_hardware(name):
    study, right = ps.Study(**HARDWARE[name]["study"]), HARDWARE[name]["measures"]
    found = ps.assess(study, right)  # a limit at the truth keeps a verdict from stopping early
    np.testing.assert_allclose(found.usage, 1, atol=0.05)
    assert ((found.usage_high / found.usage).values < 1.025).all()


def test_a_seat_and_its_occupant_against_plain_steps():
    """Both masses have friction and weight, one an uneven damper and stops, and one a curve."""
    cushion = {"deflection": [-0.2, 0, 0.02, 0.2], "force": [-8e3, 0, 1e3, 28e3]}
    structure = ps.TwoMass(
        **{"mass": 20, "stiffness": 1e4, "damping": 500, "rebound_damping": 1500, "friction": 30},
        **{"mount_count": 2, "preload": 100, "lower_gap": 0.07, "lower_stiffness": 2e5},
        **{"attachment_mass": 60, "attachment_curve": cushion, "attachment_damping": 900},
        **{"attachment_friction": 20, "gravity": G, "load": "base", "dofs": [0, 1, "1-0"]},
    )
    study = seat(SLAMS | {"fall_length": 0.3}).replace(structure=structure)
    lower = (
        20,
        lambda u: 2 * (100 - 1e4 * u - 2e5 * np.minimum(u + 0.07, 0)),
        lambda v: -2 * np.where(v > 0, 1500, 500) * v,
        60,
    )
    upper = 60, lambda u: np.interp(-u, *cushion.values()), lambda v: -900 * v, 20
    stretch, felt = plain_seat.ride(1800, 0.1, (0.5, 8), 0.25, 20, 0.08, 0.3, [lower, upper])
    stretches = stretch[0][: stretch.shape[1] // 20_000 * 20_000].reshape(-1, 20_000)
    turns = stretch[1, ::10][1:-1][np.diff(np.sign(np.diff(stretch[1, ::10]))) != 0]
    ranges, counts = np.array(rainflow.count_cycles(turns.tolist())).T
    right = {
        "peak displacement 0.3 lower dof=0 duration=4": np.quantile(-stretches.min(axis=1), 0.7),
        "rms displacement dof=1-0": np.sqrt(np.mean(stretch[1] ** 2)),
        "rms absolute-acceleration dof=1": felt[1].std(),
        "rms force dof=0": np.sqrt(np.mean(((20 * felt[0] + 60 * felt[1] + 80 * G) / 2) ** 2)),
        "rms absolute-acceleration dof=1 weighting=dri": plain_seat.weighted(
            felt[1], [], [(52.9, 0.224)]
        ).std(),
        "damage displacement 2 dof=1-0": counts @ (ranges / 2) ** 2 * 60 / (felt.shape[1] * STEP),
    }
    found = ps.assess(study, right)
    np.testing.assert_allclose(found.usage, 1, atol=0.05)


@pytest.mark.parametrize("kind", ["oscillator", "modal"])
def test_the_spine_of_a_linear_seat_against_plain_steps(kind):
    study, omega = seat(SLAMS | {"rate": 0.02}), np.sqrt(3e4 / 80)
    if kind == "modal":
        mode = {"frequencies": omega / (2 * np.pi), "damping_ratios": 15 / (2 * omega)}
        study = study.replace(structure=ps.Modal(**mode, participation=1, shapes={"seat": 1}))
    link = 80, lambda u: -3e4 * u, lambda v: -1200 * v, 0
    felt = plain_seat.ride(600, 0.1, (0.5, 8), 0.02, 20, 0.08, 0, [link])[1, 0]
    assert value(study, "spine") == pytest.approx(plain_seat.spine_dose(felt, 60), rel=0.05)


@pytest.mark.parametrize(("name", "gain"), [("spine", 1.542), ("dri", 1.429)])
def test_the_spines_weightings_at_5_hz(name, gain):
    line = ps.Measured(frequency=[4.999, 5.001], density=[1, 1], unit="g^2/Hz")
    study = seat({"rate": 0}, line)
    plain, felt = (value(study, f"rms absolute-acceleration {word}") for word in ("", name))
    assert felt / plain == pytest.approx(gain, abs=1e-3)


def test_the_risk_factor_of_the_standards_example():
    five_crests = {"crest_rate": 5 * 40.0**6 / 3600}
    dose, risk = (
        ps.Measure.parse(text).definition
        for text in ("spine duration=1h", "spine-risk exposure=1h")
    )
    assert dose.value(five_crests) == pytest.approx(1.62e6, rel=3e-3)
    assert risk.value(five_crests) == pytest.approx(1.22, abs=0.005)
    assert "120 days a year for 20 years from the age of 20" in str(risk)


MEASURES = ("peak displacement 0.5 lower", "peak force 0.5", "vdv", "rms travel")


def test_a_straight_curve_and_damper_equal_a_spring_and_a_dashpot():
    straight = {
        "curve": {"deflection": ["0 mm", "500 mm"], "force": ["0 N", "15 kN"]},
        "damper": {"velocity": [0, 1], "force": [0, 1200]},
    }
    tabulated = seat(gravity=G, stiffness=None, damping=None, **straight)
    for measure in MEASURES:
        exact = value(seat(gravity=G), measure)
        assert value(tabulated, measure) == pytest.approx(exact, rel=0.05), measure


def test_four_mounts_equal_one_with_four_times_the_forces():
    one = {"stiffness": 3e4, "damping": 1200, "rebound_damping": 2400, "cubic": 4e6}
    one |= {"friction": 80, "friction_stiffness": 4e5, "preload": 200, "lower_stiffness": 4e5}
    same = {"gravity": G, "lower_gap": 0.06}
    four = seat(**{key: force / 4 for key, force in one.items()}, mount_count=4, **same)
    np.testing.assert_allclose(
        values(four, *MEASURES) * [1, 4, 1, 1], values(seat(**one, **same), *MEASURES), rtol=1e-6
    )


def test_a_mass_that_friction_holds_follows_its_base():
    stuck = seat({"rate": 0}, friction=1000)
    travel, felt = values(stuck, "peak travel 0.5", "rms absolute-acceleration")
    assert travel < 1e-12 and felt == pytest.approx(np.sqrt(0.1 * 7.5), rel=0.02)


def test_a_free_decay_under_friction_loses_4_f_over_k_in_each_cycle():
    at = {"mass": 2.0, "stiffness": 200.0, "damping": 1e-9, "friction": 0.5}
    integrator = Integrator(
        [ps.Oscillator(**at).mechanics(at)], IMPULSE, [(0, "displacement")], 1e-3
    )
    x = integrator.advance(CALM, Impacts(np.zeros(1), np.zeros(1, int), np.ones(1)), 9000)[0, :, 0]
    crests = x[1:-1][(x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:]) & (x[1:-1] > 0.01)]
    assert crests.size > 7
    np.testing.assert_allclose(np.diff(crests), -4 * 0.5 / 200, rtol=0.01)
    assert np.ptp(x[-500:]) < 1e-12 and abs(x[-1]) <= 0.5 / 200


@pytest.mark.parametrize(
    "intensity", [None, {"variation": 0.5}, {"factors": [1, 2], "shares": [0.9, 0.1]}]
)
def test_weight_only_shifts_a_linear_displacement(intensity):
    output = {"quantities": ["displacement", "travel", "force"], "risks": [0.5]}
    study = seat(gravity=[0, 1e-9, 0.3, G], preload=0, output=output).replace(intensity=intensity)
    ds = ps.sweep(study).squeeze().sel(solver="exact").compute()
    x, travel, sag = (
        ds.sel(quantity="displacement"),
        ds.sel(quantity="travel"),
        ds.gravity * 80 / 3e4,
    )
    np.testing.assert_allclose(x.level.sel(side="lower"), travel.level.sel(side="lower") + sag)
    np.testing.assert_allclose(x.level.sel(side="upper"), travel.level.sel(side="upper") - sag)
    np.testing.assert_allclose(x.value, travel.value - sag, atol=1e-12)
    assert x.peak[1] == pytest.approx(x.peak[0].item(), rel=2e-3)
    lower = value(study, "peak travel 0.5 lower") + sag
    np.testing.assert_allclose(value(study, "peak displacement 0.5 lower"), lower)
    assert (x.peak >= 0.999 * lower).all() and (x.peak <= 1.001 * (travel.peak + sag)).all()
    whole = ps.sweep(study).sel(quantity="displacement")
    np.testing.assert_allclose(ps.risk(whole, whole.peak.sel(risk=0.5, drop=True)), 0.5, rtol=1e-3)
    np.testing.assert_allclose(
        ps.exceedance(
            whole, x.level.sel(side="both").isel(probability=1, drop=True).reset_coords(drop=True)
        ),
        1e-6,
        rtol=1e-3,
    )
    felt = value(study, "peak absolute-acceleration 0.5 upper")
    np.testing.assert_allclose(
        value(study, "peak force 0.5 upper"), 80 * (felt + ds.gravity), rtol=1e-3
    )
    gaussian = value(study, "level displacement lower gaussian")
    np.testing.assert_allclose(gaussian - gaussian[0], sag, atol=1e-12)


@pytest.mark.parametrize("keys", [{}, {"cubic": 1.0}], ids=["linear", "nonlinear"])
def test_every_method_sees_the_sag(keys):
    output = {"solvers": "sampled", "risks": [0.5], "probabilities": [1e-3]}
    slams = SLAMS | {"amplitude": -8, "spread": 3, "rate": 0.05}  # they lift it as far as it sags
    study = seat(slams, gravity=2.0, output=output, **keys)
    exact = ps.sweep(seat(slams, gravity=2.0, output=output | {"solvers": "exact"})).squeeze()
    ds = ps.sweep(study.replace(ensemble={"members": 200, "duration": 60})).compute()
    np.testing.assert_allclose(ds.level.squeeze(), exact.level, rtol=0.06)
    assert ds.peak.item() == pytest.approx(float(exact.peak), rel=0.06)
    assert float(ds.ensemble_max.median()) == pytest.approx(float(exact.peak), rel=0.06)
    centre = (ds.ensemble * ds.width * ds.value).sum("bin").mean()
    assert float(centre) == pytest.approx(float(ds.ensemble_mean.mean()), rel=0.02)
    assert float(ps.time_series(ds, start=0, duration=0.1).response[0, 0]) < 0.01
    still = ps.read_record(1e-9 * np.random.default_rng(0).normal(size=500), sample_rate=100)
    assert ps.replay(still, ds).largest.item() == pytest.approx(2 * 80 / 3e4, rel=1e-4)


def test_matrices_and_modes_sag_as_two_masses_do():
    two = {"mass": 3, "stiffness": 900, "damping": 9, "attachment_mass": 2}
    two |= {"attachment_stiffness": 400, "attachment_damping": 4}
    matrices = {"mass_matrix": np.diag([3, 2]), "stiffness_matrix": [[1300, -400], [-400, 400]]}
    common, right = {"gravity": 10, "load": "base"}, [50 / 900, 50 / 900 + 20 / 400]
    for structure in (
        ps.TwoMass(**two, **common),
        ps.Matrices(**matrices, **common, damping_ratio=0.1),
    ):
        level = ps.sweep(
            seat(output={"quantities": ["displacement", "travel"]}).replace(structure=structure)
        ).level
        shift = -level.sel(side="lower", solver="exact").diff("quantity").squeeze()
        np.testing.assert_allclose(shift.isel(probability=0), right)


def test_a_fall_takes_back_the_pulses_velocity_in_the_exact_law_too():
    study = seat(SLAMS | {"fall_length": [0, 0.4]})
    link = 80, lambda u: G * 80 - 3e4 * u, lambda v: -1200 * v, 0
    for fall, found in zip((0, 0.4), value(study, "rms displacement"), strict=True):
        stretch = plain_seat.ride(600, 0.1, (0.5, 8), 0.25, 20, 0.08, fall, [link])[0, 0]
        assert found == pytest.approx(np.sqrt(np.mean(stretch**2)), rel=0.03)


def test_quality_is_one_over_twice_the_damping_ratio():
    a, b = (seat(damping=None, **key) for key in ({"quality": 5}, {"damping_ratio": 0.1}))
    assert value(a, "peak travel") == pytest.approx(value(b, "peak travel"))


def test_sampled_names_a_seat_on_its_bottom_stop():
    study = seat(gravity=G, lower_gap=0.02, lower_stiffness=1e6)
    found = ps.assess(study, {"peak displacement 0.1 lower solver=sampled": 1})
    assert "rests on its bottom stop" in found.reason.item()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cubic": -1e8}, "cannot carry its weight"),
        ({"lower_gap": 0.02, "lower_stiffness": 1e6}, "rests on its bottom stop"),
        (
            {"stiffness": None, "curve": {"deflection": [0, 0.04], "force": [0, 1200]}},
            "Extend the table",
        ),
    ],
)
def test_a_seat_that_cannot_be_judged_says_why(keys, cause):
    found = ps.assess(seat(gravity=G, **keys), {"peak displacement 0.1": 1, "vdv": 1000})
    assert found.flagged and not found.passes and cause in found.reason.item()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"stiffness": None, "curve": {"deflection": [0, 2, 1], "force": [0, 2, 3]}},
            "no function",
        ),
        ({"stiffness": None, "curve": {"deflection": [1, 2], "force": [1, 2]}}, "start at zero"),
        ({"stiffness": None, "curve": {"deflection": [0, 1], "force": [0, -1]}}, "same sign"),
        ({"curve": {"deflection": [0, 1], "force": [0, 1]}}, "Keep one"),
        ({"damping": None, "damper": {"velocity": [-1, 1], "force": [0, 9]}}, "0 at rest"),
        ({"friction_stiffness": 1}, "friction is missing"),
        ({"mount_count": 2.5}, "whole number"),
        ({"mass": None, "friction": "60 N"}, "structure.mass"),
    ],
)
def test_bad_hardware_is_refused(keys, words):
    with pytest.raises(ps.InputError, match=words):
        seat(**keys)


def test_a_curve_from_a_file_as_a_spreadsheet_saves_it(tmp_path):
    text = "Mount A\r\nLoad (daN);Deflection (mm)\r\n0;0\r\n12,5;2,5\r\n90;10\r\n"
    (tmp_path / "a.csv").write_bytes(text.encode("utf-16"))
    study = seat().to_toml().replace("stiffness = 30000.0", 'curve = "a.csv"')
    (tmp_path / "a.toml").write_text(study)
    read = ps.Study.from_file(tmp_path / "a.toml")
    np.testing.assert_allclose(read.structure.curve.force, [0, 125, 900])
    np.testing.assert_allclose(read.structure.curve.deflection, [0, 0.0025, 0.01])
    assert "in daN" in read.files[0].as_read() and ps.Study.from_json(read.as_json) == read


def test_a_verdict_warns_of_a_sag_that_is_left_out_and_fails_with_it():
    study = ps.Study.from_file(TESTS / "studies/sag.toml")
    with pytest.warns(UserWarning, match="sag by up to 141 mm"):
        assert ps.assess(study).passes
    weighed = ps.assess(study.with_values(gravity="1 g"))
    assert not weighed.passes and weighed.value.item() == pytest.approx(0.144 + 0.141, rel=0.03)


def test_a_result_inside_a_short_table_is_trusted():
    found = ps.assess(ps.Study.from_file(TESTS / "studies/short_curve.toml"))
    np.testing.assert_allclose(found.value, [0.0109, 40.5 * G], rtol=0.04)
    assert not found.flagged


def test_a_steep_force_law_is_sampled_without_bias():
    law = ps.ForceLaw.from_function(lambda u: 30_320 * (-5e3 * u**3 + 1.2e7 * u**5), reach=0.08)
    road = {"frequency": [0.5, 10, 60], "density": [2e-3, 2e-3, 2e-5], "interpolation": "log-log"}
    study = ps.Study(
        structure=ps.Oscillator(mass=12, natural_frequency=8, damping_ratio=0.12, force=law),
        background=ps.Measured(**road, unit="g^2/Hz"),
        impulses=ps.Impulses(
            rate=0.2, amplitude="4 g", spread="1.6 g", distribution="lognormal", pulse_length=0.011
        ),
        output={
            "solvers": "sampled",
            "quantities": "absolute-acceleration",
            "duration": 1800,
            "risks": 0.1,
            "pdf": False,
        },
    )
    assert float(ps.sweep(study).peak.squeeze()) == pytest.approx(45.4, abs=2 * 1.2)
