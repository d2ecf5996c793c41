"""Many masses, against the matrix exponential and direct frequency responses."""

import numpy as np
import oracles
import pytest
import scipy.io
import scipy.sparse
from scipy import integrate, linalg
from support import ATTACHMENT, solved, study

import pdsweep as ps

LINK = np.array([[1.0, -1], [-1, 1]])


def matrices(mass, damping, stiffness, load, **options):
    return ps.Matrices(
        mass_matrix=mass, damping_matrix=damping, stiffness_matrix=stiffness, load=load, **options
    )


def assert_close(a, b, rtol=1e-4):
    for name in ("level", "variance", "kurtosis", "background_std", "event_duration", "peak"):
        np.testing.assert_allclose(a[name], b[name], rtol=rtol, err_msg=name)


def check_against_expm(mass, damping, stiffness, load, row, dofs):
    cell = solved(structure=matrices(mass, damping, stiffness, load, dofs=dofs)).squeeze()
    cell = cell.sel(solver="exact", quantity="displacement")
    n = len(mass)
    system = np.block(
        [
            [np.zeros((n, n)), np.eye(n)],
            [-linalg.solve(mass, stiffness), -linalg.solve(mass, damping)],
        ]
    )
    t, dt = oracles.panels(np.linspace(0, 25 / -linalg.eigvals(system).real.max(), 150))
    h = (linalg.expm(t[:, None, None] * system) @ np.r_[np.zeros(n), linalg.solve(mass, load)])[
        :, :n
    ] @ row

    def power(w):
        return abs(
            row @ np.linalg.solve(stiffness + 1j * w * damping - w * w * mass, load)
        ) ** 2 * oracles.paper_load(w)

    std = integrate.quad(power, 1, 7, epsabs=0, limit=200)[0] ** 0.5
    assert float(cell.background_std) == pytest.approx(std, rel=1e-4)
    assert float(cell.variance) == pytest.approx(
        std**2 + 1e-3 * (0.1**2 + 0.0143**2) * (dt @ h**2), rel=1e-4
    )
    level = float(cell.level.sel(side="upper", probability=1e-6))
    error = oracles.level_error(
        lambda r, _: oracles.campbell_tail(h, dt, std, r, 1e-3, 0.1, 0.0143), level, "upper", 1e-6
    )
    assert abs(error) < 1e-3


def test_matrices_equal_the_dedicated_kinds():
    assert_close(
        solved(structure=matrices([[2]], [[0.4]], [[2]], "base")).squeeze(), solved(0.2, 1)
    )
    ground = np.diag([1.0, 0])
    given = matrices(np.eye(2), 0.01 * ground + LINK, ground + 0.1 * LINK, [1, 0])
    assert_close(
        solved(structure=given),
        solved(structure=ps.TwoMass(damping=0.01, stiffness=1, **ATTACHMENT)),
    )


def test_non_proportional_damping_and_a_stroke():
    mass = np.array([[2, 0.3, 0], [0.3, 1, 0], [0, 0, 0.5]])
    stiffness = np.array([[6.0, -2, 0], [-2, 3, -1], [0, -1, 1]])
    check_against_expm(
        mass,
        np.diag([0.9, 0.1, 0.6]),
        stiffness,
        np.array([1, -0.5, 2]),
        np.array([-1, 0, 1]),
        ["2-0"],
    )


def test_repeated_eigenvalues():
    check_against_expm(
        np.eye(3), 0.5 * np.eye(3), 2 * np.eye(3), np.array([1.0, 2, 3]), np.array([0, 1, 0]), [1]
    )


@pytest.mark.parametrize(
    ("damping", "stiffness"),
    [(np.diag([2.0, 4]), np.diag([1.0, 4])), (np.diag([2.0, 0]), np.array([[2.0, -1], [-1, 1]]))],
    ids=["critical", "double complex pair"],
)
def test_defective_eigenvalues(damping, stiffness):
    check_against_expm(np.eye(2), damping, stiffness, np.array([1.0, 1]), np.array([0, 1]), [1])


