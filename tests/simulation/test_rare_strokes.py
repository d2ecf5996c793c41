"""Damage that rests on blows which are too rare for a simulation to meet."""

from pathlib import Path

import numpy as np
import pytest

import pdsweep as ps
from pdsweep.engine import simulated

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
    asked, real = [], simulated.unseen_damage_rate
    monkeypatch.setattr(
        simulated, "unseen_damage_rate", lambda *given: asked.append(given) or real(*given)
    )
    found = ps.assess(snubbed(3, stiffer=10), {DAMAGE: 1}).value.item()
    plan, probe, _ = asked[0]
    reckoned = free_damage + real(plan, probe, 1e-6) * 100 * 3600
    assert found > 20 * free_damage
    assert 1 < reckoned / found < 3


def test_slams_in_bunches_do_the_spine_no_less_harm_than_scattered_ones():
    boat = ps.Study.from_file(Path(ps.__file__).parent / "examples/boat.toml").replace(goal=None)
    seat = boat.with_values(mass=120, stiffness=14e3, damping=1e3, hs=1, speed=9)
    seat = seat.replace(output=seat.output.replace(precision=0.05))
    scattered, bunched = (
        ps.assess(seat.with_values(gap_variation=variation), {"spine": 1.2e6}).value.item()
        for variation in (1, 1.6)
    )
    assert bunched > 1.2 * scattered
