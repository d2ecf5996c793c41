"""Sums and peaks that rest on blows or on spells which are too rare for a simulation to meet."""

from pathlib import Path

import numpy as np
import pytest

import pdsweep as ps
from pdsweep.engine import simulated, unseen

DAMAGE = "damage absolute-acceleration 8"
OMEGA, RATIO = 40 * np.pi, 0.1
STD = (8 * RATIO * OMEGA**3) ** -0.5  # of the stroke under a white 1 (m/s²)²/Hz, by Miles


def snubbed(gap=None, stiffer=100):
    """A mount whose snubbers are `gap` stds away, and so many times stiffer than itself."""
    structure = {"natural_frequency": 20, "damping_ratio": RATIO}
    for side in ("upper", "lower") if gap else ():
        structure |= {f"{side}_gap": gap * STD, f"{side}_stiffness": stiffer * OMEGA**2}
    flat = {"kind": "measured", "frequency": [2, 200], "density": [1, 1], "unit": "(m/s^2)^2/Hz"}
    output = {"duration": "100 h", "pdf": False, "precision": 0.05}
    return ps.Study(structure=structure, background=flat, output=output)


@pytest.fixture(scope="module")
def free_damage():
    return ps.assess(snubbed(), {DAMAGE: 1}).value.item()


def test_a_snubber_just_past_the_simulated_strokes_is_not_passed(free_damage):
    found = ps.assess(snubbed(5.2), {DAMAGE: 5 * free_damage})
    assert found.usage.item() < 0.5 and not found.passes
    assert "too rare to simulate" in found.reason.item()
    assert ps.assess(snubbed(5.2), {DAMAGE: 1000 * free_damage}).passes
    assert ps.assess(snubbed(7.5), {DAMAGE: 2 * free_damage}).passes


def test_what_is_reckoned_bounds_what_a_simulation_finds(free_damage, monkeypatch):
    asked, real = [], unseen.unseen_strokes
    monkeypatch.setattr(
        unseen, "unseen_strokes", lambda *given: asked.append(given) or real(*given)
    )
    found = ps.assess(snubbed(3, stiffer=10), {DAMAGE: 1}).value.item()
    plan, probe, exponent, _ = asked[0]
    reckoned = free_damage + real(plan, probe, exponent, 1e-6) * 100 * 3600
    assert found > 20 * free_damage
    assert 1 < reckoned / found < 3


def barely_nonlinear(study, **changes):
    return study.replace(structure=study.structure.replace(cubic=1e-6), **changes)


def test_a_rare_strong_spell_is_covered_by_the_error():
    study = snubbed().replace(intensity={"factors": [1, 5], "shares": [0.9999, 0.0001]})
    exact = ps.assess(study, {DAMAGE: 1}).value.item()
    found = ps.assess(barely_nonlinear(study), {DAMAGE: 0.7 * exact})
    assert found.usage.item() < 0.1 and not found.passes
    assert "strongest factors" in found.reason.item()


@pytest.mark.parametrize("seed", range(2))
def test_a_peak_does_not_rest_on_one_heavy_window(seed):
    peak, study = "peak displacement 0.1", snubbed()
    study = study.replace(
        intensity={"factors": [1, 10], "shares": [0.99999, 0.00001]},
        impulses={"rate": 0.01, "amplitude": 20, "spread": 4, "pulse_length": 0.011},
    )
    exact = ps.assess(study, {peak: 1}).value.item()
    seeded = barely_nonlinear(study, output=study.output.replace(seed=seed))
    assert ps.assess(seeded, {peak: exact}).usage.item() == pytest.approx(1, abs=0.08)


def test_slams_in_bunches_do_the_spine_no_less_harm_than_scattered_ones():
    boat = ps.Study.from_file(Path(ps.__file__).parent / "examples/boat.toml").replace(goal=None)
    seat = boat.with_values(mass=120, stiffness=14e3, damping=1e3, hs=1, speed=9)
    seat = seat.replace(output=seat.output.replace(precision=0.05))
    scattered, bunched = (
        ps.assess(seat.with_values(gap_variation=variation), {"spine": 1.2e6}).value.item()
        for variation in (1, 1.6)
    )
    assert bunched > 1.2 * scattered


def test_a_dose_covers_a_stiff_stop_that_the_background_seldom_meets(monkeypatch):
    """Under white noise the stroke's density is Boltzmann's, whatever the spring."""
    gap, stiffer, dose = 4.7, 1e4, "dose absolute-acceleration weighting=none"
    past = np.linspace(0, 0.1, 2001)
    strokes = np.r_[np.linspace(0, gap, 2000, endpoint=False), gap + past]
    depths = (strokes - gap).clip(0)
    density = np.exp(-(strokes**2 + stiffer * depths**2) / 2) * (2 / np.pi) ** 0.5
    fourth = np.trapezoid(density * (strokes + stiffer * depths) ** 4, strokes)
    true = OMEGA**2 * STD * (100 * 3600 * fourth) ** 0.25
    monkeypatch.setattr(simulated, "BUDGET", 5e8)  # or the test would take several times as long
    found = ps.assess(snubbed(gap, stiffer), {dose: true})
    assert 1 < found.usage_high.item() < 1.5


def test_friction_that_ratchets_is_followed_to_the_edge_of_its_band():
    """Small kicks push the mass to where friction just holds the spring, which then brakes too."""
    friction, kick, rate, duration, omega = 4.0, 0.2, 0.5, 3600, 2 * np.pi
    study = ps.Study(
        structure={"natural_frequency": 1, "damping_ratio": 0.01, "friction": friction},
        impulses={"rate": rate, "magnitude": kick},
        output={"duration": duration, "pdf": False},
    )
    limits = {
        "rms displacement": friction / omega**2,
        "dose absolute-acceleration weighting=none": (rate * duration * kick * (2 * friction) ** 3)
        ** 0.25,
    }
    np.testing.assert_allclose(ps.assess(study, limits).usage, 1, atol=0.05)