@pytest.mark.parametrize("dashpot", [0.0, 0.7])
def test_a_massless_dof_is_the_limit_of_a_light_one(dashpot):
    stiffness, damping = np.array([[3.0, -2], [-2, 5]]), np.diag([0.3, dashpot])
    output = {"quantities": ["displacement", "velocity"], "solvers": "exact"}
    massless = solved(
        structure=matrices(np.diag([1.0, 0]), damping, stiffness, "base"), output=output
    )
    light = matrices(np.diag([1, 1e-10]), damping + np.diag([0, 1e-4]), stiffness, [1, 0])
    np.testing.assert_allclose(
        massless.level, solved(structure=light, output=output).level, rtol=1e-3
    )


def test_a_real_frame_with_massless_dofs(real_data):
    folder = real_data / "matrices"
    frame = ps.Matrices(
        mass_matrix=folder / "bcsstm01.mtx",
        stiffness_matrix=folder / "bcsstk01_nobanner.mtx",
        damping_ratio=0.02,
        load="base",
        dofs=[0, 4, "6-0"],
    )
    poles = frame.modes({"damping": 1.0, "stiffness": 1.0, "damping_ratio": 0.02}).poles
    np.testing.assert_allclose(np.sort(np.abs(poles))[:3], [5.22212, 8.34708, 8.80467], rtol=2e-6)
    ds = solved(
        structure=frame,
        ensemble=ps.Ensemble(members=4, duration=2000),
        rate=0.01,
        output={"quantities": "displacement"},
    )
    assert (ds.status.sel(solver="exact") == ps.Status.OK).all()
    assert abs(ps.compare(ds).variance_error.sel(solver="exact")).max() < 0.2


def test_matrix_market_files_and_the_archive_alone(tmp_path):
    links = np.eye(8) - np.eye(8, k=-1)
    arrays = {"m": np.eye(8), "k": 20 * links.T @ links}
    scipy.io.mmwrite(tmp_path / "m.mtx", arrays["m"])
    scipy.io.mmwrite(tmp_path / "k.mtx", scipy.sparse.coo_array(arrays["k"]), symmetry="symmetric")
    options = {"damping_ratio": 0.1, "load": "base", "dofs": [7]}
    from_files = study(
        structure=ps.Matrices(
            mass_matrix=tmp_path / "m.mtx", stiffness_matrix=str(tmp_path / "k.mtx"), **options
        )
    )
    assert from_files == study(
        structure=ps.Matrices(mass_matrix=arrays["m"], stiffness_matrix=arrays["k"], **options)
    )
    assert ps.study_of(ps.run(from_files, tmp_path / "a.zarr", progress=False)) == from_files


def test_modes_that_the_load_does_not_excite_may_be_undamped_or_rigid():
    balanced = solved(
        structure=matrices(np.eye(2), 0.1 * LINK, 0.5 * LINK, [-0.5, 0.5], dofs=["1-0"])
    )
    assert_close(balanced.squeeze(), solved(0.2, 1))
    ds = solved(structure=matrices(np.eye(2), np.diag([0.2, 0]), np.diag([1.0, 3]), [1, 0]))
    assert_close(ds.sel(dof=0), solved(0.2, 1))
    assert (ds.status.sel(dof=1) == ps.Status.INVALID).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), np.diag([0.2, 0]), np.diag([1.0, 4]), [1, 1]), "undamped mode at 2 rad/s"),
        ((np.eye(2), LINK, LINK, [1, 0]), "rigid-body"),
        ((np.eye(2), np.eye(2), np.diag([1.0, -1]), [1, 1]), "unstable"),
        ((np.eye(2), np.eye(2), np.eye(3), [1, 0]), "stiffness_matrix has 3 dofs"),
        ((np.eye(2), np.eye(2), np.eye(2), [1, 0, 0]), "3 entries for 2 dofs"),
        ((np.eye(2), np.eye(2), np.tril(2 + LINK), [1, 0]), "not symmetric"),
        ((np.diag([1, -1]), np.eye(2), np.eye(2), [1, 0]), "negative mass"),
        ((np.ones((2, 3)), np.eye(2), np.eye(2), [1, 0]), "square"),
        ((scipy.sparse.eye(10**6), np.eye(2), np.eye(2), [1, 0]), "over the limit"),
    ],
)
def test_bad_matrices_are_refused(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        study(structure=matrices(*arguments))
