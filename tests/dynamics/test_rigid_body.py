"""A box on its mounts, against a direct sum over frequencies; and one shock, against `lsim`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, signal

import pdsweep as ps

G = 9.80665
MOUNTS = np.array(
    [[-0.3, -0.23, -0.15], [0.2, -0.23, -0.15], [0.2, 0.17, -0.15], [-0.3, 0.17, -0.15]]
)
LID = [0.2, 0.17, 0.15]
BOX = {"kind": "rigid-body", "mass": 25, "size": [0.5, 0.4, 0.3], "mounts": MOUNTS}
BOX |= {"points": {"lid": LID}, "stiffness": 1.5e5, "lateral_stiffness": 9e4, "damping_ratio": 0.15}
LEVEL = [[x, y, 0] for x in (-0.2, 0.2) for y in (-0.15, 0.15)]
FLAT = ps.Measured(frequency=[2, 200], density=[1, 1], unit="(m/s^2)^2/Hz")
POTHOLES = {"rate": 0.01, "amplitude": 100, "spread": 20, "pulse_length": 0.011}


def box(impulses=None, **keys):
    structure = {key: value for key, value in (BOX | keys).items() if value is not None}
    return ps.Study(structure=structure, background=FLAT, impulses=impulses)


def value(study, measure):
    return ps.Measure.parse(measure).of(ps.sweep(study)).values.squeeze()


def moves(point):
    x, y, z = point
    return np.array([[1, 0, 0, 0, z, -y], [0, 1, 0, -z, 0, x], [0, 0, 1, y, -x, 0]])


def matrices():
    mass = np.diag([25, 25, 25, *(25 / 12 * np.array([0.25, 0.34, 0.41]))])
    return mass, sum(moves(p).T @ np.diag([9e4, 9e4, 1.5e5]) @ moves(p) for p in MOUNTS)


@pytest.mark.parametrize("axis", range(3))
def test_against_a_direct_sum_over_frequencies(axis):
    (mass, stiffness), hertz = matrices(), np.linspace(2, 200, 4001)
    squares, shapes = linalg.eigh(stiffness, mass)
    damping = mass @ shapes @ np.diag(0.3 * squares**0.5) @ shapes.T @ mass
    s = 2j * np.pi * hertz[:, None, None]
    motion = np.linalg.solve(s * s * mass + s * damping + stiffness, -mass[:, [axis]])[..., 0]
    study = box(direction="xyz"[axis])
    np.testing.assert_allclose(
        study.structure.natural_frequencies(study.cell_at([0, 0])), squares**0.5 / (2 * np.pi)
    )
    for name, point in {"cg": [0, 0, 0], "mount2": MOUNTS[1], "lid": LID}.items():
        for along, row in enumerate(moves(point)):
            felt = s[:, 0, 0] ** 2 * (motion @ row) + (along == axis)
            for quantity, gain in (("displacement", motion @ row), ("absolute-acceleration", felt)):
                found = value(study, f"rms {quantity} dof={name}.{'xyz'[along]}")
                assert found == pytest.approx(np.trapezoid(abs(gain) ** 2, hertz) ** 0.5, rel=5e-3)


@pytest.mark.parametrize("direction", "xz")
def test_centred_among_its_mounts_it_is_an_oscillator(direction):
    keys = {"damping_ratio": None, "damping": 200, "lateral_stiffness": None}
    study = box(POTHOLES, mounts=LEVEL, direction=direction, gravity=G * (direction == "z"), **keys)
    point = {"mass": 25, "mount_count": 4, "stiffness": 1.5e5, "damping": 200}
    alone = study.replace(structure=point | {"gravity": study.structure.gravity})
    for measure in (
        "peak displacement",
        "peak force upper",
        "shock force",
        "peak absolute-acceleration",
    ):
        right = value(alone, measure)
        assert value(study, f"{measure} dof=mount3.{direction}") == pytest.approx(right, rel=2e-3)
        assert value(study, measure) == pytest.approx(right, rel=2e-3)
    still = ps.sweep(study).sel(dof="cg.y").compute()
    assert (still.status == ps.Status.OK).all() and not still.peak.any()


def test_each_mount_has_its_own_sag():
    rest = np.linalg.solve(matrices()[1], [0, 0, -25 * G, 0, 0, 0])
    study = box(gravity=G)
    sags = [value(study, f"shock displacement lower dof=mount{n}.z") for n in range(1, 5)]
    np.testing.assert_allclose(sags, [-moves(p)[2] @ rest for p in MOUNTS])
    loads = [value(study, f"shock force upper dof=mount{n}.z") for n in range(1, 5)]
    assert sum(loads) == pytest.approx(25 * G)


def test_a_pattern_takes_the_worst_and_the_verdict_names_it():
    study = box(POTHOLES, direction="y")
    peaks = ps.sweep(study).peak.sel(risk=0.1, quantity="displacement").squeeze().to_series()
    mounts = peaks.filter(like="mount")
    found = ps.assess(study, {"peak displacement 0.1 dof=mount*": 1e-4})
    assert found.value.item() == pytest.approx(mounts.max())
    assert f"at dof {mounts.idxmax()}" in found.reason.item()
    assert value(study, "peak displacement 0.1") == pytest.approx(peaks.max())


def test_a_curve_is_taken_at_its_slope_at_rest_while_the_stroke_stays_there():
    curve = {"deflection": [0, 0.0002, 0.006, 0.01], "force": [0, 10, 880, 3000]}
    curved = box(POTHOLES | {"amplitude": [20, 900]}, stiffness=None, curve=curve, gravity=G)
    for measure in ("shock absolute-acceleration", "peak absolute-acceleration 0.5"):
        small = curved.with_values(amplitude=0.5, spread=0).replace(
            background=FLAT.replace(density=FLAT.density * 1e-4)
        )
        plain = small.replace(structure=box().structure)
        assert ps.assess(small, {measure: 1e3}).value.item() == pytest.approx(value(plain, measure))
        assert ps.assess(small, {measure: 1e3}).passes
    assert "past the end of its curve" in ps.assess(curved, {"shock travel": 1e6}).reason.item()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mounts": MOUNTS[:2]}, "on one line"),
        ({"mounts": [[0, 0, 0], [1, 1, 0], [2, 2, 0]]}, "on one line"),
        ({"friction": 3}, "structure.friction: a rigid body has one mount"),
        ({"size": None, "inertia": [1, 1, 5]}, "no body has these"),
        ({"dofs": ["lid.w"]}, "Did you mean lid"),
        ({"points": {"cg": LID}}, "is taken"),
    ],
)
def test_bad_bodies_are_refused(keys, words):
    with pytest.raises(ps.InputError, match=words):
        box(**keys)


SHAPES = {
    "half-sine": lambda u: np.sin(np.pi * u),
    "haversine": lambda u: np.sin(np.pi * u) ** 2,
    "sawtooth": lambda u: u,
    "triangle": lambda u: 1 - abs(2 * u - 1),
    "rectangle": lambda u: 1 + 0 * u,
}


@pytest.mark.parametrize("pulse", SHAPES)
def test_a_shock_against_lsim(pulse):
    frequencies, time = [5, 40, 600], np.arange(0, 0.12, 5e-6)
    base = 400 * SHAPES[pulse](time / 0.011) * (time < 0.011)
    study = ps.Study(
        structure={
            "natural_frequency": frequencies,
            "damping_ratio": 0.05,
            "cubic": [0, 1e-3],
            "gravity": G,
        },
        impulses={"rate": 0, "amplitude": 400, "spread": 99, "pulse": pulse, "pulse_length": 0.011},
    )
    felt, lower = (
        value(study, f"shock {what}") for what in ("absolute-acceleration", "displacement lower")
    )
    for n, omega in enumerate(2 * np.pi * np.array(frequencies)):
        slopes = [[0, 1], [-(omega**2), -0.1 * omega]]
        x, a = signal.lsim((slopes, [[0], [-1]], [[1, 0], slopes[1]], [[0], [0]]), base, time)[1].T
        np.testing.assert_allclose(felt[n], abs(a).max(), rtol=5e-3)
        np.testing.assert_allclose(lower[n], G / omega**2 - x.min(), rtol=5e-3)


def test_the_shock_that_a_test_house_measures():
    study = ps.Study.from_file(Path(__file__).parents[1] / "studies/specified_shock.toml")
    assert value(study, "shock absolute-acceleration") == pytest.approx(12.7 * G, rel=5e-3)
